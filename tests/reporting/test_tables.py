import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pow_core import InputError
from pow_core.experiment.records import SWEEP, Bound, Run
from pow_core.reporting.claims import learning_findings, planning_findings
from pow_core.reporting.frames import runs_frame
from pow_core.reporting.learning_tables import steps_to_pow
from pow_core.reporting.statistics import summarise
from pow_core.reporting.text import latex_table, markdown_table

HOLDS, FAILS = "holds", "does not hold"


def test_intervals_agree_with_scipy():
    sample = np.random.default_rng(0).normal(size=7)
    estimate = summarise(sample)
    assert (estimate.low, estimate.high) == pytest.approx(
        stats.ttest_1samp(sample, 0).confidence_interval()
    )
    assert estimate.std == pytest.approx(stats.tstd(sample))
    assert math.isnan(summarise([3.0]).low)


def test_cells_stay_text():
    assert r"| a\|b | \$x\$ \_y\_ k_1 \<i\> |" in markdown_table(
        ["h", "h"], [["a|b", "$x$ _y_ k_1 <i>"]]
    )
    assert r"\textbackslash{}input\{x\} & 5\% \\" in latex_table(
        ["h", "h"], [[r"\input{x}", "5%"]], "ll"
    )


def test_every_unreadable_run_is_listed_and_a_copied_one_is_noticed(tmp_path):
    parameters = {"setting": "s", "scenario": "x", "N": 1, "C": 1, "K": 1, "seed": 0, "steps": 1}
    for name in "ab":
        Run(parameters=parameters, rows=[{"policy": "pow", "tradeoff": None}]).save(tmp_path / name)
    (tmp_path / "empty").touch()
    with pytest.raises(InputError, match=r"(?s)empty: damaged.*gone: cannot read"):
        runs_frame([tmp_path / name for name in ("a", "empty", "gone")])
    with pytest.raises(InputError, match="two files hold"):
        runs_frame([tmp_path / "a", tmp_path / "b"])


@pytest.mark.parametrize(
    ("rewards", "violations", "expected"),
    [
        ([-1.0, -1.5, -1.01, -0.9], [0, 0, 0, 0], 300),
        ([-1.0, -1.0, -1.0, -1.0], [0, 0.2, 0.13, 0.11], 400),
        ([-1.0, -1.0, -1.0, -1.03], [0, 0, 0, 0], math.nan),
    ],
)
def test_steps_to_pow_counts_from_the_last_miss(rewards, violations, expected):
    columns = {"step": [100, 200, 300, 400], "reward": rewards, "violation": violations}
    frame = pd.DataFrame(columns).assign(pow_reward=-1.0, pow_violation=0.1)
    assert steps_to_pow(frame) == pytest.approx(expected, nan_ok=True)


def verdicts(policies, bound=1.0):
    rows = [
        (policy, tradeoff, copies, seed, reward + 1e-4 * seed, violation, violation)
        for (policy, tradeoff), (reward, violation) in policies.items()
        for copies in (1, 100)
        for seed in range(5)
    ]
    runs = pd.DataFrame(
        rows, columns=["policy", "tradeoff", "K", "seed", "reward", "violation", "type_violation"]
    )
    record = Bound(
        parameters={},
        system={"feasible": bound is not None, "bound": bound},
        arms=[{"indexable": True}],
    )
    return {claim: finding.verdict for claim, finding in planning_findings(runs, record)}


def test_claims_can_hold_and_can_fail():
    rivals = {
        ("whittle", None): (1.2, 0.5),  # more reward, by breaking budgets
        ("fawt", None): (0.8, 0.0),
        ("dpp", 10): (0.9, 0.0),
        (SWEEP, 100): (0.98, 0.001),
        (SWEEP, 1000): (1.1, 0.3),
    }
    assert set(verdicts({("pow", None): (0.995, 0.0), **rivals}).values()) == {HOLDS}
    weak = verdicts({("pow", None): (0.95, 0.005), **rivals})
    assert {claim for claim, verdict in weak.items() if verdict == FAILS} == {
        "POW is near the bound",
        "POW's violation vanishes with K",
        "POW beats tuned DPP",
    }
    cheating = verdicts({("pow", None): (1.1, 0.2), **rivals})
    assert cheating["POW beats FaWT"] == cheating["POW is near the bound"] == FAILS
    assert verdicts({("pow", None): (1.0, 0.1)}, bound=None)["POW is near the bound"] == FAILS


def test_learning_claims_leave_out_learners_that_were_not_run():
    rows = [
        (name, seed, reward)
        for name, reward in (("deeppow", 0.97), ("deeptop", 0.9))
        for seed in (0, 1)
    ]
    final = pd.DataFrame(rows, columns=["learner", "seed", "reward"])
    final = final.assign(K=10, step=500, violation=0.0, pow_reward=1.0, pow_violation=0.0)
    found = {claim: finding.verdict for claim, finding in learning_findings(final)}
    assert found == {"DeepPOW reaches POW": FAILS, "DeepPOW beats DeepTOP": HOLDS}
