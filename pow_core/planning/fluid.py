"""Fluid-Relaxed: the linear program whose value no policy that keeps the budgets can beat."""

import math
from dataclasses import dataclass

import numpy as np

from pow_core.model import System
from pow_core.model.checks import Floats, check_discount
from pow_core.model.system import check_system


@dataclass(frozen=True, eq=False)
class FluidBound:
    """The bound, per step and per copy of the system. What does not exist is None."""

    feasible: bool
    reward: float | None
    min_capacity: float
    """The least C with which every budget can be kept on average; inf if none is enough."""
    impossible_arms: tuple[int, ...]
    """The positions of the arms whose budgets no capacity can meet."""
    least_penalties: Floats
    """Shape (N,): the lowest mean penalty that each arm can reach."""
    activation_price: float | None = None
    """λ, the reward that one more unit of capacity would bring."""
    penalty_prices: Floats | None = None
    """Shape (N,): μ, the reward that one more unit of each budget would bring."""
    occupancy: tuple[Floats, ...] | None = None
    """Per arm, shape (S, 2): the optimal share of time in each state and action."""


def fluid_bound(system: System, discount: float | None = None) -> FluidBound:
    """The best reward when at most C arms need be active on average, not in every step.

    With ``discount=None`` rewards and budgets are long-run averages, which is what `simulate`
    measures. With a discount β this is the paper's program, scaled by 1 − β. An infeasible
    system is a result, not an error.
    """
    from pow_core.planning.fluid_lp import FluidLP

    check_system(system)
    lp = FluidLP(system, None if discount is None else check_discount(discount))
    least, impossible = lp.least_penalties()
    if impossible:
        return FluidBound(False, None, math.inf, impossible, least)
    needed = lp.least_capacity()
    if needed > system.capacity + 1e-9:
        return FluidBound(False, None, needed, (), least)
    occupancy, activation_price, penalty_prices = lp.best(max(needed, system.capacity))
    reward = sum(np.vdot(x, arm.rewards) for x, arm in zip(occupancy, system.arms, strict=True))
    return FluidBound(
        True, float(reward), needed, (), least, activation_price, penalty_prices, occupancy
    )
