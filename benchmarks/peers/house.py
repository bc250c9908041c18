"""A house with PV, a battery and a car on real prices, against EMHASS.

Each plan is from noon to noon, with full knowledge, on the 1st and the 15th of each month of 2024.
"""

import statistics
import time
from datetime import datetime
from pathlib import Path
from typing import Any

import sgam
from benchmarks import real_data
from benchmarks.peers.exchange import ask_peer, judged
from benchmarks.printing import print_row
from sgam.business.evaluation import Evaluation, evaluate
from sgam.function.planning.optimal.search import optimal
from sgam.function.planning.problem import Options, Problem
from sgam.scenario.loading import Scenario

LIMITS_KW = {"import_limit_kw": 12, "export_limit_kw": 6}
BATTERY = real_data.BATTERY | {"id": "battery", "phase": "L2"}
BATTERY |= {"max_charge_kw": 4.6, "max_discharge_kw": 4.6}
Results = list[tuple[Evaluation, float]]


def days_of(data: Path, unbalance_limit_kw: float) -> list[Scenario]:
    def day(midnight: datetime) -> Scenario:
        keys = real_data.house(data, midnight, 2)
        keys["evs"] = [keys["evs"][0] | {"id": "car", "phase": "L1", "soc": 0.4}]
        keys |= {"start": midnight.replace(hour=12), "hours": 24, "batteries": [BATTERY]}
        keys |= {"grid": LIMITS_KW | {"unbalance_limit_kw": unbalance_limit_kw}}
        keys |= {"household": {"yearly_kwh": 4500}, "pv": [real_data.PV | {"id": "pv"}]}
        return sgam.load_scenario(keys)

    return [day(datetime(2024, month, date)) for month in range(1, 13) for date in (1, 15)]


def for_emhass(days: list[Scenario], car_kw: float, battery_kw: float) -> dict[str, Any]:
    car, battery = days[0].site.cars[0], days[0].site.batteries[0]
    return LIMITS_KW | {
        "step_minutes": 15,
        "car": {"max_kw": car_kw, "min_kw": car.min_charge_kw}
        | {"first": car.stay.first, "end": car.stay.end}
        | {"grid_kwh": (car.target_kwh - car.stored_kwh) / car.efficiency},
        "battery": BATTERY | {"max_kw": battery_kw, "efficiency": battery.efficiency},
        "days": [
            {
                "buy": day.tariff.buy_per_kwh.tolist(),
                "sell": day.tariff.sell_per_kwh.tolist(),
                "pv_kw": day.site.pv[0].available_kw.tolist(),
                "load_kw": day.site.household_kw.sum(axis=0).tolist(),
            }
            for day in days
        ],
    }


def theirs(days: list[Scenario], ways: dict[str, dict[str, Any]]) -> dict[str, Results]:
    return {
        name: [
            (judged(day, answer["powers_kw"]), answer["seconds"])
            for day, answer in zip(days, answers, strict=True)
        ]
        for name, answers in ask_peer("emhass_side.py", ways).items()
    }


def ours(days: list[Scenario]) -> Results:
    results = []
    for day in [days[0], *days]:  # the first only warms up
        began = time.perf_counter()
        schedule = optimal(Problem(day.site, day.tariff), Options()).schedule
        seconds = time.perf_counter() - began
        results.append((evaluate(day.site, day.tariff, schedule), seconds))
    return results[1:]


def print_table(results: dict[str, Results]) -> None:
    print(
        "| Planner | Cost | Days cheaper than ours | Slots in breach | Other rules broken ", end=""
    )
    print("| Median, ms | Mean, ms | × ours |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    own_costs = [result.costs.objective for result, _ in results["sgam"]]
    own_s = statistics.mean(seconds for _, seconds in results["sgam"])
    for name, days in results.items():
        costs, times_s = [each.costs.objective for each, _ in days], [s for _, s in days]
        print_row(
            name,
            f"{sum(costs):.3f}",
            sum(cost < own - 5e-4 for cost, own in zip(costs, own_costs, strict=True)),
            sum(len(each.breached_slots) for each, _ in days),
            sum(not rule.startswith("grid.") for each, _ in days for rule in each.broken),
            f"{1000 * statistics.median(times_s):.0f}",
            f"{1000 * statistics.mean(times_s):.0f}",
            f"{statistics.mean(times_s) / own_s:.1f}",
        )
    print()


def house(data: Path) -> None:
    days = days_of(data, float("inf"))
    as_built = {"house": for_emhass(days, 7, 4.6), "gap": 0, "reuse": True}
    ways = {
        "EMHASS, gap 0, model built anew": as_built | {"reuse": False},
        "EMHASS, gap 0, model kept": as_built,
        "EMHASS, its default gap of 1 %, model kept": as_built | {"gap": 0.01},
    }
    print_table({"sgam": ours(days)} | theirs(days, ways))

    # It knows no phases, so all it can be given is lower ratings.
    days = days_of(data, 4.6)
    ways = {
        "EMHASS": as_built,
        "EMHASS, car held to 4.6 kW": as_built | {"house": for_emhass(days, 4.6, 4.6)},
        "EMHASS, car held to 3.1 and battery to 1.5 kW": as_built
        | {"house": for_emhass(days, 3.1, 1.5)},
    }
    print_table({"sgam": ours(days)} | theirs(days, ways))
