"""What both solvers share: from sweeps over λ to the path of μ*(λ), and from there to the index.

A path is a table with one row for each straight stretch, in order of λ.
"""

from typing import NamedTuple, Protocol

import numpy as np

from pow_core.model.checks import Floats
from pow_core.planning.problem import BUDGET_TOLERANCE, ArmProblem
from pow_core.planning.result import IndexResult, read_index

END, INTERCEPT, SLOPE, BLUR = range(4)
"""The columns of a path: μ = intercept + slope·λ up to λ = end. The blur bounds the rounding
error of the slope, and the relative one of the intercept."""


class Sweep(NamedTuple):
    switches: Floats
    """Rows (λ, state) at which activation stops or starts being optimal, in order of λ."""
    path: Floats
    unique: bool
    """Whether the path also holds for a budget lower by twice `BUDGET_TOLERANCE`."""


class Solver(Protocol):
    problem: ArmProblem

    def sweep(self, budget: float) -> Sweep:
        """Find μ*(λ) for a budget that no policy meets exactly, so that it is one point."""

    def follow(self, path: Floats) -> Floats:
        """The switches along a given path."""


def index_by(solver: Solver) -> IndexResult:
    problem = solver.problem
    switches, path, unique = solver.sweep(problem.budget + BUDGET_TOLERANCE)
    if not unique:
        # Some policy meets the budget exactly, so a whole interval of μ may be optimal. Its
        # ends are the paths for a slightly looser and a slightly tighter budget.
        path = _halfway(path, solver.sweep(problem.budget - BUDGET_TOLERANCE).path)
        switches = solver.follow(path)
    if np.any(np.bincount(switches[:, 1].astype(np.intp), minlength=problem.size) % 2 == 0):
        raise ArithmeticError("some state never turned passive")
    return read_index(switches, _corners(problem, path))


def _halfway(lower: Floats, upper: Floats) -> Floats:
    ends = np.union1d(lower[:, END], upper[:, END])
    middle = np.mean([path[np.searchsorted(path[:-1, END], ends)] for path in (lower, upper)], 0)
    middle[:, END] = ends
    return np.asarray(middle)


def _corners(problem: ArmProblem, path: Floats) -> Floats:
    """The points (λ, μ) at which the path bends, and its two ends."""
    limit = problem.price_limit
    if problem.mu_max == 0:
        return np.array([[-limit, 0.0], [limit, 0.0]])
    path = path[np.diff(path[:, END], prepend=-limit) > 0]
    path = path[np.append(np.diff(path[:, [INTERCEPT, SLOPE]], axis=0).any(axis=1), True)]
    prices = np.column_stack([np.append(-limit, path[:-1, END]), path[:, END]])
    mu = (path[:, [INTERCEPT]] + path[:, [SLOPE]] * prices).clip(0, problem.mu_max)
    # μ* is continuous, so a jump shows that some stretch is wrong.
    if np.any(np.abs(mu[1:, 0] - mu[:-1, 1]) > 1e-4 * (1 + mu[1:, 0] + np.abs(prices[1:, 0]))):
        raise ArithmeticError("the penalty price jumps")
    return np.column_stack([np.append(-limit, path[:, END]), np.append(mu[0, 0], mu[:, 1])])
