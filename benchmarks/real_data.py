"""Reading speed, and the rolling controller against foresight on public data.

python -m benchmarks.real_data DATA [reading | month | logs ...]

The folder holds the downloads that tests/sgam/scenario/test_real_files.py names.
"""

import json
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sgam.scenario.loading import load_scenario

SGAM = Path(sys.executable).with_name("sgam")
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
Spec = dict[str, Any]


def reading(_data: Path, work: Path) -> None:
    print("| Rows | Are | Seconds | × first |\n|--:|---|--:|--:|")
    first_s = None
    for name, years, minutes in (
        ("a year of quarter hours", 1, 15),
        ("ten", 10, 15),
        ("ten years of minutes", 10, 1),
    ):
        stamps = np.datetime64("2015-01-01T00:00") + np.arange(0, years * 525_600, minutes)
        cents = np.random.default_rng(0).integers(-5000, 40_000, len(stamps))
        with (work / "prices.csv").open("w") as file:
            file.write("Zeit (UTC);Preis [€/MWh]\n")
            rows = zip(stamps.astype(str), cents, strict=True)
            file.writelines(
                f"{stamp};{price / 100:.2f}\n".replace(".", ",") for stamp, price in rows
            )
        spec = {"start": "2015-01-02", "hours": 24, "tariff": {"buy": {"file": "prices.csv"}}}
        (work / "reading.yaml").write_text(yaml.safe_dump(spec))
        began = time.perf_counter()
        load_scenario(work / "reading.yaml")
        seconds = time.perf_counter() - began
        first_s = first_s or seconds
        print(f"| {len(stamps):,} | {name} | {seconds:.2f} | {seconds / first_s:.1f} |", flush=True)


def summary_of(spec: Spec, work: Path, *options: str) -> Spec:
    (work / "run.yaml").write_text(yaml.safe_dump(spec))
    words = ["run", "run.yaml", "--transport", "local", "--out", "out", "--force", *options]
    subprocess.run([SGAM, *words], cwd=work, check=True, capture_output=True)
    summary: Spec = json.loads((work / "out" / "summary.json").read_text())
    return summary


def house(data: Path, start: datetime, days: int) -> Spec:
    def at(day: int, hour: int) -> str:
        return (start + timedelta(days=day, hours=hour)).isoformat()

    car = {
        "capacity_kwh": 58,
        "soc": 0.55,
        "target_soc": 0.8,
        "max_charge_kw": 7,
        "min_charge_kw": 1.38,
    }
    spot = {"file": str(data / "prices" / "smard_2024_hourly.csv")}
    return {
        "start": at(0, 0),
        "hours": 24 * days,
        "location": {"latitude": 51, "longitude": 9},
        "grid": {"phase_limit_kw": 8.05},
        "tariff": {"buy": spot, "surcharge_per_kwh": 0.17, "vat": 0.19, "sell": 0.08},
        "evs": [
            car | {"id": f"night-{day}", "arrival": at(day, 18), "departure": at(day + 1, 7)}
            for day in range(days - 1)
        ],
    }


BATTERY = {"id": "cellar", "capacity_kwh": 10, "soc": 0.5, "min_soc": 0.1}
BATTERY |= {"max_charge_kw": 5, "max_discharge_kw": 5}
PV = {"id": "roof", "peak_kw": 8, "clear_sky_share": 0.5}


def month(data: Path, work: Path) -> None:
    phases = {
        f"L{number}": {"file": str(data / "load" / f"shelly_3em_phase_{letter}.csv")}
        for number, letter in enumerate("abc", start=1)
    }
    spec = house(data, datetime(2024, 10, 1), 30) | {"household": {"load_kw": phases}}
    print("| House with | On arrival | Rolling | Foresight | Saving kept |\n|---|--:|--:|--:|--:|")
    for name, more in {
        "a car": {},
        "and a battery": {"batteries": [BATTERY]},
        "and PV": {"batteries": [BATTERY], "pv": [PV]},
    }.items():
        rolling, best = summary_of(spec | more, work), summary_of(spec | more, work, "--foresight")
        costs = rolling["on_arrival"]["objective"], rolling["objective"], best["objective"]
        kept = (costs[0] - costs[1]) / (costs[0] - costs[2])
        print(
            f"| {name} | {' | '.join(f'{cost:.2f}' for cost in costs)} | {kept:.1%} |", flush=True
        )
    print("\nHousehold forecast:", rolling["forecast_error"]["household"])


def periods(*prices: tuple[int, int, float], otherwise: float) -> Spec:
    windows = [{"days": WEEKDAYS, "from_hour": a, "to_hour": b, "value": p} for a, b, p in prices]
    return {"periods": [*windows, {"value": otherwise}]}


CALTECH_TARIFF = periods((12, 18, 0.27), (8, 23, 0.09), otherwise=0.06)


def logs(data: Path, work: Path) -> None:
    garage = {
        "start": "2020-01-01T12:00",
        "timezone": "Europe/Oslo",
        "hours": 720,
        "grid": {"phase_limit_kw": 14.49},
        "tariff": {
            "buy": periods((6, 22, 0.16), otherwise=0.1),
            "demand_charge": {"price_per_kw": 5},
        },
        "evs": {
            "file": str(data / "sessions" / "norway_apartments_2018-2020.csv"),
            "where": {"Garage_ID": "G02"},
        },
    }
    caltech = {
        "start": "2021-09-01T00:00",
        "timezone": "America/Los_Angeles",
        "hours": 168,
        "grid": {"import_limit_kw": 50},
        "tariff": {"buy": CALTECH_TARIFF},
        "evs": {"file": str(data / "sessions" / "acn_caltech_2021.json")},
    }
    print("| Log | Run | Cost | Of it, the bill | Delivered, kWh | Short, kWh | Peak, kW |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, spec in {"G02": garage, "Caltech": caltech}.items():
        for options in (["--strategy", "immediate"], [], ["--foresight"]):
            run = summary_of(spec, work, *options)
            bill = run["costs"]["energy"] + run["costs"]["demand"]
            delivered_kwh = sum(car["charged_kwh"] for car in run["cars"])
            figures = run["objective"], bill, delivered_kwh, run["shortfall_kwh"], run["peak_kw"]
            cells = " | ".join(f"{figure:,.1f}" for figure in figures)
            print(f"| {name} | {' '.join(options) or 'rolling'} | {cells} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reading, month, logs)}
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_dir() or set(sys.argv[2:]) - set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for part in sys.argv[2:] or parts:
            parts[part](Path(sys.argv[1]).resolve(), Path(folder))
            print()
