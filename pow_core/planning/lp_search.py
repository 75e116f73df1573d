"""The index by an exact search for the breakpoints of LP-Dual-Arm-n.

The solution is piecewise linear in λ. Solving the LP at one λ gives μ* and the optimal policy,
and μ* is 0, U, or such that some state is indifferent. That stays so until an advantage changes
sign, which gives both ends of the piece. The search solves the LP inside each gap between the
pieces that it knows until no gap is left, so it needs no grid.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pow_core.model.checks import Floats
from pow_core.planning.dual_lp import DualArmLP
from pow_core.planning.price_path import Sweep
from pow_core.planning.problem import BUDGET_TOLERANCE, NOISE, ArmProblem
from pow_core.planning.result import shortest_interval

_SPLIT = 1 / math.sqrt(4.3)
"""Where a gap is probed. Its very middle is often a breakpoint when the data are round numbers."""

_MOST_PIECES_PER_STATE = 1000
_MOST_IMPROVEMENTS = 1000


class _Line(NamedTuple):
    """μ = intercept + slope·λ, as in a row of a path."""

    intercept: float
    slope: float = 0.0
    blur: float = 0.0


class _Piece(NamedTuple):
    low: float
    high: float
    line: _Line
    active: NDArray[np.bool_]
    """Where activation is optimal, ties included."""
    unique: bool = True


class _Policy:
    """A policy with its advantages, shape (3, S): what activation adds to the totals of r, a, g.

    The LP's v is only as exact as HiGHS's tolerance, and says nothing of states that α never
    reaches. Policy iteration from it settles both, most often without changing anything.
    """

    def __init__(self, problem: ArmProblem) -> None:
        self._problem = problem
        work = np.tile([0.0, 1.0], (problem.size, 1))
        self._payoffs = np.stack([problem.rewards.T, work.T, problem.penalties.T], axis=-1)
        self.become(np.ones(problem.size, dtype=bool))

    def become(self, active: NDArray[np.bool_]) -> None:
        problem = self._problem
        payoffs = np.where(active[:, None], self._payoffs[1], self._payoffs[0])
        values = np.linalg.solve(problem.evaluation_matrix(active), payoffs)
        worth = self._payoffs + problem.discount * (problem.transitions @ values)
        self._active, self._advantages = active, (worth[1] - worth[0]).T
        self._noise = NOISE * (1 + np.abs(values).max())

    def piece(self, line: _Line, price: float) -> _Piece:
        """Become optimal at ``price`` on the line, and say how far along it that holds."""
        # The rounding error of a gain, as a multiple of that of its slope.
        reach = (1 + abs(line.intercept)) / (1 + abs(line.slope))
        for _ in range(_MOST_IMPROVEMENTS):
            reward, work, penalty = self._advantages * np.where(self._active, -1.0, 1.0)
            # The gain from the other action is gain + slope·λ.
            gain, slope = reward - line.intercept * penalty, -work - line.slope * penalty
            noise = self._noise * (1 + abs(line.slope)) + line.blur * np.abs(penalty)
            slope[np.abs(slope) <= noise] = 0.0
            better = gain + slope * price > noise * (reach + abs(price))
            if not better.any():
                low = np.max(-gain[slope < 0] / slope[slope < 0], initial=-math.inf)
                high = np.min(-gain[slope > 0] / slope[slope > 0], initial=math.inf)
                tied = (slope == 0) & (gain >= -noise * reach)
                return _Piece(low, high, line, self._active | tied)
            self.become(self._active ^ better)
        raise ArithmeticError("policy iteration did not settle")

    def nearest_line(self, price: float, mu: float) -> _Line:
        """Of μ = 0, μ = U and the lines where a state is indifferent, the nearest to (λ, μ)."""
        lines = [_Line(0.0), _Line(self._problem.mu_max)]
        reward, work, penalty = self._advantages[:, np.abs(self._advantages[2]) > self._noise]
        if len(reward):
            state = np.abs((reward - price * work) / penalty - mu).argmin()
            intercept, slope = reward[state] / penalty[state], -work[state] / penalty[state]
            blur = self._noise * (1 + abs(slope)) / abs(penalty[state])
            lines.append(_Line(intercept, slope, blur))
        return min(lines, key=lambda line: abs(line.intercept + line.slope * price - mu))


class LPSearch:
    def __init__(self, problem: ArmProblem) -> None:
        self.problem = problem
        self._lp = DualArmLP(problem)
        self._policy = _Policy(problem)

    def sweep(self, budget: float) -> Sweep:
        limit = self.problem.price_limit
        pieces = self._cover(partial(self._solved_piece, budget), -limit, limit)
        path = np.array([(piece.high, *piece.line) for piece in pieces])
        return Sweep(_switches(pieces), path, all(piece.unique for piece in pieces))

    def follow(self, path: Floats) -> Floats:
        pieces, low = [], -self.problem.price_limit
        for high, *line in path:
            pieces += self._cover(partial(self._policy.piece, _Line(*line)), low, high)
            low = high
        return _switches(pieces)

    def _cover(self, piece_at: Callable[[float], _Piece], low: float, high: float) -> list[_Piece]:
        """Pieces, in order, that leave no gap of positive length from ``low`` to ``high``."""
        pieces: list[_Piece] = []
        gaps = [(low, high)]
        for _ in range(_MOST_PIECES_PER_STATE * self.problem.size):
            gaps = [gap for gap in gaps if gap[1] - gap[0] > shortest_interval(gap[0]) / 10]
            if not gaps:
                return sorted(pieces, key=lambda piece: piece.low)
            low, high = gaps.pop()
            price = low + _SPLIT * (high - low)
            piece = piece_at(price)
            # Within rounding error of a breakpoint, the piece can miss the price by a little.
            miss = max(piece.low - price, price - piece.high, 0.0)
            first = max(low, min(piece.low, price - miss))
            last = min(high, max(piece.high, price + miss))
            pieces.append(piece._replace(low=first, high=last))
            gaps += [(last, high), (low, first)]
        raise ArithmeticError("the search for breakpoints did not end")

    def _solved_piece(self, budget: float, price: float) -> _Piece:
        problem, policy = self.problem, self._policy
        values, mu = self._lp.solve(price, budget)
        worth = problem.rewards - mu * problem.penalties
        worth += problem.discount * (problem.transitions @ values).T
        policy.become(worth[:, 1] - price >= worth[:, 0])
        piece = policy.piece(_Line(mu), price)
        if problem.mu_max == 0:
            return piece
        line = policy.nearest_line(price, mu)
        if line != piece.line:
            piece = policy.piece(line, price)
        if abs(line.slope) > line.blur:
            low, high = sorted((end - line.intercept) / line.slope for end in (0, problem.mu_max))
            piece = piece._replace(low=max(piece.low, low), high=min(piece.high, high))
        _, tighter = self._lp.solve(price, budget - 2 * BUDGET_TOLERANCE)
        return piece._replace(unique=tighter - mu <= 1e-10 * (1 + mu + abs(price)))


def _switches(pieces: list[_Piece]) -> Floats:
    active = np.array([piece.active for piece in pieces])
    before, states = np.nonzero(np.diff(active, axis=0))
    return np.column_stack([np.array([piece.high for piece in pieces])[before], states])
