"""Transitions in constant time per arm, by Walker's alias method.

Every arm takes one random number per step whatever its action, so that policies which are
simulated with the same seed face the same luck.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pow_core.compiled import helper, kernel
from pow_core.model import Arm
from pow_core.model.checks import Floats
from pow_core.policies.rules import Cells
from pow_core.policies.streams import STRIDE, Stream, scramble

# 50 random bits times a row's width fit in 64: the top picks a slot and the rest tosses its coin.
_BITS = 50
_ONE = 1 << _BITS


class Dynamics(NamedTuple):
    """Arm types packed for compiled code. Row 2·cell + action describes one (state, action)."""

    rewards: Floats
    penalties: Floats
    first_slots: NDArray[np.uint32]
    widths: NDArray[np.uint32]
    """The number of slots of each row."""
    cutoffs: NDArray[np.uint64]
    """Per slot, the coin value from which its second target is taken."""
    targets: Cells
    """Two per slot."""


class Motion(NamedTuple):
    """Where the arms are, and what the last step brought."""

    cells: Cells
    stream: Stream
    draws: NDArray[np.uint64]
    penalties: Floats


@lru_cache(maxsize=1)
def pack_dynamics(arms: Sequence[Arm]) -> Dynamics:
    """The last result is kept, as one system is usually simulated many times over."""
    spans, cutoffs, targets = [], [], []
    first_cell = slots = 0
    for arm in arms:
        # Equal rows share their slots, which keeps most arms within the fastest cache.
        known: dict[bytes, tuple[int, int]] = {}
        for state, action in np.ndindex(arm.size, 2):
            row = arm.transitions[action, state]
            key = row.tobytes()
            if key not in known:
                support = np.flatnonzero(row)
                cutoff, alias = _alias_table(row[support])
                cutoffs.append(cutoff)
                pairs = first_cell + np.column_stack([support, support[alias]])
                targets.append(pairs.astype(np.uint32))
                known[key] = (slots, len(support))
                slots += len(support)
            spans.append(known[key])
        first_cell += arm.size
    first_slots, widths = np.array(spans, np.uint32).T.copy()
    return Dynamics(
        np.concatenate([arm.rewards.ravel() for arm in arms]),
        np.concatenate([arm.penalties.ravel() for arm in arms]),
        first_slots,
        widths,
        np.concatenate(cutoffs),
        np.concatenate(targets).ravel(),
    )


@kernel
def _alias_table(probabilities: Floats) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    """Top up each slot below the mean from one above it (Vose, 1991)."""
    width = len(probabilities)
    cutoffs, alias = np.empty(width, np.uint64), np.empty(width, np.int64)
    mass, queue = np.empty(width), np.empty(width, np.int64)
    poor, rich = 0, width  # queue[:poor] is below the mean, and queue[rich:] is not
    for slot in range(width):
        cutoffs[slot], alias[slot], mass[slot] = _ONE, slot, probabilities[slot] * width
        if mass[slot] < 1:
            queue[poor] = slot
            poor += 1
        else:
            rich -= 1
            queue[rich] = slot
    while poor > 0 and rich < width:
        taker, giver = queue[poor - 1], queue[rich]
        cutoffs[taker], alias[taker] = mass[taker] * _ONE, giver
        mass[giver] = (mass[giver] + mass[taker]) - 1
        if mass[giver] < 1:
            queue[poor - 1] = giver
            rich += 1
        else:
            poor -= 1
    return cutoffs, alias


@helper
def advance(dynamics: Dynamics, motion: Motion, actions: NDArray[np.uint8]) -> float:
    """Move every arm one step, fill in its penalty and return the total reward."""
    cells, draws = motion.cells, motion.draws
    counter = motion.stream[0]
    for i in range(len(draws)):  # on its own, this loop is vectorised
        counter += STRIDE
        draws[i] = scramble(counter) >> np.uint64(64 - _BITS)
    motion.stream[0] = counter
    reward = 0.0
    for i in range(len(cells)):
        row = np.uint64(2) * cells[i] + actions[i]
        reward += dynamics.rewards[row]
        motion.penalties[i] = dynamics.penalties[row]
        draw = draws[i] * dynamics.widths[row]
        slot = dynamics.first_slots[row] + (draw >> np.uint64(_BITS))
        side = np.uint64((draw & np.uint64(_ONE - 1)) >= dynamics.cutoffs[slot])
        cells[i] = dynamics.targets[np.uint64(2) * slot + side]
    return reward


@kernel
def advance_once(dynamics: Dynamics, motion: Motion, actions: NDArray[np.uint8]) -> float:
    """`advance`, callable from Python."""
    return advance(dynamics, motion, actions)
