"""Two weeks of the Caltech log under a tight cap, against ACN-Sim.

Its algorithms know only the cap, so there is no unbalance limit, no loss and no least current. Both
sides learn of a car when it arrives.
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse

import sgam
from benchmarks.peers.exchange import ask_peer, judged
from benchmarks.printing import print_row
from benchmarks.real_data import CALTECH_TARIFF
from sgam.business.evaluation import Evaluation, evaluate
from sgam.report.stored import Stored
from sgam.scenario.loading import Scenario

CAPS_KW = (20, 35, 50)


def keys_for(data: Path, cap_kw: float) -> dict[str, Any]:
    lossless = {"min_charge_kw": 0, "efficiency": 1}
    keys = {
        "start": "2021-09-01T00:00",
        "timezone": "America/Los_Angeles",
        "hours": 14 * 24,
        "grid": {"import_limit_kw": cap_kw},
        "tariff": {"buy": CALTECH_TARIFF},
        "evs": {"file": data / "sessions" / "acn_caltech_2021.json", "defaults": lossless},
    }
    # Each car keeps the rating that the log's reader gives it: enough for the energy it took.
    stays = sgam.load_scenario(keys).members[0].stays
    cars = (each.ev.model_dump(mode="json", exclude_none=True, warnings=False) for each in stays)
    return keys | {"evs": [car | {"phase": "three_phase"} for car in cars]}


def sessions_of(scenario: Scenario) -> list[dict[str, Any]]:
    return [
        {"id": car.id, "first": car.stay.first, "end": car.stay.end, "max_kw": car.max_charge_kw}
        | {"needs_kwh": car.target_kwh - car.stored_kwh}
        for car in scenario.site.cars
    ]


def most_energy_kwh(cars: list[dict[str, Any]], cap_kw: float, step_hours: float) -> float:
    """The offline optimum, as a linear program that shares no code with either side."""
    cells = [(n, slot) for n, car in enumerate(cars) for slot in range(car["first"], car["end"])]
    owner, slot = np.array(cells).T
    by_car, by_slot = (
        sparse.coo_array((np.ones(len(cells)), (rows, np.arange(len(cells)))))
        for rows in (owner, slot)
    )
    limits = [car["needs_kwh"] / step_hours for car in cars] + [cap_kw] * by_slot.shape[0]
    bounds = [(0, cars[number]["max_kw"]) for number in owner]
    rows = sparse.vstack([by_car, by_slot])
    return -optimize.linprog(-np.ones(len(cells)), rows, limits, bounds=bounds).fun * step_hours


def ours(priced_by: Scenario, keys: dict[str, Any], strategy: str) -> tuple[Evaluation, float]:
    scenario = sgam.load_scenario(keys)
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        sgam.run(scenario, out=out, strategy=strategy, transport="local", trace="none")
        seconds, schedule = time.perf_counter() - began, Stored.read(Path(out)).schedule
    return evaluate(priced_by.site, priced_by.tariff, schedule), seconds


def car_park(data: Path) -> None:
    print("| Cap, kW | Scheduler | kWh | Of the optimum | Bill | Cost | Rules broken | Seconds |")
    print("|--:|---|--:|--:|--:|--:|--:|--:|")
    for cap_kw in CAPS_KW:
        keys = keys_for(data, cap_kw)
        scenario = sgam.load_scenario(keys)
        cars, timeline = sessions_of(scenario), scenario.timeline
        best_kwh = most_energy_kwh(cars, cap_kw, timeline.step_hours)
        problem = {"cars": cars, "cap_kw": cap_kw, "slots": timeline.slots, "step_minutes": 15}
        results = {
            f"ACN-Sim {name}": (judged(scenario, answer["powers_kw"]), answer["seconds"])
            for name, answer in ask_peer("acn_side.py", problem).items()
        }
        results["`llf`"] = ours(scenario, keys, "llf")
        results["`optimal`"] = ours(scenario, keys, "optimal")
        flat = keys | {"tariff": {"buy": 0.1}}
        results["`optimal`, told a flat price"] = ours(scenario, flat, "optimal")
        for name, (result, seconds) in results.items():
            kwh, costs = sum(car.charged_kwh for car in result.cars), result.costs
            energy = f"{kwh:,.1f}", f"{kwh / best_kwh:.2%}"
            money = f"{costs.energy:.1f}", f"{costs.objective:,.1f}"
            print_row(cap_kw, name, *energy, *money, len(result.broken), f"{seconds:.1f}")
