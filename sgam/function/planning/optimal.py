"""The default strategy: relax and round, then search as far as the problem's size allows."""

from dataclasses import replace

from sgam.component.quantities import TOLERANCE_KWH, Floats
from sgam.component.schedule import Schedule
from sgam.function.planning.immediate import immediate
from sgam.function.planning.model.layout import Layout
from sgam.function.planning.model.solving import SMALL_COST, Solution, relax, solve, to_schedule
from sgam.function.planning.model.variables import Switches
from sgam.function.planning.phases import spread_over_phases
from sgam.function.planning.problem import Options, Plan, Problem
from sgam.function.planning.rounding import round_off

# Past these sizes branch and bound finds nothing better than rounding, and takes minutes.
_MOST_FREE_CARS = 5
_MOST_SWITCHES = 1500
_SWITCHES_AT_FULL_EFFORT = 400


def optimal(problem: Problem, options: Options) -> Plan:
    plan = _Search(problem, options).plan()
    reachable = _with_reachable_finals(problem, plan.schedule)
    # The forcing price of a missed final SoC would drown both the gap and the bound.
    return plan if reachable is None else _Search(reachable, options).plan()


class _Search:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.layout = Layout(problem)
        self.best: Solution | None = None
        self.relaxed = relax(self.layout, options)
        self.bound = self.relaxed.bound

    def plan(self) -> Plan:
        picks = spread_over_phases(self.layout, self.relaxed)
        self._round_with(picks)
        free_cars = sum(car.phase == "auto" for car in self.problem.site.cars)
        if free_cars <= _MOST_FREE_CARS and self.layout.switches <= _MOST_SWITCHES:
            if free_cars and not self._is_proven():
                self._search_phases(picks)
            if self.options.exhaustive and not self._is_proven():
                self._search_everything()
        if self.best is None:
            return Plan(immediate(self.problem, self.options).schedule, self.bound)
        return Plan(to_schedule(self.layout, self.best), min(self.bound, self.best.cost))

    def _is_proven(self, bound: float | None = None) -> bool:
        if self.best is None:
            return False
        slack = self.options.gap * max(abs(self.best.cost), SMALL_COST)
        return self.best.cost - (self.bound if bound is None else bound) <= slack

    def _keep(self, solution: Solution | None) -> None:
        if solution and (self.best is None or solution.cost < self.best.cost):
            self.best = solution

    def _round_with(self, picks: Floats) -> None:
        switches = Switches.open(self.layout, whole=False)
        switches.fixed[self.layout.picks] = picks
        self._keep(round_off(self.layout, switches, self.options))

    def _search_phases(self, picks: Floats) -> None:
        """Branch on the `auto` cars' phases alone, with all else relaxed."""
        of_auto_cars = picks >= 0
        switches = Switches.open(self.layout, whole=False)
        switches.whole[self.layout.picks] = of_auto_cars
        if found := solve(self.layout, switches, self.options):
            self.bound = max(self.bound, found.bound)
            if not self._is_proven(found.cost):
                picks[of_auto_cars] = found.switch[self.layout.picks[of_auto_cars]].round()
                self._round_with(picks)

    def _search_everything(self) -> None:
        effort = min(1.0, _SWITCHES_AT_FULL_EFFORT / max(1, self.layout.switches)) ** 3
        options = replace(self.options, nodes=max(1, int(self.options.nodes * effort)))
        if found := solve(self.layout, Switches.open(self.layout, whole=True), options):
            self.bound = max(self.bound, found.bound)
            self._keep(found)


def _with_reachable_finals(problem: Problem, schedule: Schedule) -> Problem | None:
    """The problem with each missed final SoC lowered to what was reached; None if none was."""
    site = problem.site
    reached_kwh = [
        float(battery.path_kwh(schedule.power_kw[battery.id], site.timeline.step_hours)[-1])
        for battery in site.batteries
    ]
    pairs = list(zip(site.batteries, reached_kwh, strict=True))
    if all(kwh > battery.final_kwh - TOLERANCE_KWH for battery, kwh in pairs):
        return None
    batteries = tuple(
        replace(battery, final_kwh=min(battery.final_kwh, kwh - 1e-4)) for battery, kwh in pairs
    )
    return replace(problem, site=replace(site, batteries=batteries))
