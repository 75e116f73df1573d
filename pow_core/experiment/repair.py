"""Find stored results that no longer read back, so that the next run makes them again."""

import zipfile
import zlib
from pathlib import Path

from pow_core.storage import DRAFTS, StrPath

_FOLDERS = ("arms", "plans", "runs", "training")


def repair(results_dir: StrPath) -> str:
    """Rename each damaged record to ``*.damaged``, and delete the drafts of killed writes."""
    root = Path(results_dir)
    damaged = [
        f for name in _FOLDERS for f in sorted((root / name).rglob("*.npz")) if not _whole(f)
    ]
    for file in damaged:
        file.replace(f"{file}.damaged")
    for name in (*_FOLDERS, "tables", "figures"):
        for draft in (root / name).rglob(DRAFTS):
            draft.unlink()
    if not damaged:
        return f"Every stored result under {root} is whole."
    return "\n".join(["Set aside as damaged, to be made again:", *map(str, damaged)])


def _whole(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        return False
