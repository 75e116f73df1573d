"""``pow index``: the index of every state."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pow_core.cli import options
from pow_core.cli.output import say, show_json, show_table, tracked


def index(
    source: options.Source,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write the table: .csv or .json."),
    ] = None,
    whittle: Annotated[
        bool, Option("--whittle", help="The Whittle index, which ignores budgets.")
    ] = False,
    budget: options.Budgets = None,
    discount: options.Discount = options.DISCOUNT,
    mu_max: options.MuMax = None,
    solver: options.Solver = options.SOLVER,
    order: options.Order = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
) -> None:
    """Compute the index of every state; the highest are served.

    \b
    Examples:
      pow index arms.yaml --output indices.csv
      pow index sensing_4 --whittle --json
    """
    from pow_core.cli.sources import load_problem, protect_inputs
    from pow_core.files.indices import FORMAT, check_index_path, index_document, write_indices
    from pow_core.planning.index import pow_index

    if output:
        check_index_path(output)
    if whittle and not budget:
        budget = ["inf"]
    problem = load_problem(source, budget, None, mu_max, order, encoding=encoding, decimal=decimal)
    protect_inputs([output], problem.files)
    price_limit = 0.0 if whittle else problem.mu_max
    results = {
        arm.name: (arm.states, pow_index(arm, discount, price_limit, solver))
        for arm in tracked(list(problem.arms.values()), "Indices")
    }
    meta = {"kind": "whittle" if whittle else "pow", "discount": discount, "mu_max": price_limit}
    if output:
        write_indices(output, results, meta)
    if as_json:
        show_json(FORMAT, index_document(results, meta))
    elif output:
        say(f"Wrote {sum(len(states) for states, _ in results.values()):,} indices to {output}.")
    else:
        rows = [
            (name, state, value)
            for name, (states, result) in results.items()
            for state, value in zip(states, result.indices.tolist(), strict=True)
        ]
        show_table(["arm", "state", "Whittle index" if whittle else "POW index"], rows, labels=2)
