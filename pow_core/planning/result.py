"""From the optimal policy along the activation price λ to the index and the verdict."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pow_core.model.checks import Floats


class NotIndexableWarning(UserWarning):
    """Some state is passive at a price below its index."""


@dataclass(frozen=True)
class PassiveInterval:
    """Evidence against indexability: ``state`` is passive on (low, high) and active above it."""

    state: int
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class IndexResult:
    """The index of one arm.

    Attributes:
        indices: shape (S,), the upper end of the last interval of λ on which a state is active.
        passive_intervals: every interval below its index on which a state is passive.
        price_path: shape (P, 2), the corners (λ, μ*(λ)) of the piecewise linear penalty price.
    """

    indices: Floats
    passive_intervals: tuple[PassiveInterval, ...]
    price_path: Floats

    @property
    def indexable(self) -> bool:
        """Whether every state is active at every price below its index."""
        return not self.passive_intervals

    def penalty_price(self, activation_price: ArrayLike) -> Floats:
        """μ*(λ); where a whole interval of μ is optimal, its midpoint."""
        prices = np.asarray(activation_price, dtype=float)
        return np.asarray(np.interp(prices, self.price_path[:, 0], self.price_path[:, 1]))


def shortest_interval(price: float) -> float:
    """Near λ, an interval below this length is taken for a point. Rewards span [0, 1] here."""
    return 1e-8 + 1e-11 * abs(price)


def read_index(switches: Floats, price_path: Floats) -> IndexResult:
    """Summarise the rows (λ, state), in order of λ, at which a state changes its action.

    Every state starts active and ends passive.
    """
    prices, states = switches[:, 0], switches[:, 1].astype(np.intp)
    counts = np.bincount(states)
    indices = np.empty(len(counts))
    indices[states] = prices
    by_state: dict[int, list[float]] = {}
    for price, state in switches[counts[states] > 1].tolist():
        kept = by_state.setdefault(int(state), [])
        if kept and price - kept[-1] < shortest_interval(price):
            kept.pop()
        else:
            kept.append(price)
    intervals = []
    for state, kept in sorted(by_state.items()):
        indices[state] = kept.pop()
        intervals += [PassiveInterval(state, *kept[i : i + 2]) for i in range(0, len(kept), 2)]
    return IndexResult(indices, tuple(intervals), price_path)
