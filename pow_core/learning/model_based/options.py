"""The hyperparameters of "pow_model"."""

from dataclasses import dataclass

from pow_core.model import InputError
from pow_core.model.checks import check_number


@dataclass(frozen=True)
class ModelOptions:
    feedback: bool = False
    """Act by "pow_feedback" in the estimated system, and not by its POW index."""
    exploration_samples: float = 10.0
    """All arms of a type explore until it has this many samples per (state, action) pair on
    average. From then on, the share that explores falls as one over the samples."""

    def __post_init__(self) -> None:
        if not isinstance(self.feedback, bool):
            raise InputError(f"feedback must be true or false, not {self.feedback!r}")
        samples = check_number("exploration_samples", self.exploration_samples, 0)
        object.__setattr__(self, "exploration_samples", samples)
