"""Serve the arms with the highest scores, in linear time and without a sort."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pow_core.compiled import helper, kernel
from pow_core.model.checks import Floats
from pow_core.policies.streams import TIES, Stream, draw_below, new_stream

RELATIVE_NOISE = 1e-9
"""Scores this close to the threshold, relative to it, are equal to it."""

_FEW = 24
_MAX_BUCKETS = 2048


class Selection(NamedTuple):
    """The scores of n arms, the decision, and the space in which it is worked out."""

    scores: Floats
    actions: NDArray[np.uint8]
    stream: Stream
    candidates: Floats
    tied: NDArray[np.uint32]
    buckets: NDArray[np.int32]


def new_selection(count: int, seed: int) -> Selection:
    return Selection(
        scores=np.zeros(count),
        actions=np.zeros(count, np.uint8),
        stream=new_stream(seed, TIES),
        candidates=np.empty(count),
        tied=np.empty(count, np.uint32),
        buckets=np.empty(_MAX_BUCKETS + 1, np.int32),
    )


@helper
def _kth_of_few(values: Floats, count: int, rank: int) -> float:
    best = -np.inf
    if rank == 1:
        for i in range(count):
            best = max(best, values[i])
        return best
    for i in range(count):
        at_least = 0
        for j in range(count):
            at_least += values[j] >= values[i]
        best = max(best, values[i] if at_least >= rank else -np.inf)
    return best


@helper
def kth_largest(selection: Selection, rank: int) -> float:
    """The score at ``rank`` (from 1), found by narrowing a histogram to one bucket."""
    values, candidates, buckets = selection.scores, selection.candidates, selection.buckets
    count = len(values)
    while count > _FEW and rank > 1:
        low = high = values[0]
        for i in range(count):
            low, high = min(low, values[i]), max(high, values[i])
        if not high - low > 1e-300:
            return float(high)
        top = min(count // 2, _MAX_BUCKETS)
        density = top / (high - low)
        for bucket in range(top + 1):
            buckets[bucket] = 0
        for i in range(count):
            buckets[np.uint32((values[i] - low) * density)] += 1
        while buckets[top] < rank:
            rank -= buckets[top]
            top -= 1
        kept = 0
        for i in range(count):
            value = values[i]
            candidates[np.uint32(kept)] = value
            kept += np.uint32((value - low) * density) == top
        values, count = candidates, kept
    return _kth_of_few(values, count, rank)


@helper
def admit(
    selection: Selection, capacity: int, threshold: float, floor: float, noise: float
) -> None:
    """Serve scores above ``threshold`` and a uniform sample of those at it, none below ``floor``."""
    scores, actions, tied = selection.scores, selection.actions, selection.tied
    if threshold < floor - noise:
        for i in range(len(scores)):
            actions[i] = scores[i] >= floor - noise
        return
    slack = noise + RELATIVE_NOISE * abs(threshold)
    high, low = threshold + slack, max(threshold - slack, floor - noise)
    ties = 0
    for i in range(len(scores)):
        score = scores[i]
        actions[i] = score > high
        capacity -= score > high
        tied[np.uint32(ties)] = i
        ties += (score >= low) & (score <= high)
    for _ in range(capacity):
        pick = draw_below(selection.stream, ties)
        actions[tied[pick]] = 1
        ties -= 1
        tied[pick] = tied[ties]


@helper
def choose(selection: Selection, capacity: int, floor: float, noise: float) -> float:
    """Fill in the actions for the scores, and return the lowest score that capacity admits."""
    capacity = min(capacity, len(selection.scores))
    if capacity == 0:
        for i in range(len(selection.actions)):
            selection.actions[i] = 0
        return 0.0
    threshold = kth_largest(selection, capacity)
    admit(selection, capacity, threshold, floor, noise)
    return threshold


@kernel
def choose_by_priority(selection: Selection, capacity: int) -> None:
    """`choose` for a user's priorities, which may be infinite."""
    scores = selection.scores
    for i in range(len(scores)):
        scores[i] = -2e300 if scores[i] == -np.inf else min(max(scores[i], -1e300), 1e300)
    choose(selection, capacity, -1e300, 0.0)
