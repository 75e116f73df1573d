"""DeepPOW's update, and DeepTOP's, which is the same without the price of the penalty.

Prices are in each type's own units (see `Experience`), and the networks handle their asinh,
here called a level. Levels are fine near 0 and coarse far from it, so no range must be guessed.
Shapes have N types, S states and B prices.
"""

import numpy as np
import torch
from torch import Tensor

from pow_core.learning.checkpoint import LiveArrays, Resumable
from pow_core.learning.deep.experience import PRICE_LIMIT, Experience
from pow_core.learning.deep.networks import (
    LiveTensors,
    Network,
    TargetNetwork,
    open_device,
    require_finite,
    stacked_features,
    tensor,
)
from pow_core.learning.deep.replay import PairReplay
from pow_core.learning.learner import Task
from pow_core.learning.options import Hyperparameters
from pow_core.model.checks import Floats

HALF_LIFE = 500
"""After k updates the learning rates are divided by 1 + k / HALF_LIFE."""
REFRESH_GAP, REFRESH_GROWTH = 25, 1.2
"""The replay is read anew after this many updates, or this factor more, whichever is later."""
INDEX_DELAY = 4
"""Updates of the critic per update of the index actor."""
ONE_HOT = 5.0
"""The size of the index actor's one-hot input, which lets the index jump between neighbours."""
USAGE_UNIT = 4.0
"""The critic's unit for penalty to go. It jumps with the policy, and must not swamp the values."""
CRITIC_CLIP, PRICE_CLIP, INDEX_CLIP = 0.1, 0.05, 0.5
"""The errors beyond which each network's gradient grows no further, as in Huber's loss."""
OVERSHOOT = 0.1
"""How far the μ actor's output may pass 0 and U before it is pulled back."""
MARGIN, RANGE_RATE = 0.5, 0.02
"""The sampled levels of λ follow the indices at this rate, and reach this far beyond them."""
TIE = 1.0
QUORUM = 0.4
VOTE_RATE = 0.1
GOLDEN = (5**0.5 - 1) / 2
SPREAD = 0.1
GAIN = 0.3
WRATE = 2.0
UHALF = 500


