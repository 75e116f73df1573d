"""The world as a learner meets it, and the checks on what that world reports."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pow_core.errors import located
from pow_core.learning.learner import Actions, Arrays, Layout, Transition
from pow_core.model import InputError, System
from pow_core.model.checks import Floats, Ints, as_floats, check_budget, check_integer, frozen
from pow_core.model.limits import MAX_MAGNITUDE, MAX_STATES
from pow_core.simulation import ArmProcess


class Environment(Protocol):
    """Arms of N types that a learner can only observe. Any object with these members will do.

    Three more are optional:

    - ``initial``: α, one distribution over the states per type; uniform by default.
    - ``snapshot()``, which returns a dict of numeric arrays, and ``restore(snapshot)``, which is
      called after `reset`. Checkpoints need both.
    - ``identity``: a string that tells this environment from others of the same layout, so
      that none resumes another's checkpoint. By default it is the name of the class.
    """

    @property
    def features(self) -> Sequence[ArrayLike]:
        """Per type, shape (S, F): a row of numbers, in any units, for each state."""

    @property
    def budgets(self) -> ArrayLike:
        """B of each type, shape (N,); ``inf`` for no budget."""

    @property
    def arm_types(self) -> ArrayLike:
        """The type of each arm, from 0 to N − 1."""

    @property
    def capacity(self) -> int:
        """How many of all the arms can be served in a step."""

    def reset(self, seed: int) -> ArrayLike:
        """Start a run, and return the state of each arm, from 0 to S − 1."""

    def step(self, actions: NDArray[np.uint8]) -> tuple[ArrayLike, ArrayLike, ArrayLike]:
        """Apply each arm's action, 0 or 1, and return the next states, rewards and penalties."""


