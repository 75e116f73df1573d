"""Reading and writing arms, in the format that a path's suffix names."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pow_core.errors import InputError
from pow_core.files.arm_fields import FORMAT, VERSION, Budget, check_order
from pow_core.files.arm_npz import read_npz, write_npz
from pow_core.files.arm_tables import TABLES, folder_tables, read_arm_tables
from pow_core.files.cells import ACTIONS
from pow_core.files.limits import check_sizes
from pow_core.model import Arm, System
from pow_core.storage import StrPath

DOCUMENTS = (".yaml", ".yml", ".json")


def read_arms(
    path: StrPath,
    *,
    budget: Budget = None,
    order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[str, Arm]:
    """The arms, by name, of a YAML, JSON or NPZ file, or of a folder of CSV tables.

    Args:
        budget: one number, or numbers by arm name, to supply or replace the file's budgets.
        order: the axes of a kernel given as one array: "ASS", "SAS", "NASS" or "NSAS".
            Needed for arms with two states, unless the file gives it.
        encoding: of text files that are not UTF-8 and have no byte-order mark.
        decimal: "." or ",", for tables whose numbers do not show it.
    """
    source = _source(path)
    if order is not None:
        check_order(order)
    if source.is_dir():
        tables = folder_tables(source)
        return read_arm_tables(source, tables, budget, None, encoding=encoding, decimal=decimal)
    if source.suffix.lower() == ".npz":
        return read_npz(source, budget, order)
    from pow_core.files.arm_document import read_arm_document

    return read_arm_document(source, budget, order, encoding, decimal)


def source_files(path: StrPath, *, encoding: str | None = None) -> list[Path]:
    """Every file that `read_arms` opens for ``path``."""
    source = _source(path)
    if source.is_dir():
        return list(folder_tables(source).values())
    if source.suffix.lower() == ".npz":
        return [source]
    from pow_core.files.arm_document import document_files

    return document_files(source, encoding)


def write_arms(arms: Mapping[str, Arm] | Iterable[Arm], path: StrPath) -> None:
    """Store arms as YAML, JSON or NPZ. `read_arms` gives them back bit for bit."""
    target = check_target(path)
    named = named_arms(arms)
    check_sizes(target, {name: arm.size for name, arm in named.items()})
    if target.suffix.lower() == ".npz":
        write_npz(named, target)
        return
    from pow_core.files.documents import write_document

    described = {name: _describe(arm) for name, arm in named.items()}
    write_document(target, {"format": FORMAT, "version": VERSION, "arms": described})


def named_arms(arms: Mapping[str, Arm] | Iterable[Arm]) -> dict[str, Arm]:
    listed = System(arms, capacity=0).arms
    name, count = Counter(arm.name for arm in listed).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} arms are named {name!r}; give each its own name")
    return {arm.name: arm for arm in listed}


def check_target(path: StrPath) -> Path:
    """``path``, if `write_arms` knows its suffix."""
    if Path(path).suffix.lower() not in (*DOCUMENTS, ".npz"):
        raise InputError(f"{path}: arms are written as .yaml, .json or .npz")
    return Path(path)


def _source(path: StrPath) -> Path:
    source = Path(path)
    try:
        source.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    suffix = source.suffix.lower()
    if source.is_dir() or suffix in (*DOCUMENTS, ".npz"):
        return source
    if source.stem.lower() in TABLES:
        raise InputError(f"{path}: this is one of several tables; give the folder that holds them")
    raise InputError(
        f"{path}: arms come from a .yaml, .json or .npz file or a folder of CSV tables; "
        "if this is a log, fit arms to it first (fit_arms, or pow fit)"
    )


def _describe(arm: Arm) -> dict[str, Any]:
    fields = {
        "states": list(arm.states),
        "budget": arm.budget if math.isfinite(arm.budget) else "inf",
        "transitions": dict(zip(ACTIONS, arm.transitions.tolist(), strict=True)),
        "rewards": dict(zip(ACTIONS, arm.rewards.T.tolist(), strict=True)),
        "penalties": dict(zip(ACTIONS, arm.penalties.T.tolist(), strict=True)),
    }
    plain = Arm(arm.transitions, arm.rewards, arm.penalties, arm.budget)
    for key in ("initial", "features"):
        if not np.array_equal(getattr(arm, key), getattr(plain, key)):
            fields[key] = getattr(arm, key).tolist()
    return fields
