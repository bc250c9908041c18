"""sgam trace"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sgam.errors import InputError, SgamError

if TYPE_CHECKING:
    from sgam.communication.conformance import Conformance

trace = typer.Typer(no_args_is_help=True, help="Inspect a run's messages.")


@trace.command()
def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `sgam run` wrote.")],
) -> None:
    """Check a run's messages against the SGAM tables."""
    from agents.cli import terminal
    from sgam.communication.conformance import check_trace
    from sgam.report.folder import SUMMARY, TRACE, read_summary
    from sgam.scenario.text import open_text

    path = folder if folder.is_file() else folder / TRACE
    if not path.is_file():
        raise InputError(
            f"{path}: no such file. Name a folder that `sgam run` wrote; a plan has no trace."
        )
    summary_path = path.with_name(SUMMARY)
    summary = read_summary(summary_path) if summary_path.exists() else {}
    cut_short = summary.get("status") in ("running", "interrupted", "failed")
    with open_text(path) as lines:
        result = check_trace(lines, summary.get("agents"), cut_short=cut_short)
    _show_counts(result)
    if cut_short:
        terminal.say(
            f"The run did not finish ({summary['status']}), so its last step may be open, "
            "and required rows are not demanded.",
            "yellow",
        )
    if result.faults:
        found = [f"{path}{f':{line}' if line else ''}: {text}" for line, text in result.findings]
        raise SgamError("\n".join([*found, f"The trace fails. Faults: {result.faults:,}."]))
    terminal.say(
        f"The trace passes: all {result.counts.total():,} messages fit the tables.", "green"
    )


def _show_counts(result: "Conformance") -> None:
    from agents.cli import terminal
    from sgam.communication.tables import tables

    short = {actor.role: actor.short for actor in tables().actors}
    titles = {
        "base": "Information layer",
        "extension": "Extensions for negotiation",
        "simulation": "Simulation only",
    }
    for kind, title in titles.items():
        table = terminal.table("Row", "From", "To", title, "Messages", left=4)
        for flow in (flow for flow in tables().flows if flow.kind == kind):
            ends = (
                ", ".join(short.get(role, role) for role in roles)
                for roles in (flow.senders, flow.recipients)
            )
            table.add_row(flow.id, *ends, flow.information, f"{result.counts[flow.id]:,}")
        terminal.out.print(table, "")
