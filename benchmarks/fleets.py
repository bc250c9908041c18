"""Seeded apartment buildings of any size: cars overnight behind a tight connection."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

START = datetime(2025, 6, 11, 12)
SLOTS = 96
# What each kind of fleet changes. `overnight` is single-phase cars that pick their phase.
KINDS = ("overnight", "v2g", "fixed", "block", "sockets", "switching", "delay", "feed-in", "taper")


def building(cars: int, kind: str = "overnight", seed: int = 0) -> dict[str, Any]:
    random = np.random.default_rng([seed, cars])
    hour = (12 + np.arange(SLOTS) / 4) % 24

    def bump(at_hour: float, width_hours: float) -> np.ndarray:
        return np.exp(-((((hour - at_hour + 12) % 24 - 12) / width_hours) ** 2))

    def listed(values: np.ndarray) -> list[float]:
        return list(map(float, values.round(4)))

    buy = 0.245 + 0.1 * bump(20, 2.2) + 0.05 * bump(7.5, 1.8) - 0.06 * bump(13.5, 3)
    buy += random.uniform(-0.007, 0.007, SLOTS)
    load_kw = cars * (0.08 + 0.14 * bump(19, 2.5) + 0.06 * bump(7, 1.5))
    scenario: dict[str, Any] = {
        "name": f"{kind}-{cars}",
        "start": START.isoformat(),
        "hours": 24,
        "grid": {"phase_limit_kw": 3 + 0.85 * cars},
        "tariff": {
            "buy": listed(buy),
            "sell": 0.08,
            "demand_charge": {"price_per_kw": 0.25, "above_kw": 1.5 * cars},
        },
        "household": {
            "load_kw": {
                phase: listed(load_kw * random.uniform(0.8, 1.2, SLOTS))
                for phase in ("L1", "L2", "L3")
            }
        },
        "pv": [{"id": "roof", "power_kw": listed(cars * (1.25 * bump(13, 4) - 0.1).clip(0))}],
        "batteries": [
            {
                "id": "battery",
                "capacity_kwh": cars,
                "soc": 0.5,
                "min_soc": 0.1,
                "max_charge_kw": cars / 2,
                "max_discharge_kw": cars / 2,
                "wear_cost_per_kwh": 0.02,
            }
        ],
        "evs": [_car(number, kind, random) for number in range(cars)],
    }
    if kind == "sockets":
        scenario["sockets"] = round(0.35 * cars) + 1
    if kind in ("v2g", "feed-in"):
        scenario["tariff"]["buy"] = listed(buy - 0.14 - 0.06 * (kind == "feed-in"))
        scenario["tariff"]["sell"] = listed(buy - 0.17) if kind == "v2g" else 0.08
    return scenario


def _car(number: int, kind: str, random: np.random.Generator) -> dict[str, Any]:
    def time(mean_hour: float, spread_hours: float) -> str:
        quarters = round(4 * (mean_hour - 12 + spread_hours * random.normal()))
        return (START + timedelta(minutes=15 * max(0, quarters))).isoformat()

    car = {
        "id": f"car-{number + 1}",
        "arrival": time(18, 1.5),
        "departure": time(27 if kind == "delay" else 31.25, 1),
        "capacity_kwh": float(random.choice([40, 52, 58, 64, 77])),
        "soc": round(random.uniform(0.25, 0.72), 2),
        "target_soc": 0.9 if kind == "taper" else 0.8,
        "max_charge_kw": float(random.choice([7, 7, 3.68])),
        "min_charge_kw": 1.38,
    }
    every_third = number % 3 == 0
    extras: dict[str, dict[str, Any]] = {
        "v2g": {"max_discharge_kw": 3.68 * every_third, "min_soc": 0.2, "wear_cost_per_kwh": 0.02},
        "fixed": {"mode": "fixed"},
        "block": {"mode": "block" if number % 2 else "variable"},
        "switching": {"phase": "switching"},
        "delay": {"max_delay_minutes": 180, "delay_cost_per_hour": float(1 + number % 4)},
        "taper": {"taper": {"from_soc": 0.8, "full_kw": 1.5}},
    }
    return car | extras.get(kind, {})
