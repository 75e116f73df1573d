"""The Pyomo model of Fluid-Relaxed, with the three questions that are asked of it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse.csgraph import connected_components

from pow_core.model import Arm, System
from pow_core.model.checks import Floats
from pow_core.planning.highs import PersistentLP, dot
from pow_core.planning.problem import BUDGET_TOLERANCE


class FluidLP:
    """Shares of time x(n, s, a) under flow balance, budgets and capacity.

    Rewards and each arm's penalties are scaled to span [0, 1], so tolerances ignore units.
    """

    def __init__(self, system: System, discount: float | None) -> None:
        arms = self._arms = system.arms
        self._reward_unit = max(float(np.ptp(arm.rewards)) for arm in arms) or 1.0
        self._lowest = np.array([arm.penalties.min() for arm in arms])
        self._units = np.array([np.ptp(arm.penalties) or 1.0 for arm in arms])
        # No scaled penalty exceeds 1, so 2 stands for "no budget".
        self._budgets = np.minimum((system.budgets - self._lowest) / self._units, 2.0)

        model = self._model = pyo.ConcreteModel()
        model.budget = pyo.Param(range(len(arms)), mutable=True, initialize=2.0)
        model.capacity = pyo.Param(mutable=True, initialize=len(arms))
        model.weight = pyo.Param(["reward", "penalty", "use"], mutable=True, initialize=0.0)
        model.shares = pyo.VarList(domain=pyo.NonNegativeReals)
        model.flow, model.budgets = pyo.ConstraintList(), pyo.ConstraintList()
        self._shares = [[model.shares.add() for _ in range(2 * arm.size)] for arm in arms]
        rewards, penalties, uses = [], [], []
        for n, (arm, shares) in enumerate(zip(arms, self._shares, strict=True)):
            _add_flow(model, arm, shares, discount)
            rewards.append(
                dot((arm.rewards - arm.rewards.min()).ravel() / self._reward_unit, shares)
            )
            penalties.append(
                dot((arm.penalties.ravel() - self._lowest[n]) / self._units[n], shares)
            )
            uses.append(dot(np.tile([0.0, 1.0], arm.size), shares))
            model.budgets.add(penalties[-1] <= model.budget[n])
        model.use = pyo.Constraint(expr=sum(uses) <= model.capacity)
        weight = model.weight
        model.objective = pyo.Objective(
            expr=weight["penalty"] * sum(penalties)
            + weight["use"] * sum(uses)
            - weight["reward"] * sum(rewards)
        )
        self._lp = PersistentLP(model)

    def least_penalties(self) -> tuple[Floats, tuple[int, ...]]:
        """Each arm's lowest mean penalty, and the arms for which that is over budget."""
        occupancy = self._optimise("penalty", np.full(len(self._arms), 2.0), len(self._arms))
        pairs = zip(occupancy, self._arms, strict=True)
        least = np.array([np.vdot(x, arm.penalties - arm.penalties.min()) for x, arm in pairs])
        over = np.flatnonzero(least / self._units > self._budgets + BUDGET_TOLERANCE)
        # A budget that is missed by rounding alone counts as met.
        self._budgets = np.maximum(self._budgets, least / self._units)
        return least + self._lowest, tuple(over.tolist())

    def least_capacity(self) -> float:
        occupancy = self._optimise("use", self._budgets, len(self._arms))
        return float(sum(x[:, 1].sum() for x in occupancy))

    def best(self, capacity: float) -> tuple[tuple[Floats, ...], float, Floats]:
        """The optimal shares, λ and μ."""
        occupancy = self._optimise("reward", self._budgets, capacity)
        duals = self._lp.duals([self._model.use, *self._model.budgets.values()])
        prices = np.abs(duals) * self._reward_unit
        return occupancy, float(prices[0]), prices[1:] / self._units

    def _optimise(self, goal: str, budgets: Floats, capacity: float) -> tuple[Floats, ...]:
        model = self._model
        model.weight.store_values({key: float(key == goal) for key in model.weight})
        model.budget.store_values(dict(enumerate(budgets.tolist())))
        model.capacity = capacity
        if not self._lp.solve():
            raise ArithmeticError(f"HiGHS lost a feasible point while optimising the {goal}")
        return tuple(np.maximum(self._lp.values(x), 0.0).reshape(-1, 2) for x in self._shares)


def _add_flow(model: Any, arm: Arm, shares: list[Any], discount: float | None) -> None:
    """Tie an arm's shares, ordered (state, action), to its kernel and initial distribution."""
    leaving = np.repeat(np.eye(arm.size), 2, axis=1)
    arriving = arm.transitions.transpose(2, 1, 0).reshape(arm.size, -1)
    if discount is not None:
        for row, start in zip(leaving - discount * arriving, arm.initial, strict=True):
            model.flow.add(dot(row, shares) == (1 - discount) * start)
        return
    balance = leaving - arriving
    # The rows sum to zero, so one is redundant; left in, its rounding could make them clash.
    for row in balance[1:]:
        model.flow.add(dot(row, shares) == 0)
    if connected_components(arm.transitions.any(axis=0), connection="strong")[0] == 1:
        model.flow.add(dot(np.ones(len(shares)), shares) == 1)
        return
    # Where some state cannot reach another, the long run depends on the start. Transient visits
    # must then carry α to the steady shares (Hordijk and Kallenberg, 1979).
    transient = [model.shares.add() for _ in shares]
    for row, start in zip(np.hstack([leaving, balance]), arm.initial, strict=True):
        model.flow.add(dot(row, shares + transient) == start)
