"""A Pyomo model held in HiGHS, to be solved again and again with other parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from pow_core.model.checks import Floats

SMALLEST_COEFFICIENT = 1e-12

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": SMALLEST_COEFFICIENT,
}
# Scaling and presolve can fail on coefficients of very different sizes. HiGHS also refuses to run
# if this process has already used it with another number of threads.
_SECOND_TRY = {"simplex_scale_strategy": 0, "presolve": "off", "threads": 0}
# Probabilities near the tolerances can leave residuals that no basis removes.
_LAST_TRY = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
_INFEASIBLE = (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible)


def dot(coefficients: Floats, variables: Sequence[Any]) -> Any:
    """Σ coefficient·variable over the nonzero coefficients (one zero term if there are none)."""
    used = np.flatnonzero(coefficients).tolist() or [0]
    values = coefficients.tolist()
    return LinearExpression([MonomialTermExpression((values[i], variables[i])) for i in used])


class PersistentLP:
    """Between solves only the model's mutable parameters may change; HiGHS keeps its basis.

    Pyomo builds the model and passes on its parameters, but HiGHS is run directly. Pyomo's own
    ``solve`` costs many times a warm start, and its capture of output can deadlock (Pyomo
    issue 3908).
    """

    def __init__(self, model: Any) -> None:
        self._highs = highspy.Highs()
        self._configure(_OPTIONS)
        self._interface = Highs()
        self._interface._model, self._interface._solver_model = model, self._highs
        self._interface.add_block(model)
        self._columns = self._interface._pyomo_var_to_solver_var_map
        self._rows = self._interface._pyomo_con_to_solver_con_map

    def solve(self) -> bool:
        """Solve a bounded program, and say whether it is feasible."""
        self._interface.update_parameters()
        self._highs.run()
        for options in (_SECOND_TRY, _LAST_TRY):
            if self._highs.getModelStatus() != HighsModelStatus.kOptimal:
                self._configure(options)
                self._highs.clearSolver()
                self._highs.run()
        status = self._highs.getModelStatus()
        if status != HighsModelStatus.kOptimal and status not in _INFEASIBLE:
            raise ArithmeticError(f"HiGHS stopped without an optimum: {status.name}")
        return status not in _INFEASIBLE

    def values(self, variables: Sequence[Any]) -> Floats:
        values = self._highs.getSolution().col_value
        return np.array([values[self._columns[id(variable)]] for variable in variables])

    def duals(self, constraints: Sequence[Any]) -> Floats:
        """The change of the objective per unit of each constraint's bound."""
        duals = self._highs.getSolution().row_dual
        return np.array([duals[self._rows[constraint]] for constraint in constraints])

    def _configure(self, options: Mapping[str, object]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)
