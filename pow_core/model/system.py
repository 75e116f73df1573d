"""Arms that compete for a shared capacity."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pow_core.errors import InputError
from pow_core.model.arm import Arm
from pow_core.model.checks import Floats, Ints, check_integer
from pow_core.model.limits import MAX_ARMS


@dataclass(frozen=True, init=False)
class System:
    """N arm types with capacity C, scaled by K: K·N arms, of which K·C may be active per step.

    Args:
        arms: the N types, which may differ in their number of states. A mapping gives each
            arm its key as name.
        capacity: C, from 0 to N.
        copies: K.
    """

    arms: tuple[Arm, ...]
    capacity: int
    copies: int

    def __init__(
        self, arms: Iterable[Arm] | Mapping[str, Arm], capacity: int, copies: int = 1
    ) -> None:
        if not isinstance(arms, Iterable):
            raise InputError(f"arms must be a list or a dict of Arm, not {arms!r}")
        types = tuple(arms.values() if isinstance(arms, Mapping) else arms)
        if not types:
            raise InputError("arms is empty; a system needs at least one arm")
        for position, arm in enumerate(types):
            if not isinstance(arm, Arm):
                raise InputError(f"arms[{position}] is a {type(arm).__name__}, not an Arm")
        if isinstance(arms, Mapping):
            types = tuple(a if a.name == key else a.replace(name=key) for key, a in arms.items())
        capacity = check_integer("capacity", capacity, 0)
        if capacity > len(types):
            raise InputError(f"capacity is {capacity}, above the number of arms, {len(types)}")
        copies = check_integer("copies", copies, 1)
        check_integer("the number of arms (types × copies)", len(types) * copies, 1, MAX_ARMS)
        self.__dict__.update(arms=types, capacity=capacity, copies=copies)

    @property
    def total_capacity(self) -> int:
        """K·C."""
        return self.copies * self.capacity

    @property
    def arm_types(self) -> Ints:
        """The type of each of the K·N arms: K zeros, then K ones, and so on."""
        return np.repeat(np.arange(len(self.arms)), self.copies)

    @property
    def budgets(self) -> Floats:
        """The budget of each type, shape (N,)."""
        return np.array([arm.budget for arm in self.arms])


def check_system(system: object) -> None:
    if not isinstance(system, System):
        raise InputError(f"system must be a System, not a {type(system).__name__}")


def violation(mean_penalties: Floats, budgets: Floats, copies: int) -> float:
    """The summed overrun per copy of the system; both arrays have one entry per arm."""
    return float(np.maximum(mean_penalties - budgets, 0.0).sum() / copies)
