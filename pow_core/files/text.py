"""The one place that turns the bytes of a user's file into text."""

import codecs
import re
import stat
import warnings
from collections.abc import Iterator
from pathlib import Path

from pow_core.errors import InputError

_BLOCK = 2**20
_MARKS = {  # UTF-32 first: its little-endian mark starts with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BINARY = {
    b"PK\x03\x04": "a zip archive or a workbook; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it",
    b"PAR1\x15": "a Parquet file; save it as CSV",
}
_ADVICE = "save the file as UTF-8, or state its encoding, such as cp1251 or shift_jis"


class InputWarning(UserWarning):
    """A file was read, but something in it had to be assumed or filled in."""


def file_start(path: Path, limit: int) -> bytes:
    """The first bytes of a regular file of at most ``limit`` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is a folder, a pipe or a device, not a file")
        if status.st_size > limit:
            raise InputError(
                f"{path}: {status.st_size / 2**20:,.0f} MiB, above the limit of "
                f"{limit >> 20:,} MiB for this kind of file"
            )
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if not start:
        raise InputError(f"{path}: the file is empty")
    return start


def text_encoding(path: Path, limit: int, stated: str | None = None) -> str:
    """An encoding in which the whole file decodes.

    A byte-order mark wins, then the ``stated`` encoding, then UTF-16 or UTF-8 by their shape.
    What remains is read as Windows-1252 with a warning, provided that it looks like Latin script.
    """
    start = file_start(path, limit)
    for magic, kind in _BINARY.items():
        if start.startswith(magic):
            raise InputError(f"{path}: this is not text but {kind}")
    if stated is not None:
        try:
            "a".encode(stated)
        except (LookupError, TypeError, UnicodeError):
            raise InputError(f"unknown encoding {stated!r}; try utf-8 or cp1252") from None
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    known = marked or stated or _unmarked_utf16(start)
    line = _undecodable_line(path, known or "utf-8")
    if line is None:
        return known or "utf-8"
    if known or b"\0" in start or not _looks_western(path):
        raise InputError(f"{path}, line {line}: this is not {known or 'UTF-8'} text; {_ADVICE}")
    warnings.warn(
        f"{path}, line {line}: this is not UTF-8, so the file was read as Windows-1252; "
        f"if names look wrong, {_ADVICE}",
        InputWarning,
        stacklevel=2,
    )
    return "cp1252"


def _unmarked_utf16(start: bytes) -> str | None:
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    return None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            yield block


def _undecodable_line(path: Path, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for block in _blocks(path):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:
        return line
    return None


def _looks_western(path: Path) -> bool:
    # Accents come alone or in pairs, while other scripts give runs of high bytes. A well-formed
    # UTF-8 letter means a file of mixed encodings, and five bytes are unused in Windows-1252.
    foreign = re.compile(rb"[\x80-\xff]{3}|\xc3[\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
    return not any(foreign.search(block) for block in _blocks(path) if not block.isascii())
