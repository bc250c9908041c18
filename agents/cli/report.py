"""sgam report"""

import webbrowser
from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder of `run`, `plan`, `compare` or `sweep`.")
    ],
    opens: Annotated[bool, typer.Option("--open/--no-open", help="Show it in a browser.")] = True,
) -> None:
    """Build a folder's report.html anew, and open it."""
    from agents.cli import terminal
    from sgam.report.page.writing import rebuild_report

    page = rebuild_report(folder)
    terminal.say(f"Report: {page}")
    if opens and not webbrowser.open(page.resolve().as_uri()):
        terminal.show_notes(["No browser was found. Open the file in one."])
