"""From the fields that a file gives for an arm to an `Arm`: axis orders, defaults and budgets."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from pow_core.errors import InputError
from pow_core.files.cells import keyword
from pow_core.model import Arm
from pow_core.model.checks import as_floats, check_budget, check_choice, suggestion

FORMAT = "arms"
VERSION = 1
MATRICES = ("P0", "P1", "R0", "R1", "G0", "G1")
ARRAYS = ("transitions", "rewards", "penalties")

Budget = float | Mapping[str, float] | None
"""One budget for all arms, or budgets by arm name."""


def known_key(key: str, known: Collection[str]) -> str:
    """The one of ``known`` that ``key`` spells."""
    for name in known:
        if keyword(name) == keyword(key):
            return name
    raise InputError(f"unknown key {key!r}; {suggestion(key, known)}")


def check_version(version: object, newest: int) -> None:
    if str(version) not in (f"{n}{tail}" for n in range(1, newest + 1) for tail in ("", ".0")):
        raise InputError(
            f"version is {version!r}, but this release reads up to version {newest}; "
            "a newer file needs a newer pow-core"
        )


def stated_budgets(budget: Budget, names: Iterable[str]) -> dict[str, float]:
    """The budgets that the caller gave, by arm."""
    if budget is None:
        return {}
    if not isinstance(budget, Mapping):
        return dict.fromkeys(names, check_budget("budget", budget))
    known = dict.fromkeys(names)
    for name in map(str, budget):
        if name not in known:
            raise InputError(f"budget names the unknown arm {name!r}; {suggestion(name, known)}")
    return {str(k): check_budget(f"budget of arm {k!r}", value) for k, value in budget.items()}


def check_order(order: object) -> str:
    return check_choice("order", str(order).strip().upper(), ("ASS", "SAS", "NASS", "NSAS"))


def agreed_order(in_file: object, stated: str | None) -> str | None:
    """The axis order of one arm's kernel, from the file or from the caller."""
    orders = {check_order(order).removeprefix("N") for order in (in_file, stated) if order}
    if len(orders) > 1:
        raise InputError(f"the file says order {in_file}, but {stated} was stated")
    return orders.pop() if orders else None


def build_arm(name: str, fields: Mapping[str, Any], order: str | None) -> Arm:
    """An arm from `ARRAYS` or `MATRICES`, and perhaps budget, initial, states and features."""

    def fail(cause: str) -> InputError:
        return InputError(f"arm {name!r}: {cause}")

    by_matrix = any(key in fields for key in MATRICES)
    if by_matrix and any(key in fields for key in ARRAYS):
        raise fail("give either transitions, rewards and penalties, or P0, P1, R0, R1, G0 and G1")
    for key in MATRICES[:4] if by_matrix else ARRAYS[:2]:
        if key not in fields:
            raise fail(f"{key} is missing")
    penalised = any(key in fields for key in ("penalties", "G0", "G1"))
    if penalised and "budget" not in fields:
        raise fail("no budget; put one in the file or state it (budget, or --budget), inf for none")
    budget = fields.get("budget", math.inf)
    if not penalised and budget != math.inf:
        raise fail("it has a budget, but no penalties that the budget could limit")
    details: dict[str, Any] = {key: fields.get(key) for key in ("initial", "states", "features")}
    if by_matrix:
        matrices = {key: fields[key] for key in MATRICES if key in fields}
        return Arm.from_matrices(**matrices, budget=budget, name=name, **details)

    kernel, rewards, penalties = (
        as_floats(f"arm {name!r}: {key}", fields.get(key, np.zeros(np.shape(fields["rewards"]))))
        for key in ARRAYS
    )
    if order is None:
        if kernel.shape == (2, 2, 2):
            raise fail(
                "with two states, transitions may be [action, state, next] or [state, action, "
                "next]; state the order as ASS or SAS (order, or --order)"
            )
        order = "SAS" if kernel.shape[1:2] == (2,) else "ASS"
    # One value per state holds for both actions.
    rewards, penalties = (
        np.column_stack([x, x]) if x.ndim == 1 else x for x in (rewards, penalties)
    )
    return Arm.from_array(kernel, rewards, penalties, budget, order=order, name=name, **details)


def build_arms(
    fields: Mapping[str, Mapping[str, Any]], budget: Budget, order: str | None
) -> dict[str, Arm]:
    """`build_arm` for each name, with the caller's ``budget`` in place of the file's."""
    stated = {name: {"budget": value} for name, value in stated_budgets(budget, fields).items()}
    return {
        name: build_arm(name, {**given, **stated.get(name, {})}, order)
        for name, given in fields.items()
    }
