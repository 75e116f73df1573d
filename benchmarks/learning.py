"""A deep learner's step, against a loop over arm types and against its own matrix products.

Both use the four types of `sensing_4`, K = 10, a batch of 64 and an update in every step.
"""

import copy
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import torch
from torch import Tensor, nn

from benchmarks.harness import Ratio, best_times
from pow_core.learning.deep import actor_critic, experience, index_actor
from pow_core.learning.deep.actor_critic import ActorCritic
from pow_core.learning.deep.agent import DeepLearner
from pow_core.learning.deep.networks import LEAK, Network
from pow_core.learning.environment import CheckedEnvironment
from pow_core.learning.learner import Task
from pow_core.learning.options import DeepOptions
from pow_core.scenarios import builtin_setting

OPTIONS = DeepOptions(batch_size=64, update_every=1).settled("deeppow")
CALLS = 2 * index_actor.DELAY
"""Calls per timing, a whole number of the index actor's turns."""


def measure() -> Iterator[Ratio]:
    plain, batched = twins()
    loop, together = _per_call(plain.update, batched.update)
    yield Ratio("DeepTOP update: loop over arm types / batched", loop, together, at_least=6)

    _, step = started("deeppow", OPTIONS.warmup + 400)
    products = _products(step)

    def multiply() -> None:
        for left, right, out in products:
            torch.bmm(left, right, out=out)

    whole, bare = _per_call(lambda: [step() for _ in range(index_actor.DELAY)], multiply)
    label = "DeepPOW step, acting included / its matrix products"
    yield Ratio(label, whole / index_actor.DELAY, bare / index_actor.DELAY, at_most=2)


def twins() -> tuple["PlainDeepTop", ActorCritic]:
    """The loop and the batched update on equal data, after a check that they do the same."""
    twin, batched = (started("deeptop", OPTIONS.warmup - 1)[0].core for _ in range(2))
    assert isinstance(twin, ActorCritic) and isinstance(batched, ActorCritic)
    twin.experience.start()
    plain = PlainDeepTop(twin)
    for _ in range(2 * index_actor.DELAY):
        plain.update()
        batched.update()
    pairs = (plain.critics, batched.critic), (plain.actors, batched.index_actor.network)
    for modules, network in pairs:
        for number, module in enumerate(modules):
            expected = _module(network, number).state_dict()
            torch.testing.assert_close(module.state_dict(), expected, atol=2e-4, rtol=0)
    return plain, batched


def started(learner: str, steps: int) -> tuple[DeepLearner, Callable[[], object]]:
    """A learner after ``steps`` steps, and its whole step: act, move the arms, update."""
    setting = builtin_setting("sensing_4")
    environment = CheckedEnvironment(setting.system(10), 0)
    task = Task(environment.layout, learner, 10**6, 0, 0.99, setting.mu_max, True)
    agent = DeepLearner(task, OPTIONS)

    def step() -> None:
        agent.observe(environment.step(agent.act(environment.states)))

    for _ in range(steps):
        step()
    return agent, step


