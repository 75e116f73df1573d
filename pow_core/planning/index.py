"""The Penalty-Optimal Whittle (POW) index and, without a budget, the Whittle index."""

import warnings

from pow_core.model import Arm, InputError
from pow_core.model.checks import check_choice, check_discount, check_number
from pow_core.model.limits import MAX_MAGNITUDE
from pow_core.planning.price_path import Solver, index_by
from pow_core.planning.problem import ArmProblem
from pow_core.planning.result import IndexResult, NotIndexableWarning

SOLVERS = ("lp", "path")


def pow_index(
    arm: Arm, discount: float = 0.99, mu_max: float = 5.0, solver: str = "lp"
) -> IndexResult:
    """For each state, the highest activation price λ at which activating is optimal.

    At each λ the arm earns r − λa − μg, with the penalty price μ = μ*(λ) that minimises its
    dual value over 0 ≤ μ ≤ ``mu_max`` (U). An arm that is not indexable still gets its index,
    with the evidence in the result and one `NotIndexableWarning`.

    Args:
        discount: β, strictly between 0 and 1.
        solver: "lp" solves the paper's linear program with HiGHS; "path" follows the optimal
            policy by pivoting, which gives the same index much sooner.
    """
    return _warned(arm, solve_index(arm, discount, mu_max, solver))


def whittle_index(arm: Arm, discount: float = 0.99, solver: str = "lp") -> IndexResult:
    """The index of the arm with its budget ignored; see `pow_index`."""
    return _warned(arm, solve_index(arm, discount, 0.0, solver))


def solve_index(arm: Arm, discount: float, mu_max: float, solver: str) -> IndexResult:
    """`pow_index` without its warning."""
    if not isinstance(arm, Arm):
        raise InputError(f"arm must be an Arm, not a {type(arm).__name__}")
    check_choice("solver", solver, SOLVERS)
    discount, mu_max = check_discount(discount), check_number("mu_max", mu_max, 0, MAX_MAGNITUDE)
    problem = ArmProblem.of(arm, discount, mu_max)
    try:
        return problem.in_arm_units(index_by(_solver(solver, problem)))
    except ArithmeticError as error:
        raise InputError(
            f"arm {arm.name!r}: discount {discount!r} with mu_max {mu_max:g} needs more precision "
            f"than solver {solver!r} has ({error}); try a less extreme value or the other solver"
        ) from error


def _solver(name: str, problem: ArmProblem) -> Solver:
    # Each solver loads a large library that the other does without.
    if name == "path":
        from pow_core.planning.path import PathSolver

        return PathSolver(problem)
    from pow_core.planning.lp_search import LPSearch

    return LPSearch(problem)


def _warned(arm: Arm, result: IndexResult) -> IndexResult:
    if not result.indexable:
        first = result.passive_intervals[0]
        count = len({gap.state for gap in result.passive_intervals})
        warnings.warn(
            f"arm {arm.name!r} is not indexable in {count} of its {arm.size} states: "
            f"state {arm.states[first.state]!r} is passive for prices from {first.low:.6g} "
            f"to {first.high:.6g}, below its index {result.indices[first.state]:.6g}",
            NotIndexableWarning,
            stacklevel=3,
        )
    return result
