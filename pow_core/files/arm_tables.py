"""Arms in long-form CSV tables: one row per transition, and one per state and action."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pow_core.errors import InputError, located
from pow_core.files.arm_fields import Budget, build_arms
from pow_core.files.cells import ACTIONS
from pow_core.files.csv_columns import Table, read_table
from pow_core.files.limits import check_sizes
from pow_core.model import Arm
from pow_core.model.arm import ROW_TOLERANCE
from pow_core.model.checks import Floats, suggestion

REQUIRED = ("transitions", "rewards")
TABLES = (*REQUIRED, "budgets", "initial")

_States = dict[str, dict[str, int]]
"""For each arm, the position of each state."""


def folder_tables(folder: Path) -> dict[str, Path]:
    """The tables that a folder holds, by kind."""
    found: dict[str, Path] = {}
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}") from None
    for path in paths:
        kind = path.stem.lower()
        is_table = kind in TABLES and path.suffix.lower() in (".csv", ".tsv")
        if is_table and found.setdefault(kind, path) != path:
            raise InputError(f"{folder}: both {found[kind].name} and {path.name} exist; keep one")
    for kind in REQUIRED:
        if kind not in found:
            raise InputError(f"{folder}: a folder of arm tables needs {kind}.csv")
    return found


def read_budgets(
    path: Path, known: Collection[str] | None = None, **options: Any
) -> dict[str, float]:
    """A table with the columns arm and budget, whose arms must be among any ``known``."""
    table = read_table(path, ["arm"], ["budget"], **options)
    names = table.labels["arm"].tolist()
    refuse_repeats(table, names, "arm")
    for row, name in enumerate(names):
        if known is not None and name not in known:
            raise table.error(row, f"unknown arm {name!r}; {suggestion(name, known)}")
    return dict(zip(names, table.numbers["budget"].tolist(), strict=True))


def refuse_repeats(table: Table, keys: Iterable[Hashable], what: str) -> None:
    first: dict[Hashable, int] = {}
    for row, key in enumerate(keys):
        if first.setdefault(key, row) != row:
            raise table.error(row, f"the same {what} as on line {table.lines[first[key]]}: {key!r}")


def read_arm_tables(
    source: Path, paths: Mapping[str, Path], budget: Budget, default: float | None, **options: Any
) -> dict[str, Arm]:
    """The rewards table declares the arms and their states, in order; the others refer to it.

    An arm's budget is the caller's ``budget``, else that of the budgets table, else ``default``.
    """
    columns = ["arm", "state", "action"]
    payoffs = read_table(paths["rewards"], columns, ["reward", "penalty"], **options)
    states: _States = {}
    for name, state in zip(*(payoffs.labels[c].tolist() for c in columns[:2]), strict=True):
        positions = states.setdefault(name, {})
        positions.setdefault(state, len(positions))
    check_sizes(payoffs.path, {name: len(positions) for name, positions in states.items()})
    fields = {name: {"states": list(states[name]), **x} for name, x in _payoffs(payoffs, states)}

    moves = read_table(paths["transitions"], [*columns, "next_state"], ["probability"], **options)
    for name, kernel in _kernels(moves, states).items():
        fields[name]["transitions"] = kernel
        if default is not None:
            fields[name]["budget"] = default
    if "budgets" in paths:
        for name, value in read_budgets(paths["budgets"], states, **options).items():
            fields[name]["budget"] = value
    if "initial" in paths:
        table = read_table(paths["initial"], columns[:2], ["probability"], **options)
        refuse_repeats(table, _keys(table, "arm", "state"), "arm and state")
        for row, (name, state) in enumerate(_positions(table, states, "state")):
            weights = fields[name].setdefault("initial", np.zeros(len(states[name])))
            weights[state] = table.numbers["probability"][row]
    with located(source):
        return build_arms(fields, budget, "ASS")


def _keys(table: Table, *columns: str) -> Iterable[tuple[Any, ...]]:
    cells = [table.actions() if c == "action" else table.labels[c] for c in columns]
    return zip(*(column.tolist() for column in cells), strict=True)


def _positions(table: Table, states: _States, column: str) -> Iterable[tuple[str, int]]:
    for row, (name, state) in enumerate(_keys(table, "arm", column)):
        if name not in states:
            hint = suggestion(name, states)
            raise table.error(row, f"arm {name!r} is not in the rewards table; {hint}")
        if state not in states[name]:
            hint = suggestion(state, states[name])
            raise table.error(
                row, f"{column} {state!r} of arm {name!r} is not in the rewards table; {hint}"
            )
        yield name, states[name][state]


def _payoffs(table: Table, states: _States) -> Iterable[tuple[str, dict[str, Any]]]:
    keys = list(_keys(table, "arm", "state", "action"))
    refuse_repeats(table, keys, "arm, state and action")
    rows = {name: np.full((len(positions), 2), -1) for name, positions in states.items()}
    for row, (name, state, action) in enumerate(keys):
        rows[name][states[name][state], action] = row
    for name, found in rows.items():
        if found.min() < 0:
            state, action = np.argwhere(found < 0)[0]
            raise table.error(
                found[state].max(),
                f"state {list(states[name])[state]!r} of arm {name!r} has no row for action "
                f"{action} ({ACTIONS[action]})",
            )
        rewards, penalties = (table.numbers[column][found] for column in ("reward", "penalty"))
        yield name, {"rewards": rewards, "penalties": penalties}


def _kernels(table: Table, states: _States) -> dict[str, Floats]:
    refuse_repeats(table, _keys(table, "arm", "state", "action", "next_state"), "transition")
    kernels = {name: np.zeros((2, len(known), len(known))) for name, known in states.items()}
    first_rows: dict[tuple[str, int, int], int] = {}
    moves = zip(
        _positions(table, states, "state"),
        table.actions().tolist(),
        _positions(table, states, "next_state"),
        table.numbers["probability"].tolist(),
        strict=True,
    )
    for row, ((name, state), action, (_, target), probability) in enumerate(moves):
        if not -1e-12 <= probability <= 1 + ROW_TOLERANCE:
            raise table.error(row, f"the probability {probability:g} is not between 0 and 1")
        kernels[name][action, state, target] = probability
        first_rows.setdefault((name, action, state), row)
    for name, kernel in kernels.items():
        totals = kernel.sum(axis=2)
        for action, state in np.argwhere(np.abs(totals - 1) > ROW_TOLERANCE + 1e-12).tolist():
            pair = f"arm {name!r} from state {list(states[name])[state]!r} under action {action}"
            if (name, action, state) not in first_rows:
                raise InputError(f"{table.path}: there are no transitions of {pair}")
            raise table.error(
                first_rows[name, action, state],
                f"the probabilities of {pair} sum to {totals[action, state]:.6g}, not 1",
            )
    return kernels
