"""A policy at work on a set of arms, one step at a time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pow_core.model import InputError
from pow_core.model.checks import as_floats
from pow_core.model.limits import MAX_MAGNITUDE
from pow_core.policies.policy import Policy
from pow_core.policies.rules import HISTORY, Accounts, decide, open_accounts, pack, record
from pow_core.policies.selection import new_selection

_CARRIED = ("stream", "threshold")


class Controller:
    """Selects arms by ``policy`` and keeps their accounts.

    Args:
        arm_types: the type of each arm.
        budgets: the budget of each type.
        capacity: how many of all these arms can be served.
        seed: for breaking ties.
    """

    def __init__(
        self, policy: Policy, arm_types: ArrayLike, budgets: ArrayLike, capacity: int, seed: int
    ) -> None:
        types = np.asarray(arm_types, np.int64)
        if len(types) and not 0 <= types.min() <= types.max() < len(policy.tables):
            raise InputError(
                f"the policy has {len(policy.tables)} arm types, not {types.max() + 1}"
            )
        self.capacity = int(capacity)
        self.retable(policy)
        self.accounts = open_accounts(self.tables, types, np.asarray(budgets, float)[types])
        self.selection = new_selection(len(types), seed)
        self.describe: Callable[[int], str] = "arm {}".format
        """How messages name the arm at a position."""
        self._cells = np.empty(len(types), np.uint32)

    def select(self, states: ArrayLike) -> NDArray[np.uint8]:
        """The action, 0 or 1, of each arm in its state."""
        given = self._per_arm("states", np.asarray(states))
        if given.dtype.kind not in "iu" and len(given):
            raise InputError(f"states must be whole numbers, not of type {given.dtype}")
        positions = np.require(given, np.int64, ["C", "W"])
        wrong = decide(
            self.tables, self.accounts, positions, self._cells, self.selection, self.capacity
        )
        if wrong >= 0:
            size = self.policy.sizes[self.accounts.types[wrong]]
            raise InputError(
                f"{self.describe(wrong)}: state {given[wrong]} is not between 0 and {size - 1}"
            )
        return self.selection.actions.copy()

    def observe(self, penalties: ArrayLike) -> None:
        """Account for the penalty that each arm incurred in one step."""
        values = self._per_arm("penalties", as_floats("penalties", penalties))
        for wrong in np.flatnonzero(~(np.abs(values) <= MAX_MAGNITUDE)).tolist():
            raise InputError(f"{self.describe(wrong)}: the penalty {values[wrong]} is not usable")
        record(self.tables, self.accounts, np.require(values, np.float64, ["C", "W"]))

    def use(self, policy: Policy) -> None:
        """Go on with other tables. The accounts stay, but prices restart under another rule."""
        if policy.sizes != self.policy.sizes:
            raise InputError(f"the policy has states {policy.sizes}, not {self.policy.sizes}")
        same_rule = policy.rule is self.policy.rule
        self.retable(policy)
        if not same_rule:
            fresh = open_accounts(self.tables, self.accounts.types, self.accounts.budgets)
            self.accounts = fresh._replace(totals=self.accounts.totals, steps=self.accounts.steps)

    def retable(self, policy: Policy) -> None:
        """Replace the tables unchecked; the accounts must be made to match before the next step."""
        self.policy, self.tables = policy, pack(policy)

    def reseat(self, accounts: Accounts) -> None:
        """Go on with another set of arms."""
        self.accounts = accounts
        count = len(accounts.types)
        stream, threshold = self.selection.stream, self.selection.threshold
        self.selection = new_selection(count, 0)._replace(stream=stream, threshold=threshold)
        self._cells = np.empty(count, np.uint32)

    def snapshot(self) -> dict[str, NDArray[Any]]:
        """Everything that changes from step to step."""
        history = {name: getattr(self.accounts, name).copy() for name in HISTORY}
        return history | {name: getattr(self.selection, name).copy() for name in _CARRIED}

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        for name in HISTORY:
            getattr(self.accounts, name)[:] = snapshot[name]
        for name in _CARRIED:
            getattr(self.selection, name)[:] = snapshot[name]

    def _per_arm(self, field: str, values: NDArray[Any]) -> NDArray[Any]:
        if values.shape != self._cells.shape:
            raise InputError(
                f"{field} has shape {values.shape}, but there are {len(self._cells)} arms"
            )
        return values
