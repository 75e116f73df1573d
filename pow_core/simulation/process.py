"""The arms of a system in motion, one step at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pow_core.model import InputError, System
from pow_core.model.checks import Floats, Ints
from pow_core.policies.streams import ARMS, START, new_stream, seed_sequence
from pow_core.simulation.dynamics import Motion, advance_once, pack_dynamics


class ArmProcess:
    """The K·N arms of ``system``, started from their initial distributions."""

    def __init__(self, system: System, seed: int) -> None:
        self.dynamics = pack_dynamics(system.arms)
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
        cells = (self._first_cells + np.concatenate(starts)).astype(np.uint32)
        self.motion = Motion(
            cells, new_stream(seed, ARMS), np.empty(len(cells), np.uint64), np.empty(len(cells))
        )

    @property
    def states(self) -> Ints:
        return np.asarray(self.motion.cells - self._first_cells, np.int64)

    def step(self, actions: ArrayLike) -> tuple[Floats, Floats]:
        """Apply one action per arm, and return each arm's reward and penalty."""
        active = np.asarray(actions, bool).astype(np.uint8)
        if active.shape != self.motion.cells.shape:
            raise InputError(f"actions has shape {active.shape}, not {self.motion.cells.shape}")
        rewards = self.dynamics.rewards[2 * self.motion.cells + active]
        advance_once(self.dynamics, self.motion, active)
        return rewards, self.motion.penalties.copy()

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {"cells": self.motion.cells.copy(), "stream": self.motion.stream.copy()}

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        if snapshot["cells"].max() >= len(self.dynamics.widths) // 2:
            raise InputError("the stored states are not those of this system")
        self.motion.cells[:], self.motion.stream[:] = snapshot["cells"], snapshot["stream"]
