"""DeepPOW's update, and DeepTOP's, which is the same without the price of the penalty.

Shapes have N types, S states and B prices. `Experience` explains levels and the net price ν.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate

from pow_core.learning.checkpoint import LiveArrays, Resumable
from pow_core.learning.deep.experience import Experience
from pow_core.learning.deep.index_actor import IndexActor
from pow_core.learning.deep.networks import (
    Network,
    TargetNetwork,
    floats,
    open_device,
    require_finite,
    stacked_features,
    tensor,
)
from pow_core.learning.deep.price_actor import PriceActor
from pow_core.learning.deep.replay import PairReplay
from pow_core.learning.learner import Task
from pow_core.learning.options import Hyperparameters
from pow_core.model.checks import Floats

HALF_LIFE = 500
"""After k updates the learning rates are divided by 1 + k / HALF_LIFE."""
REFRESH_GAP, REFRESH_GROWTH = 25, 1.2
"""The replay is read anew after this many updates, or this factor more, whichever is later."""
SPREAD = 0.1
"""The typical distance, in levels, of the sampled prices that lie beside the curve (λ, u(λ))."""
USAGE_UNIT = 4.0
"""The critic's unit for penalty to go. It jumps with the policy, and must not swamp the values."""
CLIP = 0.1
"""The Bellman error beyond which the critic's gradient grows no further, as in Huber's loss."""
MOMENTUM = 0.5
"""Adam's β₁. The usual 0.9 adds a lag at which the values of nearly periodic arms oscillate."""
GOLDEN = (5**0.5 - 1) / 2
"""Its multiples shift the grid of λ more evenly than random numbers would."""