class ActorCritic:
    """The index actor w(s), the μ actor u(λ) if ``priced``, and the critic with its target.

    The critic maps prices to a table over all actions and states, of what the next state is worth
    beyond a state drawn from α. With μ, a second table holds the penalty to go, −∂Z/∂μ.
    """

    def __init__(
        self, task: Task, options: Hyperparameters, random: np.random.Generator, priced: bool
    ) -> None:
        self._options, self._random = options, random
        self._device = device = open_device(options.device)
        self._discount = task.discount
        self.replay = PairReplay(task.layout, options.replay_size)
        self.experience = Experience(task, self.replay, device)
        features = stacked_features(task.layout)
        types, _, size = features.shape
        one_hot = np.tile(ONE_HOT * np.eye(size), (types, 1, 1))
        self.states = tensor(np.concatenate([features, one_hot], axis=1), device)

        def network(inputs: int, outputs: int) -> Network:
            return Network(
                types,
                options.widths(inputs, outputs),
                random,
                device,
                GAIN if outputs == 1 else 0.01,
            )

        self.index_actor = network(self.states.shape[1], 1)
        self.price_actor = network(1, 1) if priced else None
        self.critic = network(5, 4 * size) if priced else network(3, 2 * size)
        for steep in (self.critic, self.price_actor):
            if steep:
                steep.layers[0][0].mul_(2.0)
        self.target = TargetNetwork(self.critic)
        self.span = tensor(np.tile([-1.0, 2.0], (types, 1, 1)), device)
        # With a μ, half of each batch lies on the curve (λ, u(λ)) and half beside it.
        self._count = options.batch_size // 2 if priced else options.batch_size
        self.votes = tensor(np.full((types, size, self._count), 0.5), device)
        self._levels = np.zeros((types, size))
        self._clock = np.zeros(2, np.int64)  # the updates so far, and those at the next refresh
        self.parts: dict[str, Resumable] = {
            "replay": self.replay.state,
            "experience": self.experience.state,
            "index_actor": self.index_actor.state,
            "critic": self.critic.state,
            "target": self.target.state,
            "search": LiveTensors({"span": self.span, "votes": self.votes}),
            "progress": LiveArrays(levels=self._levels, clock=self._clock),
        }
        if self.price_actor:
            self.parts["price_actor"] = self.price_actor.state

    def update(self) -> bool:
        """Train on one batch, and tell whether the indices have changed."""
        experience, options = self.experience, self._options
        done, refresh_at = self._clock.tolist()
        if done == 0:
            experience.fix_units()
            experience.refresh(None)
        self._clock[0] += 1
        decay = 1 / (1 + done / HALF_LIFE)

        count = self._count
        levels = self._grid(count, done * GOLDEN % 1)
        proposed, mu_levels = self._price_levels(levels)
        prices = levels
        if mu_levels is not None:
            offsets = tensor(
                SPREAD * self._random.standard_t(3, levels.shape).clip(-10, 10), self._device
            )
            beside = torch.cat([levels, mu_levels + offsets], 1)
            prices = torch.cat([torch.cat([levels, mu_levels], 1), beside], 2)
        inputs, gaps, values = self.evaluate(prices)
        gaps = gaps[:, :, :count]
        start = torch.bmm(experience.initial, values)
        if done == refresh_at:
            self._clock[1] = max(done + REFRESH_GAP, done * REFRESH_GROWTH)
            require_finite("the critic's output", values)
            if done:
                experience.refresh(values[:, :, :count])

        # The critic descends its Bellman error, with values taken relative to α's.
        targets = experience.next_values((values - start).mul_(self._discount))
        outputs = self.critic(inputs)
        errors = outputs.sub_(targets.view_as(outputs))
        require_finite("the critic's loss", errors)
        self.critic.descend(errors.clamp_(-CRITIC_CLIP, CRITIC_CLIP), options.critic_rate * decay)
        self.target.follow(options.target_rate)

        # The μ actor descends K, whose slope in μ is the part of the budget that is left over.
        if self.price_actor and proposed is not None and mu_levels is not None:
            left = experience.slack - USAGE_UNIT * start[:, :, 2 * count : 3 * count]
            slope = left.div_(PRICE_CLIP).clamp_(-1, 1)
            beyond = proposed - mu_levels
            stuck = (beyond.abs() > OVERSHOOT) & (beyond * slope < 0)
            self.price_actor.descend(
                torch.where(stuck, beyond, slope), options.actor_rate / (1 + done / UHALF)
            )
            gaps = break_ties(gaps, experience.unseen, beyond == 0)

        # The index actor moves toward the threshold that maximises J.
        self.votes.lerp_((gaps >= 0).to(gaps.dtype), max(VOTE_RATE * decay, 1 / (done + 1)))
        if (done + 1) % INDEX_DELAY:
            return False
        self._update_indices(options.actor_rate * decay * WRATE)
        return True

    def evaluate(self, prices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The target critic at the levels of λ, and of μ if there is one; shape (N, 1 or 2, B).

        Returns:
            The critic's inputs; the gaps Z(s, 1) − Z(s, 0), shape (N, S, B); and max Z(s, ·), of
            the same shape, followed if there is a μ by B columns of the penalty to go. Z is
            divided by the length of (1, λ, μ), as it grows in proportion to that vector.
        """
        experience = self.experience
        direction = torch.cat([torch.ones_like(prices[:, :1]), prices.sinh()], 1)
        direction *= direction.square().sum(1, keepdim=True).rsqrt_()
        inputs = torch.cat([direction, prices / 2], 1)
        types, _, size, _ = experience.rewards.shape
        count = prices.shape[2]
        ahead = self.target(inputs).view(types, 2, size, -1)
        # The reward of the step itself, r − λa − μg, is known and need not be learned.
        worth = ahead[..., :count].addcmul_(experience.rewards, direction[:, None, :1])
        worth[:, 1] -= direction[:, 1:2]
        if self.price_actor:
            worth.addcmul_(experience.penalties, direction[:, None, 2:], value=-1)
            ahead[..., count:].add_(experience.penalties, alpha=1 / USAGE_UNIT)
        passive, active = ahead.view(types, 2, size, -1, count).unbind(1)
        change = active - passive
        gaps = change[:, :, 0]
        values = torch.addcmul(passive, change, gaps.sign().relu_()[:, :, None])
        return inputs, gaps, values.flatten(2)

    def indices(self) -> Floats:
        """w(s) in the user's units, shape (N, S)."""
        return np.sinh(self._levels) * self.experience.units[0, :, None]

    def penalty_prices(self, count: int) -> Floats | None:
        """λ and u(λ) in the user's units, shape (N, count, 2)."""
        levels = self._grid(count, 0.5)
        _, mu_levels = self._price_levels(levels)
        if mu_levels is None:
            return None
        reward, penalty = self.experience.units
        prices = np.sinh(torch.cat([levels, mu_levels], 1).mT.cpu().numpy().astype(np.float64))
        return np.asarray(prices * np.column_stack([reward, reward / penalty])[:, None])

    def _grid(self, count: int, shift: float) -> Tensor:
        """Evenly spaced levels of λ over each type's span, moved by ``shift`` of the spacing."""
        shares = tensor((np.arange(count) + shift) / count, self._device)
        return torch.lerp(self.span[:, :, :1], self.span[:, :, 1:], shares)

    def _price_levels(self, levels: Tensor) -> tuple[Tensor, Tensor] | tuple[None, None]:
        """The μ actor's output, as it is and held to [0, U]."""
        if not self.price_actor:
            return None, None
        proposed = self.price_actor(levels / 2)
        return proposed, torch.minimum(proposed.relu(), self.experience.ceiling)

    def _update_indices(self, rate: float) -> None:
        levels = self.index_actor(self.states)
        require_finite("the index", levels)
        aims = best_thresholds(self.votes, self.span)
        self.index_actor.descend((levels - aims.mT).clamp_(-INDEX_CLIP, INDEX_CLIP), rate)
        self._levels[:] = levels[:, 0].cpu().numpy().clip(-PRICE_LIMIT, PRICE_LIMIT)
        unseen = self.experience.unseen
        least = (aims + unseen).amin(1, keepdim=True) - MARGIN
        most = (aims - unseen).amax(1, keepdim=True) + MARGIN
        reach = torch.cat([least, most], 2).clamp_(-PRICE_LIMIT, PRICE_LIMIT)
        self.span.lerp_(reach, RANGE_RATE * INDEX_DELAY)


def break_ties(gaps: Tensor, unseen: Tensor, binding: Tensor) -> Tensor:
    """``gaps`` (N, S, B), raised where the budget is ``binding`` until the nearest to 0 is active.

    With 0 < μ* < U some state is exactly indifferent, over a whole stretch of λ, and the index
    counts it as active. Its learned gap is never exactly 0, so noise would decide its index.
    """
    return torch.addcmul(gaps, (gaps.abs() + unseen).amin(1, keepdim=True) * TIE, binding)


def best_thresholds(votes: Tensor, span: Tensor) -> Tensor:
    """For each state, the threshold that best agrees with the gaps' signs; shape (N, S, 1).

    Theorem 2 says that J rises with w(s) where the gap at λ = w(s) is positive. The gap is nearly
    flat over a stretch of length U, where a step along it would crawl or stop at a false zero, so
    its sign is integrated over all λ instead.

    Args:
        votes: shape (N, S, B), how often the gap was positive in each of B equal parts of a span.
        span: shape (N, 1, 2), the lowest and the highest level.
    """
    gain, last = (votes - QUORUM).cumsum(2).max(2, keepdim=True)
    parts = (last + 1) * (gain > 0)
    # The two parts beside that edge tell by their shares where exactly the sign changes.
    padded = torch.cat([torch.ones_like(gain), votes, torch.zeros_like(gain)], 2)
    position = parts - 1 + padded.gather(2, parts) + padded.gather(2, parts + 1)
    return torch.lerp(span[:, :, :1], span[:, :, 1:], position / votes.shape[2])
