"""The package in new environments outside the checkout, and its workflow as a module."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from studies import TINY, Folder

pytestmark = pytest.mark.install

CHECKOUT = Path(__file__).parents[2]
SMALL = [
    "--config",
    f"settings={json.dumps(TINY['settings'])}",
    "simulation={copies: [2], seeds: 2, steps: 200, policies: [pow, dpp]}",
    "learning={seeds: 1, steps: 300, evaluation_steps: 100}",
]
MODULE = """
from pow_core.experiment.scaffold import workflow_root

SETTINGS = {
    "results_dir": "pow results",
    "settings": [{"name": "sensing_4"}],
    "simulation": {"copies": [1], "seeds": 1, "steps": 100, "policies": ["pow"]},
}

module pow:
    snakefile: str(workflow_root() / "Snakefile")
    config: SETTINGS

use rule * from pow as pow_*
"""


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def install(requirement, folder):
    """A new environment with the package but not torch, and a study made by its `pow init`."""
    call(sys.executable, "-m", "venv", "env", cwd=folder)
    python = folder / "env" / "bin" / "python"
    constraints = CHECKOUT / "constraints.txt"
    call(python, "-m", "pip", "install", "--no-compile", "-c", constraints, requirement, cwd=folder)
    call(python.with_name("pow"), "init", "study", cwd=folder)
    study = Folder(folder / "study")
    study.run(*SMALL, python=python)
    assert pd.read_csv(study.results / "tables" / "summary.csv").policy.tolist() == ["pow", "dpp"]
    assert pd.read_csv(study.results / "tables" / "learning.csv").learner.tolist() == ["pow_model"]
    assert (study.results / "figures" / "tiny" / "scaling.png").stat().st_size > 10_000
    return study, python


def test_a_wheel_runs_a_study_and_training_says_what_to_install(tmp_path):
    call(sys.executable, "-m", "build", "--outdir", tmp_path, CHECKOUT, cwd=tmp_path)
    study, python = install(next(tmp_path.glob("*.whl")), tmp_path)
    deep = [*SMALL[:-1], "learning={learners: [deeppow], seeds: 1}"]
    output = study.run("results/training/tiny/deeppow/seed0.npz", *deep, fails=True, python=python)
    assert "Error: the learner 'deeppow' needs PyTorch" in output
    assert "pip install torch==2.13.0" in output


def test_a_git_url_runs_a_study_and_serves_as_a_module(tmp_path):
    _, python = install(f"git+{CHECKOUT.as_uri()}", tmp_path)
    parent = Folder(tmp_path / "parent")
    parent.root.mkdir()
    (parent.root / "Snakefile").write_text(MODULE)
    parent.run("pow_tables", "--scheduler", "greedy", python=python)
    summary = pd.read_csv(parent.root / "pow results" / "tables" / "summary.csv")
    assert summary.bound.tolist() == pytest.approx([-0.897531], abs=1e-5)
