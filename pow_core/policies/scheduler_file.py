"""The stored form of a scheduler."""

from typing import Any

import numpy as np

from pow_core.model import InputError
from pow_core.policies.controller import Controller
from pow_core.policies.policy import Policy
from pow_core.policies.roster import Kind, Roster
from pow_core.storage import StrPath, load_record, save_record

_KIND, _VERSION = "scheduler", 1


def save_roster(path: StrPath, roster: Roster, settings: dict[str, Any]) -> None:
    control = roster.controller
    meta = {
        "settings": settings,
        "capacity": control.capacity,
        "arms": roster.names,
        "states": [kind.states for kind in roster.kinds],
    }
    arrays: dict[str, Any] = {"types": control.accounts.types, "budgets": control.accounts.budgets}
    arrays |= control.policy.to_arrays("policy.") | control.snapshot()
    save_record(path, _KIND, _VERSION, meta, arrays)


def load_roster(path: StrPath) -> tuple[Roster, dict[str, Any]]:
    record = load_record(path, _KIND, _VERSION)
    meta, arrays = record.meta, record.arrays
    try:
        policy = Policy.from_arrays(arrays, "policy.")
        unset = np.zeros(len(policy.tables))
        control = Controller(policy, arrays["types"], unset, meta["capacity"], 0)
        control.accounts.budgets[:] = arrays["budgets"]
        control.restore(arrays)
        pairs = zip(policy.tables, meta["states"], strict=True)
        kinds = [Kind(table, tuple(states)) for table, states in pairs]
        return Roster(control, meta["arms"], kinds), meta["settings"]
    except (KeyError, ValueError) as error:
        raise InputError(f"{path}: the scheduler file is inconsistent ({error})") from error
