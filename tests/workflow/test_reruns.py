"""The real DAG on a tiny config, and what it would rerun after each kind of change."""

import copy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from studies import SENSORS, TINY, Folder

import pow_core
from pow_core import System, make_policy, sensing_arm, simulate, write_arms

ODD = "=né/$x_1$ <b>|& {K}</script>"
CONFIG = copy.deepcopy(TINY)
CONFIG["settings"] = [SENSORS, {"name": ODD, "arms": "my arms.yaml", "capacity": 1}]
CONFIG["simulation"]["own_policies"] = [{"name": "_my $rule$", "callable": "mine.py:make"}]
OWN_POLICY = """
from pow_core import make_policy
from weights import TRADEOFF

def make(system):
    return make_policy("dpp", system, tradeoff=TRADEOFF)
"""
SUMMARIES = {"run_tables": 1, "claims": 1, "page": 1}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("a study"), CONFIG)
    arms = {"$a$": sensing_arm(0.5, 0.3, 4), "_b": sensing_arm(0.7, -1, 3)}
    write_arms(arms, folder.root / "my arms.yaml")
    (folder.root / "mine.py").write_text(OWN_POLICY)
    (folder.root / "weights.py").write_text("TRADEOFF = 10\n")
    folder.run("report")
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return Folder(shutil.copytree(finished.root, tmp_path / "copy"))


def test_the_tables_hold_what_the_library_computes(finished):
    runs = pd.read_csv(finished.results / "tables" / "runs.csv")
    system = System([sensing_arm(0.4, 0.9, 5), sensing_arm(0.9, 0.2, 5)], 1, 2)
    summary = pd.read_csv(finished.results / "tables" / "summary.csv").set_index(
        ["setting", "policy"]
    )
    for name in CONFIG["simulation"]["policies"]:
        direct = [simulate(system, make_policy(name, system), 300, seed).reward for seed in (0, 1)]
        assert runs[(runs.setting == "tiny") & (runs.policy == name)].reward.tolist() == direct
        assert summary.reward_mean["tiny", name] == pytest.approx(sum(direct) / 2)
    assert (
        runs[runs.policy == "_my $rule$"].reward.tolist()
        == runs[runs.policy == "dpp"].reward.tolist()
    )
    assert summary.bound[f"'{ODD}"].isna().all()


def test_names_stay_text_and_the_report_is_whole(finished):
    tables = finished.results / "tables"
    assert (
        r"=né/\$x\_1\$ \textless{}b\textgreater{}\textbar{}\&"
        in (tables / "summary.tex").read_text()
    )
    assert "no capacity can meet the budgets of \\_b" in (tables / "warnings.md").read_text()
    assert "<b>" not in (tables / "tables.html").read_text()
    report = (finished.results / "report.html").read_text()
    assert "no capacity can meet the budgets" in report
    assert report.count("data:image/png") >= 9
    assert '<script src="http' not in report
    assert "{K}</script>" not in report
    assert len(list((finished.results / "figures").glob("*/*.pdf"))) == 9


def test_nothing_reruns_without_a_change(study):
    assert not study.pending()


@pytest.mark.parametrize(
    ("section", "change", "expected"),
    [
        (
            "simulation",
            {"seeds": 3},
            {"simulate": 2, "simulate_own": 2, "planning_figures": 2, **SUMMARIES},
        ),
        (
            "simulation",
            {"copies": [2, 3]},
            {"simulate": 4, "simulate_own": 4, "planning_figures": 2, **SUMMARIES},
        ),
        ("simulation", {"seeds": 1}, {"planning_figures": 2, **SUMMARIES}),
        ("figures", {"style": "ticks"}, {"planning_figures": 2, "learning_figures": 1}),
        ("learning", {"deep": {"hidden_units": 16, "checkpoint_seconds": 9}}, {}),
        (
            "learning",
            {"seeds": 2},
            {
                "train": 1,
                "evaluate": 1,
                "learning_figures": 1,
                "learning_tables": 1,
                "claims": 1,
                "page": 1,
            },
        ),
    ],
)
def test_a_config_change_reruns_only_what_it_touches(study, section, change, expected):
    study.configure(CONFIG | {section: CONFIG[section] | change})
    assert study.pending() == expected | {"provenance": 1}


def test_editing_an_arm_file_rebuilds_only_its_setting(study):
    write_arms({"a": sensing_arm(0.6, 0.3, 4)}, study.root / "my arms.yaml")
    once = dict.fromkeys(["arms", "indices", "bound", "planning_figures", "plan_tables"], 1)
    assert study.pending() == once | SUMMARIES | {"simulate": 2, "simulate_own": 2}


def test_editing_what_a_policy_imports_reruns_only_its_jobs(study):
    (study.root / "weights.py").write_text("TRADEOFF = 3\n")
    assert study.pending() == SUMMARIES | {"simulate_own": 4, "planning_figures": 2}


@pytest.mark.parametrize(
    ("module", "reruns", "spared"),
    [
        (
            "reporting/style.py",
            {"planning_figures", "learning_figures"},
            {"simulate", "train", "run_tables"},
        ),
        (
            "simulation/dynamics.py",
            {"simulate", "simulate_own", "train"},
            {"arms", "indices", "bound"},
        ),
        ("learning/deep/networks.py", {"train"}, {"simulate", "indices", "planning_figures"}),
    ],
)
def test_editing_code_reruns_the_rules_that_run_it(study, tmp_path, module, reruns, spared):
    package = shutil.copytree(Path(pow_core.__file__).parent, tmp_path / "lib" / "pow_core")
    with (package / module).open("a") as file:
        file.write("EDITED = True\n")
    pending = set(study.pending(env={"PYTHONPATH": str(package.parent)}))
    assert reruns <= pending
    assert not spared & pending


def test_targets_give_only_tables_or_only_figures_and_configs_sit_side_by_side(study):
    elsewhere = ("--config", "results_dir=other")
    tables, figures = study.pending("tables", *elsewhere), study.pending("figures", *elsewhere)
    assert tables["simulate"] == figures["simulate"] == 4
    assert tables["run_tables"] and not tables["planning_figures"]
    assert figures["planning_figures"] and not figures["run_tables"]
    assert not study.pending("planning", *elsewhere)["train"]


def test_a_misspelt_key_stops_the_run_before_any_job(study):
    output = study.run("--config", "simulation={seedz: 3}", fails=True)
    assert "simulation: unknown key 'seedz'; did you mean 'seeds'?" in output
    assert "Traceback" not in output and "rule " not in output
