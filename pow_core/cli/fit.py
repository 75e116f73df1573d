"""``pow fit``: arms from a log."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pow_core.cli import options
from pow_core.cli.output import progress, remark, say, show_json, show_table
from pow_core.errors import InputError

if TYPE_CHECKING:
    from pow_core.files.fit import LogFit

_SHOWN_PAIRS = 15


def fit(
    log: Annotated[
        Path,
        Argument(
            metavar="LOG",
            help="A CSV file with the columns arm, step, state, action, reward, penalty and, "
            "optionally, next_state.",
        ),
    ],
    budget: options.Budgets = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write the arms: .yaml, .json or .npz."),
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(metavar="OURS=YOURS", help="The log's own name for a column. Repeatable."),
    ] = None,
    types: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN|ARM=TYPE",
            help="Pool arms into one fitted arm per type: by a column, or arm by arm (repeatable).",
        ),
    ] = None,
    coverage: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Write the evidence for each state and action."),
    ] = None,
    min_transitions: Annotated[
        int, Option(metavar="N", help="A (state, action) pair with fewer is reported as thin.")
    ] = 10,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
) -> None:
    """Estimate arms from a log, and report where it is thin.

    \b
    Examples:
      pow fit log.csv --budget 0.8 --output arms.yaml
      pow fit log.csv -b 0.8 -b north=0.5 --types region --column state=cqi
    """
    from pow_core.cli.sources import BudgetOptions, assignments, protect_inputs
    from pow_core.files import fit_log, write_arms
    from pow_core.files.arms import check_target

    reading: dict[str, Any] = {"encoding": encoding, "decimal": decimal}
    budgets = BudgetOptions.parse(budget, **reading)
    if budgets.for_reader is None:
        raise InputError("a log holds no budgets; give --budget NUMBER, or --budget inf for none")
    if output:
        check_target(output)
    if output and coverage and output.resolve() == coverage.resolve():
        raise InputError(f"--output and --coverage both name {output}")
    protect_inputs([output, coverage], [log, *budgets.files])
    by_column = types is not None and len(types) == 1 and "=" not in types[0]
    pooling = types[0] if types and by_column else assignments("--types", types, "ARM=TYPE")
    with progress(f"Reading {log.name}") as report:
        found = fit_log(
            log,
            budgets.for_reader,
            columns=assignments("--column", column, "state=cqi"),
            types=pooling or None,
            min_transitions=min_transitions,
            progress=report,
            **reading,
        )
    arms = budgets.applied(found.arms)
    if output:
        write_arms(arms, output)
    if coverage:
        found.write_coverage(coverage)

    totals = _totals(found)
    rows = [
        {"name": name, "states": arm.size, "budget": arm.budget}
        | {key: totals[name][key] for key in ("rows", "transitions", "thin", "unseen")}
        for name, arm in arms.items()
    ]
    weak = [pair for pair in found.coverage.rows if pair.status != "ok" or pair.filled]
    if caveat := found.caveat():
        remark("warning", caveat)
    if as_json:
        show_json("fit", {"arms": rows, "weak_pairs": [pair._asdict() for pair in weak]})
        return
    header = ["arm", "states", "budget", "rows", "transitions", "thin pairs", "unseen pairs"]
    show_table(header, [list(row.values()) for row in rows])
    if weak:
        weakest = sorted(weak, key=lambda pair: (not pair.filled, pair.transitions))[:_SHOWN_PAIRS]
        say("")
        say(f"The weakest {len(weakest)} of {len(weak):,} pairs; --coverage writes them all:")
        show_table(
            ["arm", "state", "action", "status", "filled", "transitions"],
            [(p.arm, p.state, p.action, p.status, p.filled, p.transitions) for p in weakest],
            labels=5,
        )
    say("")
    say(f"Wrote {output}." if output else "To keep these arms, add --output arms.yaml.")


def _totals(found: "LogFit") -> dict[str, Counter[str]]:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for pair in found.coverage.rows:
        totals[pair.arm].update(
            {"rows": pair.visits, "transitions": pair.transitions, pair.status: 1}
        )
    return totals
