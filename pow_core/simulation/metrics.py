"""Reward and violation, as every table and figure reports them."""

from dataclasses import dataclass

from pow_core.model import System
from pow_core.model.checks import Floats
from pow_core.model.system import violation


@dataclass(frozen=True, eq=False)
class SimulationResult:
    """Time averages of one run."""

    reward: float
    """The total reward per step, divided by K."""
    violation: float
    """Σ over all K·N arms of max(0, mean penalty − B), divided by K."""
    worst_violation: float
    """The largest overrun of any single arm."""
    type_penalties: Floats
    """Shape (N,): the mean penalty of each type's arms."""


def measure(system: System, reward: float, penalties: Floats, steps: int) -> SimulationResult:
    """The result of a run, from its total ``reward`` and each arm's total penalty."""
    means, budgets = penalties / steps, system.budgets[system.arm_types]
    return SimulationResult(
        reward=reward / steps / system.copies,
        violation=violation(means, budgets, system.copies),
        worst_violation=max(float((means - budgets).max()), 0.0),
        type_penalties=means.reshape(len(system.arms), -1).mean(axis=1),
    )
