"""LP-Dual-Arm-n as one persistent Pyomo model."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from pow_core.model.checks import Floats
from pow_core.planning.highs import PersistentLP, dot
from pow_core.planning.problem import ArmProblem


@dataclass(frozen=True)
class DualSolution:
    values: Floats
    """v, shape (S,)."""
    penalty_price: float
    """μ."""
    occupancy: Floats
    """The multipliers x of the Bellman constraints, shape (S, 2): discounted visits."""


class DualArmLP:
    """min α·v + μB/(1−β) over 0 ≤ μ ≤ U and v ≥ r − λa − μg + βPv, for any λ."""

    def __init__(self, problem: ArmProblem) -> None:
        self.problem = problem
        size = len(problem.initial)
        model = self._model = pyo.ConcreteModel()
        model.activation_price = pyo.Param(mutable=True, initialize=0.0)
        model.budget = pyo.Param(mutable=True, initialize=0.0)
        model.spread = pyo.Param(mutable=True, initialize=0.0)
        model.mu_low = pyo.Param(mutable=True, initialize=0.0)
        model.mu_high = pyo.Param(mutable=True, initialize=0.0)
        model.value = pyo.Var(range(size))
        model.mu = pyo.Var(bounds=(model.mu_low, model.mu_high))
        # λ is a variable held in place, so that moving it changes one bound and not S rows.
        model.price = pyo.Var(bounds=(model.activation_price, model.activation_price))
        values = list(model.value.values())
        self._variables = [*values, model.mu]
        model.bellman = pyo.ConstraintList()
        for state, action in np.ndindex(size, 2):
            row = -problem.discount * problem.transitions[action, state]
            row[state] += 1
            row = np.append(row, [problem.penalties[state, action], action])
            model.bellman.add(
                dot(row, [*self._variables, model.price]) >= problem.rewards[state, action]
            )
        self._constraints = list(model.bellman.values())
        objective = dot(problem.initial, values) + model.budget * model.mu
        if not problem.full_support:
            objective += model.spread * dot(np.full(size, 1 / size), values)
        model.objective = pyo.Objective(expr=objective)
        self._lp = PersistentLP(model)

    def solve(self, activation_price: float, budget_shift: float = 0.0) -> DualSolution:
        """The optimum at λ, with the budget moved by ``budget_shift``."""
        self._model.budget = (self.problem.budget + budget_shift) / (1 - self.problem.discount)
        return self._solve(activation_price, 0.0, self.problem.mu_max, spread=0.0)

    def solve_bellman(self, activation_price: float, penalty_price: float) -> DualSolution:
        """The optimal value of every state at (λ, μ), also of those that α never reaches."""
        return self._solve(activation_price, penalty_price, penalty_price, spread=1.0)

    def _solve(self, price: float, mu_low: float, mu_high: float, spread: float) -> DualSolution:
        model = self._model
        model.activation_price, model.spread = price, spread
        model.mu_low, model.mu_high = mu_low, mu_high
        if not self._lp.solve():
            raise ArithmeticError("HiGHS found LP-Dual-Arm-n infeasible, which it never is")
        solution = self._lp.values(self._variables)
        occupancy = self._lp.duals(self._constraints).reshape(-1, 2)
        return DualSolution(solution[:-1], float(solution[-1]), occupancy)

    def active_states(self, price: float, penalty_price: float) -> NDArray[np.bool_]:
        """Where activation is optimal at (λ, μ), ties included."""
        problem = self.problem
        values = self.solve_bellman(price, penalty_price).values
        worth = problem.rewards - penalty_price * problem.penalties
        worth += problem.discount * (problem.transitions @ values).T
        noise = 1e-12 * max(np.abs(values).max(), 1 / (1 - problem.discount))
        return np.asarray(worth[:, 1] - price - worth[:, 0] >= -noise)
