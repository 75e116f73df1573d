"""The replay buffer as the critic reads it: in each type's own units, and pooled over states."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from pow_core.learning.deep.networks import LiveTensors, floats, scaled_features, tensor
from pow_core.learning.deep.pooling import pooling_matrices, similarity
from pow_core.learning.deep.replay import PairReplay
from pow_core.learning.learner import Task
from pow_core.model.checks import Floats

DRAWS = 64
"""Transitions of each (state, action) pair in one update."""
SURVEYED_PRICES = 4
"""Prices at which the noise and the smoothness of the targets are measured."""
LEVEL_LIMIT = 20.0
"""The largest level, so that the square of a price fits single precision."""
LEAST_STAKE = 0.03
"""The stake of λ where the penalty seems to be nothing but the action."""


class Experience:
    """Tables over N types, padded to S states, that `refresh` brings up to date.

    Everything is in units of the spread of a type's rewards and of its penalties, so learning
    does not depend on the user's units. Networks handle the asinh of a price, its *level*. That is
    fine near 0 and coarse far from it, so that no range has to be guessed.

    If the penalty goes with the action, μ offsets λ, and μ*(λ) keeps their sum constant over a
    stretch of length U. Networks therefore see the *net price* ν = μ − κλ, with the κ that makes
    the last two terms of r − λa − μg = r − λ(a + κg) − νg uncorrelated.

    Attributes:
        units: shape (2, N), the spreads of the rewards and of the penalties.
        coupling: shape (N, 1, 1), κ.
        stakes: shape (N, 3, 1), the sizes of the three terms per unit of (1, λ, ν). Unless
            ``priced``, there are only the first two.
        terms: shape (N, 2, S, 3), the terms r, −(a + κg) and −g, over their stakes.
        budgets: shape (N, 1, 1), B. Like r and g it has the type's mean taken off.
        ceiling: shape (N, 1, 1), U; 0 for a type without a budget.
        initial: shape (N, 1, S), α on the visited states.
        unseen: shape (N, S, 1), huge for a state that was never visited and else 0.
    """

    def __init__(self, task: Task, replay: PairReplay, device: torch.device, priced: bool) -> None:
        self._task, self._replay, self._device = task, replay, device
        types, _, size = replay.counts.shape
        self._kernels = [similarity(table) for table in scaled_features(task.layout)]
        self._initial = np.array([np.pad(p, (0, size - len(p))) for p in task.layout.initial])
        self._constrained = np.isfinite(task.layout.budgets) & priced
        self.units = np.ones((2, types))

        def table(*shape: int) -> Tensor:
            return tensor(np.zeros((types, *shape)), device)

        self.coupling, self.budgets, self.ceiling = table(1, 1), table(1, 1), table(1, 1)
        self.stakes, self.terms = table(2 + priced, 1) + 1, table(2, size, 2 + priced)
        self.initial, self.unseen = table(1, size), table(size, 1)
        self.pooling = table(2, size, size)
        tables = {k: v for k, v in vars(self).items() if isinstance(v, Tensor)}
        self.state = LiveTensors(tables | {"units": torch.from_numpy(self.units)})
        self._bags = DRAWS * torch.arange(2 * types * size, dtype=torch.int32, device=device)

    def start(self) -> None:
        """Fix the units and κ, to which the networks' weights will refer, and fill the tables."""
        for number, means in enumerate(self._replay.means().swapaxes(0, 1)):
            actions, states = np.nonzero(self._replay.counts[number])
            rewards, penalties = means[:, actions, states]
            reward, penalty = _spread(rewards), _spread(penalties)
            # Where all rewards are equal, only the price of the penalty gives the index a size.
            self.units[:, number] = reward or self._task.mu_max * penalty or 1.0, penalty or 1.0
            if self._constrained[number]:
                highest = self._task.mu_max * self.units[1, number] / self.units[0, number]
                self.ceiling[number] = min(highest, np.sinh(LEVEL_LIMIT))
            if self._constrained[number] and penalty and actions.std():
                correlation = np.corrcoef(actions, penalties / penalty)[0, 1]
                self.coupling[number] = -correlation * actions.std()
                self.stakes[number, 1] = max(1 - correlation**2, LEAST_STAKE**2) ** 0.5
        self.refresh(None)

    def refresh(self, values: Tensor | None) -> None:
        """Read the replay anew. ``values`` (N, S, B) are the critic's, if it has any yet."""
        means, tried = self._replay.means(), self._replay.counts > 0
        pooling = self._pooling(values)
        centres = (means * tried).sum(axis=(2, 3)) / tried.sum(axis=(1, 2))
        means = (means - centres[..., None, None]) / self.units[..., None, None]
        rewards, penalties = np.where(tried, means, (pooling @ means[..., None])[..., 0])
        costs = np.array([[-0.5], [0.5]]) + floats(self.coupling) * penalties
        terms = np.stack([rewards, -costs, -penalties][: self.terms.shape[3]], axis=3)
        visited = tried.any(axis=1)
        initial = self._initial * visited
        initial = np.where(initial.any(axis=1, keepdims=True), initial, visited)
        budgets = (self._task.layout.budgets - centres[1]) / self.units[1]
        for table, fresh in (
            (self.terms, terms / floats(self.stakes.mT)[:, None]),
            (self.budgets, budgets.clip(-1e9, 1e9)),
            (self.initial, initial / initial.sum(axis=1, keepdims=True)),
            (self.unseen, np.where(visited, 0.0, 1e30)),
            (self.pooling, pooling),
        ):
            table.copy_(tensor(fresh, self._device).view_as(table))

    def next_values(self, values: Tensor) -> Tensor:
        """``values`` (N, S, B) averaged over a batch of next states, shape (N, 2, S, B)."""
        types, size, _ = values.shape
        batch = torch.from_numpy(self._replay.draw(DRAWS)).to(self._device)
        sums = embedding_bag(batch.view(-1), values.flatten(0, 1), self._bags, mode="sum")
        pooled = torch.bmm(self.pooling.flatten(0, 1), sums.view(2 * types, size, -1)).div_(DRAWS)
        # Pooling can extrapolate, and a mean that left the range of the values could diverge.
        least, most = values.amin(1)[:, None, None], values.amax(1)[:, None, None]
        return pooled.view(types, 2, size, -1).clamp_(least, most)

    def _pooling(self, values: Tensor | None) -> Floats:
        if values is None:
            examples = self._replay.means()[0].sum(axis=1)[..., None] / self.units[0, :, None, None]
        else:
            stride = max(values.shape[2] // SURVEYED_PRICES, 1)
            examples = floats(values[:, :, stride // 2 :: stride])
        means, variances = self._replay.moments(examples)
        counts = self._replay.stored
        pooling = np.zeros(self.pooling.shape)
        for number, kernel in enumerate(self._kernels):
            size = len(kernel)
            pairs = np.s_[number, :, :size]
            matrices = pooling_matrices(kernel, counts[pairs], means[pairs], variances[pairs])
            pooling[number, :, :size, :size] = matrices
        return pooling


def _spread(values: Floats) -> float:
    """The standard deviation, or 0 if that is only rounding."""
    spread = float(values.std())
    return spread if spread > 1e-9 * np.abs(values).max() else 0.0
