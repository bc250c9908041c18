"""The figures of summary.json."""

from dataclasses import asdict
from typing import Any

from sgam.business.evaluation import CarOutcome, Evaluation, evaluate
from sgam.business.obstacles import obstacles
from sgam.component.schedule import Schedule
from sgam.function.planning.immediate import immediate
from sgam.function.planning.problem import Options, Problem
from sgam.scenario.loading import Scenario


def heading(scenario: Scenario, command: str, strategy: str, solver: str) -> dict[str, Any]:
    """What is known before the work starts."""
    return {
        "command": command,
        "scenario": scenario.name,
        "strategy": strategy,
        "solver": solver,
        "steps": scenario.site.timeline.slots,
    }


def results(scenario: Scenario, schedule: Schedule) -> dict[str, Any]:
    site, tariff = scenario.site, scenario.tariff
    evaluation = evaluate(site, tariff, schedule)
    in_the_way = obstacles(site, tariff, schedule, evaluation)
    on_arrival = immediate(Problem(site, tariff), Options()).schedule
    return {
        **_figures(evaluation),
        "cars": [_car(outcome, in_the_way.get(outcome.car.id, [])) for outcome in evaluation.cars],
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
        "broken_rules": evaluation.broken,
    }


def _car(outcome: CarOutcome, in_the_way: list[str]) -> dict[str, Any]:
    car = outcome.car
    return {
        "id": car.id,
        "phases": outcome.phases,
        "charged_kwh": _tidy(outcome.charged_kwh),
        "discharged_kwh": _tidy(outcome.discharged_kwh),
        "final_soc": _tidy(outcome.final_kwh / car.capacity_kwh),
        "target_soc": _tidy(car.target_kwh / car.capacity_kwh),
        "hard_target": car.hard_target,
        "delay_minutes": _tidy(60 * outcome.delay_hours),
        "shortfall_kwh": _tidy(outcome.shortfall_kwh) if outcome.leaves_short else 0.0,
        "obstacles": in_the_way,
    }
