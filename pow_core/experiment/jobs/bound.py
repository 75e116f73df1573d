"""A setting's fluid bounds and the POW policy's K = ∞ point."""

from pow_core.experiment.jobs.systems import load_system
from pow_core.experiment.records import Bound, Indices, Row
from pow_core.planning.fluid import fluid_bound
from pow_core.planning.fluid_dynamics import fluid_limit
from pow_core.storage import StrPath


def compute_bound(arms: StrPath, indices: StrPath, parameters: Row, target: StrPath) -> None:
    system, plan = load_system(arms, parameters), Indices.load(indices)
    average, discounted = fluid_bound(system), fluid_bound(system, parameters["discount"])
    limit = fluid_limit(system, plan.tables("pow"), fill_capacity=parameters["fill_capacity"])
    verdicts = [result.indexable for result in plan.results("pow")]
    prices = average.penalty_prices
    summary = {
        "N": len(system.arms),
        "C": system.capacity,
        "feasible": average.feasible,
        "min_capacity": average.min_capacity,
        "bound": average.reward,
        "bound_discounted": discounted.reward,
        "activation_price": average.activation_price,
        "limit_reward": limit.reward,
        "limit_violation": limit.violation,
        "indexable": all(verdicts),
        "one_attractor": limit.one_attractor,
        "strict_separator": limit.strict_separator,
    }
    rows = [
        {
            "arm": arm.name,
            "states": arm.size,
            "budget": arm.budget,
            "least_penalty": float(average.least_penalties[n]),
            "budget_reachable": n not in average.impossible_arms,
            "penalty_price": None if prices is None else float(prices[n]),
            "limit_penalty": float(limit.type_penalties[n]),
            "indexable": verdicts[n],
        }
        for n, arm in enumerate(system.arms)
    ]
    Bound(parameters=parameters, system=summary, arms=rows).save(target)
