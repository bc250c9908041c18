"""sgam run"""

import shlex
from contextlib import ExitStack
from typing import Annotated, Literal

import typer

from agents.cli.options import (
    TIME_LIMIT_S,
    ForceOption,
    OutOption,
    ScenarioArgument,
    SeedOption,
    SolverOption,
    StrategyOption,
    TimeLimitOption,
)

ForesightOption = Annotated[
    bool, typer.Option("--foresight", help="Know every stay and series from the start.")
]
ServerOption = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="An outside XMPP server.", show_default="embedded"),
]
TransportOption = Annotated[
    Literal["xmpp", "local"],
    typer.Option(help="`local` needs no server: the same messages, handed over in the process."),
]


def run(
    scenario: ScenarioArgument,
    out: OutOption = None,
    foresight: ForesightOption = False,
    strategy: StrategyOption = "optimal",
    solver: SolverOption = "HIGHS",
    server: ServerOption = None,
    force: ForceOption = False,
    time_limit: TimeLimitOption = TIME_LIMIT_S,
    seed: SeedOption = 0,
    transport: TransportOption = "xmpp",
) -> None:
    """Launch the agent society over XMPP, and step through a scenario."""
    from agents.cli import terminal
    from agents.xmpp.accounts import Accounts, Server
    from agents.xmpp.embedded import EmbeddedServer
    from sgam.communication.addresses import CLOCK
    from sgam.errors import InputError
    from sgam.report.folder import RunFolder, refuse_to_overwrite
    from sgam.scenario.loading import load_scenario

    loaded = load_scenario(scenario)
    outside = Server.parse(server) if server is not None else None
    if outside and transport == "local":
        raise InputError("--server and --transport local exclude each other. Remove one.")
    if out:
        refuse_to_overwrite(out, force=force)
    terminal.show_notes(loaded.notes)
    agents = list(loaded.agents)
    with ExitStack() as stack:
        if outside:
            accounts = Accounts.on_outside_server([CLOCK, *agents])
        else:
            accounts = Accounts.for_one_run([CLOCK, *agents], register=False)
        needs_server = transport == "xmpp" and not outside
        embedded = stack.enter_context(EmbeddedServer(accounts)) if needs_server else None
        advance = stack.enter_context(terminal.progress(loaded.timeline.slots, len(agents)))

        # Imported only now, so that the server starts up meanwhile.
        from agents.simulation import simulate
        from agents.xmpp.loop import run_to_end
        from sgam.function.control.planner import Planner
        from sgam.function.planning.model.solving import checked_solver
        from sgam.function.planning.problem import Options
        from sgam.function.planning.registry import UNCONTROLLED, strategy_named
        from sgam.report import summary

        options = Options(checked_solver(solver), time_limit, seed)
        obeys = strategy != UNCONTROLLED
        planner = Planner(
            strategy_named(strategy),
            options,
            foresight=foresight,
            obeys=obeys,
            fault_at=loaded.solver_fault_at,
        )
        address = embedded.address() if embedded else outside
        revive = embedded.revive if embedded else lambda: None
        heading = summary.heading(loaded, "run", strategy, options)
        heading |= {"foresight": foresight, "transport": transport, "agents": agents}
        with RunFolder(out, loaded, heading, force=force) as folder:
            try:
                done, figures = run_to_end(
                    simulate(loaded, planner, address, accounts, folder, advance, revive)
                )
            except KeyboardInterrupt:
                if folder.messages:
                    terminal.show_notes(
                        [f"Stopped. {folder.steps_done} steps are in {folder.path}"]
                    )
                raise
            stack.close()
            if embedded and "reconnections" not in figures["wire_faults"]:
                figures["messages_relayed"] = embedded.messages_relayed
            finished = folder.finish(summary.results(loaded, done) | figures)
    terminal.show_result(finished, folder.path)
    quoted = shlex.quote(str(folder.path))
    terminal.say(f"Check its {folder.messages:,} messages: sgam trace check {quoted}")
    terminal.refuse_missed_hard_targets(finished, "The run has missed a hard target.")
    if not loaded.faults:  # otherwise they are what is being studied
        terminal.refuse_broken_rules(finished)
