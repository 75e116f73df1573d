"""A checked config as the workflow needs it: file lists, and each rule's slice of the settings."""

import dataclasses
import hashlib
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pow_core.errors import located
from pow_core.experiment import resources
from pow_core.experiment.code_hash import code_hash
from pow_core.experiment.config import workflow_config
from pow_core.experiment.plugins import plugin_files
from pow_core.experiment.records import Row
from pow_core.experiment.resources import Cost
from pow_core.experiment.schema import Config, SettingConfig
from pow_core.files import source_files
from pow_core.model import InputError
from pow_core.scenarios import SCENARIOS
from pow_core.storage import StrPath

SLUG = r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}"

Wildcards = Mapping[str, str]


def slug(name: str) -> str:
    """``name`` if it is safe in any path and command; else its letters and a hash of it."""
    if re.fullmatch(SLUG, name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = "-".join(re.findall(r"[A-Za-z0-9]+", letters))[:40]
    return f"{words or 'x'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


class Study:
    """Wildcards hold slugs; the names that users wrote travel only inside ``params``."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.root = os.path.normpath(config.results_dir)
        self.settings = {slug(setting.name): setting for setting in config.settings}
        self.own_policies = {slug(own.name): own for own in config.simulation.own_policies}
        self.logged = [key for key, setting in self.settings.items() if setting.log]
        self.learned = [k for k, s in self.settings.items() if config.learners(s)]
        self.sources = {key: _source_files(setting) for key, setting in self.settings.items()}
        self.policy_files = {
            key: list(map(str, plugin_files(own.callable)))
            for key, own in self.own_policies.items()
        }
        self.code = cache(code_hash)

    @classmethod
    def for_workflow(cls, merged: Mapping[str, Any], files: Sequence[StrPath]) -> "Study":
        """Check the config before any job starts; a mistake ends Snakemake with its message."""
        try:
            return cls(workflow_config(merged, files))
        except InputError as error:
            raise SystemExit(f"Error in the config: {error}") from None

    def path(self, *parts: str) -> str:
        return "/".join([self.root, *parts])

    def plans(self, name: str) -> list[str]:
        return [self.path("plans", key, f"{name}.npz") for key in self.settings]

    def runs(self, *settings: str) -> list[str]:
        """Every simulation of the given settings, the users' own policies included."""
        simulation = self.config.simulation
        owners = ["", *(f"own/{key}/" for key in self.own_policies)]
        return [
            f"{self.root}/runs/{setting}/{owner}K{copies}/seed{seed}.npz"
            for setting in settings
            for owner in owners
            for copies in simulation.copies
            for seed in simulation.seeds
        ]

    def trainings(self, *settings: str) -> list[str]:
        return [
            self.path("training", setting, learner, f"seed{seed}.npz")
            for setting in settings
            for learner in self.config.learners(self.settings[setting])
            for seed in self.config.learning.seeds
        ]

    def evaluations(self) -> list[str]:
        return [self.path("training", key, "evaluation.npz") for key in self.learned]

    def feedback_file(self, wildcards: Wildcards) -> list[str]:
        wanted = "pow_feedback" in self.config.simulation.policies
        return [self.path("plans", wildcards["setting"], "feedback.npz")] if wanted else []

    def source(self, wildcards: Wildcards) -> Row:
        return self._setting(wildcards).source

    def index_parameters(self, wildcards: Wildcards) -> Row:
        setting, config = self._setting(wildcards), self.config
        return {
            "setting": setting.name,
            "discount": config.discount,
            "mu_max": setting.mu_max,
            "solver": config.solver,
        }

    def system_parameters(self, wildcards: Wildcards) -> Row:
        setting = self._setting(wildcards)
        return {
            "setting": setting.name,
            "scenario": setting.scenario or setting.kind,
            "source": setting.source,
            "C": setting.capacity,
            "fill_capacity": setting.fill_capacity,
            "discount": self.config.discount,
        }

    def run_parameters(self, wildcards: Wildcards) -> Row:
        simulation = self.config.simulation
        keys = {"policies"} | (
            {"dpp_tradeoff", "dpp_sweep"} if "dpp" in simulation.policies else set()
        )
        chosen = simulation.model_dump(include=keys)
        return self._run(wildcards) | self.index_parameters(wildcards) | chosen

    def own_run_parameters(self, wildcards: Wildcards) -> Row:
        return self._run(wildcards) | {
            "policy": self.own_policies[wildcards["policy"]].model_dump()
        }

    def training_parameters(self, wildcards: Wildcards) -> Row:
        learning, options = self.config.learning, self._options(wildcards)
        options.pop("checkpoint_seconds", None)
        return self.system_parameters(wildcards) | {
            "learner": wildcards["learner"],
            "seed": int(wildcards["seed"]),
            "K": learning.copies,
            "steps": learning.steps,
            "mu_max": self._setting(wildcards).mu_max,
            "options": options,
        }

    def checkpoint_ms(self) -> int:
        return round(1000 * self.config.learning.deep.checkpoint_seconds)

    def gpus(self, wildcards: Wildcards) -> int:
        return int(self._options(wildcards).get("device", "cpu").startswith("cuda"))

    def job_hashes(self) -> dict[str, str]:
        jobs = ("arms", "indices", "bound", "feedback", "simulate", "train", "evaluate")
        return {job: self.code(f"experiment.jobs.{job}") for job in jobs}

    def config_json(self) -> str:
        """The whole config. The report shows it inside a script element, which "<" could end."""
        return self.config.model_dump_json(exclude_none=True).replace("<", r"\u003c")

    def report_label(self, wildcards: Wildcards) -> str:
        """The setting's name, with look-alikes for what Snakemake would take as markup."""
        return self._setting(wildcards).name.translate(str.maketrans("{}<", "｛｝＜"))

    def report_category(self, wildcards: Wildcards) -> str:
        scenario = self._setting(wildcards).scenario
        return f"Scenario: {scenario}" if scenario in SCENARIOS else "Own arms"

    def evaluation_parameters(self, wildcards: Wildcards) -> Row:
        learning = self.config.learning
        sizes = {"K": learning.copies, "evaluation_steps": learning.evaluation_steps}
        return self.system_parameters(wildcards) | sizes

    def cost(self, rule: str, wildcards: Wildcards) -> Cost:
        """What a job of ``rule`` needs, by the size of its setting."""
        if rule == "tables":
            return resources.reporting(self.config.jobs)
        key, simulation, learning = (
            wildcards["setting"],
            self.config.simulation,
            self.config.learning,
        )
        if rule == "arms":
            return resources.reading(sum(Path(f).stat().st_size for f in self.sources[key]) / 1e6)
        sizes = resources.arm_sizes(self.path("arms", f"{key}.npz"))
        if rule == "plan":
            return resources.planning(sizes)
        if rule == "train":
            return resources.training(sizes, learning.steps)
        if rule == "evaluate":
            runs = 50 * len(self.trainings(key))
            return resources.simulation(
                sizes, learning.copies, learning.evaluation_steps, 1e-7 * runs
            )
        if rule == "draw":
            return resources.reporting(len(self.runs(key)) + len(self.trainings(key)))
        policies = len(simulation.policies) + len(simulation.dpp_sweep)
        rate = 1e-5 if rule == "simulate_own" else 1e-7 * policies
        return resources.simulation(sizes, int(wildcards["copies"]), simulation.steps, rate)

    def _setting(self, wildcards: Wildcards) -> SettingConfig:
        return self.settings[wildcards["setting"]]

    def _run(self, wildcards: Wildcards) -> Row:
        sizes = {"K": int(wildcards["copies"]), "seed": int(wildcards["seed"])}
        return self.system_parameters(wildcards) | sizes | {"steps": self.config.simulation.steps}

    def _options(self, wildcards: Wildcards) -> Row:
        learning = self.config.learning
        return dataclasses.asdict(
            learning.model if wildcards["learner"] == "pow_model" else learning.deep
        )


def _source_files(setting: SettingConfig) -> list[str]:
    with located(f"setting {setting.name!r}"):
        if setting.arms is not None:
            return list(map(str, source_files(setting.arms, encoding=setting.encoding)))
        if setting.log is not None:
            if not Path(setting.log).is_file():
                raise InputError(f"log: there is no file {setting.log}")
            return [setting.log]
        own = setting.scenario if ":" in str(setting.scenario) else None
        return list(map(str, plugin_files(own))) if own else []
