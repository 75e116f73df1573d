"""The look that all figures share."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from pow_core.storage import StrPath, atomic_write

Targets = Sequence[StrPath]
Options = Mapping[str, Any]

MAX_PANELS = 12
REWARD = "Reward per step and copy"
VIOLATION = "Violation per copy"


@dataclass(frozen=True)
class Look:
    label: str
    color: str
    marker: str = ""
    linestyle: str = "-"

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.color, "marker": self.marker, "linestyle": self.linestyle}


# The Okabe–Ito palette, then Paul Tol's muted one. A learner shares its exact twin's colour.
LOOKS = {
    "pow": Look("POW", "#0072B2", "o"),
    "whittle": Look("Whittle", "#E69F00", "s"),
    "fawt": Look("FaWT", "#009E73", "^"),
    "dpp": Look("DPP", "#CC79A7", "D"),
    "pow_feedback": Look("POW + feedback (ours)", "#D55E00", "*"),
    "deeppow": Look("DeepPOW", "#56B4E9", "o"),
    "deeppow_printed": Look("DeepPOW as printed", "#999999", "X"),
    "deeptop": Look("DeepTOP", "#DDAA33", "s"),
    "deeptop_fawt": Look("DeepTOP+FaWT", "#44AA99", "^"),
    "pow_model": Look("POW from a learned model (ours)", "#882255", "P"),
}
_SPARE = [("#332288", "v"), ("#999933", "p"), ("#AA4499", "<"), ("#117733", ">"), ("#666666", "h")]
BOUND = Look("Fluid bound", "black", linestyle="--")


def by_figure(files: Targets) -> dict[str, Targets]:
    """The files of each figure, by its name."""
    names = {Path(file).stem for file in files}
    return {name: [file for file in files if Path(file).stem == name] for name in names}


def looks_for(names: Iterable[str]) -> dict[str, Look]:
    spare = cycle(_SPARE)
    return {name: LOOKS.get(name) or Look(name, *next(spare)) for name in names}


@contextmanager
def canvas(
    targets: Targets, options: Options, title: str, size: tuple[float, float]
) -> Iterator[Figure]:
    """A figure that is saved to each target, by its suffix, when the block ends."""
    theme = {**sns.plotting_context("notebook", 0.9), **sns.axes_style(options["style"])}
    # Without parse_math, dollar signs in users' names are just that.
    theme |= {"text.parse_math": False, "pdf.fonttype": 42, "font.sans-serif": ["DejaVu Sans"]}
    with mpl.rc_context(theme):
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(textwrap.fill(title, int(11 * size[0])))
        yield figure
        for target in targets:
            kind = Path(target).suffix[1:]
            undated = {"CreationDate": None} if kind == "pdf" else {}
            with atomic_write(target) as file:
                figure.savefig(file, format=kind, dpi=options["dpi"], metadata=undated)
            figure.set_layout_engine("none")  # the layout is found once and kept


@contextmanager
def arm_panels(
    targets: Targets, options: Options, title: str, arms: Sequence[str]
) -> Iterator[tuple[Figure, list[Axes]]]:
    """A `canvas` with a panel for each arm, up to `MAX_PANELS`."""
    count = min(len(arms), MAX_PANELS)
    if count < len(arms):
        title += f" (the first {count} of {len(arms)} arms)"
    columns = count if count <= 3 else {4: 2, 5: 3, 6: 3, 9: 3}.get(count, 4)
    rows = math.ceil(count / columns)
    with canvas(targets, options, title, (max(3.3 * columns, 9.0), 2.6 * rows + 1.3)) as figure:
        panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
        for panel, name in zip(panels, arms, strict=False):
            panel.set_title(textwrap.fill(name, 34, max_lines=2))
        yield figure, panels


def legend(figure: Figure, looks: Iterable[Look]) -> None:
    """Below the panels, where it covers no data."""
    listed = list(looks)
    handles: list[Artist] = [Line2D([], [], **look.line) for look in listed]
    labels = [textwrap.fill(look.label, 34) for look in listed]
    columns = len(listed) if len(listed) <= 3 else min(math.ceil(len(listed) / 2), 4)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def violation_axis(panel: Axes, which: str, largest: float) -> None:
    """Logarithmic over three decades and linear below, so that zero and small values show."""
    top = largest if largest > 0 else 1.0
    linear = 10.0 ** (math.ceil(math.log10(top / 2)) - 3)
    axis = getattr(panel, f"{which}axis")
    getattr(panel, f"set_{which}scale")("symlog", linthresh=linear, linscale=0.6)
    getattr(panel, f"set_{which}lim")(-0.2 * linear, 1.6 * top)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
    axis.set_label_text(f"{VIOLATION} (log above {linear:g})")


def state_axis(panel: Axes, states: Sequence[str]) -> None:
    """Label the positions on the x axis with the states' names."""

    def name(position: float, _: int) -> str:
        known = position == int(position) and 0 <= position < len(states)
        return textwrap.fill(states[int(position)], 12, max_lines=2) if known else ""

    widest = min(max(map(len, states)), 12)
    panel.xaxis.set_major_locator(MaxNLocator(min(8, max(30 // widest, 2)), integer=True))
    panel.xaxis.set_major_formatter(FuncFormatter(name))
    panel.set_xlabel("State")
