"""The tables of ``pow_feedback`` for a setting."""

from pow_core.experiment.jobs.systems import load_system
from pow_core.experiment.records import Feedback, Row
from pow_core.policies import make_policy
from pow_core.storage import StrPath


def compute_feedback(arms: StrPath, parameters: Row, target: StrPath) -> None:
    policy = make_policy(
        "pow_feedback",
        load_system(arms, parameters),
        discount=parameters["discount"],
        fill_capacity=parameters["fill_capacity"],
    )
    Feedback(parameters=parameters, arrays=policy.to_arrays()).save(target)
