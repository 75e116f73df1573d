"""One restless arm: a two-action Markov decision process with a penalty budget."""

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pow_core.errors import InputError, located
from pow_core.model.checks import Floats, as_floats, check_budget, check_choice, frozen
from pow_core.model.limits import MAX_MAGNITUDE, MAX_STATES

ROW_TOLERANCE = 1e-3
"""How far from 1 a distribution may sum: enough for probabilities rounded to a few digits."""

ORDERS = {"ASS": (0, 1, 2), "SAS": (1, 0, 2)}
"""Axis orders of a kernel, each with the transposition that gives (action, state, next)."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Arm:
    """An arm with S states. Action 0 is passive and action 1 is active.

    Args:
        transitions: P, shape (2, S, S), as [action, state, next state]. Rows that miss 1 by
            rounding are rescaled.
        rewards: r, shape (S, 2), the mean reward of [state, action].
        penalties: g, shape (S, 2), the mean penalty of [state, action].
        budget: B, the most that the penalty may average per step; ``inf`` for no budget.
        initial: α, shape (S,), the distribution of the first state; uniform by default.
        states: a label for each state; "0", "1", ... by default.
        features: shape (S, F), how a deep learner sees each state; by default its position.
        name: used in messages, tables and figures.
    """

    transitions: Floats
    rewards: Floats
    penalties: Floats
    budget: float
    initial: Floats
    states: tuple[str, ...]
    features: Floats
    name: str

    def __init__(
        self,
        transitions: ArrayLike,
        rewards: ArrayLike,
        penalties: ArrayLike,
        budget: float,
        *,
        initial: ArrayLike | None = None,
        states: Sequence[object] | None = None,
        features: ArrayLike | None = None,
        name: str = "arm",
    ) -> None:
        with located(f"arm {name!r}"):
            kernel = _kernel(transitions)
            size = kernel.shape[1]
            labels = _labels(states, size)
            if initial is None:
                initial = np.full(size, 1 / size)
            if features is None:
                features = np.linspace(0, 1, size)[:, None]
            fields = {
                "transitions": _distributions("transitions", kernel, labels),
                "rewards": _by_state("rewards", rewards, labels, per_action=True),
                "penalties": _by_state("penalties", penalties, labels, per_action=True),
                "budget": check_budget("budget", budget),
                "initial": _initial(initial, labels),
                "states": labels,
                "features": _by_state("features", features, labels, per_action=False),
                "name": str(name),
            }
        self.__dict__.update(fields)

    @classmethod
    def from_matrices(
        cls,
        P0: ArrayLike,
        P1: ArrayLike,
        R0: ArrayLike,
        R1: ArrayLike,
        G0: ArrayLike | None = None,
        G1: ArrayLike | None = None,
        budget: float = math.inf,
        **details: Any,
    ) -> "Arm":
        """An arm from one (S, S) matrix, reward vector and penalty vector per action.

        Penalties that are left out are zero; ``details`` are the constructor's keywords.
        """
        where = f"arm {details.get('name', 'arm')!r}"
        given = {"P0": P0, "P1": P1, "R0": R0, "R1": R1, "G0": G0, "G1": G1}
        parts = {k: as_floats(f"{where}: {k}", v) for k, v in given.items() if v is not None}
        size = len(np.atleast_1d(parts["P0"]))
        for key in given:
            shape = (size, size) if key.startswith("P") else (size,)
            if parts.setdefault(key, np.zeros(size)).shape != shape:
                raise InputError(f"{where}: {key} has shape {parts[key].shape}, not {shape}")
        rewards, penalties = (np.column_stack([parts[f"{x}0"], parts[f"{x}1"]]) for x in "RG")
        return cls(np.stack([parts["P0"], parts["P1"]]), rewards, penalties, budget, **details)

    @classmethod
    def from_array(
        cls,
        transitions: ArrayLike,
        rewards: ArrayLike,
        penalties: ArrayLike,
        budget: float,
        *,
        order: str,
        **details: Any,
    ) -> "Arm":
        """An arm from a kernel whose axes are in ``order``: "SAS" or "ASS".

        The order has no default, because with two states both have the shape (2, 2, 2).
        """
        where = f"arm {details.get('name', 'arm')!r}: transitions"
        order = check_choice("order", str(order).upper(), ORDERS)
        kernel = as_floats(where, transitions)
        if kernel.ndim != 3 or kernel.shape[order.index("A")] != 2:
            raise InputError(f"{where} has shape {kernel.shape}, which is not {order} with A = 2")
        return cls(kernel.transpose(ORDERS[order]), rewards, penalties, budget, **details)

    @classmethod
    def from_batch(
        cls,
        transitions: ArrayLike,
        rewards: ArrayLike,
        penalties: ArrayLike,
        budgets: ArrayLike,
        *,
        order: str,
    ) -> "list[Arm]":
        """N arms, named "0", "1", ..., from a kernel in the ``order`` "NSAS" or "NASS".

        Rewards and penalties have shape (N, S, 2); ``budgets`` is one number or N.
        """
        order = check_choice("order", str(order).upper(), [f"N{axes}" for axes in ORDERS])
        kernels = as_floats("transitions", transitions)
        if kernels.ndim != 4:
            raise InputError(f"transitions has shape {kernels.shape}, but {order} has four axes")
        limits = as_floats("budgets", budgets)
        parts = {
            "rewards": as_floats("rewards", rewards),
            "penalties": as_floats("penalties", penalties),
            "budgets": limits if limits.ndim else np.full(len(kernels), limits),
        }
        for key, part in parts.items():
            if part.shape[:1] != kernels.shape[:1]:
                raise InputError(f"{key} has shape {part.shape}, but there are {len(kernels)} arms")
        return [
            cls.from_array(*rows, order=order[1:], name=str(number))
            for number, rows in enumerate(zip(kernels, *parts.values(), strict=True))
        ]

    @property
    def size(self) -> int:
        """The number of states, S."""
        return len(self.states)

    def replace(self, **changes: Any) -> "Arm":
        """A copy with some of the constructor's arguments changed."""
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        return f"Arm({self.name!r}, {self.size} states, budget {self.budget:g})"