class PlainDeepTop:
    """`ActorCritic.update` without a μ, as one would first write it: type by type, by autograd.

    It takes over the weights and the tables of ``core``, and leaves out their occasional refresh.
    """

    def __init__(self, core: ActorCritic) -> None:
        self.core, self.done = core, 0
        types = range(len(core.index_actor.edges))
        self.critics = [_module(core.critic, number) for number in types]
        self.actors = [_module(core.index_actor.network, number) for number in types]
        self.targets = copy.deepcopy(self.critics)
        self.edges, self.votes = core.index_actor.edges.clone(), core.index_actor.votes.clone()
        betas = actor_critic.MOMENTUM, 0.999
        self.optimisers = {
            module: torch.optim.Adam(module.parameters(), betas=betas)
            for module in self.critics + self.actors
        }

    def update(self) -> None:
        batches = torch.from_numpy(self.core.replay.draw(experience.DRAWS))
        size = self.votes.shape[1]
        decay = 1 / (1 + self.done / actor_critic.HALF_LIFE)
        for number, batch in enumerate(batches.view(-1, 2, size, experience.DRAWS) % size):
            gaps = self._train_critic(number, batch, decay)
            weight = max(index_actor.VOTE_RATE * decay, 1 / (self.done + 1))
            self.votes[number] += weight * ((gaps >= 0).float() - self.votes[number])
            if (self.done + 1) % index_actor.DELAY == 0:
                self._train_actor(number, decay)
        self.done += 1

    def _train_critic(self, number: int, next_states: Tensor, decay: float) -> Tensor:
        tables, count = self.core.experience, OPTIONS.batch_size
        critic, target = self.critics[number], self.targets[number]
        edges = self.edges[number, 0]
        levels = edges[:-1] + edges.diff() * (self.done * actor_critic.GOLDEN % 1)
        weights = torch.stack([1 / levels.cosh(), levels.tanh()], dim=1)
        inputs = torch.cat([weights, levels[:, None] / 2], dim=1)
        with torch.no_grad():
            worth = target(inputs).T.reshape(2, -1, count) + tables.terms[number] @ weights.T
            values = worth.max(dim=0).values
            values = 0.99 * (values - tables.initial[number] @ values)
            goals = tables.pooling[number] @ values[next_states.long()].mean(dim=2)
            goals = goals.clamp(values.min(dim=0).values, values.max(dim=0).values)
        outputs = critic(inputs).T.reshape(2, -1, count)
        self._descend(critic, outputs, goals, actor_critic.CLIP, OPTIONS.critic_rate * decay)
        with torch.no_grad():
            for slow, fast in zip(target.parameters(), critic.parameters(), strict=True):
                slow.copy_(OPTIONS.target_rate * fast + (1 - OPTIONS.target_rate) * slow)
        gaps: Tensor = worth[1] - worth[0]
        return gaps

    def _train_actor(self, number: int, decay: float) -> None:
        actor, edges = self.actors[number], self.edges[number][None]
        aims = index_actor.best_thresholds(self.votes[number][None], edges)
        levels = actor(self.core.index_actor.inputs[number].T)
        rate = index_actor.PACE * OPTIONS.actor_rate * decay
        self._descend(actor, levels, aims[0], index_actor.CLIP, rate)
        unseen = self.core.experience.unseen[number][None]
        wanted = index_actor.edges_around(aims, unseen, OPTIONS.batch_size)
        edges += index_actor.EDGE_RATE * (wanted - edges)

    def _descend(
        self, module: nn.Sequential, outputs: Tensor, goals: Tensor, clip: float, rate: float
    ) -> None:
        optimiser = self.optimisers[module]
        optimiser.param_groups[0]["lr"] = rate
        optimiser.zero_grad()
        torch.autograd.backward(nn.functional.huber_loss(outputs, goals, "sum", clip))
        optimiser.step()


def _module(network: Network, number: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for weight, bias in network.layers:
        linear = nn.Linear(weight.shape[2], weight.shape[1])
        linear.load_state_dict({"weight": weight[number], "bias": bias[number, :, 0]})
        layers += [linear, nn.LeakyReLU(LEAK)]
    return nn.Sequential(*layers[:-1])


def _per_call(*calls: Callable[[], object]) -> list[float]:
    def repeated(call: Callable[[], object]) -> Callable[[], object]:
        return lambda: [call() for _ in range(CALLS)]

    return [seconds / CALLS for seconds in best_times(*map(repeated, calls), repeats=40)]


def _products(step: Callable[[], object]) -> list[tuple[Tensor, Tensor, Tensor]]:
    """The factors of each product in one turn of the index actor, and room for its result."""
    with (
        mock.patch.object(torch, "bmm", wraps=torch.bmm) as plain,
        mock.patch.object(torch, "baddbmm", wraps=torch.baddbmm) as biased,
    ):
        for _ in range(index_actor.DELAY):
            step()
    factors: list[Any] = [call.args[-2:] for call in plain.call_args_list + biased.call_args_list]
    return [(left, right, left @ right) for left, right in factors]
