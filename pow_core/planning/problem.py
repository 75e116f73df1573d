"""The Dual-Arm-n problem in units that make solver tolerances mean the same for every arm."""

import math
from dataclasses import dataclass

import numpy as np

from pow_core.model import Arm
from pow_core.model.checks import Floats
from pow_core.planning.result import IndexResult, PassiveInterval

BUDGET_TOLERANCE = 1e-9
"""A budget that is met to within this share of the penalty's range is met exactly."""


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
        if math.isinf(budget) or arm.budget > arm.penalties.max():
            budget, mu_max = 1.0, 0.0
        reward_unit = float(np.ptp(arm.rewards)) or mu_max * penalty_unit or 1.0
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
    def full_support(self) -> bool:
        """Whether α gives every state enough weight for the dual value to feel its action."""
        return bool(self.initial.min() * len(self.initial) > 0.1)

    @property
    def price_limit(self) -> float:
        """Above this λ every state is passive, and below its negative every state is active."""
        return (1 + self.mu_max) / (1 - self.discount) + 1

    def in_arm_units(self, result: IndexResult) -> IndexResult:
        unit = self.reward_unit
        return IndexResult(
            result.indices * unit,
            tuple(
                PassiveInterval(gap.state, gap.low * unit, gap.high * unit)
                for gap in result.passive_intervals
            ),
            result.price_path * [unit, unit / self.penalty_unit],
        )
