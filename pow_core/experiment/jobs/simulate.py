"""Simulation jobs: the built-in policies together, or one policy of the user's."""

from collections.abc import Iterator

from pow_core.errors import located
from pow_core.experiment.jobs.systems import load_system
from pow_core.experiment.plugins import load_plugin
from pow_core.experiment.records import SWEEP, Feedback, Indices, Row, Run
from pow_core.model import System
from pow_core.model.system import violation
from pow_core.policies import Policy, fawt_policy, index_policy, make_policy
from pow_core.policies.builders import penalty_direction
from pow_core.simulation.run import PolicyFunction, simulate
from pow_core.storage import StrPath


def simulate_builtin(
    arms: StrPath, indices: StrPath, feedback: StrPath | None, parameters: Row, target: StrPath
) -> None:
    system = load_system(arms, parameters)
    policies = _policies(system, Indices.load(indices), feedback, parameters)
    rows = [_row(system, parameters, *entry) for entry in policies]
    Run(parameters=parameters | {"N": len(system.arms)}, rows=rows).save(target)


def simulate_own(arms: StrPath, parameters: Row, target: StrPath) -> None:
    system, own = load_system(arms, parameters), parameters["policy"]
    with located(f"policy {own['name']!r} ({own['callable']})"):
        policy = load_plugin(own["callable"])(system, **own["options"])
        row = _row(system, parameters, own["name"], policy, None)
    Run(parameters=parameters | {"N": len(system.arms)}, rows=[row]).save(target)


def _policies(
    system: System, plan: Indices, feedback: StrPath | None, parameters: Row
) -> Iterator[tuple[str, Policy, float | None]]:
    """Each policy with its name and, for DPP, its V."""
    fill = parameters["fill_capacity"]
    for name in parameters["policies"]:
        if name == "dpp":
            sweep = [(SWEEP, tradeoff) for tradeoff in parameters["dpp_sweep"]]
            for label, value in [(name, parameters["dpp_tradeoff"]), *sweep]:
                yield label, make_policy(name, system, fill_capacity=fill, tradeoff=value), value
        elif name == "fawt":
            directions = map(penalty_direction, system.arms)
            yield name, fawt_policy(plan.tables("whittle"), directions, fill_capacity=fill), None
        elif name == "pow_feedback" and feedback is not None:
            yield name, Feedback.load(feedback).policy, None
        else:
            yield name, index_policy(plan.tables(name), fill_capacity=fill), None


def _row(
    system: System,
    parameters: Row,
    name: str,
    policy: Policy | PolicyFunction,
    tradeoff: float | None,
) -> Row:
    result = simulate(system, policy, parameters["steps"], parameters["seed"])
    return {
        "policy": name,
        "tradeoff": tradeoff,
        "reward": result.reward,
        "violation": result.violation,
        "worst_violation": result.worst_violation,
        "type_violation": violation(result.type_penalties, system.budgets, 1),
        "type_penalties": result.type_penalties.tolist(),
    }
