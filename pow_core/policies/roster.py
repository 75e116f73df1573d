"""Named arms that come and go. Changes are gathered, then applied to the arrays in one pass."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pow_core.model import InputError
from pow_core.model.limits import MAX_ARMS
from pow_core.policies.controller import Controller
from pow_core.policies.policy import ArmTable, Policy
from pow_core.policies.rules import Accounts, open_accounts

Name = str | int


@dataclass(frozen=True, eq=False)
class Kind:
    """What arms of one type share."""

    table: ArmTable
    states: tuple[str, ...]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.states)}


class Roster:
    """The arms of a `Controller`, in the order in which they were added."""

    def __init__(self, controller: Controller, names: Iterable[Name], kinds: list[Kind]) -> None:
        self._controller = controller
        self._kinds = kinds
        # An arm keeps its ticket for life, so that leaving renumbers nobody.
        self._tickets = {name: ticket for ticket, name in enumerate(names)}
        self._seated = np.arange(len(self._tickets))
        self._issued = len(self._tickets)
        self._joining: dict[int, tuple[Kind, float]] = {}
        self._leaving: list[int] = []
        self._names: tuple[Name, ...] | None = None
        controller.describe = lambda position: f"arm {self.names[position]!r}"

    def __len__(self) -> int:
        return len(self._tickets)

    def __contains__(self, name: object) -> bool:
        return name in self._tickets

    @property
    def names(self) -> tuple[Name, ...]:
        if self._names is None:
            self._names = tuple(self._tickets)
        return self._names

    @property
    def controller(self) -> Controller:
        """The controller, with every change applied."""
        self._settle()
        return self._controller

    @property
    def kinds(self) -> list[Kind]:
        """The types that the controller's accounts refer to."""
        self._settle()
        return self._kinds

    def check_new(self, name: Name) -> None:
        if isinstance(name, bool) or not isinstance(name, str | int):
            raise InputError(f"an arm's name must be a str or an int, not {name!r}")
        if name in self._tickets:
            raise InputError(f"arm {name!r} is already in the scheduler")
        if len(self) >= MAX_ARMS:
            raise InputError(f"arm {name!r} would pass the limit of {MAX_ARMS:,} arms")

    def add(self, name: Name, kind: Kind, budget: float) -> None:
        self._tickets[name] = self._issued
        self._joining[self._issued] = (kind, budget)
        self._issued += 1
        self._names = None

    def remove(self, name: Name) -> None:
        if name not in self._tickets:
            raise InputError(f"arm {name!r} is not in the scheduler")
        ticket = self._tickets.pop(name)
        if self._joining.pop(ticket, None) is None:
            self._leaving.append(ticket)
        self._names = None

    def _settle(self) -> None:
        if not self._joining and not self._leaving:
            return
        control = self._controller
        staying = np.ones(len(self._seated), bool)
        staying[np.searchsorted(self._seated, self._leaving)] = False
        old = Accounts._make(field[staying] for field in control.accounts)
        used = np.flatnonzero(np.bincount(old.types))
        numbers = {self._kinds[kind]: number for number, kind in enumerate(used)}
        old = old._replace(types=np.searchsorted(used, old.types).astype(np.uint32))
        types = [numbers.setdefault(kind, len(numbers)) for kind, _ in self._joining.values()]
        budgets = [budget for _, budget in self._joining.values()]
        if list(numbers) != self._kinds:
            self._kinds = list(numbers)
            tables = tuple(kind.table for kind in self._kinds)
            control.retable(Policy(control.policy.rule, tables, control.policy.fill_capacity))
        new = open_accounts(control.tables, np.array(types, np.int64), np.array(budgets))
        control.reseat(Accounts._make(np.append(old[i], new[i]) for i in range(len(old))))
        self._seated = np.concatenate([self._seated[staying], np.fromiter(self._joining, np.int64)])
        self._joining, self._leaving = {}, []
