"""Tables of the simulations: every run, and summaries across seeds."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter

import pandas as pd

from pow_core.experiment.records import SWEEP, Bound
from pow_core.reporting.frames import SYSTEM, across_seeds, bounds_by_setting, runs_frame, shortfall
from pow_core.reporting.text import interval, latex_table, markdown_table, number, save_csv, spread
from pow_core.storage import StrPath, write_text

_HEADER = [
    "Setting",
    "K",
    "Policy",
    "Seeds",
    "Reward ± s.d.",
    "95% interval",
    "Violation ± s.d.",
    "95% interval",
    "Bound",
    "Gap (%)",
]


def write_run_tables(
    run_files: Sequence[StrPath], bound_files: Sequence[StrPath], targets: Mapping[str, StrPath]
) -> None:
    runs, bounds = runs_frame(run_files), bounds_by_setting(bound_files)
    summary = _summary(runs[runs.policy != SWEEP], [*SYSTEM, "policy"], bounds)
    sweep = _summary(runs[runs.policy == SWEEP], [*SYSTEM, "tradeoff"], bounds)
    save_csv(runs.drop(columns="type_penalties"), targets["runs"])
    save_csv(summary, targets["summary"])
    save_csv(sweep, targets["dpp_sweep"])
    save_csv(_penalties(runs[runs.policy != SWEEP], bounds), targets["penalties"])
    cells = [
        [
            row.setting,
            str(row.K),
            row.policy,
            str(row.seeds),
            spread(row.reward_mean, row.reward_std),
            interval(row.reward_ci_low, row.reward_ci_high),
            spread(row.violation_mean, row.violation_std),
            interval(row.violation_ci_low, row.violation_ci_high),
            number(row.bound) if row.feasible else "infeasible",
            number(row.gap_percent, 2),
        ]
        for row in summary.itertuples()
    ]
    write_text(targets["markdown"], markdown_table(_HEADER, cells))
    # A tabular cannot break across pages, so each setting gets its own.
    tabulars = (
        latex_table(_HEADER, rows, "lrlrrrrrrr") for _, rows in groupby(cells, itemgetter(0))
    )
    write_text(targets["latex"], "\n".join(tabulars))


def _summary(runs: pd.DataFrame, keys: list[str], bounds: Mapping[str, Bound]) -> pd.DataFrame:
    table = across_seeds(runs, [*keys, "steps"], ["reward", "violation", "worst_violation"])
    table["feasible"] = [bounds[name].system["feasible"] for name in table.setting]
    table["bound"] = pd.Series(
        [bounds[name].system["bound"] for name in table.setting], dtype=float
    )
    table["gap"] = table.bound - table.reward_mean
    table["gap_percent"] = shortfall(table.reward_mean, table.bound)
    return table


def _penalties(runs: pd.DataFrame, bounds: Mapping[str, Bound]) -> pd.DataFrame:
    """Each arm type's mean penalty beside its budget."""
    per_arm = pd.DataFrame(
        (row.setting, row.K, row.policy, arm["arm"], arm["budget"], penalty)
        for row in runs.itertuples()
        for arm, penalty in zip(bounds[row.setting].arms, row.type_penalties, strict=True)
    ).set_axis(["setting", "K", "policy", "arm", "budget", "penalty"], axis=1)
    return across_seeds(per_arm, list(per_arm.columns[:-1]), ["penalty"])
