"""``pow check``: are the files valid, the budgets feasible and the arms indexable?"""

from typing import Annotated

import typer

from pow_core.cli import options
from pow_core.cli.output import Exit, show_json
from pow_core.errors import InputError


def check(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A file of arms, a folder of CSV tables, a built-in setting, or a study's config.",
        ),
    ],
    capacity: options.Capacity = None,
    budget: options.Budgets = None,
    discount: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="Between 0 and 1.  [default: 0.99]")
    ] = None,
    mu_max: options.MuMax = None,
    solver: options.Solver = options.SOLVER,
    order: options.Order = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
) -> None:
    """Check files, budgets, indexability and the capacity needed.

    Exits with 1 if no policy can keep the budgets. For a config, this runs the Python files
    that it names, as snakemake would.

    \b
    Examples:
      pow check arms.yaml
      pow check tables/ --capacity 2 --budget 0.3
      pow check config/config.yaml
    """
    from pow_core.cli.findings import examine, show_findings
    from pow_core.cli.sources import config_problems, is_config, load_problem

    if is_config(source, encoding):
        stated = (capacity, budget, discount, mu_max, order, encoding, decimal)
        if any(value is not None for value in stated):
            raise InputError(
                f"{source} is a config: it takes --solver and --json, and has keys for the rest"
            )
        discount, problems = config_problems(source)
    else:
        reading = {"encoding": encoding, "decimal": decimal}
        problems = [load_problem(source, budget, capacity, mu_max, order, **reading)]
    discount = options.DISCOUNT if discount is None else discount
    reports = []
    for problem in problems:
        reports.append(examine(problem, discount, solver))
        if not as_json:
            show_findings(reports[-1], first=len(reports) == 1)
    feasible = all(report["feasible"] for report in reports)
    if as_json:
        show_json("check", {"feasible": feasible, "settings": reports})
    if not feasible:
        raise typer.Exit(Exit.INFEASIBLE)
