"""The figures of summary.json."""

from dataclasses import asdict
from typing import Any

from sgam.business.evaluation import CarOutcome, Evaluation, evaluate
from sgam.business.obstacles import obstacles
from sgam.component.schedule import Schedule
from sgam.component.timeline import Timeline
from sgam.function.planning.dispatch.queue import Queue
from sgam.function.planning.problem import Options, Problem
from sgam.scenario.loading import Scenario


def heading(scenario: Scenario, command: str, strategy: str, options: Options) -> dict[str, Any]:
    """What is known before the work starts."""
    return {
        "command": command,
        "scenario": scenario.name,
        "strategy": strategy,
        "solver": options.solver,
        "seed": options.seed,
        "steps": scenario.site.timeline.slots,
    }


def results(scenario: Scenario, schedule: Schedule) -> dict[str, Any]:
    site, tariff = scenario.site, scenario.tariff
    evaluation = evaluate(site, tariff, schedule)
    in_the_way = obstacles(site, tariff, schedule, evaluation)
    on_arrival = Queue(Problem(site, tariff)).run()
    return {
        **_figures(evaluation),
        "cars": [
            _car(each, site.timeline, in_the_way.get(each.car.id, [])) for each in evaluation.cars
        ],
        "on_arrival": _figures(evaluate(site, tariff, on_arrival)),
    }


def _tidy(value: float) -> float:
    return round(value, 4) + 0.0


def _figures(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "objective": _tidy(evaluation.costs.objective),
        "costs": {part: _tidy(cost) for part, cost in asdict(evaluation.costs).items()},
        "shortfall_kwh": _tidy(evaluation.shortfall_kwh),
        "peak_kw": _tidy(evaluation.peak_kw),
        "unbalance_kw": _tidy(evaluation.unbalance_kw),
        "delay_minutes": _tidy(60 * sum(each.delay_hours for each in evaluation.cars)),
        "waiting_minutes": _tidy(60 * sum(each.waiting_hours for each in evaluation.cars)),
        "breached_slots": evaluation.breached_slots,
        "broken_rules": evaluation.broken,
    }


def _car(outcome: CarOutcome, timeline: Timeline, in_the_way: list[str]) -> dict[str, Any]:
    car, slots = outcome.car, outcome.charging_slots
    return {
        "id": car.id,
        "phases": outcome.phases,
        "charged_kwh": _tidy(outcome.charged_kwh),
        "discharged_kwh": _tidy(outcome.discharged_kwh),
        "start": timeline.time(slots.start).isoformat() if slots else None,
        "end": timeline.time(slots.stop).isoformat() if slots else None,
        "energy_cost": _tidy(outcome.energy_cost),
        "final_soc": _tidy(outcome.final_kwh / car.capacity_kwh),
        "target_soc": _tidy(car.target_kwh / car.capacity_kwh),
        "hard_target": car.hard_target,
        "waiting_minutes": _tidy(60 * outcome.waiting_hours),
        "delay_minutes": _tidy(60 * outcome.delay_hours),
        "shortfall_kwh": _tidy(outcome.shortfall_kwh) if outcome.leaves_short else 0.0,
        "obstacles": in_the_way,
    }
