"""Estimates of an arm from its tally, with cautious values where the log is silent.

A scheduler exploits whatever its model promises. So a pair (state, action) without evidence is
made no better than what was seen, and a lack of evidence is never taken to mean that the arm
cannot leave some states.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pow_core.files.log import Tally
from pow_core.model.checks import Floats

_STAY = 0.9
"""How much of an unseen passive step stays put, where staying is worse than being served."""

_DISCOUNT = 0.9
"""Of the rough values that tell better states from worse ones."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """An arm's tables, and for each [state, action] the ways in which it was filled."""

    transitions: Floats
    rewards: Floats
    penalties: Floats
    notes: dict[tuple[int, int], list[str]]


def estimate(tally: Tally, min_transitions: int) -> Estimate:
    """Frequencies and means wherever there is evidence, and the rules below elsewhere."""
    seen = tally.visits > 0
    counts = tally.moves.sum(axis=2)
    result = Estimate(
        tally.moves / np.maximum(counts, 1)[:, :, None],
        _fill_low(tally.rewards, seen),
        0.0 - _fill_low(-tally.penalties, seen),
        {},
    )
    for state, action in np.argwhere(~seen).tolist():
        _note(result, state, action, "worst reward and penalty")
    usual = tally.visits.sum(axis=1) / tally.visits.sum()
    if not counts.all():
        _fill_moves(result, tally, usual)
    if counts.min() < min_transitions:
        _open_traps(result, tally, usual, min_transitions)
    return result


def _note(result: Estimate, state: int, action: int, how: str) -> None:
    result.notes.setdefault((state, action), []).append(how)


def _fill_low(means: Floats, seen: NDArray[np.bool_]) -> Floats:
    """An unseen pair gets its action's lowest mean, or less if its state is known to be poor.

    The state's evidence is its other action's mean, shifted by the mean effect of the action.
    Nothing falls below the lowest mean seen, so a quantity that depends on the action alone,
    such as the penalty 1 − a, is recovered exactly once one state has seen both actions.
    """
    both = seen.all(axis=1)
    effect = np.mean(means[both, 1] - means[both, 0]) if both.any() else 0.0
    by_state = np.where(seen[:, ::-1], means[:, ::-1] + np.array([-effect, effect]), np.inf)
    by_action = np.min(means, axis=0, where=seen, initial=np.inf)
    lowest = means[seen].min()
    guess = np.minimum(by_state, by_action)
    return np.where(seen, means, np.where(np.isfinite(guess), np.maximum(guess, lowest), lowest))


def _fill_moves(result: Estimate, tally: Tally, usual: Floats) -> None:
    """An unseen action moves like the other one, unless that would make rest a free repair."""
    kernel = result.transitions
    known = tally.moves.sum(axis=2) > 0
    gains = _passive_gains(tally, usual) if (known[1] & ~known[0]).any() else None
    for action, state in np.argwhere(~known).tolist():
        if not known[1 - action, state]:
            kernel[action, state] = usual
            _note(result, state, action, "moves to the usual states")
        elif action == 0 and gains is not None and gains[state]:
            kernel[0, state] = (1 - _STAY) * kernel[1, state]
            kernel[0, state, state] += _STAY
            _note(result, state, action, "mostly stays")
        else:
            kernel[action, state] = kernel[1 - action, state]
            _note(result, state, action, "moves like the other action")


def _passive_gains(tally: Tally, usual: Floats) -> NDArray[np.bool_]:
    """The states whose logged moves lead to more reward or less penalty than staying would."""
    moves = tally.moves.sum(axis=0)
    totals = moves.sum(axis=1, keepdims=True)
    chain = np.where(totals > 0, moves / np.maximum(totals, 1), usual)
    shares = tally.visits / np.maximum(tally.visits.sum(axis=1, keepdims=True), 1)
    merits = np.column_stack([(shares * x).sum(axis=1) for x in (tally.rewards, -tally.penalties)])
    merits[~tally.visits.any(axis=1)] = usual @ merits
    values = np.linalg.solve(np.eye(len(chain)) - _DISCOUNT * chain, merits)
    return np.asarray((chain @ values - values > 1e-9 * np.abs(values).max(axis=0)).any(axis=1))


def _open_traps(result: Estimate, tally: Tally, usual: Floats, min_transitions: int) -> None:
    """Give a way out to each set of states that nothing leaves, if an action was barely tried.

    After n tries without an exit, the rule of succession puts its chance at 1 / (n + 2).
    """
    from scipy.sparse.csgraph import connected_components

    kernel = result.transitions
    edges = kernel.any(axis=0)
    count, classes = connected_components(edges, connection="strong")
    if count == 1:
        return
    leaves = (edges & (classes[:, None] != classes)).any(axis=1)
    for closed in np.setdiff1d(classes, classes[leaves]):
        inside = classes == closed
        tries = tally.moves[:, inside].sum(axis=(1, 2))
        # If in doubt, the way out takes service, so that it is not free.
        action = int(tries[1] < min_transitions)
        outside = np.where(inside, 0.0, usual)
        if tries[action] >= min_transitions or not outside.any():
            continue
        chance = 1 / (tries[action] + 2)
        kernel[action, inside] *= 1 - chance
        kernel[action, inside] += chance * outside / outside.sum()
        for state in np.flatnonzero(inside).tolist():
            _note(result, state, action, "given a way out")
