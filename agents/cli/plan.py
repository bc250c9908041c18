"""sgam plan"""

import time

from agents.cli.options import (
    ForceOption,
    OutOption,
    ScenarioArgument,
    SolverOption,
    StrategyOption,
)


def plan(
    scenario: ScenarioArgument,
    out: OutOption = None,
    strategy: StrategyOption = "optimal",
    solver: SolverOption = "HIGHS",
    force: ForceOption = False,
) -> None:
    """Make one plan with full knowledge, without agents."""
    from agents.background import in_background
    from agents.cli import terminal
    from sgam.function.planning.model.layout import Layout
    from sgam.function.planning.model.solving import checked_solver, relax
    from sgam.function.planning.problem import Options, Problem
    from sgam.function.planning.strategies import strategy_named
    from sgam.report import summary
    from sgam.report.folder import RunFolder, refuse_to_overwrite
    from sgam.report.rows import rows_by_slot
    from sgam.scenario.loading import load_scenario

    loaded = load_scenario(scenario)
    method, options = strategy_named(strategy), Options(checked_solver(solver))
    if out:
        refuse_to_overwrite(out, force=force)
    terminal.show_notes(loaded.notes)
    problem = Problem(loaded.site, loaded.tariff)
    began = time.perf_counter()
    with terminal.err.status("Planning"):
        made = in_background(lambda: method(problem, options)).result()
        bound = made.lower_bound
        if bound is None:
            bound = in_background(lambda: relax(Layout(problem), options)).result().bound
    solve_seconds = round(time.perf_counter() - began, 3)
    results = summary.results(loaded, made.schedule)
    results |= {
        "lower_bound": min(round(bound, 4), results["objective"]),
        "solve_seconds": solve_seconds,
    }
    terminal.refuse_missed_hard_targets(results, "The plan is refused: it misses a hard target.")

    heading = summary.heading(loaded, "plan", strategy, options.solver)
    with RunFolder(out, loaded, heading, force=force) as folder:
        for slot, rows in enumerate(rows_by_slot(loaded.site, made.schedule)):
            folder.write_step(loaded.site.timeline.time(slot), rows)
        finished = folder.finish(results)
    terminal.show_result(finished, folder.path)
    terminal.refuse_broken_rules(finished)
