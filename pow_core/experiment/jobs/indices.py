"""The indices of a setting's arms."""

from pow_core.experiment.records import Indices, Row
from pow_core.files import read_arms
from pow_core.planning.index import pow_index, whittle_index
from pow_core.storage import StrPath


def compute_indices(arms: StrPath, parameters: Row, target: StrPath) -> None:
    stored = read_arms(arms)
    discount, mu_max, solver = (parameters[key] for key in ("discount", "mu_max", "solver"))
    results = {
        "pow": [pow_index(arm, discount, mu_max, solver) for arm in stored.values()],
        "whittle": [whittle_index(arm, discount, solver) for arm in stored.values()],
    }
    states = {name: list(arm.states) for name, arm in stored.items()}
    Indices(parameters=parameters, states=states, arrays=Indices.pack(results)).save(target)
