"""Tables as CSV, Markdown and LaTeX, in which users' names stay plain text."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from pow_core.files.tables import write_csv
from pow_core.storage import StrPath

TABLE_VERSION = 1

_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After \\ a bracket or a star would be read as its argument.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
}


def save_csv(frame: pd.DataFrame, path: StrPath) -> None:
    rows = ((*row, TABLE_VERSION) for row in frame.itertuples(index=False))
    write_csv(path, [*frame.columns, "format_version"], rows)


def number(value: float | None, digits: int = 4) -> str:
    """Fixed decimals where they show the value, and a dash for a value that does not exist."""
    if value is None or math.isnan(value):
        return "–"
    text = f"{value:z.{digits}f}" if abs(value) < 1e7 else f"{value:.{digits}e}"
    return text.replace("-", "−")


def spread(mean: float, std: float) -> str:
    return number(mean) if math.isnan(std) else f"{number(mean)} ± {number(std)}"


def interval(low: float, high: float, digits: int = 4) -> str:
    return "–" if math.isnan(low) else f"{number(low, digits)} to {number(high, digits)}"


def markdown_text(text: str) -> str:
    # An underscore between two letters or digits starts no emphasis, so it may stay bare.
    special = r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", " ".join(text.splitlines()))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in (header, *rows)]
    lines.insert(1, "|" + "---|" * len(header))
    return "\n".join(lines) + "\n"


def latex_table(header: Sequence[str], rows: Iterable[Sequence[str]], alignment: str) -> str:
    """A ``tabular`` for the booktabs package."""
    escapes = str.maketrans(_LATEX)
    head, *body = (
        " & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in (header, *rows)
    )
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
