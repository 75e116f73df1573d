"""A setting's figures with known arms: scaling with K, the index, and the trade-off."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from pow_core.experiment.records import SWEEP, Bound, Indices
from pow_core.reporting import style
from pow_core.reporting.frames import load_all, runs_frame
from pow_core.reporting.style import BOUND, LOOKS, Look, Options, Targets
from pow_core.storage import StrPath


def draw_planning(
    run_files: Sequence[StrPath],
    index_file: StrPath,
    bound_file: StrPath,
    options: Options,
    files: Targets,
) -> None:
    targets = style.by_figure(files)
    runs = runs_frame(run_files)
    (plan,), (bound,) = load_all(Indices, [index_file]), load_all(Bound, [bound_file])
    system = bound.system
    title = f"{bound.parameters['setting']}: N = {system['N']}, C = {system['C']}"
    if not system["feasible"]:
        needed = system["min_capacity"]
        title += f", infeasible (needs C ≥ {needed:.4g})" if np.isfinite(needed) else ", infeasible"
    _scaling(runs[runs.policy != SWEEP], bound, title, options, targets["scaling"])
    _tradeoff(runs, bound, title, options, targets["tradeoff"])
    _indices(plan, title, options, targets["indices"])


def _bound_line(panel: Axes, bound: Bound) -> list[Look]:
    if not bound.system["feasible"]:
        return []
    panel.axhline(bound.system["bound"], linewidth=1.2, zorder=1.5, **BOUND.line)
    return [BOUND]


def _scaling(
    runs: pd.DataFrame, bound: Bound, title: str, options: Options, targets: Targets
) -> None:
    looks, copies = style.looks_for(runs.policy.unique()), sorted(runs.K.unique())
    title += f" (mean ± s.d. of {runs.seed.nunique()} seeds)"
    with style.canvas(targets, options, title, (10, 4.6)) as figure:
        reward, violation = figure.subplots(1, 2)
        for panel, measure in ((reward, "reward"), (violation, "violation")):
            for name, look in looks.items():
                sns.lineplot(
                    runs[runs.policy == name],
                    x="K",
                    y=measure,
                    errorbar="sd",
                    err_style="bars",
                    markeredgewidth=0,
                    markersize=11 if look.marker == "*" else 7,
                    ax=panel,
                    **look.line,
                )
            panel.set(xscale="log", xlabel="Copies of each arm, K")
            panel.set_xticks(copies, [f"{k:,}" for k in copies])
            panel.xaxis.set_minor_locator(NullLocator())
        reward.set_ylabel(style.REWARD)
        style.violation_axis(violation, "y", runs.violation.max())
        style.legend(figure, [*looks.values(), *_bound_line(reward, bound)])


def _tradeoff(
    runs: pd.DataFrame, bound: Bound, title: str, options: Options, targets: Targets
) -> None:
    copies = sorted(runs.K.unique())
    shown = sorted({copies[0], copies[len(copies) // 2], copies[-1]})
    looks = style.looks_for(name for name in runs.policy.unique() if name != SWEEP)
    swept = runs.tradeoff[runs.policy == SWEEP]
    curve = Look(f"DPP, V from {swept.min():g} to {swept.max():g}", LOOKS["dpp"].color, ".", ":")
    title += " (up and to the left is better)"
    with style.canvas(targets, options, title, (max(4.0 * len(shown), 8), 4.8)) as figure:
        panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        for panel, size in zip(panels, shown, strict=True):
            groups = runs[size == runs.K].groupby(["policy", "tradeoff"], dropna=False)
            means = groups[["reward", "violation"]].mean().reset_index()
            sweep = means[means.policy == SWEEP]
            extras = _bound_line(panel, bound)
            if len(sweep):
                extras.append(curve)
                panel.plot(sweep.violation, sweep.reward, **curve.line)
            for name, look in looks.items():
                sns.scatterplot(
                    means[means.policy == name],
                    x="violation",
                    y="reward",
                    color=look.color,
                    marker=look.marker,
                    s=190 if look.marker == "*" else 60,
                    zorder=3,
                    ax=panel,
                )
            panel.set(title=f"K = {size:,}", ylabel=style.REWARD)
            panel.margins(y=0.1)
            style.violation_axis(panel, "x", runs.violation.max())
        points = (Look(look.label, look.color, look.marker, "") for look in looks.values())
        style.legend(figure, [*points, *extras])


def _indices(plan: Indices, title: str, options: Options, targets: Targets) -> None:
    looks = {kind: LOOKS[kind] for kind in ("pow", "whittle")}
    flagged = Look("POW, state not indexable", "black", "x", "")
    results = {kind: plan.results(kind) for kind in looks}
    with style.arm_panels(targets, options, title, list(plan.states)) as (figure, panels):
        for arm, (panel, states) in enumerate(zip(panels, plan.states.values(), strict=False)):
            size = 7 if len(states) <= 15 else 4
            # Named states need not be in any order, so no line joins a few of them.
            joined = len(states) > 15 or all(state.isdecimal() for state in states)
            # POW is drawn larger and beneath, so that both show where they agree.
            for (kind, look), scale in zip(looks.items(), (1.25, 0.6), strict=True):
                sns.lineplot(
                    x=np.arange(len(states)),
                    y=results[kind][arm].indices,
                    linewidth=0.8 * joined,
                    markersize=size * scale,
                    markeredgewidth=0,
                    ax=panel,
                    **look.line,
                )
            odd = sorted({gap.state for gap in results["pow"][arm].passive_intervals})
            panel.plot(odd, results["pow"][arm].indices[odd], markersize=size + 1, **flagged.line)
            panel.set_ylabel("Index")
            style.state_axis(panel, states)
        indexable = all(result.indexable for result in results["pow"][: len(panels)])
        style.legend(figure, [*looks.values(), *([] if indexable else [flagged])])
