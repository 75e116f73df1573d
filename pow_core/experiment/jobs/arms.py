"""From a setting's source to its arms."""

from collections.abc import Mapping
from typing import Any

from pow_core.experiment.plugins import load_plugin
from pow_core.files import fit_log, read_arms, write_arms
from pow_core.model import Arm
from pow_core.scenarios import SCENARIOS, scenario_arms
from pow_core.storage import StrPath


def source_arms(source: Mapping[str, Any], coverage: StrPath | None = None) -> list[Arm]:
    """The arms of a `SettingConfig.source`. For a log, its ``coverage`` table can be written."""
    options = dict(source)
    if "arms" in options:
        return list(read_arms(options.pop("arms"), **options).values())
    if "log" in options:
        fit = fit_log(options.pop("log"), **options)
        if coverage is not None:
            print(fit.caveat() or "The log covers every (state, action) pair well.")
            fit.write_coverage(coverage)
        return list(fit.arms.values())
    name = options["scenario"]
    return scenario_arms(SCENARIOS.get(name) or load_plugin(name), options.get("parameters", {}))


def make_arms(source: Mapping[str, Any], target: StrPath, coverage: StrPath | None) -> None:
    write_arms(source_arms(source, coverage), target)
