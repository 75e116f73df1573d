"""From walks along the prices to the index."""

import math
from typing import NamedTuple

import numpy as np

from pow_core.model.checks import Floats
from pow_core.planning.path.tableau import PENALTY, Factoriser
from pow_core.planning.path.walk import CURSOR, END, END_MU, INTERCEPT, SLOPE, Log, advance
from pow_core.planning.problem import BUDGET_TOLERANCE, ArmProblem
from pow_core.planning.result import IndexResult, read_index

_STEPS_PER_CALL = 256
_MOST_STEPS_PER_STATE = 1000


class _Walk(NamedTuple):
    switches: Floats
    stretches: Floats
    closest: float
    """The highest penalty within the budget among the policies that were considered."""


def path_index(problem: ArmProblem) -> IndexResult:
    limit, mu_max = problem.price_limit, problem.mu_max
    bounds = np.array([[limit, 0, 0, 0, 0], [limit, mu_max, 0, 0, mu_max]], dtype=float)
    if mu_max == 0:
        switches = _walk(problem, bounds[:1]).switches
        return read_index(switches, np.array([[-limit, 0.0], [limit, 0.0]]))
    lower = _walk(problem, bounds, problem.budget + BUDGET_TOLERANCE)
    switches, stretches = lower.switches, lower.stretches
    if lower.closest > problem.budget - BUDGET_TOLERANCE:
        # Some policy meets the budget exactly, so a whole interval of μ may be optimal. Its
        # ends are the paths for a slightly looser and a slightly tighter budget.
        upper = _walk(problem, bounds, problem.budget - BUDGET_TOLERANCE)
        stretches = _halfway(lower.stretches, upper.stretches)
        switches = _walk(problem, stretches).switches
    corners = np.vstack([[-limit, stretches[0, INTERCEPT]], stretches[:, [END, END_MU]]])
    corners[:, 1] = corners[:, 1].clip(0, mu_max)
    return read_index(switches, corners)


def _walk(problem: ArmProblem, stretches: Floats, budget: float = math.inf) -> _Walk:
    """Walk from the lowest price to the highest; see `advance`."""
    size = len(problem.initial)
    factoriser = Factoriser(problem)
    tableau = factoriser.all_active()
    penalty = tableau.advantages[PENALTY, size]
    over = int(penalty > budget)
    closest = -math.inf if over else penalty
    start = (-problem.price_limit, stretches[over, INTERCEPT], budget, closest, over, -1, 0, 0)
    cursors = np.array([start], dtype=CURSOR)
    log = Log(
        active=np.ones(size, dtype=np.bool_),
        switches=np.empty((size + _STEPS_PER_CALL, 2)),
        steps=np.empty((_STEPS_PER_CALL, 5)),
    )
    switches, steps = [], []
    allowance = _MOST_STEPS_PER_STATE * size + len(stretches)
    while allowance > 0:
        finished = advance(tableau, stretches, cursors, log)
        switches.append(log.switches[: cursors["switches"][0]].copy())
        steps.append(log.steps[: cursors["steps"][0]].copy())
        if finished:
            break
        allowance -= len(steps[-1])
        factoriser.refresh(tableau)
    if log.active.any() or not finished:
        raise ArithmeticError("rounding errors kept the path from reaching the passive policy")
    return _Walk(np.concatenate(switches), _joined(np.concatenate(steps)), cursors["closest"][0])


def _joined(steps: Floats) -> Floats:
    """One stretch for each run of steps along the same line."""
    line = steps[:, INTERCEPT : SLOPE + 1]
    return np.asarray(steps[np.append((line[1:] != line[:-1]).any(axis=1), True)])


def _halfway(lower: Floats, upper: Floats) -> Floats:
    """The stretches of the mean of two paths."""
    ends = np.union1d(lower[:, END], upper[:, END])
    middle = np.zeros((len(ends), 5))
    for path in (lower, upper):
        middle += path[np.searchsorted(path[:-1, END], ends)] / 2
    middle[:, END] = ends
    middle[:, END_MU] = middle[:, INTERCEPT] + middle[:, SLOPE] * ends
    return middle
