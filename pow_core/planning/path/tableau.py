"""The advantage of activation under one policy, kept current as states switch their action.

Under a policy π with kernel Pπ, a payoff c gives activation the advantage Δc + X·cπ, where
X = β(P1 − P0)(I − βPπ)⁻¹. Switching one state changes X by a matrix of rank one. These changes
wait in a block and are then applied together by one matrix product.

A last row of X holds the discounted share of time in each state, starting from α. It obeys the
same update, and its "advantage" is the payoff's average per step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from pow_core.compiled import helper, kernel
from pow_core.model.checks import Floats, Ints
from pow_core.planning.problem import NOISE, ArmProblem

REWARD, WORK, PENALTY, PROBE = range(4)
"""The payoffs: r, the action a, g, and one whose true advantage is zero under every policy."""

_DRIFT = 0.03
"""The share of `NOISE` which the probe may show before X is factorised afresh."""

_BLOCK = 48


class Tableau(NamedTuple):
    """X = ``matrix``ᵀ + Σ outer(``columns[i]``, ``rows[i]``) over the first ``pending[0]`` i."""

    active: NDArray[np.bool_]
    """π, shape (S,)."""
    advantages: Floats
    """Shape (4, S + 1), by payoff."""
    noise: Floats
    """Shape (S + 1,): advantages smaller than this count as zero."""
    matrix: Floats
    columns: Floats
    rows: Floats
    pending: Ints


class Factoriser:
    """Builds the tableaux of one arm, and keeps them accurate."""

    def __init__(self, problem: ArmProblem) -> None:
        self._problem = problem
        size = problem.size
        # Adding z − βPz to a payoff changes no advantage, whatever the potential z.
        potential = np.sin(np.arange(1.0, size + 1) ** 2) / 2
        self._payoffs = np.zeros((4, 2, size))
        self._payoffs[REWARD] = problem.rewards.T
        self._payoffs[WORK, 1] = 1.0
        self._payoffs[PENALTY] = problem.penalties.T
        self._payoffs[PROBE] = potential - problem.discount * (problem.transitions @ potential)
        self._payoffs[PROBE] -= (1 - problem.discount) * (problem.initial @ potential)

    def all_active(self) -> Tableau:
        size = self._problem.size
        tableau = Tableau(
            active=np.ones(size, dtype=np.bool_),
            advantages=np.empty((4, size + 1)),
            noise=np.empty(size + 1),
            matrix=np.empty((size, size + 1)),
            columns=np.empty((_BLOCK, size + 1)),
            rows=np.empty((_BLOCK, size)),
            pending=np.zeros(1, dtype=np.int64),
        )
        self._factorise(tableau)
        return tableau

    def refresh(self, tableau: Tableau) -> None:
        """Apply the pending changes, and start afresh if rounding errors have built up."""
        count = tableau.pending[0]
        if count == 0:
            return
        tableau.pending[0] = 0
        columns, rows = tableau.columns[:count].T, tableau.rows[:count].T
        blas.dgemm(1.0, columns, rows, 1.0, tableau.matrix.T, trans_b=True, overwrite_c=True)
        if not self._measure(tableau) <= _DRIFT:
            self._factorise(tableau)

    def _factorise(self, tableau: Tableau) -> None:
        problem = self._problem
        passive, active = problem.transitions
        system = problem.evaluation_matrix(tableau.active)
        sides = np.empty(tableau.matrix.shape[::-1])
        np.subtract(active, passive, out=sides[:-1])
        sides[:-1] *= problem.discount
        sides[-1] = problem.initial
        tableau.matrix[:] = lapack.dgesv(system.T, sides.T, overwrite_a=True, overwrite_b=True)[2]
        self._measure(tableau)

    def _measure(self, tableau: Tableau) -> float:
        return _measure(
            tableau.matrix, tableau.active, self._payoffs, tableau.advantages, tableau.noise
        )


@kernel
def _measure(
    matrix: Floats, active: NDArray[np.bool_], payoffs: Floats, advantages: Floats, noise: Floats
) -> float:
    """Compute the advantages and their noise from X; return the probe's worst share of it."""
    size = len(active)
    for row in range(size + 1):
        noise[row] = NOISE
        for payoff in range(4):
            change = payoffs[payoff, 1, row] - payoffs[payoff, 0, row] if row < size else 0.0
            advantages[payoff, row] = change
    for state in range(size):
        for payoff in range(4):
            amount = payoffs[payoff, 1 if active[state] else 0, state]
            for row in range(size + 1):
                advantages[payoff, row] += amount * matrix[state, row]
        for row in range(size + 1):
            noise[row] += NOISE * abs(matrix[state, row])
    drift = 0.0
    for row in range(size + 1):
        drift = max(drift, abs(advantages[PROBE, row]) / noise[row])
    return drift


@helper
def penalty_after(tableau: Tableau, state: int) -> float:
    """The penalty per step if ``state`` were switched."""
    size = len(tableau.active)
    diagonal, share = tableau.matrix[state, state], tableau.matrix[state, size]
    for change in range(tableau.pending[0]):
        diagonal += tableau.columns[change, state] * tableau.rows[change, state]
        share += tableau.columns[change, size] * tableau.rows[change, state]
    pivot = (-1.0 if tableau.active[state] else 1.0) - diagonal
    penalties = tableau.advantages[PENALTY]
    return float(penalties[size] + penalties[state] * share / pivot)


@helper
def switch(tableau: Tableau, state: int) -> float:
    """Switch the action of ``state``. Return the factor by which this may magnify errors."""
    size, count = len(tableau.active), tableau.pending[0]
    column, row = tableau.columns[count], tableau.rows[count]
    for other in range(size + 1):
        column[other] = tableau.matrix[state, other]
    for other in range(size):
        row[other] = tableau.matrix[other, state]
    for change in range(count):
        weight = tableau.rows[change, state]
        for other in range(size + 1):
            column[other] += weight * tableau.columns[change, other]
        weight = tableau.columns[change, state]
        for other in range(size):
            row[other] += weight * tableau.rows[change, other]
    # Its size is the ratio of the visits to the state before and after, so at least 1 − β.
    pivot: float = (-1.0 if tableau.active[state] else 1.0) - column[state]
    noise = NOISE
    for other in range(size):
        noise += NOISE * abs(row[other])
    for other in range(size + 1):
        column[other] /= pivot
        tableau.noise[other] = max(tableau.noise[other], noise * abs(column[other]))
    for payoff in range(PROBE):
        weight = tableau.advantages[payoff, state]
        for other in range(size + 1):
            tableau.advantages[payoff, other] += weight * column[other]
    tableau.active[state] = not tableau.active[state]
    tableau.pending[0] += 1
    return max(abs(pivot), 1 / abs(pivot))