class SystemEnvironment:
    """A `System` in simulation, with its kernels out of sight."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.features = [arm.features for arm in system.arms]
        self.initial = [arm.initial for arm in system.arms]
        self.budgets = system.budgets
        self.arm_types = system.arm_types
        self.capacity = system.total_capacity

    @property
    def identity(self) -> str:
        arms = self._system.arms
        return _digest(part for a in arms for part in (a.transitions, a.rewards, a.penalties))

    def reset(self, seed: int) -> Ints:
        self._process = ArmProcess(self._system, seed)
        return self._process.states

    def step(self, actions: Actions) -> tuple[Ints, Floats, Floats]:
        rewards, penalties = self._process.step(actions)
        return self._process.states, rewards, penalties

    def snapshot(self) -> Arrays:
        return self._process.snapshot()

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        self._process.restore(snapshot)


class CheckedEnvironment:
    """An environment under way. What it reports is checked and copied before anyone sees it."""

    def __init__(self, source: System | Environment, seed: int) -> None:
        self._source: Any = SystemEnvironment(source) if isinstance(source, System) else source
        self._require(
            ("features", "budgets", "arm_types", "capacity", "reset", "step"),
            "learn needs a System or an Environment",
        )
        with located("environment"):
            self.layout = _layout(self._source)
        self._sizes = np.array(self.layout.sizes, np.uint64)[self.layout.arm_types]
        self.states = self._states(self._source.reset(seed))

    def step(self, actions: Actions) -> Transition:
        outcome = self._source.step(actions.copy())
        if not isinstance(outcome, tuple | list) or len(outcome) != 3:
            raise InputError("environment: step must return (states, rewards, penalties)")
        before, self.states = self.states, self._states(outcome[0])
        rewards = self._amounts("rewards", outcome[1])
        penalties = self._amounts("penalties", outcome[2])
        return Transition(before, actions, rewards, penalties, self.states)

    def fingerprint(self) -> str:
        """What a checkpoint knows the environment by."""
        self._require(("snapshot", "restore"), "a checkpoint must hold the environment's state")
        identity = str(getattr(self._source, "identity", type(self._source).__name__))
        layout = self.layout
        numbers = (layout.budgets, layout.arm_types, layout.capacity, list(identity.encode()))
        return _digest((*layout.features, *layout.initial, *numbers))

    def snapshot(self) -> Arrays:
        own = {f"own/{name}": np.asarray(part) for name, part in self._source.snapshot().items()}
        for name, part in own.items():
            if part.dtype.hasobject:
                raise InputError(f"environment: snapshot()[{name[4:]!r}] is not a numeric array")
        return own | {"states": self.states}

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        self._source.restore({k[4:]: v for k, v in snapshot.items() if k.startswith("own/")})
        self.states = self._states(snapshot["states"])

    def _require(self, members: Iterable[str], reason: str) -> None:
        if missing := [name for name in members if not hasattr(self._source, name)]:
            kind = type(self._source).__name__
            raise InputError(f"{reason}, but this {kind} has no {', '.join(missing)}")

    def _states(self, values: ArrayLike) -> Ints:
        given = self._per_arm("states", np.asarray(values))
        if given.dtype.kind not in "iu":
            raise InputError(f"environment: states must be whole numbers, not {given.dtype}")
        states = given.astype(np.int64)
        # Read as unsigned, a negative state is too large as well.
        if (wrong := states.view(np.uint64) >= self._sizes).any():
            arm = wrong.argmax()
            raise InputError(
                f"environment: arm {arm} is in state {given[arm]}, "
                f"which is not between 0 and {self._sizes[arm] - 1}"
            )
        return states

    def _amounts(self, field: str, values: ArrayLike) -> Floats:
        amounts = self._per_arm(field, as_floats(f"environment: {field}", values)).copy()
        if not (usable := np.abs(amounts) <= MAX_MAGNITUDE).all():
            arm = usable.argmin()
            raise InputError(
                f"environment: {field} of arm {arm}: {amounts[arm]} is not a finite number "
                f"of size up to {MAX_MAGNITUDE:g}"
            )
        return amounts

    def _per_arm(self, field: str, values: NDArray[Any]) -> NDArray[Any]:
        if values.shape != self._sizes.shape:
            raise InputError(
                f"environment: {field} has shape {values.shape}, not {self._sizes.shape}"
            )
        return values


def _layout(source: Environment) -> Layout:
    if not isinstance(source.features, Iterable):
        raise InputError("features must hold one array of shape (S, F) per type")
    features = tuple(_features(number, table) for number, table in enumerate(source.features))
    count = check_integer("the number of types in features", len(features), 1)
    budgets = as_floats("budgets", source.budgets)
    if budgets.shape != (count,):
        raise InputError(f"budgets has shape {budgets.shape}, but features has {count} types")
    for number, budget in enumerate(budgets.tolist()):
        check_budget(f"budgets[{number}]", budget)
    types = np.asarray(source.arm_types)
    if types.ndim != 1 or types.dtype.kind not in "iu" or set(types.tolist()) != set(range(count)):
        raise InputError(
            f"arm_types must give each arm a type from 0 to {count - 1}, and each type an arm"
        )
    capacity = check_integer("capacity", source.capacity, 0, len(types))
    given = getattr(source, "initial", None)
    if given is None:
        given = [np.full(len(table), 1 / len(table)) for table in features]
    if not isinstance(given, Sequence | np.ndarray) or len(given) != count:
        raise InputError(f"initial must hold one distribution for each of the {count} types")
    initial = tuple(_initial(n, given[n], len(table)) for n, table in enumerate(features))
    return Layout(features, initial, frozen(budgets), types.astype(np.int64), capacity)


def _features(number: int, values: ArrayLike) -> Floats:
    table = as_floats(f"features[{number}]", values)
    if table.ndim != 2 or not table.size or len(table) > MAX_STATES:
        raise InputError(
            f"features[{number}] has shape {table.shape}, not (S, F) with 1 ≤ S ≤ {MAX_STATES:,}"
        )
    for state, column in np.argwhere(~(np.abs(table) <= MAX_MAGNITUDE)):
        raise InputError(f"features[{number}] of state {state} is {table[state, column]}")
    return frozen(table)


def _initial(number: int, values: ArrayLike, size: int) -> Floats:
    weights = as_floats(f"initial[{number}]", values)
    if weights.shape != (size,) or not (weights.min() >= 0 and abs(weights.sum() - 1) < 1e-3):
        raise InputError(f"initial[{number}] is not a distribution over {size} states")
    return frozen(weights)


def _digest(arrays: Iterable[ArrayLike]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        numbers = np.ascontiguousarray(array, "<f8")
        digest.update(repr(numbers.shape).encode())
        digest.update(numbers.data)
    return digest.hexdigest()
