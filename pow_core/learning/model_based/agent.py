"""The learner: count, plan in the estimate on a doubling schedule, and act on the plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pow_core.learning.checkpoint import RandomState, Resumable, gather, scatter
from pow_core.learning.learner import Actions, Arrays, Task, Transition
from pow_core.learning.model_based.estimate import Counts
from pow_core.learning.model_based.options import ModelOptions
from pow_core.learning.model_based.scouts import Scouts
from pow_core.model import Arm, System
from pow_core.model.checks import Floats, Ints, frozen
from pow_core.planning.index import solve_index
from pow_core.policies import Controller, Policy, index_policy, make_policy

_PLANNING_STEPS = frozenset(int(1000 * 2.0**doublings) for doublings in range(-6, 30))
"""15, 31, 62, 125, 250 and so on."""

_PRICE_POINTS = 101


class ModelLearner:
    """See `Learner`."""

    def __init__(self, task: Task, options: ModelOptions) -> None:
        self._task, self._options = task, options
        layout = task.layout
        # The environment has the same seed, and must not draw the same numbers.
        random = np.random.default_rng(np.random.SeedSequence(task.seed).spawn(1)[0])
        self._step = 0
        self._counts = Counts(layout)
        self._scouts = Scouts(layout, self._counts, options.exploration_samples, random)
        self._aside = np.array(layout.sizes)[layout.arm_types]
        self._indices = tuple(frozen(np.zeros(size)) for size in layout.sizes)
        self._prices = np.zeros((len(layout.sizes), _PRICE_POINTS, 2))
        self._policy = index_policy(self._indices, fill_capacity=task.fill_capacity)
        self._controller = Controller(
            _with_aside(self._policy),
            layout.arm_types,
            layout.budgets,
            layout.capacity,
            int(random.integers(2**62)),
        )
        self._parts: dict[str, Resumable] = {
            "random": RandomState(random),
            "counts": self._counts,
            "scouts": self._scouts,
            "controller": self._controller,
        }

    def act(self, states: Ints) -> Actions:
        self._scouts.prepare(self._step)
        scouts, served = self._scouts.chosen, self._scouts.served(states)
        self._controller.capacity = self._task.layout.capacity - len(served)
        actions = self._controller.select(np.where(scouts, self._aside, states))
        actions[scouts] = 0
        actions[served] = 1
        return actions

    def observe(self, transition: Transition) -> None:
        self._counts.add(transition)
        self._controller.observe(transition.penalties)
        self._step += 1
        if self._step in _PLANNING_STEPS or self._step == self._task.steps:
            self._plan()

    def policy(self) -> Policy:
        return self._policy

    def indices(self) -> tuple[Floats, ...]:
        return self._indices

    def penalty_prices(self) -> tuple[Floats, ...]:
        return tuple(map(frozen, self._prices))

    def snapshot(self) -> Arrays:
        own = {
            "step": np.array(self._step),
            "indices": np.concatenate(self._indices),
            "prices": self._prices.copy(),
        }
        return own | self._policy.to_arrays("policy/") | gather(self._parts)

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        self._step = int(snapshot["step"])
        kinds = range(len(self._indices))
        self._indices = tuple(frozen(snapshot["indices"][self._counts.span(n)]) for n in kinds)
        self._prices[:] = snapshot["prices"]
        self._use(Policy.from_arrays(snapshot, "policy/"))
        scatter(self._parts, snapshot)

    def _plan(self) -> None:
        task = self._task
        arms = [self._counts.arm(kind) for kind in range(len(self._indices))]
        results = [solve_index(arm, task.discount, task.mu_max, "path") for arm in arms]
        self._indices = tuple(frozen(result.indices) for result in results)
        for table, result in zip(self._prices, results, strict=True):
            table[:, 0] = np.linspace(result.indices.min(), result.indices.max(), _PRICE_POINTS)
            table[:, 1] = result.penalty_price(table[:, 0])
        if self._options.feedback:
            self._use(self._feedback_policy(arms))
        else:
            self._use(index_policy(self._indices, fill_capacity=task.fill_capacity))

    def _feedback_policy(self, arms: list[Arm]) -> Policy:
        task = self._task
        # Only the prices to start from depend on the capacity, so it may be rounded.
        capacity = round(task.layout.capacity * len(arms) / len(task.layout.arm_types))
        return make_policy(
            "pow_feedback",
            System(arms, capacity),
            discount=task.discount,
            fill_capacity=task.fill_capacity,
        )

    def _use(self, policy: Policy) -> None:
        self._policy = policy
        self._controller.use(_with_aside(policy))


def _with_aside(policy: Policy) -> Policy:
    """The policy with one more state for each type, ranked last, in which scouts stand aside."""
    lowest = -2 * max(np.abs(table.scores).max() for table in policy.tables) or -1.0
    tables = (
        replace(table, scores=np.pad(table.scores, ((0, 1), (0, 0)), constant_values=lowest))
        for table in policy.tables
    )
    return replace(policy, tables=tuple(tables))
