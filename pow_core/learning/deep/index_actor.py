"""The index actor w(s), and the range of λ that follows it. Levels are as in `Experience`."""

import numpy as np
import torch
from torch import Tensor

from pow_core.learning.deep.experience import LEVEL_LIMIT, Experience
from pow_core.learning.deep.networks import LiveTensors, Network, require_finite, tensor
from pow_core.model.checks import Floats

DELAY, PACE = 4, 2.0
"""This network takes a step per DELAY updates of the critic, at PACE times the actors' rate."""
ONE_HOT = 5.0
"""The size of the one-hot input, which lets the index jump between neighbouring states."""
VOTE_RATE = 0.1
"""The weight of the latest gaps in the running share of positive ones, at the start."""
QUORUM = 0.4
"""The share of positive gaps at which a state counts as active. Ties lean to activation."""
CLIP = 0.5
"""The error, in levels, beyond which the gradient grows no further."""
MARGIN, SPAN_RATE = 0.5, 0.08
"""The span of λ reaches this many levels beyond the indices, and follows them at this rate."""


class IndexActor:
    """A network from states to the levels of their indices.

    Attributes:
        levels: shape (N, 1, S), the network's output at its last step.
        span: shape (N, 1, 2), the lowest and the highest level of λ that is sampled.
        votes: shape (N, S, B), how often the gap was positive in each of B parts of the span.
    """

    def __init__(
        self, network: Network, features: Floats, experience: Experience, count: int
    ) -> None:
        self.network, self._experience = network, experience
        self._device = device = network.parameters.device
        types, _, size = features.shape
        one_hot = np.tile(ONE_HOT * np.eye(size), (types, 1, 1))
        self.inputs = tensor(np.concatenate([features, one_hot], axis=1), device)
        self.levels = tensor(np.zeros((types, 1, size)), device)
        self.span = tensor(np.tile([-1.0, 2.0], (types, 1, 1)), device)
        self.votes = tensor(np.zeros((types, size, count)), device)
        self.state = LiveTensors({"levels": self.levels, "span": self.span, "votes": self.votes})

    def levels_at(self, shares: Floats) -> Tensor:
        """The levels of λ at ``shares`` (B,) of each type's span, shape (N, 1, B)."""
        return _within(self.span, tensor(shares, self._device))

    def grid(self, shift: float) -> Tensor:
        """One level of λ in each part of the span, at ``shift`` of the part's width."""
        count = self.votes.shape[2]
        return self.levels_at((np.arange(count) + shift) / count)

    def ascend(self, gaps: Tensor, done: int, decay: float, rate: float) -> bool:
        """Count the ``gaps`` on a `grid`, and tell whether ``levels`` has changed."""
        self.votes.lerp_((gaps >= 0).to(gaps.dtype), max(VOTE_RATE * decay, 1 / (done + 1)))
        if (done + 1) % DELAY:
            return False
        aims = best_thresholds(self.votes, self.span)
        levels = self.network(self.inputs)
        require_finite("the index", levels)
        self.network.descend((levels - aims.mT).clamp_(-CLIP, CLIP), PACE * rate * decay)
        torch.clamp(levels, -LEVEL_LIMIT, LEVEL_LIMIT, out=self.levels)
        # Following the network instead of its aims would let it and the span run off together.
        least = (aims + self._experience.unseen).amin(1, keepdim=True) - MARGIN
        most = (aims - self._experience.unseen).amax(1, keepdim=True) + MARGIN
        self.span.lerp_(torch.cat([least, most], 2).clamp_(-LEVEL_LIMIT, LEVEL_LIMIT), SPAN_RATE)
        return True


def best_thresholds(votes: Tensor, span: Tensor) -> Tensor:
    """For each state, the threshold that best agrees with the gaps' signs; shape (N, S, 1).

    By Theorem 2, J rises with w(s) where the gap at λ = w(s) is positive. The gap is nearly flat
    over a stretch of length U, where steps along it would crawl or stop at a false zero. So its
    sign is integrated over the whole span, and the threshold is where that integral peaks.
    """
    gain, last = (votes - QUORUM).cumsum(2).max(2, keepdim=True)
    parts = (last + 1) * (gain > 0)
    # The two parts beside that edge tell by their shares where exactly the sign changes.
    padded = torch.cat([torch.ones_like(gain), votes, torch.zeros_like(gain)], 2)
    position = parts - 1 + padded.gather(2, parts) + padded.gather(2, parts + 1)
    return _within(span, position / votes.shape[2])


def _within(span: Tensor, shares: Tensor) -> Tensor:
    return torch.lerp(span[:, :, :1], span[:, :, 1:], shares)
