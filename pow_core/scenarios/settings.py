"""Lists of arms from lists of parameters, and the settings of the paper's Table 1."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pow_core.errors import located
from pow_core.model import Arm, InputError, System
from pow_core.model.checks import check_choice
from pow_core.scenarios.arms import activation_arm, regularity_arm, sensing_arm

SCENARIOS: dict[str, Callable[..., Arm]] = {
    "activation": activation_arm,
    "sensing": sensing_arm,
    "regularity": regularity_arm,
}


def scenario_arms(build: Callable[..., Arm], parameters: Mapping[str, Any]) -> list[Arm]:
    """Call ``build`` once per arm. A list gives one value per arm; other values are shared."""
    signature = inspect.signature(build)
    if all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values()):
        for key in parameters:
            check_choice("parameter", key, signature.parameters)
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise InputError(f"parameters: {error}") from None
    lengths = {key: len(value) for key, value in parameters.items() if isinstance(value, list)}
    if len(set(lengths.values())) > 1 or 0 in lengths.values():
        raise InputError(
            f"parameters: each list needs one value per arm, but lengths are {lengths}"
        )
    arms = []
    for number in range(max(lengths.values(), default=1)):
        name = f"arm {number + 1}"
        with located(name):
            arm = build(**{k: v[number] if k in lengths else v for k, v in parameters.items()})
        if not isinstance(arm, Arm):
            raise InputError(f"{name}: the scenario returned a {type(arm).__name__}, not an Arm")
        arms.append(arm.replace(name=name) if arm.name == "arm" else arm)
    return arms


@dataclass(frozen=True)
class Setting:
    """A scenario with the parameters of its arms, and ``mu_max`` (U) as the paper uses it."""

    scenario: str
    parameters: Mapping[str, Any]
    mu_max: float = 5.0
    capacity: int = 1

    def system(self, copies: int = 1) -> System:
        return System(
            scenario_arms(SCENARIOS[self.scenario], self.parameters), self.capacity, copies
        )


def _activation(base_rate: list[float], min_share: list[float]) -> Setting:
    return Setting(
        "activation", {"base_rate": base_rate, "rate_slope": 0.02, "min_share": min_share}
    )


def _sensing(success: list[float], budget: list[float]) -> Setting:
    return Setting("sensing", {"success": success, "budget": budget}, mu_max=10.0)


def _regularity(base_rate: list[float], budget: list[float]) -> Setting:
    return Setting("regularity", {"base_rate": base_rate, "rate_slope": 0.1, "budget": budget})


SETTINGS = {
    "activation_4": _activation([0.3, 0.5, 0.7, 0.9], [0.35, 0.35, 0.05, 0.05]),
    # The paper prints a range of seven base rates for these six arms.
    "activation_6": _activation([0.3, 0.4, 0.5, 0.6, 0.7, 0.9], [0.2, 0.2, 0.1, 0.1, 0.05, 0.05]),
    "sensing_4": _sensing([0.2, 0.4, 0.6, 0.8], [0.9, 0.9, 0.1, 0.1]),
    "sensing_8": _sensing(
        [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9], [0.4, 0.4, 0.2, 0.2, 0.1, 0.1, 0.05, 0.05]
    ),
    # As printed these budgets need more capacity than there is; the next setting is ours.
    "regularity_4": _regularity([0.4, 0.5, 0.6, 0.7], [0.2, 0.2, 0.1, 0.1]),
    "regularity_4_feasible": _regularity([0.4, 0.5, 0.6, 0.7], [0.3, 0.3, 0.15, 0.15]),
    "regularity_6": _regularity([0.4, 0.5, 0.6, 0.7, 0.8, 0.9], [0.4, 0.4, 0.8, 0.8, 1.0, 1.0]),
}


def builtin_setting(name: str) -> Setting:
    """One of the seven built-in settings; ``.system(copies)`` builds it."""
    return SETTINGS[check_choice("setting", name, SETTINGS)]
