"""The arms of a system in motion, one step at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pow_core.model import InputError, System
from pow_core.model.checks import Floats, Ints
from pow_core.policies.streams import ARMS, START, new_stream, seed_sequence
from pow_core.simulation.dynamics import advance_once, pack_dynamics


class ArmProcess:
    """The K·N arms of ``system``, started from their initial distributions."""

    def __init__(self, system: System, seed: int) -> None:
        self.dynamics = pack_dynamics(system.arms)
        self.stream = new_stream(seed, ARMS)
        draws = np.random.default_rng(seed_sequence(seed, START)).random(
            (len(system.arms), system.copies)
        )
        starts = [
            np.searchsorted(totals, row * totals[-1], side="right")
            for totals, row in zip(
                (arm.initial.cumsum() for arm in system.arms), draws, strict=True
            )
        ]
        first_cells = np.cumsum([0] + [arm.size for arm in system.arms[:-1]])
        self._first_cells = np.repeat(first_cells, system.copies)
        self.cells = (self._first_cells + np.concatenate(starts)).astype(np.uint32)

    @property
    def states(self) -> Ints:
        return np.asarray(self.cells - self._first_cells, np.int64)

    def step(self, actions: ArrayLike) -> tuple[Floats, Floats]:
        """Apply one action per arm, and return each arm's reward and penalty."""
        active = np.asarray(actions, bool).astype(np.uint8)
        if active.shape != self.cells.shape:
            raise InputError(f"actions has shape {active.shape}, not {self.cells.shape}")
        rewards = self.dynamics.payoffs[2 * self.cells + active, 0]
        penalties = np.empty(len(active))
        advance_once(self.dynamics, self.cells, active, self.stream, penalties)
        return rewards, penalties

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {"cells": self.cells.copy(), "stream": self.stream.copy()}

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        if snapshot["cells"].max() >= len(self.dynamics.spans) // 2:
            raise InputError("the stored states are not those of this system")
        self.cells[:], self.stream[:] = snapshot["cells"], snapshot["stream"]
