"""Runs in the peers' environment: ACN-Sim's algorithms on a list of sessions."""

import json
import sys
import time
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from acnportal import acnsim, algorithms

VOLTAGE_V = 208
# Its best settings for energy: any current, no least one, and true departures and needs.
ALGORITHMS = {
    "EDF": lambda: algorithms.SortedSchedulingAlgo(algorithms.earliest_deadline_first),
    "LLF": lambda: algorithms.SortedSchedulingAlgo(algorithms.least_laxity_first),
    "round robin": lambda: algorithms.RoundRobin(algorithms.first_come_first_served),
}


def stations_of(cars: list[dict[str, Any]]) -> dict[str, str]:
    """Each has its cars' rating. As few as will do, since the run time grows with their number."""
    free_from: dict[str, int] = {}
    stations = {}
    for car in sorted(cars, key=lambda each: each["first"]):
        names = (f"{car['max_kw']} kW, number {number}" for number in count())
        name = next(each for each in names if free_from.get(each, 0) <= car["first"])
        free_from[name], stations[car["id"]] = car["end"], name
    return stations


def simulate(problem: dict[str, Any], algorithm: Any) -> dict[str, Any]:
    began, cars = time.perf_counter(), problem["cars"]
    stations = stations_of(cars)
    ratings_kw = {stations[car["id"]]: car["max_kw"] for car in cars}
    network = acnsim.ChargingNetwork()
    for name, rating_kw in ratings_kw.items():
        network.register_evse(acnsim.EVSE(name, 1000 * rating_kw / VOLTAGE_V), VOLTAGE_V, 0)
    network.add_constraint(acnsim.Current(list(ratings_kw)), 1000 * problem["cap_kw"] / VOLTAGE_V)
    events = acnsim.EventQueue()
    for car in cars:
        battery = acnsim.Battery(car["needs_kwh"], 0, car["max_kw"])
        stay = car["first"], car["end"], car["needs_kwh"], stations[car["id"]], car["id"]
        events.add_event(acnsim.PluginEvent(car["first"], acnsim.EV(*stay, battery)))
    simulator = acnsim.Simulator(
        network, algorithm, events, datetime(2021, 1, 1), problem["step_minutes"], verbose=False
    )
    simulator.run()
    seconds, currents_a = time.perf_counter() - began, simulator.charging_rates_as_df()
    powers_kw = {car["id"]: [0.0] * problem["slots"] for car in cars}
    for car in cars:
        stay = slice(car["first"], car["end"])
        powers_kw[car["id"]][stay] = currents_a[stations[car["id"]]].iloc[stay] * VOLTAGE_V / 1000
    return {"powers_kw": powers_kw, "seconds": seconds}


if __name__ == "__main__":
    asked = json.loads(Path(sys.argv[1]).read_text())
    answers = {name: simulate(asked, make()) for name, make in ALGORITHMS.items()}
    Path(sys.argv[2]).write_text(json.dumps(answers))
