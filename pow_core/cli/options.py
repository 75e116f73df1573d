"""The arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

Source = Annotated[
    str,
    Argument(
        metavar="SOURCE",
        help="A .yaml, .json or .npz file of arms, a folder of CSV tables, or the name of a "
        "built-in setting such as sensing_4.",
    ),
]
Budgets = Annotated[
    list[str] | None,
    Option(
        "--budget",
        "-b",
        metavar="B|ARM=B|FILE.csv",
        help="The most that an arm's penalty may average per step, inf for no limit: for all "
        "arms, for one, or from a table with the columns arm and budget. Repeatable.",
    ),
]
Capacity = Annotated[
    int | None,
    Option(
        "--capacity", "-c", metavar="C", help="Arms served per step, for each copy of the arms."
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
Discount = Annotated[float, Option(metavar="NUMBER", help="Between 0 and 1.")]
MuMax = Annotated[
    float | None,
    Option(
        metavar="NUMBER",
        help="The highest price of a unit of penalty, in units of reward.  "
        "[default: 5, or the setting's]",
    ),
]
Solver = Annotated[
    str,
    Option(
        metavar="path|lp",
        help="Both give the same indices; lp solves the paper's linear program.",
    ),
]
Order = Annotated[
    str | None,
    Option(
        metavar="ASS|SAS|NASS|NSAS",
        help="The axes of transitions given as one array; needed with two states.",
    ),
]
Encoding = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Of text that is not UTF-8 and has no byte-order mark, such as cp1251.",
    ),
]
Decimal = Annotated[
    str | None,
    Option(
        metavar=".|,",
        help="The decimal mark of CSV files whose numbers do not show it.",
    ),
]

DISCOUNT = 0.99
MU_MAX = 5.0
SOLVER = "path"
