"""A policy as data: a rule, and for each arm type the table that the rule reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pow_core.model import InputError, System
from pow_core.model.checks import Floats, Ints


class Rule(IntEnum):
    """How an arm's score follows from its table. The numbers are part of stored files."""

    INDEX = 0
    FAWT = 1
    DPP = 2
    FEEDBACK = 3


@dataclass(frozen=True, eq=False)
class ArmTable:
    """What a rule needs to know about one arm type.

    ========  ===============================  =============================================
    rule      columns of ``scores`` (S rows)   ``constants``
    ========  ===============================  =============================================
    INDEX     the index                        none
    FAWT      the index                        −1 if activation lowers the penalty, +1 if it
                                               raises it, else 0
    DPP       V·Δr and Δg                      none
    FEEDBACK  the index at each of a grid of   first price, price unit, penalty range
              penalty prices
    ========  ===============================  =============================================
    """

    scores: Floats
    constants: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """An immutable scheduling policy for N arm types, valid for any number of copies.

    Get one from `make_policy`, `index_policy` or `learn`.
    """

    rule: Rule
    tables: tuple[ArmTable, ...]
    fill_capacity: bool

    @property
    def sizes(self) -> list[int]:
        """The number of states of each type."""
        return [len(table.scores) for table in self.tables]

    def check_fits(self, system: System) -> None:
        sizes = [arm.size for arm in system.arms]
        if self.sizes != sizes:
            raise InputError(f"the policy is for arms with {self.sizes} states, not {sizes}")

    def to_arrays(self, prefix: str = "") -> dict[str, NDArray[Any]]:
        """The policy as plain arrays, for a stored record."""
        scores = [table.scores for table in self.tables] or [np.empty((0, 1))]
        return {
            f"{prefix}rule": np.array([self.rule, self.fill_capacity], np.int64),
            f"{prefix}sizes": np.array(self.sizes, np.int64),
            f"{prefix}scores": np.concatenate(scores),
            f"{prefix}constants": np.array([table.constants for table in self.tables], float),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], prefix: str = "") -> "Policy":
        """The inverse of `to_arrays`."""
        rule, fill_capacity = arrays[f"{prefix}rule"]
        *scores, _ = np.split(arrays[f"{prefix}scores"], np.cumsum(arrays[f"{prefix}sizes"]))
        constants = map(tuple, arrays[f"{prefix}constants"].tolist())
        tables = tuple(ArmTable(*parts) for parts in zip(scores, constants, strict=True))
        return cls(Rule(rule), tables, bool(fill_capacity))

    def __repr__(self) -> str:
        rule = self.rule.name.lower()
        return f"Policy({rule}, {len(self.tables)} arm types, fill_capacity={self.fill_capacity})"


@dataclass(frozen=True, eq=False)
class Observation:
    """What a policy written as a function sees before a step. Arrays have one entry per arm.

    The function returns a priority per arm. The highest are served, equal ones in random
    order, and an arm with priority ``-inf`` is not served even if capacity is left.
    """

    step: int
    """The number of steps taken so far."""
    states: Ints
    arm_types: Ints
    budgets: Floats
    penalty_totals: Floats
    """The sum of each arm's penalties so far."""
    capacity: int
    """How many arms can be served, K·C."""
    rng: np.random.Generator
    """Seeded randomness for the policy, apart from that of the arms."""
