"""The score that each rule gives an arm, and how it accounts for the arm's penalties."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pow_core.compiled import helper, kernel
from pow_core.model.checks import Floats
from pow_core.model.limits import RELATIVE_NOISE
from pow_core.policies.policy import Policy, Rule
from pow_core.policies.selection import Selection, choose

# Plain integers, for compiled code.
INDEX, FAWT, DPP, FEEDBACK = map(int, Rule)

# The feedback law's constants have no units; docs/policies.md explains them.
GAIN = 0.4
DRIFT = 0.05
CREDIT = 3.0
CEILING = 20.0
FIRST_STEP = 100.0
LAST_STEP = 100_000.0

Cells = NDArray[np.uint32]
"""Each arm's row in tables that stack the states of all types."""


class Tables(NamedTuple):
    """A `Policy`, packed for compiled code."""

    rule: int
    scores: Floats
    constants: Floats
    first_cell: Cells
    """Shape (N + 1,): where each type's rows begin."""
    floor: float
    """No score below this is served."""
    jump: float
    """Enough to move one arm past all others."""


class Accounts(NamedTuple):
    """What a policy remembers, one entry per arm."""

    types: NDArray[np.uint32]
    budgets: Floats
    totals: Floats
    """The sum of the penalties so far."""
    steps: Floats
    backlogs: Floats
    """DPP's queue Q, or the debt that the feedback repays."""
    bases: Floats
    """The feedback's slowly moving estimate of the right price."""
    prices: Floats


HISTORY = ("totals", "steps", "backlogs", "bases", "prices")
"""The fields of `Accounts` that change from step to step."""


def pack(policy: Policy) -> Tables:
    arrays = policy.to_arrays()
    scores = np.ascontiguousarray(arrays["scores"])
    jump = 4 * float(np.abs(scores).max(initial=0.0)) or 1.0
    if not policy.fill_capacity:
        floor = 0.0
    else:
        floor = -jump / 2 if policy.rule is Rule.FAWT else -math.inf
    constants = np.atleast_2d(arrays["constants"])
    first_cell = np.cumsum([0, *policy.sizes], dtype=np.uint32)
    return Tables(int(policy.rule), scores, constants, first_cell, floor, jump)


def open_accounts(tables: Tables, types: NDArray[np.integer], budgets: Floats) -> Accounts:
    """Accounts without history, for arms of the given types and budgets (one each per arm)."""
    totals, steps, backlogs, bases, prices = (np.zeros(len(types)) for _ in range(5))
    if tables.rule == FEEDBACK and len(types):
        bases[:] = prices[:] = tables.constants[types, 0]
    return Accounts(
        types.astype(np.uint32), np.array(budgets, float), totals, steps, backlogs, bases, prices
    )


@helper
def _score(tables: Tables, accounts: Accounts, cells: Cells, scores: Floats) -> None:
    table = tables.scores
    if tables.rule == INDEX:
        for i in range(len(cells)):
            scores[i] = table[cells[i], 0]
    elif tables.rule == FAWT:
        for i in range(len(cells)):
            total = accounts.totals[i]
            behind = total - accounts.budgets[i] * accounts.steps[i] > 1e-12 * abs(total)
            direction = tables.constants[accounts.types[i], 0]
            scores[i] = table[cells[i], 0] - behind * direction * tables.jump
    elif tables.rule == DPP:
        for i in range(len(cells)):
            scores[i] = table[cells[i], 0] - accounts.backlogs[i] * table[cells[i], 1]
    else:
        for i in range(len(cells)):
            unit = tables.constants[accounts.types[i], 1]
            stretch = 1 + accounts.prices[i] / unit if unit > 0 else 1.0
            position = (1 - 1 / stretch) * (table.shape[1] - 1)
            column = np.uint32(position)
            left, right = table[cells[i], column], table[cells[i], column + np.uint32(1)]
            scores[i] = stretch * (left + (position - column) * (right - left))


@helper
def act(
    tables: Tables, accounts: Accounts, cells: Cells, selection: Selection, capacity: int
) -> None:
    _score(tables, accounts, cells, selection.scores)
    choose(selection, capacity, tables.floor, RELATIVE_NOISE)


@helper
def account(tables: Tables, accounts: Accounts, penalties: Floats) -> None:
    totals, steps, backlogs = accounts.totals, accounts.steps, accounts.backlogs
    for i in range(len(penalties)):
        totals[i] += penalties[i]
        steps[i] += 1
    if tables.rule == DPP:
        for i in range(len(penalties)):
            backlogs[i] = max(backlogs[i] + penalties[i] - accounts.budgets[i], 0.0)
    elif tables.rule == FEEDBACK:
        for i in range(len(penalties)):
            _move_price(tables, accounts, i, penalties[i])


@helper
def _move_price(tables: Tables, accounts: Accounts, arm: int, penalty: float) -> None:
    """The feedback law: the price is a base plus a push for the debt, which the base follows."""
    unit, spread = (
        tables.constants[accounts.types[arm], 1],
        tables.constants[accounts.types[arm], 2],
    )
    if unit > 0:
        root = math.sqrt(FIRST_STEP + min(accounts.steps[arm], LAST_STEP))
        debt = max(
            accounts.backlogs[arm] + penalty - accounts.budgets[arm], -CREDIT * spread * root
        )
        push = GAIN * unit * debt / (spread * root)
        base = min(max(accounts.bases[arm] + DRIFT * push / root, 0.0), CEILING * unit)
        accounts.backlogs[arm], accounts.bases[arm] = debt, base
        accounts.prices[arm] = min(max(base + push, 0.0), CEILING * unit)


@kernel
def decide(
    tables: Tables,
    accounts: Accounts,
    states: NDArray[np.int64],
    cells: Cells,
    selection: Selection,
    capacity: int,
) -> int:
    """Choose the actions. Returns an arm whose state is out of range, or else −1."""
    for i in range(len(states)):
        first, end = (
            tables.first_cell[accounts.types[i]],
            tables.first_cell[accounts.types[i] + np.uint32(1)],
        )
        if np.uint64(states[i]) >= end - first:
            return i
        cells[i] = first + states[i]
    act(tables, accounts, cells, selection, capacity)
    return -1


@kernel
def record(tables: Tables, accounts: Accounts, penalties: Floats) -> None:
    """`account`, callable from Python."""
    account(tables, accounts, penalties)
