"""A run from start to end: server, society, folder and report."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from agents.settings import Settings
from agents.xmpp.credentials import accounts_for
from agents.xmpp.embedded import EmbeddedServer
from sgam.report.folder import RunFolder, refuse_to_overwrite
from sgam.scenario.loading import Scenario

if TYPE_CHECKING:
    from sgam.report.stored import Stored

Progress = AbstractContextManager[Callable[[], None]]  # yields what is called after each step


def launch(
    scenario: Scenario,
    settings: Settings,
    out: Path | None,
    *,
    force: bool,
    progress: Progress | None = None,
    tell: Callable[[list[str]], None] = lambda _: None,
) -> "Stored":
    outside, agents = settings.outside_server(), list(scenario.agents)
    if out:
        refuse_to_overwrite(out, force=force)
    with ExitStack() as stack:
        outside, accounts = accounts_for(agents, scenario.external, settings.accounts, outside)
        needs_server = settings.transport == "xmpp" and not outside
        embedded = stack.enter_context(EmbeddedServer(accounts)) if needs_server else None
        advance = stack.enter_context(progress or nullcontext(lambda: None))

        # Imported only now, so that the server starts up meanwhile.
        from agents.simulation import planner_for, simulate
        from agents.xmpp.loop import run_to_end
        from sgam.report import summary
        from sgam.report.page.writing import write_report
        from sgam.report.stored import Stored

        planner = planner_for(scenario, settings)
        address = embedded.address() if embedded else outside
        revive = embedded.revive if embedded else lambda: None
        heading = summary.heading(scenario, "run", settings.strategy, planner.options)
        heading |= {"foresight": settings.foresight, "transport": settings.transport}
        with RunFolder(out, scenario, heading | {"agents": agents}, force=force) as folder:
            try:
                done, figures = run_to_end(
                    simulate(
                        scenario,
                        planner,
                        address,
                        accounts,
                        folder,
                        advance,
                        revive,
                        tell,
                        settings.wait_s,
                    )
                )
            except KeyboardInterrupt:
                if folder.messages:
                    tell([f"Stopped. {folder.steps_done} steps are in {folder.path}"])
                raise
            stack.close()
            if embedded and "reconnections" not in figures["wire_faults"]:
                figures["messages_relayed"] = embedded.messages_relayed
            finished = folder.finish(summary.results(scenario, done) | figures)
    stored = Stored(folder.path, scenario, done, finished)
    write_report(stored)
    return stored
