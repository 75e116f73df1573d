"""numba compilation, with a disk cache that is safe to share between jobs.

numba's own cache sits beside the source, misses edits to a callee in another file, and can
mix up entries when different processors write to it at once. Here each combination of kernel
source, numba version and processor gets its own folder in the user's cache directory. As each
kernel has one signature, jobs that race write equivalent files, each by an atomic rename.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent


@cache
def _cache_folder(subpackage: str) -> Path | None:
    """A writable folder for the kernels of one subpackage, or None if there is none."""
    processor = llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten()
    digest = hashlib.sha256(f"{sys.version}{numba.__version__}{processor}".encode())
    # The simulator's kernels call the policies'; no other kernel leaves its subpackage.
    folders = [subpackage, "policies"] if subpackage == "simulation" else [subpackage]
    for folder in folders:
        for file in sorted((_PACKAGE / folder).rglob("*.py")):
            source = file.read_bytes()
            if b"pow_core.compiled" in source:
                digest.update(source)
    for file in (Path(__file__), _PACKAGE / "model" / "limits.py"):
        digest.update(file.read_bytes())
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("pow-core"))
    target = root / f"{subpackage}-{digest.hexdigest()[:16]}"
    try:
        target.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=target).close()
    except OSError:
        return None
    return target


def kernel(function: Function) -> Function:
    """Compile ``function`` on first call. Call it from Python with one signature only."""
    folder = _cache_folder(function.__module__.split(".")[1])
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)  # numba reads this while decorating
    try:
        compiler = numba.njit(cache=folder is not None, error_model="numpy", nogil=True)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = previous


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing.

    Without reference counting, a call costs no more than one in C.
    """
    return cast(Function, numba.njit(error_model="numpy", _nrt=False, forceinline=True)(function))
