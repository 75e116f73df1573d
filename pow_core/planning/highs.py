"""A Pyomo model held in HiGHS, to be solved again and again with other parameters."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.common import tee
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from pow_core.model.checks import Floats

_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)


def dot(coefficients: Floats, variables: Sequence[Any]) -> Any:
    """Σ coefficient·variable over the nonzero coefficients (one zero term if there are none)."""
    used = np.flatnonzero(coefficients).tolist() or [0]
    values = coefficients.tolist()
    return LinearExpression([MonomialTermExpression((values[i], variables[i])) for i in used])


@contextmanager
def _uncaptured() -> Iterator[None]:
    # HiGHS is silent here, and Pyomo's capture of its output can deadlock (Pyomo issue 3908).
    previous = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = previous


class PersistentLP:
    """Between solves only the model's mutable parameters may change; HiGHS keeps its basis."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._solver = Highs()
        config = self._solver.config
        config.threads = 1
        config.load_solutions = False
        config.raise_exception_on_nonoptimal_result = False
        config.solver_options.update(_OPTIONS)
        for check in config.auto_updates:
            config.auto_updates[check] = check == "update_parameters"
        self._solver.set_instance(model)
        self._solution: Any = None

    def solve(self) -> bool:
        """Solve a bounded program, and say whether it is feasible."""
        with _uncaptured():
            results = self._solver.solve(self._model)
        status = results.termination_condition
        if status in _INFEASIBLE:
            return False
        if status != TerminationCondition.convergenceCriteriaSatisfied:
            raise ArithmeticError(f"HiGHS stopped without an optimum: {status.name}")
        self._solution = results.solution_loader
        return True

    def values(self, variables: Sequence[Any]) -> Floats:
        return np.array(list(self._solution.get_vars(variables).values()))

    def duals(self, constraints: Sequence[Any]) -> Floats:
        """The change of the objective per unit of each constraint's bound."""
        return np.array(list(self._solution.get_duals(constraints).values()))
