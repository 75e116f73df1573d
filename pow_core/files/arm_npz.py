"""Arms in NPZ: the arrays that users save with NumPy, and the package's own record."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pow_core.errors import InputError, located
from pow_core.files import arm_fields
from pow_core.files.arm_fields import ARRAYS, FORMAT, MATRICES, VERSION, Budget
from pow_core.files.limits import MAX_ARRAY_BYTES, check_arm_count
from pow_core.files.text import file_start
from pow_core.model import Arm
from pow_core.model.checks import as_floats
from pow_core.model.limits import MAX_STATES
from pow_core.storage import load_record, save_record

_STORED = (*ARRAYS, "initial", "features")
_KEYS = (*_STORED, *MATRICES, "budget", "budgets", "states", "name", "names", "order", "version")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def write_npz(arms: Mapping[str, Arm], path: Path) -> None:
    """One flat array per field, since thousands of archive members would be slow to read."""
    described = [
        {"name": name, "states": arm.states, "features": arm.features.shape[1]}
        for name, arm in arms.items()
    ]
    arrays = {
        key: np.concatenate([getattr(arm, key).ravel() for arm in arms.values()]) for key in _STORED
    }
    arrays["budgets"] = np.array([arm.budget for arm in arms.values()])
    save_record(path, FORMAT, VERSION, {"arms": described}, arrays)


def read_npz(path: Path, budget: Budget, order: str | None) -> dict[str, Arm]:
    file_start(path, MAX_ARRAY_BYTES)
    with located(path):
        arrays = _user_arrays(path)
        if arrays is not None:
            order = arm_fields.agreed_order(_word(arrays.pop("order", None)), order)
            arm_fields.check_version(_word(arrays.pop("version", None)) or 1, VERSION)
            return arm_fields.build_arms(_split(arrays), budget, order)
    record = load_record(path, FORMAT, VERSION)
    with located(path):
        return arm_fields.build_arms(_unflatten(record.meta, record.arrays), budget, "ASS")


def _word(array: NDArray[Any] | None) -> str | None:
    return None if array is None else " ".join(_text(array.ravel()[:4]))


def _text(array: NDArray[Any]) -> Any:
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "replace")
    return array.astype(str).tolist()


def _user_arrays(path: Path) -> dict[str, NDArray[Any]] | None:
    """The arrays by key, once every header has been checked; None for the package's record."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
            needed = sum(_checked_bytes(archive, name, info) for name, info in members.items())
            if needed > MAX_ARRAY_BYTES:
                raise InputError(
                    f"its arrays take {needed / 2**30:.1f} GiB, "
                    f"above the limit of {MAX_ARRAY_BYTES >> 30} GiB"
                )
            if "__header__" in members:
                return None
            arrays: dict[str, NDArray[Any]] = {}
            for name, info in members.items():
                key = arm_fields.known_key(name, _KEYS)
                key = {"budgets": "budget", "name": "names"}.get(key, key)
                if key in arrays:
                    raise InputError(f"{key} is given twice")
                with archive.open(info) as member:
                    arrays[key] = npy.read_array(member, allow_pickle=False)
            return arrays
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"damaged, or not an NPZ file ({error})") from None


def _checked_bytes(archive: zipfile.ZipFile, name: str, info: zipfile.ZipInfo) -> int:
    with archive.open(info) as member:
        old = npy.read_magic(member) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(member)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds Python objects, which could run code if read; "
            "save it as an array of numbers or of str"
        )
    if dtype.kind not in "biufSU":
        raise InputError(f"{name} has entries of type {dtype}, not real numbers or text")
    if name.upper() in ("TRANSITIONS", "P0", "P1") and len(shape) > 1 and shape[-1] > MAX_STATES:
        raise InputError(f"{name} has shape {shape}; the limit is {MAX_STATES:,} states")
    if math.prod(shape) * dtype.itemsize > info.file_size:
        raise ValueError(f"{name} is too short for its shape {shape}")
    # Narrow types become doubles.
    return math.prod(shape) * max(dtype.itemsize, 8)


def _split(arrays: dict[str, NDArray[Any]]) -> dict[str, dict[str, Any]]:
    """The fields of each arm. With a leading axis N on the kernel, the tables have one too."""
    kernel = "transitions" if "transitions" in arrays else "P0"
    if kernel not in arrays:
        raise InputError("there is no array named transitions or P0")
    batched = arrays[kernel].ndim == (4 if kernel == "transitions" else 3)
    count = len(arrays[kernel]) if batched else 1
    check_arm_count(kernel, count)
    default = np.arange(count) if batched else np.array("arm")
    names = _text(arrays.pop("names", default).ravel())
    if not count or len(names) != count or len(set(names)) != count:
        raise InputError(f"there are {count} arms, with {len(set(names))} different names")
    fields: dict[str, dict[str, Any]] = {name: {} for name in names}
    for key, array in arrays.items():
        axes = {"budget": 0, "initial": 1, "states": 1, "features": 2}.get(key)
        shared = not batched if axes is None else array.ndim == axes
        if not shared and (array.shape[:1] != (count,) or axes not in (None, array.ndim - 1)):
            raise InputError(f"{key} has shape {array.shape}, which does not fit {count} arms")
        values = _text(array) if key == "states" else as_floats(key, array)
        for position, name in enumerate(names):
            value = values if shared else values[position]
            fields[name][key] = float(value) if key == "budget" else value
    return fields


def _unflatten(meta: Any, arrays: Mapping[str, NDArray[Any]]) -> dict[str, dict[str, Any]]:
    fields = {}
    used = dict.fromkeys(_STORED, 0)
    try:
        for entry, budget in zip(meta["arms"], arrays["budgets"].tolist(), strict=True):
            size = len(entry["states"])
            shapes = [(2, size, size), (size, 2), (size, 2), (size,), (size, entry["features"])]
            fields[entry["name"]] = arm = {"budget": budget, "states": entry["states"]}
            for key, shape in zip(_STORED, shapes, strict=True):
                start, used[key] = used[key], used[key] + math.prod(shape)
                arm[key] = arrays[key][start : used[key]].reshape(shape)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"damaged: its header does not fit its arrays ({error})") from None
    return fields
