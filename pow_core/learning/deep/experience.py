"""The replay buffer as the critic reads it: in each type's own units, and pooled over states."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from pow_core.learning.deep.networks import LiveTensors, scaled_features, tensor
from pow_core.learning.deep.pooling import pooling_matrices, similarity
from pow_core.learning.deep.replay import PairReplay
from pow_core.learning.learner import Task
from pow_core.model.checks import Floats

DRAWS = 64
"""Transitions of each (state, action) pair in one update."""
SURVEYED_PRICES = 4
"""Prices at which the noise and the smoothness of the targets are measured."""
PRICE_LIMIT = 20.0
"""The largest asinh of a price in the type's own units, so that its square fits a float32."""


class Experience:
    """Tables over N types, padded to S states, that `refresh` brings up to date.

    Attributes:
        units: shape (2, N), the spread of each type's rewards and of its penalties. The other
            tables are in these units, which makes learning independent of the user's.
        rewards, penalties: shape (N, 2, S, 1), each less its mean over the type.
        slack: shape (N, 1, 1), the budget less that mean penalty.
        ceiling: shape (N, 1, 1), the asinh of U; 0 for a type without a budget.
        initial: shape (N, 1, S), α on the visited states.
        unseen: shape (N, S, 1), huge for a state that was never visited and else 0.
    """

    def __init__(self, task: Task, replay: PairReplay, device: torch.device) -> None:
        self._task, self._replay, self._device = task, replay, device
        types, _, size = replay.counts.shape
        features = scaled_features(task.layout)
        self._kernels = [similarity(table) for table in features]
        self._initial = np.array([np.pad(p, (0, size - len(p))) for p in task.layout.initial])
        self.units = np.ones((2, types))

        def table(*shape: int) -> Tensor:
            return tensor(np.zeros((types, *shape)), device)

        self.rewards, self.penalties = table(2, size, 1), table(2, size, 1)
        self.slack, self.ceiling = table(1, 1), table(1, 1)
        self.initial, self.unseen = table(1, size), table(size, 1)
        self.pooling = table(2, size, size)
        self._tables = {k: v for k, v in vars(self).items() if isinstance(v, Tensor)}
        self.state = LiveTensors(self._tables | {"units": torch.from_numpy(self.units)})

    def fix_units(self) -> None:
        """Measure the units. This is done once, as the networks' weights refer to them."""
        tried = self._replay.counts > 0
        for number, means in enumerate(self._replay.means().swapaxes(0, 1)):
            reward, penalty = (_spread(table[tried[number]]) for table in means)
            # Where all rewards are equal, only the price of the penalty gives the index a size.
            self.units[:, number] = reward or self._task.mu_max * penalty or 1.0, penalty or 1.0

    def refresh(self, values: Tensor | None) -> None:
        """Read the replay anew. ``values`` (N, S, B) are the critic's, if it has any yet."""
        replay, layout = self._replay, self._task.layout
        means, tried = replay.means(), replay.counts > 0
        pooling = self._pooling(values)
        means = np.where(tried, means, (pooling @ means[..., None])[..., 0])
        centres = (means * tried).sum(axis=(2, 3)) / tried.sum(axis=(1, 2))
        means = (means - centres[..., None, None]) / self.units[..., None, None]
        means *= tried.any(axis=2, keepdims=True)
        visited = tried.any(axis=1)
        initial = self._initial * visited
        initial = np.where(initial.any(axis=1, keepdims=True), initial, visited)
        ceiling = np.arcsinh(self._task.mu_max * self.units[1] / self.units[0])
        fresh = {
            "rewards": means[0],
            "penalties": means[1],
            "slack": np.clip((layout.budgets - centres[1]) / self.units[1], -1e9, 1e9),
            "ceiling": np.minimum(ceiling, PRICE_LIMIT) * np.isfinite(layout.budgets),
            "initial": initial / initial.sum(axis=1, keepdims=True),
            "unseen": np.where(visited, 0.0, 1e30),
            "pooling": pooling,
        }
        for name, table in self._tables.items():
            table.copy_(tensor(fresh[name], self._device).view_as(table))

    def next_values(self, values: Tensor) -> Tensor:
        """``values`` (N, S, B) averaged over a batch of next states, shape (N, 2, S, B)."""
        types, size, _ = values.shape
        batch = torch.from_numpy(self._replay.draw(DRAWS)).to(self._device)
        sums = embedding_bag(batch, values.flatten(0, 1) / DRAWS, mode="sum")
        pooled = torch.bmm(self.pooling.flatten(0, 1), sums.view(2 * types, size, -1))
        # Pooling can extrapolate, and a mean that left the range of the values could diverge.
        least, most = values.amin(1)[:, None, None], values.amax(1)[:, None, None]
        return pooled.view(types, 2, size, -1).clamp_(least, most)

    def _pooling(self, values: Tensor | None) -> Floats:
        if values is None:
            examples = self._replay.means()[0].sum(axis=1)[..., None] / self.units[0, :, None, None]
        else:
            stride = max(values.shape[2] // SURVEYED_PRICES, 1)
            examples = values[:, :, stride // 2 :: stride].cpu().numpy()
        means, variances = self._replay.moments(examples)
        counts = self._replay.stored
        pooling = np.zeros(self.pooling.shape)
        for number, kernel in enumerate(self._kernels):
            size = len(kernel)
            observed = (table[number, :, :size] for table in (counts, means, variances))
            pooling[number, :, :size, :size] = pooling_matrices(kernel, *observed)
        return pooling


def _spread(values: Floats) -> float:
    """The standard deviation, or 0 if that is only rounding."""
    spread = float(values.std())
    return spread if spread > 1e-9 * np.abs(values).max() else 0.0
