"""What ``pow check`` finds out about one set of arms, as data and in words."""

import math
from collections.abc import Iterator
from typing import Any

from pow_core.cli.output import say, show_table, tracked
from pow_core.cli.sources import Problem
from pow_core.errors import located
from pow_core.model import System
from pow_core.planning.fluid import fluid_bound
from pow_core.planning.index import solve_index

Report = dict[str, Any]


def examine(problem: Problem, discount: float, solver: str) -> Report:
    """Without a capacity, the budgets count as feasible if some capacity meets them."""
    sized = problem.capacity is not None
    with located(problem.name):
        capacity = len(problem.arms) if problem.capacity is None else problem.capacity
        system = System(problem.arms, capacity)
    bound = fluid_bound(system)
    prices = bound.penalty_prices if sized else None
    arms = []
    for position, arm in enumerate(tracked(system.arms, problem.name)):
        index = solve_index(arm, discount, problem.mu_max, solver)
        states = sorted({gap.state for gap in index.passive_intervals})
        arms.append(
            {
                "name": arm.name,
                "states": arm.size,
                "budget": arm.budget,
                "least_penalty": float(bound.least_penalties[position]),
                "budget_reachable": position not in bound.impossible_arms,
                "penalty_price": None if prices is None else float(prices[position]),
                "indexable": index.indexable,
                "non_indexable_states": [arm.states[state] for state in states],
            }
        )
    return {
        "name": problem.name,
        "capacity": problem.capacity,
        "discount": discount,
        "mu_max": problem.mu_max,
        "feasible": bound.feasible,
        "min_capacity": bound.min_capacity,
        "bound": bound.reward if sized else None,
        "indexable": all(arm["indexable"] for arm in arms),
        "arms": arms,
    }


def show_findings(report: Report, *, first: bool) -> None:
    if not first:
        say("")
    count = len(report["arms"])
    say(f"{report['name']}: {count:,} valid arm{'s' if count > 1 else ''}")
    keys = ["states", "budget", "least_penalty", "penalty_price", "indexable"]
    if report["bound"] is None:
        keys.remove("penalty_price")
    show_table(
        ["arm", *(key.replace("_", " ") for key in keys)],
        [[arm["name"], *(arm[key] for key in keys)] for arm in report["arms"]],
    )
    for sentence in _verdict(report):
        say(sentence)


def _verdict(report: Report) -> Iterator[str]:
    arms, needed, capacity = report["arms"], report["min_capacity"], report["capacity"]
    if math.isinf(needed):
        names = _names([arm for arm in arms if not arm["budget_reachable"]])
        yield f"Infeasible at any capacity: the budget is below the least penalty for {names}."
    elif not report["feasible"]:
        yield f"Infeasible: the budgets need capacity {needed:.5g}, but there is {capacity}."
    elif capacity is None:
        yield f"The budgets need capacity {needed:.5g}, in arms served per step on average."
    else:
        yield f"Feasible: the budgets need capacity {needed:.5g}, and there is {capacity}."
        yield f"Bound: no policy that keeps them earns more than {report['bound']:.5g} per step."
    costly = [arm for arm in arms if (arm["penalty_price"] or 0) > report["mu_max"] + 1e-9]
    if costly:
        yield (
            f"The penalty price is above mu_max = {report['mu_max']:g} for {_names(costly)}, so "
            "the POW index may not hold those budgets; raise mu_max (--mu-max)."
        )
    if not report["indexable"]:
        names = _names([arm for arm in arms if not arm["indexable"]])
        yield f"Not indexable: {names}. They still have an index; simulate to see how it does."


def _names(arms: list[Report]) -> str:
    more = f" and {len(arms) - 5:,} more" if len(arms) > 5 else ""
    return ", ".join(repr(arm["name"]) for arm in arms[:5]) + more
