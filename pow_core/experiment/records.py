"""What the pipeline's jobs store. Each record holds its parameters beside its results.

docs/formats.md lists the versions. To change a layout, raise its version here and convert the
older one in its ``load``; tests/formats holds a sample of each that must keep opening.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pow_core.model import InputError
from pow_core.model.checks import Floats
from pow_core.planning.result import IndexResult, PassiveInterval
from pow_core.policies.policy import Policy
from pow_core.storage import StrPath, load_record, save_record
from pow_core.version import __version__

SWEEP = "dpp_sweep"
"""The policy name of the runs that try DPP's other values of V."""

FRESH_SEEDS = 2**62
"""Config seeds lie below this, so no policy is evaluated on the luck that it was trained on."""

Row = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Stored:
    """A subclass names its format, and its fields other than ``arrays`` must be JSON values."""

    KIND: ClassVar[str]
    VERSION: ClassVar[int] = 1

    parameters: Row
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    package_version: str = __version__

    def save(self, path: StrPath) -> None:
        names = {f.name for f in dataclasses.fields(self)} - {"arrays", "package_version"}
        meta = {name: getattr(self, name) for name in sorted(names)}
        save_record(path, self.KIND, self.VERSION, meta, self.arrays)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        record = load_record(path, cls.KIND, cls.VERSION)
        try:
            return cls(arrays=record.arrays, package_version=record.package_version, **record.meta)
        except TypeError as error:
            raise InputError(f"{path}: not a complete {cls.KIND} file ({error})") from None


@dataclass(frozen=True, kw_only=True)
class Indices(Stored):
    """The POW and Whittle indices of a setting's arms."""

    KIND = "plan"
    states: dict[str, list[str]]
    """The state labels of each arm, by its name."""

    @staticmethod
    def pack(results: Mapping[str, list[IndexResult]]) -> dict[str, NDArray[Any]]:
        arrays = {}
        for kind, per_arm in results.items():
            for arm, result in enumerate(per_arm):
                gaps = [dataclasses.astuple(gap) for gap in result.passive_intervals]
                arrays[f"{kind}.{arm}.indices"] = result.indices
                arrays[f"{kind}.{arm}.passive"] = np.array(gaps, float).reshape(-1, 3)
                arrays[f"{kind}.{arm}.prices"] = result.price_path
        return arrays

    def results(self, kind: str) -> list[IndexResult]:
        """One result per arm; ``kind`` is "pow" or "whittle"."""
        return [
            IndexResult(
                self.arrays[f"{kind}.{arm}.indices"],
                tuple(
                    PassiveInterval(int(state), low, high)
                    for state, low, high in self.arrays[f"{kind}.{arm}.passive"].tolist()
                ),
                self.arrays[f"{kind}.{arm}.prices"],
            )
            for arm in range(len(self.states))
        ]

    def tables(self, kind: str) -> list[Floats]:
        return [result.indices for result in self.results(kind)]


@dataclass(frozen=True, kw_only=True)
class Bound(Stored):
    """A setting's fluid bounds, and the POW policy's K = ∞ point."""

    KIND = "bound"
    system: Row
    arms: list[Row]


@dataclass(frozen=True, kw_only=True)
class Feedback(Stored):
    """The tables of ``pow_feedback``."""

    KIND = "policy"

    @property
    def policy(self) -> Policy:
        return Policy.from_arrays(self.arrays)


@dataclass(frozen=True, kw_only=True)
class Run(Stored):
    """Policies simulated on one (setting, K, seed), a row each."""

    KIND = "run"
    rows: list[Row]


@dataclass(frozen=True, kw_only=True)
class Training(Stored):
    """One (learner, setting, seed): its curve, and its policy at each of ``snapshot_steps``."""

    KIND = "training"
    snapshot_steps: list[int]
    seconds: float

    def policy(self, step: int) -> Policy:
        return Policy.from_arrays(self.arrays, f"snapshot.{step}.")

    def per_arm(self, name: str) -> list[Floats]:
        """The learned "indices", or the "prices" (λ, u(λ)) if the learner has any."""
        return [array for key, array in self.arrays.items() if key.startswith(f"{name}.")]


@dataclass(frozen=True, kw_only=True)
class Evaluation(Stored):
    """A setting's learned policies simulated without exploration, a row per snapshot."""

    KIND = "evaluation"
    rows: list[Row]
