"""The Dual-Arm-n problem in units that make solver tolerances mean the same for every arm."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pow_core.model import Arm
from pow_core.model.checks import Floats
from pow_core.model.limits import ZERO_NOISE
from pow_core.planning.result import IndexResult, PassiveInterval

BUDGET_TOLERANCE = 1e-9
"""A budget that is met to within this share of the penalty's range is met exactly."""

NOISE = 1e-12
"""The rounding error allowed for in an advantage, as a share of the terms that it sums."""

_LARGEST_MU = 1e6
"""If U·g outweighs r by more than this, the unit follows U·g, and r spans less than [0, 1]."""


@dataclass(frozen=True)
class ArmProblem:
    """An arm whose rewards and penalties span [0, 1]. Shifting them changes no decision."""

    transitions: Floats
    rewards: Floats
    penalties: Floats
    budget: float
    initial: Floats
    discount: float
    mu_max: float
    """U; zero where the budget cannot matter."""
    reward_unit: float
    penalty_unit: float

    @classmethod
    def of(cls, arm: Arm, discount: float, mu_max: float) -> "ArmProblem":
        penalty_unit = float(np.ptp(arm.penalties)) or 1.0
        budget = (arm.budget - arm.penalties.min()) / penalty_unit
        if arm.budget > arm.penalties.max():
            budget, mu_max = 1.0, 0.0
        heaviest = mu_max * penalty_unit
        reward_unit = max(float(np.ptp(arm.rewards)) or heaviest, heaviest / _LARGEST_MU) or 1.0
        return cls(
            transitions=arm.transitions,
            rewards=(arm.rewards - arm.rewards.min()) / reward_unit,
            penalties=(arm.penalties - arm.penalties.min()) / penalty_unit,
            budget=max(budget, -1.0),
            initial=arm.initial,
            discount=discount,
            mu_max=mu_max * penalty_unit / reward_unit,
            reward_unit=reward_unit,
            penalty_unit=penalty_unit,
        )

    @property
    def size(self) -> int:
        return len(self.initial)

    @property
    def price_limit(self) -> float:
        """Above this λ every state is passive, and below its negative every state is active."""
        return (1 + self.mu_max) / (1 - self.discount) + 1

    def evaluation_matrix(self, active: NDArray[np.bool_]) -> Floats:
        """I − β(Pπ − 1αᵀ) for the policy π that activates the states in ``active``.

        Solving it for a payoff gives the values up to a constant, and their mean under α is the
        payoff per step. Unlike I − βPπ it lacks the eigenvalue 1 − β, which costs digits.
        """
        matrix: Floats = np.where(active[:, None], self.transitions[1], self.transitions[0])
        matrix -= self.initial
        matrix *= -self.discount
        matrix.flat[:: self.size + 1] += 1
        return matrix

    def in_arm_units(self, result: IndexResult) -> IndexResult:
        unit = self.reward_unit
        return IndexResult(
            np.where(np.abs(result.indices) < ZERO_NOISE, 0.0, result.indices) * unit,
            tuple(
                PassiveInterval(gap.state, gap.low * unit, gap.high * unit)
                for gap in result.passive_intervals
            ),
            result.price_path * [unit, unit / self.penalty_unit],
        )
