"""``pow simulate``: policies side by side, on the same random numbers."""

import dataclasses
import math
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pow_core.cli import options
from pow_core.cli.output import remark, say, show_json, show_table, tracked
from pow_core.errors import InputError

if TYPE_CHECKING:
    from pow_core.simulation import SimulationResult

_MEASURES = ("reward", "violation", "worst_violation")
_MAX_SEEDS = 100_000


def simulate(
    source: options.Source,
    capacity: options.Capacity = None,
    policy: Annotated[
        list[str] | None,
        Option(
            "--policy",
            "-p",
            metavar="NAME",
            help="pow, whittle, fawt, dpp or pow_feedback. Repeatable.  [default: all]",
        ),
    ] = None,
    copies: Annotated[
        int, Option("--copies", "-k", metavar="K", help="Copies of each arm, served K·C at a time.")
    ] = 1,
    steps: Annotated[int, Option(metavar="N", help="Steps of each run.")] = 10_000,
    seeds: Annotated[int, Option(metavar="N", help="Runs of each policy: seeds 0, 1, ...")] = 5,
    fill_capacity: Annotated[
        bool | None,
        Option(
            "--fill-capacity/--no-fill-capacity",
            help="Serve arms with a negative index too, if there is room.  "
            "[default: on for built-in settings]",
        ),
    ] = None,
    tradeoff: Annotated[
        float, Option(metavar="V", help="dpp's weight of reward against backlog.")
    ] = 10.0,
    budget: options.Budgets = None,
    discount: options.Discount = options.DISCOUNT,
    mu_max: options.MuMax = None,
    solver: options.Solver = options.SOLVER,
    order: options.Order = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
) -> None:
    """Compare policies by reward and budget violation.

    \b
    Examples:
      pow simulate arms.yaml --capacity 1 --copies 10
      pow simulate sensing_4 -k 100 -p pow -p dpp --seeds 20 --json
    """
    from pow_core import System, fluid_bound, make_policy
    from pow_core import simulate as run
    from pow_core.cli.sources import load_problem
    from pow_core.model.checks import check_choice, check_integer
    from pow_core.model.limits import MAX_STEPS
    from pow_core.policies import POLICIES

    names = list(dict.fromkeys(check_choice("policy", x, POLICIES) for x in policy or POLICIES))
    check_integer("--seeds", seeds, 1, _MAX_SEEDS)
    check_integer("--steps", steps, 1, MAX_STEPS)
    reading = {"encoding": encoding, "decimal": decimal}
    problem = load_problem(source, budget, capacity, mu_max, order, **reading)
    if problem.capacity is None:
        raise InputError("give --capacity, the number of arms that can be served per step")
    system = System(problem.arms, problem.capacity, copies)
    choices: dict[str, Any] = {
        "discount": discount,
        "mu_max": problem.mu_max,
        "fill_capacity": problem.fill_capacity if fill_capacity is None else fill_capacity,
        "solver": solver,
        "tradeoff": tradeoff,
    }
    policies = {name: make_policy(name, system, **choices) for name in tracked(names, "Planning")}
    bound = fluid_bound(system)
    if not bound.feasible:
        remark("warning", "no policy can keep these budgets, so there is no bound; see pow check")
    runs: dict[str, list[SimulationResult]] = {name: [] for name in names}
    for name, seed in tracked(list(product(names, range(seeds))), "Simulating"):
        runs[name].append(run(system, policies[name], steps, seed))

    rows = [{"policy": name, **_summary(runs[name], list(problem.arms))} for name in names]
    if as_json:
        sizes = {"capacity": system.capacity, "copies": copies, "steps": steps, "seeds": seeds}
        outcome = {"feasible": bound.feasible, "bound": bound.reward, "policies": rows}
        show_json("simulate", {"source": source, **sizes, **choices, **outcome})
        return
    show_table(
        ["policy", "reward", "violation", "worst arm's overrun"],
        [[row["policy"], *(_with_interval(row[key]) for key in _MEASURES)] for row in rows],
    )
    say("")
    if bound.feasible:
        say(f"Bound: no policy that keeps the budgets earns more than {bound.reward:.5g}.")
    say(
        f"{len(system.arms) * copies:,} arms, {system.total_capacity:,} served per step, "
        f"{seeds:,} × {steps:,} steps. Reward and violation are per step and per copy"
        + (", ± a 95% interval." if seeds > 1 else ".")
    )


def _summary(runs: "list[SimulationResult]", arms: list[str]) -> dict[str, Any]:
    from pow_core.reporting.statistics import summarise

    summary: dict[str, Any] = {
        key: dataclasses.asdict(summarise([getattr(run, key) for run in runs])) for key in _MEASURES
    }
    summary["mean_penalties"] = {
        name: math.fsum(run.type_penalties[position] for run in runs) / len(runs)
        for position, name in enumerate(arms)
    }
    return summary


def _with_interval(estimate: dict[str, float]) -> str:
    """The mean and half its interval, to the two digits of the latter."""
    mean, half = estimate["mean"], estimate["high"] - estimate["mean"]
    if not half > 1e-9 * max(abs(mean), 1):
        return f"{mean:.5g}"
    digits = max(1 - math.floor(math.log10(half)), 0)
    return f"{mean:.{digits}f} ± {half:.{digits}f}"
