"""The learner "pow_model": estimate each arm type from counts, and plan in the estimate.

`ModelLearner` loads on first use, so that reading the options does not import numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pow_core.learning.model_based.agent import ModelLearner

__all__ = ["ModelLearner"]


def __getattr__(name: str) -> Any:
    if name == "ModelLearner":
        return import_module(f"{__name__}.agent").ModelLearner
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
