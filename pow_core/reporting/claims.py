"""The paper's claims, judged per setting from the results by fixed criteria."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, fields

import pandas as pd

from pow_core.experiment.records import SWEEP, Bound
from pow_core.reporting.frames import bounds_by_setting, evaluations_frame, runs_frame, shortfall
from pow_core.reporting.learning_tables import (
    REWARD_PERCENT,
    VIOLATION_MARGIN,
    at_pow,
    final_policies,
)
from pow_core.reporting.statistics import summarise
from pow_core.reporting.text import interval, markdown_table, markdown_text, number, save_csv
from pow_core.storage import StrPath, write_text

NEAR_PERCENT = 1.0
VANISHED = 0.001
TUNING_MARGIN = 0.002
"""Small, so that tuning cannot buy its reward with overruns."""

_BETTER = (
    "On the same random numbers, either the rival's violation is higher by more than "
    f"{VIOLATION_MARGIN}, or it is not lower by more than that and its reward is lower; the whole "
    "95% interval of the deciding difference must be on that side. The figure is that difference."
)
_REACHES = (
    f"The final policies' mean reward is at most {REWARD_PERCENT:g}% below exact POW's, and their "
    f"violation at most {VIOLATION_MARGIN} above. The figure is the reward's shortfall in percent."
)
CRITERIA = {
    "POW is near the bound": (
        f"At the largest K, the 95% interval of the gap to the fluid bound lies within "
        f"±{NEAR_PERCENT:g}%. The figure is the gap in percent."
    ),
    "POW's violation vanishes with K": (
        f"At the largest K, the 95% interval of the types' summed overrun ends below {VANISHED}. "
        "Penalties are averaged over a type's copies first, as in the paper's fluid limit, since "
        "single arms stray over a finite run whatever K is."
    ),
    "POW beats Whittle": _BETTER,
    "POW beats FaWT": _BETTER,
    "POW beats DPP": _BETTER,
    "POW beats tuned DPP": (
        f"As for DPP, at the swept V with the highest reward among those whose violation is at "
        f"most {TUNING_MARGIN} above POW's (or else the V with the least violation)."
    ),
    "All arms are indexable": "By the paper's definition. The figure counts the arms that are not.",
    "DeepPOW reaches POW": _REACHES,
    "DeepPOW as printed reaches POW": _REACHES,
    "DeepPOW beats DeepTOP": _BETTER,
    "DeepPOW beats DeepTOP+FaWT": _BETTER,
}


@dataclass(frozen=True)
class Finding:
    verdict: str = "not run"
    figure: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    note: str = ""


def write_claims(
    run_files: Sequence[StrPath],
    bound_files: Sequence[StrPath],
    evaluation_files: Sequence[StrPath],
    targets: Mapping[str, StrPath],
) -> None:
    runs = runs_frame(run_files)
    learned = final_policies(evaluations_frame(evaluation_files)) if evaluation_files else None
    rows = []
    for setting, bound in bounds_by_setting(bound_files).items():
        found = dict(planning_findings(runs[runs.setting == setting], bound))
        if learned is not None:
            found |= learning_findings(learned[learned.setting == setting])
        rows += [
            (claim, setting, *astuple(found.get(claim, Finding())), criterion)
            for claim, criterion in CRITERIA.items()
        ]
    columns = ["claim", "setting", *(field.name for field in fields(Finding)), "criterion"]
    table = pd.DataFrame(rows, columns=columns)
    save_csv(table, targets["csv"])
    write_text(targets["markdown"], _markdown(table))


def planning_findings(runs: pd.DataFrame, bound: Bound) -> Iterator[tuple[str, Finding]]:
    count = sum(not arm["indexable"] for arm in bound.arms)
    note = f"{count} of {len(bound.arms)} arms are not" if count else ""
    yield "All arms are indexable", Finding(_verdict(count == 0), count, note=note)
    largest = runs[runs.K.max() == runs.K]
    policies = {name: group.set_index("seed") for name, group in largest.groupby("policy")}
    ours = policies.get("pow")
    # With one seed there is no interval to judge by.
    if ours is None or len(ours) < 2:
        return
    where = f"K = {largest.K.max()}, {len(ours)} seeds"
    if not bound.system["feasible"]:
        yield (
            "POW is near the bound",
            Finding(_verdict(False), note="infeasible, so no bound exists"),
        )
    else:
        gap = summarise(shortfall(ours.reward, bound.system["bound"]))
        near = gap.low >= -NEAR_PERCENT and gap.high <= NEAR_PERCENT
        yield "POW is near the bound", Finding(_verdict(near), gap.mean, gap.low, gap.high, where)
    if runs.K.nunique() > 1:
        left = summarise(ours.type_violation)
        first = runs[(runs.policy == "pow") & (runs.K.min() == runs.K)]
        note = (
            f"{where}; violation {ours.violation.mean():.4f}, "
            f"from {first.violation.mean():.4f} at K = {first.K.min()}"
        )
        finding = Finding(_verdict(left.high < VANISHED), left.mean, left.low, left.high, note)
        yield "POW's violation vanishes with K", finding
    for label, name in (("Whittle", "whittle"), ("FaWT", "fawt"), ("DPP", "dpp")):
        if name in policies:
            yield f"POW beats {label}", beats(ours, policies[name], where)
    if SWEEP in policies:
        sweep = policies[SWEEP]
        means = sweep.groupby("tradeoff")[["reward", "violation"]].mean()
        fair = means[means.violation <= ours.violation.mean() + TUNING_MARGIN]
        best = fair.reward.idxmax() if len(fair) else means.violation.idxmin()
        yield (
            "POW beats tuned DPP",
            beats(ours, sweep[sweep.tradeoff == best], f"V = {best:g}, {where}"),
        )


def learning_findings(final: pd.DataFrame) -> Iterator[tuple[str, Finding]]:
    learners = {name: group.set_index("seed") for name, group in final.groupby("learner")}
    if not learners:
        return
    where = f"K = {final.K.max()}, {final.seed.nunique()} seeds of {final.step.max():,} steps"
    for label, name in (("DeepPOW", "deeppow"), ("DeepPOW as printed", "deeppow_printed")):
        if name in learners:
            runs = learners[name]
            means = runs[["reward", "violation", "pow_reward", "pow_violation"]].mean()
            gap = summarise(shortfall(runs.reward, runs.pow_reward))
            note = f"{where}; violation {means.violation:.4f}, POW's {means.pow_violation:.4f}"
            yield (
                f"{label} reaches POW",
                Finding(_verdict(at_pow(means)), gap.mean, gap.low, gap.high, note),
            )
    for label, name in (("DeepTOP", "deeptop"), ("DeepTOP+FaWT", "deeptop_fawt")):
        if {"deeppow", name} <= learners.keys() and final.seed.nunique() > 1:
            yield f"DeepPOW beats {label}", beats(learners["deeppow"], learners[name], where)


def beats(ours: pd.DataFrame, rival: pd.DataFrame, where: str) -> Finding:
    """Compare two policies seed by seed; both frames are indexed by seed."""
    excess = summarise(rival.violation - ours.violation)
    if excess.low > VIOLATION_MARGIN or excess.high < -VIOLATION_MARGIN:
        note = f"rival's violation minus ours; {where}"
        return Finding(_verdict(excess.mean > 0), excess.mean, excess.low, excess.high, note)
    lead = summarise(ours.reward - rival.reward)
    note = f"our reward minus rival's; {where}"
    return Finding(_verdict(lead.low > 0), lead.mean, lead.low, lead.high, note)


def _verdict(holds: bool) -> str:
    return "holds" if holds else "does not hold"


def _markdown(table: pd.DataFrame) -> str:
    settings = list(table.setting.unique())
    by_claim = list(table.groupby("claim", sort=False))
    overview = ([claim, *group.verdict] for claim, group in by_claim)
    parts = ["# The paper's claims\n", markdown_table(["Claim", *settings], overview)]
    for claim, group in by_claim:
        cells = (
            [
                row.setting,
                row.verdict,
                number(row.figure),
                interval(row.ci_low, row.ci_high),
                row.note,
            ]
            for row in group.itertuples()
        )
        header = ["Setting", "Verdict", "Figure", "95% interval", "Note"]
        parts += [
            f"## {claim}\n",
            f"{markdown_text(CRITERIA[claim])}\n",
            markdown_table(header, cells),
        ]
    return "\n".join(parts)