class ActorCritic:
    """The index actor w(s), the μ actor u(λ) if ``priced``, and the critic with its target.

    The critic maps prices to a table over all actions and states, of what the next state is worth
    beyond a state drawn from α. With μ, a second table holds the penalty to go, which is −∂Z/∂μ.
    """

    def __init__(
        self, task: Task, options: Hyperparameters, random: np.random.Generator, priced: bool
    ) -> None:
        self._discount, self._options, self._random = task.discount, options, random
        self._device = device = open_device(options.device)
        self.replay = PairReplay(task.layout, options.replay_size)
        self.experience = experience = Experience(task, self.replay, device, priced)
        features = stacked_features(task.layout)
        types, width, size = features.shape

        def network(inputs: int, outputs: int, first: float, last: float) -> Network:
            widths = options.widths(inputs, outputs)
            return Network(types, widths, random, device, gains=(first, last), momentum=MOMENTUM)

        # With a μ, half of each batch lies on the curve (λ, u(λ)) and half beside it.
        count = options.batch_size // 2 if priced else options.batch_size
        index_network = network(width + size, 1, 1.0, 0.3)
        self.index_actor = IndexActor(index_network, features, experience, count)
        self.price_actor = PriceActor(network(1, 1, 2.0, 0.3), experience) if priced else None
        self.critic = network(5 if priced else 3, (4 if priced else 2) * size, 2.0, 0.01)
        self.target = TargetNetwork(self.critic)
        self._clock = np.zeros(2, np.int64)  # the updates so far, and those at the next refresh
        self.parts: dict[str, Resumable] = {
            "replay": self.replay.state,
            "experience": experience.state,
            "index_actor": index_network.state,
            "index_search": self.index_actor.state,
            "critic": self.critic.state,
            "target": self.target.state,
            "updates": LiveArrays(clock=self._clock),
        }
        if self.price_actor:
            self.parts["price_actor"] = self.price_actor.network.state

    @torch.inference_mode()
    def update(self) -> bool:
        """Train on one batch, and tell whether the indices have changed."""
        experience, options = self.experience, self._options
        done, refresh_at = self._clock.tolist()
        self._clock[0] += 1
        decay = 1 / (1 + done / HALF_LIFE)
        if done == 0:
            experience.start()

        prices = levels = self.index_actor.grid(done * GOLDEN % 1)
        count = levels.shape[2]
        if self.price_actor:
            curve = torch.cat([levels, self.price_actor(levels)], 1)
            offsets = SPREAD * self._random.standard_t(3, levels.shape).clip(-10, 10)
            prices = torch.cat([curve, curve], 2)
            prices[:, 1:, count:] += tensor(offsets, self._device)
        inputs, gaps, values = self._evaluate(prices)
        gaps, start = gaps[:, :, :count], torch.bmm(experience.initial, values)
        if done >= max(refresh_at, REFRESH_GAP):
            self._clock[1] = max(done + REFRESH_GAP, done * REFRESH_GROWTH)
            require_finite("the critic's output", values)
            experience.refresh(values[:, :, :count])

        # The critic descends its Bellman error, with values taken relative to α's.
        targets = experience.next_values(values.sub_(start).mul_(self._discount))
        outputs = self.critic(inputs)
        errors = outputs.sub_(targets.view_as(outputs))
        require_finite("the critic's loss", errors)
        self.critic.descend(errors.clamp_(-CLIP, CLIP), options.critic_rate * decay)
        self.target.follow(options.target_rate)

        # Relative values make α's penalty to go the discounted penalty per step.
        if self.price_actor:
            usage = USAGE_UNIT * start[:, :, 2 * count : 3 * count]
            self.price_actor.descend(usage, options.actor_rate * decay)

        binding = self.price_actor.binding if self.price_actor else None
        return self.index_actor.ascend(gaps, binding, done, decay, options.actor_rate)

    def _evaluate(self, prices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The target critic at the levels of λ, and of ν if there is a μ; shape (N, 1 or 2, B).

        Returns:
            The critic's inputs; the gaps Z(s, 1) − Z(s, 0), shape (N, S, B); and max Z(s, ·), of
            the same shape, followed if there is a μ by B columns of the penalty to go. Z is
            divided by the size of one step's stakes, as it grows in proportion to them.
        """
        experience = self.experience
        types, _, size, _ = experience.terms.shape
        count = prices.shape[2]
        weights = torch.cat([torch.ones_like(prices[:, :1]), prices.sinh()], 1)
        weights *= experience.stakes
        weights *= (weights * weights).sum(1, keepdim=True).rsqrt_()
        inputs = torch.cat([weights, prices / 2], 1)
        tables = self.target(inputs).view(types, 2, size, -1, count)
        # What the step itself brings, r − λa − μg, is known and need not be learned.
        now = torch.bmm(experience.terms.flatten(1, 2), weights)
        tables[:, :, :, 0].add_(now.view(types, 2, size, count))
        if self.price_actor:
            tables[:, :, :, 1].sub_(experience.terms[..., 2:], alpha=1 / USAGE_UNIT)
        passive, active = tables.unbind(1)
        change = active - passive
        gaps = change[:, :, 0]
        values = torch.addcmul(passive, change, gaps.sign().relu_()[:, :, None])
        return inputs, gaps, values.flatten(2)

    def indices(self) -> Floats:
        """w(s) in the user's units, shape (N, S)."""
        return np.sinh(floats(self.index_actor.levels[:, 0])) * self.experience.units[0, :, None]

    def penalty_prices(self, count: int) -> Floats | None:
        """λ and u(λ) in the user's units, shape (N, count, 2)."""
        if not self.price_actor:
            return None
        experience = self.experience
        levels = interpolate(self.index_actor.edges, count, mode="linear", align_corners=True)
        price, net_price = levels.sinh(), self.price_actor(levels).sinh()
        penalty_price = (
            (net_price + experience.coupling * price).relu_().minimum(experience.ceiling)
        )
        reward, penalty = experience.units
        units = np.column_stack([reward, reward / penalty])[:, None]
        return floats(torch.cat([price, penalty_price], 1).mT) * units
