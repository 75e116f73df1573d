"""Tables of what is known without simulating: indices, bounds and warnings."""

import html
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from pow_core.experiment.records import Bound, Indices
from pow_core.reporting.frames import bounds_by_setting, load_all
from pow_core.reporting.text import markdown_text, save_csv
from pow_core.storage import StrPath, write_text


def write_plan_tables(
    index_files: Sequence[StrPath],
    bound_files: Sequence[StrPath],
    coverage_files: Sequence[StrPath | None],
    targets: Mapping[str, StrPath],
) -> None:
    """``coverage_files`` has, per setting, its coverage table if it was fitted to a log."""
    plans, bounds = load_all(Indices, index_files), bounds_by_setting(bound_files)
    indices, gaps = [], []
    for plan in plans:
        setting = plan.parameters["setting"]
        arms = zip(plan.states.items(), plan.results("pow"), plan.results("whittle"), strict=True)
        for (arm, states), ours, whittle in arms:
            per_state = zip(states, ours.indices, whittle.indices, strict=True)
            indices += [(setting, arm, *row) for row in per_state]
            for kind, result in (("pow", ours), ("whittle", whittle)):
                gaps += [
                    (setting, arm, kind, states[g.state], g.low, g.high, result.indices[g.state])
                    for g in result.passive_intervals
                ]
    evidence = ["setting", "arm", "kind", "state", "passive_from", "passive_to", "index"]
    tables = {
        "indices": pd.DataFrame(indices, columns=["setting", "arm", "state", "pow", "whittle"]),
        "indexability": pd.DataFrame(gaps, columns=evidence),
        "bounds": pd.DataFrame({"setting": k} | bound.system for k, bound in bounds.items()),
        "arms": pd.DataFrame({"setting": k} | arm for k, b in bounds.items() for arm in b.arms),
    }
    for name, table in tables.items():
        save_csv(table, targets[name])
    notes = [
        f"Setting {setting!r} {note}"
        for (setting, bound), coverage in zip(bounds.items(), coverage_files, strict=True)
        for note in _warnings(bound, coverage)
    ]
    notes = notes or ["None."]
    write_text(targets["warnings"], "".join(f"- {markdown_text(note)}\n" for note in notes))
    write_text(targets["warnings_html"], "".join(f"<p>{html.escape(note)}</p>\n" for note in notes))


def _warnings(bound: Bound, coverage: StrPath | None) -> Iterator[str]:
    system = bound.system
    if hopeless := [arm["arm"] for arm in bound.arms if not arm["budget_reachable"]]:
        yield f"is infeasible: no capacity can meet the budgets of {', '.join(hopeless)}."
    elif not system["feasible"]:
        needed = system["min_capacity"]
        yield f"is infeasible: its budgets need a capacity of {needed:.4g}, not {system['C']}."
    if unindexable := [arm["arm"] for arm in bound.arms if not arm["indexable"]]:
        yield f"has arms that are not indexable (see indexability.csv): {', '.join(unindexable)}."
    if coverage is not None:
        status = pd.read_csv(coverage, usecols=["status"]).status
        if (status != "ok").any():
            yield (
                f"rests on a log in which {(status == 'unseen').sum()} of {len(status)} (state, "
                f"action) pairs are unseen and {(status == 'thin').sum()} thin."
            )
