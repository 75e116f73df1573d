"""Stored results as data frames, and their summaries across seeds."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import pandas as pd

from pow_core.experiment.records import Bound, Evaluation, Row, Run, Stored
from pow_core.model import InputError
from pow_core.reporting.statistics import summarise
from pow_core.storage import StrPath

Record = TypeVar("Record", bound=Stored)

SYSTEM = ["setting", "scenario", "N", "C", "K"]


def load_all(kind: type[Record], paths: Iterable[StrPath]) -> list[Record]:
    """Every record, or an error that lists all that are missing or damaged. None is skipped."""
    records, problems = [], []
    for path in paths:
        try:
            records.append(kind.load(path))
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join([*problems, "Run the target `repair`, then run again."]))
    return records


def runs_frame(paths: Iterable[StrPath]) -> pd.DataFrame:
    """A row per (setting, K, seed, policy)."""
    rows = [
        {key: run.parameters[key] for key in (*SYSTEM, "seed", "steps")}
        | row
        | {"package_version": run.package_version}
        for run in load_all(Run, paths)
        for row in run.rows
    ]
    frame = pd.DataFrame(rows).astype({"tradeoff": float})
    twice = frame[frame.duplicated(["setting", "K", "seed", "policy", "tradeoff"])]
    for row in twice.itertuples():
        raise InputError(
            f"two files hold setting {row.setting!r}, K = {row.K}, seed {row.seed}; "
            "one was copied over another, so delete it and run again"
        )
    return frame


def evaluations_frame(paths: Iterable[StrPath]) -> pd.DataFrame:
    """A row per (setting, learner, seed, step)."""
    return pd.DataFrame(
        {key: record.parameters[key] for key in SYSTEM}
        | row
        | {"package_version": record.package_version}
        for record in load_all(Evaluation, paths)
        for row in record.rows
    )


def bounds_by_setting(paths: Iterable[StrPath]) -> dict[str, Bound]:
    return {bound.parameters["setting"]: bound for bound in load_all(Bound, paths)}


def across_seeds(frame: pd.DataFrame, keys: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """Per group, in order of appearance: the number of seeds and each measure's `Estimate`."""
    rows = []
    for values, group in frame.groupby(list(keys), sort=False, dropna=False):
        row: Row = dict(zip(keys, values, strict=True)) | {"seeds": len(group)}
        for measure in measures:
            estimate = summarise(group[measure])
            row[f"{measure}_mean"], row[f"{measure}_std"] = estimate.mean, estimate.std
            row[f"{measure}_ci_low"], row[f"{measure}_ci_high"] = estimate.low, estimate.high
        rows.append(row)
    parts = ("mean", "std", "ci_low", "ci_high")
    columns = [*keys, "seeds", *(f"{measure}_{part}" for measure in measures for part in parts)]
    return pd.DataFrame(rows, columns=columns)


def shortfall(reward: pd.Series, reference: pd.Series | float) -> pd.Series:
    """How far ``reward`` is below ``reference``, in percent of its size; NaN if that is zero."""
    percent = 100 * (reference - reward) / abs(reference)
    return percent.where(percent.abs() < float("inf"))
