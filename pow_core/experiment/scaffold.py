"""A study folder: a copy of the workflow and its configs, outside the package."""

import re
from importlib.util import find_spec
from pathlib import Path

from pow_core.model import InputError
from pow_core.storage import StrPath, atomic_write

_PACKAGE = Path(__file__).parents[1]
_WITHOUT_TORCH = (
    b"  # After `pip install torch==2.13.0`, add deeppow, deeptop and deeptop_fawt.\n"
    b"  learners: [pow_model]"
)


def workflow_root() -> Path:
    """The folder that holds the Snakefile: inside an installed package, or the checkout."""
    packaged = _PACKAGE / "_study"
    return packaged if packaged.is_dir() else _PACKAGE.parent


def create_study(folder: StrPath, *, refresh: bool = False) -> None:
    """Copy the workflow, configs and profiles into ``folder``, overwriting nothing.

    With ``refresh``, replace the workflow of an existing study and leave its configs and
    profiles alone. A file that differs is first kept as ``*.bak``.
    """
    root, target = workflow_root(), Path(folder)
    if target.exists() and not target.is_dir():
        raise InputError(f"{folder}: this is a file, not a folder")
    if refresh and not (target / "Snakefile").is_file():
        raise InputError(f"{folder}: there is no study here to refresh")
    parts = ["workflow"] if refresh else ["workflow", "config", "profiles"]
    sources = [root / "Snakefile", *(f for part in parts for f in sorted((root / part).rglob("*")))]
    copies = {
        target / file.relative_to(root): file.read_bytes()
        for file in sources
        if file.is_file() and "__pycache__" not in file.parts
    }
    if not refresh and find_spec("torch") is None:
        default = target / "config" / "config.yaml"
        copies[default] = re.sub(rb"(?m)^  learners: .*$", _WITHOUT_TORCH, copies[default])
    taken = [file for file in copies if file.exists()]
    if taken and not refresh:
        raise InputError(f"{taken[0]} already exists; choose another folder, or use --refresh")
    for file, content in copies.items():
        if file in taken:
            if file.read_bytes() == content:
                continue
            file.replace(_free_backup(file))
        with atomic_write(file) as stream:
            stream.write(content)


def _free_backup(file: Path) -> Path:
    backup = Path(f"{file}.bak")
    return _free_backup(backup) if backup.exists() else backup
