"""Finding the header and the rows of a delimited text file, however it was saved."""

import csv
import io
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from pathlib import Path

import numpy as np

from pow_core.errors import InputError
from pow_core.files.cells import clean, keyword
from pow_core.files.limits import MAX_ROWS, MAX_TABLE_BYTES
from pow_core.files.text import text_encoding
from pow_core.model.checks import Ints

Progress = Callable[[float], object]
"""Called with the share of a file that has been read."""

_DELIMITERS = ",;\t|"
_HEADER_LINES = 100
_LINE_BREAK = re.compile(r"\r\n|\r|\n")
# Rows are short-lived lists; batches this small stay in cache and spare the garbage collector.
_BATCH = 512


@dataclass(frozen=True)
class Batch:
    """Consecutive rows, as the cells of each wanted column and the line where each row starts."""

    cells: dict[str, Sequence[str]]
    lines: Ints


class CsvFile:
    """A file with a header row that holds the ``required`` columns, and perhaps ``optional`` ones.

    Both map the program's name of a column to the file's. Lines above the header, empty rows,
    comments and repeats of the header are skipped, and other columns are ignored.
    """

    def __init__(
        self,
        path: Path,
        required: Mapping[str, str],
        optional: Mapping[str, str],
        encoding: str | None,
    ) -> None:
        self.path = path
        self.encoding = text_encoding(path, MAX_TABLE_BYTES, encoding)
        self.delimiter, self.skipped, self.header = self._find_header(list(required.values()))
        self.keys = [keyword(cell).lstrip("#") for cell in self.header]
        self.positions: dict[str, int] = {}
        for column, name in {**required, **optional}.items():
            key = keyword(name).lstrip("#")
            if self.keys.count(key) > 1:
                raise self.error(self.skipped + 1, f"the column {name!r} appears twice")
            if key in self.keys:
                self.positions[column] = self.keys.index(key)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def name_of(self, column: str) -> str:
        return clean(self.header[self.positions[column]])

    def _find_header(self, names: list[str]) -> tuple[str, int, list[str]]:
        with self.path.open(encoding=self.encoding, newline="") as file:
            lines = [file.readline(2**17) for _ in range(_HEADER_LINES)]
        lines[0] = lines[0].lstrip("\ufeff")
        candidates = []
        for number in range(len(lines)):
            for delimiter in _DELIMITERS:
                rows = csv.reader(lines[number:], delimiter=delimiter, skipinitialspace=True)
                try:
                    cells = next(rows)
                except csv.Error:
                    continue
                keys = {keyword(cell).lstrip("#") for cell in cells}
                missing = [name for name in names if keyword(name).lstrip("#") not in keys]
                if not missing:
                    return delimiter, number, cells
                candidates.append((len(missing), -len(cells), number, missing, cells))
        _, _, number, missing, cells = min(candidates)
        found = ", ".join(repr(clean(cell)[:40]) for cell in cells[:20]) or "nothing"
        raise self.error(
            number + 1,
            f"no column named {', '.join(map(repr, missing))}; this line has {found}",
        )

    def batches(self, progress: Progress | None = None) -> Iterator[Batch]:
        size = self.path.stat().st_size
        total = 0
        with self.path.open("rb") as raw, io.TextIOWrapper(raw, self.encoding, newline="") as file:
            for _ in range(self.skipped):
                file.readline()
            reader = csv.reader(file, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            done = 0
            rows: list[list[str]] = []
            try:
                next(reader)
                while True:
                    done, rows = reader.line_num, []
                    rows.extend(islice(reader, _BATCH))
                    if not rows:
                        break
                    lines = self.skipped + done + 1 + _starts(rows, reader.line_num - done)[:-1]
                    total += len(rows)
                    if total > MAX_ROWS:
                        raise self.error(lines[-1], f"more rows than the limit of {MAX_ROWS:,}")
                    if batch := self._batch(rows, lines):
                        yield batch
                    if progress:
                        progress(raw.tell() / size)
            except csv.Error as error:
                line = self.skipped + done + 1 + _starts(rows, -1)[-1]
                raise self.error(line, f"a quote is unclosed or misplaced ({error})") from None

    def _batch(self, rows: list[list[str]], lines: Ints) -> Batch | None:
        width = len(self.header)
        if set(map(len, rows)) == {width} and self.keys[-1]:
            flat = reduce(operator.iadd, rows, list[str]())
            # A row to skip shows in any column, as an empty cell or as the column's name.
            # Actions have the fewest values to look at.
            probe = self.positions.get("action", min(self.positions.values()))
            seen = {clean(cell) for cell in set(flat[probe::width])}
            if seen.isdisjoint(("", clean(self.header[probe]))):
                return Batch({name: flat[at::width] for name, at in self.positions.items()}, lines)
        kept = [i for i, row in enumerate(rows) if self._is_data(row, lines[i])]
        if not kept:
            return None
        cells: dict[str, Sequence[str]] = {
            name: [rows[i][at] if at < len(rows[i]) else "" for i in kept]
            for name, at in self.positions.items()
        }
        return Batch(cells, lines[kept])

    def _is_data(self, row: list[str], line: int) -> bool:
        if not "".join(row).strip(" \t\xa0\ufeff\x1a\0"):
            return False
        if row[1:] == self.header[1:] and clean(row[0]) == clean(self.header[0]):
            return False
        if row[0].startswith("#") and len(row) < len(self.positions):
            return False
        width = len(self.keys)
        while not self.keys[width - 1]:
            width -= 1
        if "".join(row[width:]).strip():
            hint = "; a comma within a cell needs quotes" if self.delimiter == "," else ""
            raise self.error(line, f"{len(row)} cells, but the header names {width}{hint}")
        return True


def _starts(rows: list[list[str]], line_count: int) -> Ints:
    """The offset of the first line of each row, and of the line after the last."""
    if line_count == len(rows):
        return np.arange(len(rows) + 1)
    return np.cumsum([0, *(1 + len(_LINE_BREAK.findall(" ".join(row))) for row in rows)])
