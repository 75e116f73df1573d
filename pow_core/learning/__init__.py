"""Learners, which see an environment and never a kernel.

The names load on first use, so that reading the options imports neither numba nor torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pow_core.learning.environment import Environment
    from pow_core.learning.result import LearnResult
    from pow_core.learning.training import learn

__all__ = ["Environment", "LearnResult", "learn"]

_HOMES = {"Environment": "environment", "LearnResult": "result", "learn": "training"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