def _kernel(transitions: ArrayLike) -> Floats:
    shape: tuple[int, ...] = getattr(transitions, "shape", ())
    if max(shape, default=0) <= MAX_STATES:
        kernel = as_floats("transitions", transitions)
        shape = kernel.shape
    if max(shape, default=0) > MAX_STATES:
        raise InputError(f"transitions has shape {shape}; the limit is {MAX_STATES:,} states")
    if len(shape) != 3 or shape[0] != 2 or shape[1] != shape[2] or shape[1] == 0:
        raise InputError(
            f"transitions has shape {shape}, not (2, S, S) with S ≥ 1; "
            "for other axis orders use Arm.from_array"
        )
    return kernel


def _labels(states: Sequence[object] | None, size: int) -> tuple[str, ...]:
    labels = tuple(str(state) for state in (range(size) if states is None else states))
    if len(labels) != size:
        raise InputError(f"states has {len(labels)} labels, but transitions has {size} states")
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"states has the label {label!r} {count} times")
    return labels


def _initial(initial: ArrayLike, labels: tuple[str, ...]) -> Floats:
    weights = as_floats("initial", initial)
    if weights.shape != (len(labels),):
        raise InputError(f"initial has shape {weights.shape}, not ({len(labels)},)")
    return _distributions("initial", weights, labels)


def _distributions(field: str, array: Floats, labels: tuple[str, ...]) -> Floats:
    """Check that the last axis holds distributions over the states, and remove rounding."""

    def row(position: Sequence[int]) -> str:
        if len(position) == 0:
            return field
        return f"{field} from state {labels[position[1]]!r} under action {position[0]}"

    # 1 - (sum of the rest) can come out a hair below zero.
    wrong = ~((array >= -1e-12) & (array <= 1 + ROW_TOLERANCE))
    if wrong.any():
        place = tuple(np.argwhere(wrong)[0])
        cause = "negative" if array[place] < 0 else "not a probability"
        raise InputError(
            f"{row(place[:-1])}: {array[place]:g} for state {labels[place[-1]]!r} is {cause}"
        )
    array = np.maximum(array, 0.0, order="C")
    totals = array.sum(axis=-1, keepdims=True)
    error = np.abs(totals - 1)
    if error.max() > ROW_TOLERANCE + 1e-12:
        place = tuple(np.argwhere(error > ROW_TOLERANCE + 1e-12)[0])
        raise InputError(f"{row(place[:-1])}: the probabilities sum to {totals[place]:.6g}, not 1")
    # Rows that are already right stay untouched, so that storing an arm changes no bit.
    array /= np.where(error > 1e-14, totals, 1.0)
    array.flags.writeable = False
    return array


def _by_state(
    field: str, values: ArrayLike, labels: tuple[str, ...], *, per_action: bool
) -> Floats:
    table = as_floats(field, values)
    size = len(labels)
    fits = table.ndim == 2 and len(table) == size and table.size > 0
    if not fits or (per_action and table.shape[1] != 2):
        raise InputError(
            f"{field} has shape {table.shape}, not ({size}, {2 if per_action else 'F'})"
        )
    wrong = np.argwhere(~(np.abs(table) <= MAX_MAGNITUDE))
    if len(wrong):
        state, column = wrong[0]
        raise InputError(
            f"{field} of state {labels[state]!r}, {'action' if per_action else 'column'} {column}: "
            f"{table[state, column]} is not a finite number of size up to {MAX_MAGNITUDE:g}"
        )
    return frozen(table)
