"""From the optimal policy along the activation price λ to the index and the verdict."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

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


def read_index(edges: Floats, active: NDArray[np.bool_], price_path: Floats) -> IndexResult:
    """Summarise P pieces: ``active[p]``, shape (S,), holds from ``edges[p]`` to ``edges[p + 1]``.

    Every state is active on the first piece and passive on the last.
    """
    last_active = len(active) - 1 - active[::-1].argmax(axis=0)
    intervals = []
    for state in np.flatnonzero(active.sum(axis=0) <= last_active):
        switches = edges[1 + np.flatnonzero(np.diff(active[:, state]))]
        intervals += [
            PassiveInterval(int(state), float(low), float(high))
            for low, high in switches[:-1].reshape(-1, 2)
        ]
    return IndexResult(edges[last_active + 1], tuple(intervals), price_path)
