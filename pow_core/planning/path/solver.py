"""Runs the compiled walk, and tends its tableau between calls."""

import math

import numpy as np

from pow_core.model.checks import Floats
from pow_core.planning.path.tableau import PENALTY, Factoriser
from pow_core.planning.path.walk import CURSOR, Log, advance
from pow_core.planning.price_path import INTERCEPT, Sweep
from pow_core.planning.problem import BUDGET_TOLERANCE, ArmProblem

_STEPS_PER_CALL = 256
_MOST_STEPS_PER_STATE = 1000


class PathSolver:
    def __init__(self, problem: ArmProblem) -> None:
        self.problem = problem
        self._factoriser = Factoriser(problem)

    def sweep(self, budget: float) -> Sweep:
        limit, mu_max = self.problem.price_limit, self.problem.mu_max
        bounds = np.array([[limit, 0.0, 0.0, 0.0], [limit, mu_max, 0.0, 0.0]])
        return self._walk(bounds, budget) if mu_max > 0 else self._walk(bounds[:1], math.inf)

    def follow(self, path: Floats) -> Floats:
        return self._walk(path, math.inf).switches

    def _walk(self, stretches: Floats, budget: float) -> Sweep:
        """Walk from the lowest price, where every state is active, to the highest."""
        size = self.problem.size
        tableau = self._factoriser.all_active()
        penalty = tableau.advantages[PENALTY, size]
        over = int(penalty > budget)
        cursors = np.zeros(1, dtype=CURSOR)
        cursor = cursors[0]
        cursor["price"], cursor["mu"] = -self.problem.price_limit, stretches[over, INTERCEPT]
        cursor["budget"], cursor["closest"] = budget, -math.inf if over else penalty
        cursor["stretch"], cursor["mixed"] = over, -1
        log = Log(
            active=np.ones(size, dtype=np.bool_),
            switches=np.empty((size + _STEPS_PER_CALL, 2)),
            steps=np.empty((_STEPS_PER_CALL, 4)),
        )
        switches, steps = [], []
        allowance = _MOST_STEPS_PER_STATE * size + len(stretches)
        while allowance > 0:
            finished = advance(tableau, stretches, cursors, log)
            switches.append(log.switches[: cursor["switches"]].copy())
            steps.append(log.steps[: cursor["steps"]].copy())
            if finished:
                unique = cursor["closest"] <= budget - 2 * BUDGET_TOLERANCE
                return Sweep(np.concatenate(switches), np.concatenate(steps), bool(unique))
            allowance -= len(steps[-1])
            self._factoriser.refresh(tableau)
        raise ArithmeticError("the walk along the prices did not end")
