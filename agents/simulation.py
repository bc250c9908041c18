"""One scenario through the society, into a run folder."""

from collections.abc import Callable
from typing import Any

from agents.society import Society
from agents.xmpp.accounts import Accounts, Server
from agents.xmpp.actor import Network
from sgam.component.quantities import WIRINGS
from sgam.component.schedule import Schedule
from sgam.function.control.planner import Planner
from sgam.information.simulation import Draw
from sgam.report.folder import Row, RunFolder
from sgam.scenario.loading import Scenario


async def simulate(
    scenario: Scenario,
    planner: Planner,
    server: Server | None,
    accounts: Accounts,
    folder: RunFolder,
    on_step: Callable[[], None],
) -> tuple[Schedule, dict[str, Any]]:
    """What the devices really did, and the society's own figures for the summary."""
    timeline = scenario.site.timeline
    done = Schedule.idle(scenario.site)

    def keep(slot: int, draws: dict[str, Draw]) -> None:
        for device_id, draw in draws.items():
            done.power_kw[device_id][slot] = draw.active_kw
            done.wiring[device_id][slot] = WIRINGS.index(draw.phase)
        rows = (Row(i, draw.phase, draw.active_kw, draw.soc) for i, draw in draws.items())
        folder.write_step(timeline.time(slot), rows)
        on_step()

    society = Society(Network(server, accounts, timeline, folder.write_message), scenario, planner)
    await society.run(keep)
    return done, {
        "solve_seconds": round(society.controller.solve_seconds, 3),
        "timed_out": planner.timed_out,
        "plans": society.controller.plans,
        "fallbacks": society.controller.fallbacks,
        "forecast_error": society.forecaster.errors(),
        "messages": folder.messages,
    }
