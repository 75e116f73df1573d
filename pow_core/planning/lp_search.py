"""The index by an exact search for the breakpoints of the dual value.

The dual value is convex and piecewise linear in λ, and each LP solution gives a tangent. Two
tangents meet either at a breakpoint or under a new piece, so the search needs no grid.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pow_core.model.checks import Floats
from pow_core.planning.dual_lp import DualArmLP
from pow_core.planning.problem import BUDGET_TOLERANCE, ArmProblem
from pow_core.planning.result import IndexResult, read_index

_SHORTEST_PIECE = 1e-8


class _Line(NamedTuple):
    intercept: float
    slope: float

    def at(self, price: float) -> float:
        return self.intercept + self.slope * price


def lp_index(problem: ArmProblem) -> IndexResult:
    lp = DualArmLP(problem)
    limit = problem.price_limit
    edges = _breakpoints(partial(_dual_tangent, lp), -limit, limit)
    path = _price_path(lp, edges)
    if not problem.full_support:
        # States that α never reaches switch without bending the dual value. Search each
        # straight stretch of the path again, with weight on every state.
        edges = [-limit]
        for (low, mu_low), (high, mu_high) in pairwise(path):
            slope = (mu_high - mu_low) / (high - low)
            stretch = _Line(mu_low - slope * low, slope)
            edges += _breakpoints(partial(_bellman_tangent, lp, stretch), low, high)[1:]
    middles = [(low + high) / 2 for low, high in pairwise(edges)]
    active = [lp.active_states(price, float(np.interp(price, *path.T))) for price in middles]
    pieces, states = np.nonzero(np.diff(active, axis=0))
    return read_index(np.column_stack([np.array(edges)[pieces + 1], states]), path)


def _dual_tangent(lp: DualArmLP, price: float) -> _Line:
    problem = lp.problem
    visits = lp.solve(price).occupancy
    excess = np.vdot(visits, problem.penalties) - problem.budget / (1 - problem.discount)
    intercept = np.vdot(visits, problem.rewards) - problem.mu_max * max(excess, 0.0)
    return _Line(float(intercept), -float(visits[:, 1].sum()))


def _bellman_tangent(lp: DualArmLP, penalty_price: _Line, price: float) -> _Line:
    visits = lp.solve_bellman(price, penalty_price.at(price)).occupancy
    penalty = float(np.vdot(visits, lp.problem.penalties))
    return _Line(
        float(np.vdot(visits, lp.problem.rewards)) - penalty_price.intercept * penalty,
        -float(visits[:, 1].sum()) - penalty_price.slope * penalty,
    )


def _breakpoints(tangent: Callable[[float], _Line], low: float, high: float) -> list[float]:
    """``low``, the breakpoints of a convex piecewise linear function in order, and ``high``."""
    edges = [low]
    left = tangent(low)
    pending = [tangent(high)]
    while pending:
        right = pending[-1]
        bend = right.slope - left.slope
        if bend <= 1e-10:
            pending.pop()
            continue
        price = min(max((left.intercept - right.intercept) / bend, low), high)
        middle = tangent(price)
        noise = 2e-13 * (1 + abs(left.intercept) + abs(left.slope * price))
        if middle.at(price) - left.at(price) > noise and left.slope < middle.slope < right.slope:
            pending.append(middle)
            continue
        if edges[-1] + _SHORTEST_PIECE < price < high - _SHORTEST_PIECE:
            edges.append(price)
        left = pending.pop()
    return [*edges, high]


def _price_path(lp: DualArmLP, edges: list[float]) -> Floats:
    """The corners of μ*(λ), the midpoint of the optimal interval of μ.

    Within a piece the interval's lower end is convex and its upper end concave, so both are
    straight exactly when they meet their chords halfway.
    """
    if lp.problem.mu_max == 0:
        return np.array([[edges[0], 0.0], [edges[-1], 0.0]])

    def interval(price: float) -> Floats:
        shifts = (BUDGET_TOLERANCE, -BUDGET_TOLERANCE)
        return np.array([price, *(lp.solve(price, shift).penalty_price for shift in shifts)])

    corners = [interval(edges[0])]
    for edge in edges[1:]:
        pending = [interval(edge)]
        while pending:
            chord = (corners[-1] + pending[-1]) / 2
            if chord[0] - corners[-1][0] > _SHORTEST_PIECE:
                middle = interval(chord[0])
                if np.abs(middle - chord).max() > 1e-8 * (1 + chord[2]):
                    pending.append(middle)
                    continue
            corners.append(pending.pop())
    table = np.array(corners)
    return np.column_stack([table[:, 0], table[:, 1:].mean(axis=1)])
