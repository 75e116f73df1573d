"""The tables of ``pow_feedback``: the Whittle index of r − μg at every penalty price μ.

With a price unit u and the share x = μ / (μ + u), the index at μ is that of (1 − x)·r − x·u·g,
divided by 1 − x. So a uniform grid over x in [0, 1] covers all prices, and interpolating in x is
exact wherever the index is linear in μ.
"""

import math

import numpy as np

from pow_core.model import Arm, System
from pow_core.model.checks import Floats, frozen
from pow_core.planning.index import solve_index
from pow_core.policies.policy import ArmTable

GRID = 65


def feedback_tables(system: System, discount: float) -> list[ArmTable]:
    """Tables that start from the fluid LP's prices, or from zero if it is infeasible."""
    from pow_core.planning.fluid import fluid_bound

    prices = fluid_bound(system).penalty_prices
    starts = np.zeros(len(system.arms)) if prices is None else prices
    scale = max(index_scale(arm, discount) for arm in system.arms)
    return [
        feedback_table(arm, discount, scale, float(start))
        for arm, start in zip(system.arms, starts, strict=True)
    ]


def joining_table(
    arm: Arm, discount: float, scale: float, threshold: float, reach: float
) -> ArmTable:
    """The table of an arm that joins a running system, whose activation price is ``threshold``.

    It starts from μ*(threshold), sought within ``reach`` price units.
    """
    table = feedback_table(arm, discount, scale, 0.0)
    _, unit, spread = table.constants
    start = solve_index(arm, discount, reach * unit, "path").penalty_price(max(threshold, 0.0))
    return ArmTable(table.scores, (float(start), unit, spread))


def index_scale(arm: Arm, discount: float) -> float:
    """The mean size of the arm's Whittle index: what another arm must bid to get ahead of it."""
    return float(np.abs(_whittle(arm, arm.rewards, discount)).mean())


def feedback_table(arm: Arm, discount: float, scale: float, start: float) -> ArmTable:
    """One arm's table, among arms whose largest `index_scale` is ``scale``.

    The price unit is the μ at which the penalty moves the arm's index by ``scale`` on average.
    """
    spread = float(np.ptp(arm.penalties))
    leverage = float(np.abs(_whittle(arm, -arm.penalties, discount)).mean())
    shares = np.linspace(0, 1, GRID)
    if math.isinf(arm.budget) or spread == 0 or leverage <= 1e-9 * spread:
        # No price is needed, or none would help. A unit of zero keeps it at zero.
        scores = np.outer(_whittle(arm, arm.rewards, discount), 1 - shares)
        return ArmTable(frozen(scores), (0.0, 0.0, 0.0))
    unit = max((scale or 1.0) / leverage, start)
    blends = ((1 - share) * arm.rewards - share * unit * arm.penalties for share in shares)
    scores = np.column_stack([_whittle(arm, blend, discount) for blend in blends])
    return ArmTable(frozen(scores), (start, unit, spread))


def _whittle(arm: Arm, rewards: Floats, discount: float) -> Floats:
    # An arm that is not indexable at some price still has an index there, and the feedback
    # corrects whatever that ranking gets wrong about the budget.
    return solve_index(arm.replace(rewards=rewards), discount, 0.0, "path").indices
