"""Tables as one HTML page, for reading in a browser."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

import pandas as pd

from pow_core.files.cells import label
from pow_core.storage import StrPath, write_text

_STYLE = (
    "body{font:14px system-ui,sans-serif;margin:2em}"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums}"
    "td,th{border:0;border-bottom:1px solid #ddd;padding:.2em .7em;text-align:left;"
    "white-space:nowrap}thead th{position:sticky;top:0;background:#eee}"
)
_NAMES = {"setting", "scenario", "arm", "state", "policy"}


def write_page(tables: Sequence[StrPath], target: StrPath) -> None:
    names = [escape(Path(table).stem) for table in tables]
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>Tables</title>'
        f"<style>{_STYLE}</style><h1>Tables</h1>"
    ]
    for name, table in zip(names, tables, strict=True):
        cells = pd.read_csv(table, dtype=str, keep_default_na=False).drop(columns="format_version")
        for column in cells:
            cells[column] = cells[column].map(label if column in _NAMES else _rounded)
        with pd.option_context("display.max_colwidth", None):
            parts.append(f"<h2>{name}</h2>{cells.to_html(index=False, border=0, escape=True)}")
    write_text(target, "\n".join(parts) + "\n")


def _rounded(cell: str) -> str:
    try:
        return cell if cell.isdecimal() else f"{float(cell):.5g}"
    except ValueError:
        return cell
