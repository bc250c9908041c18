"""One plan with full knowledge: made, timed, judged, and written to a folder."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sgam.component.schedule import Schedule
from sgam.function.planning.optimal.bounds import lower_bound
from sgam.function.planning.problem import Deadline, Options, Problem, Strategy
from sgam.function.planning.scoring import relative_gap
from sgam.report import summary
from sgam.report.folder import RunFolder
from sgam.report.rows import rows_by_slot
from sgam.scenario.loading import Scenario


@dataclass(frozen=True)
class Planned:
    scenario: Scenario
    schedule: Schedule
    heading: dict[str, Any]
    results: dict[str, Any]

    def write(self, out: Path | None, *, force: bool) -> tuple[Path, dict[str, Any]]:
        """Returns the folder and its summary."""
        site = self.scenario.site
        with RunFolder(out, self.scenario, self.heading, force=force) as folder:
            for slot, rows in enumerate(rows_by_slot(site, self.schedule)):
                folder.write_step(site.timeline.time(slot), rows)
            finished = folder.finish(self.results)
        return folder.path, finished


def make_plan(
    scenario: Scenario, name: str, strategy: Strategy, options: Options, bound: float | None = None
) -> Planned:
    """`bound` is one that is known for this scenario already."""
    problem, deadline = Problem(scenario.site, scenario.tariff), Deadline(options.time_limit_s)
    began = time.perf_counter()
    plan = strategy(problem, options)
    solve_seconds = round(time.perf_counter() - began, 3)
    bounds = [each for each in (bound, plan.lower_bound) if each is not None]
    bound = max(bounds) if bounds else lower_bound(problem, deadline)
    results = summary.results(scenario, plan.schedule)
    bound = min(round(bound, 4), results["objective"])
    results |= {
        "lower_bound": bound,
        "gap": round(relative_gap(results["objective"], bound), 6),
        "solve_seconds": solve_seconds,
        "timed_out": plan.timed_out,
    }
    return Planned(
        scenario, plan.schedule, summary.heading(scenario, "plan", name, options), results
    )
