"""A scheduler to use inside one's own control loop."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from pow_core.errors import located
from pow_core.model import Arm, InputError, System
from pow_core.model.checks import Floats, Ints, check_budget, check_choice, check_integer
from pow_core.model.limits import MAX_ARMS
from pow_core.policies import builders, feedback
from pow_core.policies.builders import POLICIES
from pow_core.policies.controller import Controller
from pow_core.policies.policy import ArmTable, Policy, Rule
from pow_core.policies.roster import Kind, Name, Roster
from pow_core.policies.rules import CEILING
from pow_core.policies.scheduler_file import load_roster, save_roster
from pow_core.storage import StrPath


@dataclass(frozen=True, eq=False)
class Standing:
    """Each arm against its budget, since it was added. Arrays follow the order of ``arms``."""

    arms: tuple[Name, ...]
    steps: Ints
    mean_penalties: Floats
    """NaN for an arm that has not been observed yet."""
    budgets: Floats
    prices: Floats
    """The penalty prices of ``pow_feedback``; zero under other policies."""

    @property
    def overruns(self) -> Floats:
        """max(0, mean penalty − budget)."""
        return np.asarray(np.fmax(self.mean_penalties - self.budgets, 0.0))

    @property
    def over_budget(self) -> dict[Name, float]:
        """The overrun of each arm that has one."""
        overruns = self.overruns
        return {self.arms[i]: float(overruns[i]) for i in np.flatnonzero(overruns)}


class Scheduler:
    """Decides in each step which arms to serve, while arms join and leave.

    Adding an arm computes that arm's table only. The keywords are those of `make_policy`, and
    ``seed`` breaks ties. A scheduler is not safe to share between threads.

    Args:
        capacity: how many arms can be served per step; it may exceed the number of arms.
    """

    def __init__(
        self,
        capacity: int,
        policy: str = "pow",
        *,
        discount: float = 0.99,
        mu_max: float = 5.0,
        fill_capacity: bool = False,
        solver: str = "path",
        tradeoff: float = 10.0,
        seed: int = 0,
    ) -> None:
        self._policy = check_choice("policy", policy, POLICIES)
        builders.check_options(discount, mu_max, solver, tradeoff)
        self._options: dict[str, Any] = {
            "discount": float(discount),
            "mu_max": float(mu_max),
            "solver": solver,
            "tradeoff": float(tradeoff),
        }
        self._known: WeakKeyDictionary[Arm, Kind] = WeakKeyDictionary()
        self._scale = 0.0
        empty = Policy(POLICIES[policy], (), bool(fill_capacity))
        self._roster = Roster(Controller(empty, [], [], 0, seed), [], [])
        self.capacity = capacity

    @classmethod
    def from_system(
        cls, system: System, policy: str | Policy = "pow", *, seed: int = 0, **options: Any
    ) -> "Scheduler":
        """A scheduler that makes the decisions of ``simulate(system, policy, seed=seed)``.

        ``policy`` is a name or a finished policy, such as a learned one. With one copy of each
        arm and distinct names, arms keep their names; otherwise they are named 0, 1, ...
        """
        name = policy
        if isinstance(policy, Policy):
            name = next(key for key, rule in POLICIES.items() if rule is policy.rule)
        self = cls(system.total_capacity, str(name), seed=seed, **options)
        if not isinstance(policy, Policy):
            fill = self._roster.controller.policy.fill_capacity
            policy = builders.make_policy(policy, system, fill_capacity=fill, **self._options)
        policy.check_fits(system)
        names: Sequence[Name] = [arm.name for arm in system.arms]
        if system.copies > 1 or len(set(names)) < len(names):
            names = range(len(system.arm_types))
        kinds = [Kind(t, arm.states) for t, arm in zip(policy.tables, system.arms, strict=True)]
        control = Controller(policy, system.arm_types, system.budgets, system.total_capacity, seed)
        self._roster = Roster(control, names, kinds)
        self._known.update(zip(system.arms, kinds, strict=True))
        if policy.rule is Rule.FEEDBACK:
            self._scale = max(
                feedback.index_scale(a, self._options["discount"]) for a in system.arms
            )
        return self

    @property
    def arms(self) -> tuple[Name, ...]:
        """The names of the arms, in the order that arrays of states and penalties follow."""
        return self._roster.names

    @property
    def capacity(self) -> int:
        """How many arms can be served per step. Assign to it to change it."""
        return self._roster.controller.capacity

    @capacity.setter
    def capacity(self, capacity: int) -> None:
        self._roster.controller.capacity = check_integer("capacity", capacity, 0, MAX_ARMS)

    def __len__(self) -> int:
        return len(self._roster)

    def __contains__(self, name: object) -> bool:
        return name in self._roster

    def add(
        self,
        name: Name,
        arm: Arm | None = None,
        *,
        indices: ArrayLike | None = None,
        budget: float | None = None,
    ) -> None:
        """Add an arm at the end. Arms that are added with the same `Arm` object share a table.

        Under "pow" and "whittle", ``indices`` (exact or learned, shape (S,)) take the place of
        computed ones. They need no ``arm``; ``budget`` is then the one to report against.
        """
        self._roster.check_new(name)
        if not isinstance(arm, Arm) and (arm is not None or indices is None):
            raise InputError(f"arm {name!r}: give an Arm or indices=, not {type(arm).__name__}")
        if arm is not None and budget is not None:
            raise InputError(f"arm {name!r}: an Arm has its budget; use arm.replace(budget=...)")
        if arm is not None:
            budget = arm.budget
        limit = math.inf if budget is None else check_budget(f"arm {name!r}: budget", budget)
        if indices is not None:
            self._roster.add(name, self._given_kind(name, arm, indices), limit)
        elif arm is not None:
            if arm not in self._known:
                self._known[arm] = Kind(self._table(arm), arm.states)
            self._roster.add(name, self._known[arm], limit)

    def remove(self, name: Name) -> None:
        """Remove an arm and its account. The others keep their order."""
        self._roster.remove(name)

    @overload
    def select(self, states: Mapping[Any, object]) -> list[Name]: ...
    @overload
    def select(self, states: ArrayLike) -> Ints: ...
    def select(self, states: Mapping[Any, object] | ArrayLike) -> list[Name] | Ints:
        """The arms to serve in this step.

        A dict from each arm's name to its state's *label* gives a list of names. An array with
        each arm's state *position* (0 to S − 1) gives positions in `arms`, and is much faster.
        """
        control = self._roster.controller
        if not isinstance(states, Mapping):
            return np.flatnonzero(control.select(states).view(np.bool_))
        kinds, positions = self._roster.kinds, []
        labels = self._in_order("states", states)
        for name, kind, label in zip(self.arms, control.accounts.types, labels, strict=True):
            known = kinds[kind].positions
            if str(label) not in known:
                check_choice(f"state of arm {name!r}:", str(label), known)
            positions.append(known[str(label)])
        return [self.arms[i] for i in np.flatnonzero(control.select(positions))]

    def observe(self, penalties: Mapping[Any, float] | ArrayLike) -> Standing:
        """Record every arm's penalty in this step, by name or in the order of `arms`."""
        if isinstance(penalties, Mapping):
            penalties = self._in_order("penalties", penalties)
        self._roster.controller.observe(penalties)
        return self.standing

    @property
    def standing(self) -> Standing:
        accounts = self._roster.controller.accounts
        with np.errstate(invalid="ignore"):
            means = accounts.totals / accounts.steps
        steps = accounts.steps.astype(np.int64)
        return Standing(self.arms, steps, means, accounts.budgets.copy(), accounts.prices.copy())

    def save(self, path: StrPath) -> None:
        """Write the whole state atomically; after `load` it makes the very same decisions."""
        settings = {"policy": self._policy, "options": self._options, "scale": self._scale}
        save_roster(path, self._roster, settings)

    @classmethod
    def load(cls, path: StrPath) -> "Scheduler":
        roster, settings = load_roster(path)
        self = cls(0, settings["policy"], **settings["options"])
        self._roster, self._scale = roster, settings["scale"]
        return self

    def _table(self, arm: Arm) -> ArmTable:
        if POLICIES[self._policy] is not Rule.FEEDBACK:
            return builders.arm_table(self._policy, arm, **self._options)
        discount = self._options["discount"]
        self._scale = max(self._scale, feedback.index_scale(arm, discount))
        threshold = float(self._roster.controller.selection.threshold[0])
        return feedback.joining_table(arm, discount, self._scale, threshold, CEILING)

    def _given_kind(self, name: Name, arm: Arm | None, indices: ArrayLike) -> Kind:
        with located(f"arm {name!r}"):
            if POLICIES[self._policy] is not Rule.INDEX:
                raise InputError(f"{self._policy} needs an Arm; indices suit pow and whittle")
            table = builders.index_table(indices)
            size = len(table.scores)
            if arm is not None and arm.size != size:
                raise InputError(f"there are {size} indices for {arm.size} states")
        return Kind(table, arm.states if arm else tuple(map(str, range(size))))

    def _in_order(self, field: str, values: Mapping[Any, Any]) -> list[Any]:
        if len(values) > len(self):
            stranger = next(name for name in values if name not in self)
            raise InputError(f"{field} has arm {stranger!r}, which is not in the scheduler")
        try:
            return [values[name] for name in self.arms]
        except KeyError as error:
            raise InputError(f"{field} has no entry for arm {error.args[0]!r}") from None
