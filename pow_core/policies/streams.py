"""Random numbers for compiled code: SplitMix64 (Steele, Lea and Flood, 2014).

A stream is one 64-bit counter, so it is trivial to store and costs about a nanosecond a draw.
"""

import numpy as np
from numpy.typing import NDArray

from pow_core.compiled import helper
from pow_core.model.checks import check_seed

Stream = NDArray[np.uint64]

START, ARMS, TIES, POLICY = range(4)
"""Separate streams of one seed, so that no policy shifts the numbers that move the arms."""

STRIDE = np.uint64(0x9E3779B97F4A7C15)


def seed_sequence(seed: int, purpose: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(check_seed(seed), spawn_key=(purpose,))


def new_stream(seed: int, purpose: int) -> Stream:
    return np.asarray(seed_sequence(seed, purpose).generate_state(1, np.uint64), np.uint64)


@helper
def scramble(counter: np.uint64) -> np.uint64:
    """64 random bits from a counter that advances by `STRIDE`."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def draw_below(stream: Stream, bound: int) -> int:
    """A uniform integer in [0, bound)."""
    stream[0] += STRIDE
    return int(np.int64(scramble(stream[0]) >> np.uint64(11)) * 2.0**-53 * bound)
