"""LP-Dual-Arm-n as one persistent Pyomo model."""

import numpy as np
import pyomo.environ as pyo

from pow_core.model.checks import Floats
from pow_core.planning.highs import SMALLEST_COEFFICIENT, PersistentLP, dot
from pow_core.planning.problem import ArmProblem

_SIZE = 1000.0
"""HiGHS's tolerances are absolute, so the values and their multipliers are scaled to this size."""


class DualArmLP:
    """min α·v + μB/(1−β) over 0 ≤ μ ≤ U and v ≥ r − λa − μg + βPv, for any λ and B."""

    def __init__(self, problem: ArmProblem) -> None:
        self._discount, self._mu_max = problem.discount, problem.mu_max
        model = self._model = pyo.ConcreteModel()
        model.activation_price = pyo.Param(mutable=True, initialize=0.0)
        model.budget = pyo.Param(mutable=True, initialize=0.0)
        model.scale = pyo.Param(mutable=True, initialize=1.0)
        model.value = pyo.Var(range(problem.size))
        model.mu = pyo.Var(bounds=(0.0, problem.mu_max * model.scale))
        # These variables are held in place, so that moving one changes a bound and not S rows.
        model.price = pyo.Var(bounds=(model.activation_price, model.activation_price))
        model.unit = pyo.Var(bounds=(model.scale, model.scale))
        values = list(model.value.values())
        self._variables = [*values, model.mu]
        model.bellman = pyo.ConstraintList()
        for state, action in np.ndindex(problem.size, 2):
            row = -problem.discount * problem.transitions[action, state]
            # HiGHS would drop these itself, and their probability would leak out of the chain.
            row[row >= -SMALLEST_COEFFICIENT] = 0.0
            row[state] += 1 - problem.discount - row.sum()
            payoffs = [problem.penalties[state, action], action, -problem.rewards[state, action]]
            slack = dot(np.append(row, payoffs), [*self._variables, model.price, model.unit])
            model.bellman.add(slack >= 0)
        weights = _SIZE * (1 - problem.discount) * problem.initial
        model.objective = pyo.Objective(expr=dot(weights, values) + model.budget * model.mu)
        self._lp = PersistentLP(model)

    def solve(self, activation_price: float, budget: float) -> tuple[Floats, float]:
        """The optimal v, shape (S,), and μ."""
        try:
            return self._solve(activation_price, budget, 1 + abs(activation_price))
        except ArithmeticError:  # v is far larger than λ suggests if μ sits at a large U
            return self._solve(activation_price, budget, 1 + abs(activation_price) + self._mu_max)

    def _solve(self, activation_price: float, budget: float, unit: float) -> tuple[Floats, float]:
        scale = _SIZE * (1 - self._discount) / unit
        self._model.scale, self._model.activation_price = scale, scale * activation_price
        self._model.budget = _SIZE * budget
        if not self._lp.solve():
            raise ArithmeticError("HiGHS found LP-Dual-Arm-n infeasible, which it never is")
        solution = self._lp.values(self._variables) / scale
        return solution[:-1], float(solution[-1])
