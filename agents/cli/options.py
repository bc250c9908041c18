"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file, or the name of a shipped scenario."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="The folder for the results.", show_default="a new one in runs/"
    ),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace the results that DIR holds.")]
StrategyOption = Annotated[
    str, typer.Option(metavar="NAME", help="optimal, or immediate (charge on arrival).")
]
SolverOption = Annotated[
    str, typer.Option(metavar="NAME", help="Any installed mixed-integer solver of cvxpy.")
]
