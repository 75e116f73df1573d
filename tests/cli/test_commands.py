import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import pow_core
from pow_core import Arm, System, make_policy, pow_index, read_arms, simulate, write_arms
from pow_core.cli import main
from pow_core.files.indices import read_indices

EXAMPLES = Path(__file__).parents[2] / "examples"
AWKWARD = "[/b] :smile: =é \x1b[31m"


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *more])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


def resting_costs(budget, reward):
    """One state, and a penalty of 1 for resting: the arm must be served 1 − budget of the time."""
    return Arm(np.ones((2, 1, 1)), [[0, reward]], [[1, 0]], budget)


@pytest.fixture
def shares(run):
    arms = {"a": resting_costs(0.75, 1), AWKWARD: resting_costs(0.5, 9), "c": resting_costs(1, 3)}
    write_arms(arms, "shares.yaml")


def test_help_needs_no_numerical_library():
    script = (
        "import atexit, sys; from pow_core.cli import main; "
        "atexit.register(lambda: print('numpy' in sys.modules)); main(['--version'])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["pow-core", pow_core.__version__, "False"]


@pytest.mark.parametrize("command", ["init", "fit", "check", "index", "simulate"])
def test_each_command_has_examples(run, command):
    shown = run(f"{command} --help")
    assert shown.code == 0
    assert f"Examples:\n    pow {command}" in shown.out


def test_check_against_the_closed_form(run, shares):
    (report,) = run("check shares.yaml -c 1 --json").json["settings"]
    assert report["min_capacity"] == pytest.approx(0.25 + 0.5)
    assert report["bound"] == pytest.approx(0.25 * 1 + 0.75 * 9)
    assert report["arms"][0]["penalty_price"] == pytest.approx(9 - 1)
    assert "above mu_max = 5 for 'a'" in run("check shares.yaml -c 1").out
    assert "above mu_max" not in run("check shares.yaml -c 1 --mu-max 10").out


def test_check_tells_too_little_capacity_from_an_impossible_budget(run, shares):
    assert "need capacity 1.5," in run("check shares.yaml -b 0.5").out
    short = run("check shares.yaml -b 0.5 -c 1")
    assert (short.code, "need capacity 1.5, but there is 1" in short.out) == (1, True)
    never = run("check shares.yaml -b inf -b c=-1 --json")
    (report,) = never.json["settings"]
    assert (never.code, report["min_capacity"]) == (1, None)
    assert [arm["budget_reachable"] for arm in report["arms"]] == [True, True, False]


def test_a_built_in_setting_brings_its_options(run):
    (report,) = run("check sensing_4 --json").json["settings"]
    assert (report["capacity"], report["mu_max"], report["feasible"]) == (1, 10, True)


def test_check_reads_every_setting_of_a_config(run, shares):
    Path("config.yaml").write_text(
        "settings:\n"
        "- {name: fitted, log: pump_log.csv, types: model, budget: 0.1, capacity: 1}\n"
        "- {name: no, arms: shares.yaml, budget: 0.5, capacity: 1}\n"
    )
    outcome = run("check config.yaml --json")
    found = [(s["name"], len(s["arms"]), s["feasible"]) for s in outcome.json["settings"]]
    assert (outcome.code, found) == (1, [("fitted", 3, True), ("no", 3, False)])
    assert run("check config.yaml -c 2").code == 2


def test_names_stay_text(run, shares):
    assert "[/b] :smile: =é \\x1b[31m" in run("index shares.yaml").out
    assert AWKWARD in run("index shares.yaml --json").json["arms"]
    assert "[/b].yaml: cannot read" in run("index [/b].yaml").err


def test_an_ascii_terminal_gets_every_row(run, shares):
    command = [sys.executable, "-m", "pow_core.cli", "index", "shares.yaml"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert b"=\\xe9" in printed


def test_index_gives_the_library_s_numbers(run):
    assert run("index tables -o out/i.csv --discount 0.9 --mu-max 2 -b farm=0.01").code == 0
    stored = read_indices("out/i.csv")
    for name, arm in read_arms("pumps.yaml", budget={"farm": 0.01}).items():
        expected = pow_index(arm, 0.9, 2, "path").indices
        assert (stored[name].states, stored[name].indices.tolist()) == (arm.states, list(expected))


def test_the_whittle_index_of_one_state_is_its_reward(run, shares):
    arms = run("index shares.yaml --whittle --json").json["arms"]
    assert [arm["indices"][0] for arm in arms.values()] == pytest.approx([1, 9, 3])


def test_fit_takes_budgets_columns_and_types(run):
    Path("log.csv").write_text(Path("pump_log.csv").read_text().replace("state", "wear", 1))
    Path("b.csv").write_text("Arm;Budget\nfarm;0,3\n")
    outcome = run(
        "fit log.csv -b 0.1 -b b.csv -b village=inf --types model --column state=wear "
        "-o arms.npz --coverage c.csv --min-transitions 60 --json"
    )
    assert [arm.budget for arm in read_arms("arms.npz").values()] == [0.1, 0.3, np.inf]
    assert [(arm["rows"], arm["transitions"]) for arm in outcome.json["arms"]] == [(1200, 1196)] * 3
    thin = Path("c.csv").read_text().count(",thin,")
    assert thin == len(outcome.json["weak_pairs"]) > 0
    assert outcome.err.count("warning:") == 1
    pooled = run("fit log.csv -b 1 --column state=wear --types city-1=x --types farm-1=x")
    assert pooled.out.split("\n\n")[0].splitlines()[-1].split()[:4] == ["x", "4", "1", "600"]


def test_simulate_gives_the_library_s_numbers(run):
    line = "simulate pumps.yaml -c 1 -k 3 -p dpp --tradeoff 2 --steps 200"
    (row,) = run(f"{line} --seeds 2 --json").json["policies"]
    system = System(read_arms("pumps.yaml"), 1, 3)
    policy = make_policy("dpp", system, tradeoff=2)
    first, second = (simulate(system, policy, 200, seed).reward for seed in (0, 1))
    assert row["reward"]["mean"] == pytest.approx((first + second) / 2)
    half = 12.7062 * abs(first - second) / 2  # Student's t with one degree of freedom
    assert row["reward"]["high"] - row["reward"]["mean"] == pytest.approx(half, rel=1e-5)
    assert run(f"{line} --seeds 1 --json").json["policies"][0]["reward"]["low"] is None


def test_simulate_prints_the_bound_or_says_that_there_is_none(run, shares):
    line = "simulate shares.yaml -c 1 -p whittle --steps 50"
    shown = run(line).out
    assert shown.splitlines()[2].split() == ["whittle", "9", "0.25", "0.25"]
    assert "more than 7." in shown
    assert "there is no bound" in run(f"{line} -b 0.1").err


def test_init_overwrites_nothing(run):
    assert run("init", "my study").code == 0
    config = Path("my study/config/config.yaml")
    config.write_text("mine")
    assert run("init", "my study").code == 2
    assert run("init --refresh --json", "my study").json["refreshed"]
    assert config.read_text() == "mine"


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("check sensing4", 2, "did you mean 'sensing_4'"),
        ("check pump_log.csv", 2, "pow fit"),
        ("check pumps.yaml -c 4", 2, "capacity is 4, above the number of arms"),
        ("check pumps.yaml -b 0,5", 2, "write a number"),
        ("check pumps.yaml -b 1 -b fram=1", 2, "did you mean 'farm'"),
        ("index pumps.yaml --discount 1", 2, "discount"),
        ("index pumps.yaml --mu-max nan", 2, "--mu-max"),
        ("index pumps.yaml -o i.xlsx", 2, ".csv or a .json"),
        ("index tables -o tables/rewards.csv", 2, "is an input"),
        ("index pumps.yaml -o pumps.yaml/i.csv", 3, "pumps.yaml"),
        ("fit pump_log.csv", 2, "give --budget"),
        ("fit pump_log.csv -b 1 --coverage pump_log.csv", 2, "is an input"),
        ("fit pump_log.csv -b 1 --column state", 2, "state=cqi"),
        ("simulate pumps.yaml", 2, "give --capacity"),
        ("simulate pumps.yaml -c 1 -p witle", 2, "did you mean 'whittle'"),
        ("simulate pumps.yaml -c 1 -k 100000000", 2, "above the limit"),
    ],
)
def test_errors_are_one_line(run, line, code, message):
    outcome = run(line)
    assert (outcome.code, outcome.out) == (code, "")
    assert outcome.err.startswith("error: ")
    assert outcome.err.count("\n") == 1
    assert message in outcome.err
