"""Small scenarios, and ways to run them."""

import csv
import itertools
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

SGAM = str(Path(sys.executable).with_name("sgam"))
ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason=f"the public data files are not in {DATA}"
)


def at(hour, minute=0):
    return f"2025-06-{11 + hour // 24}T{hour % 24:02}:{minute:02}"


def site(hours=4, buy=0.3, **keys):
    """Hourly slots from midnight, so that kW and kWh are the same figure."""
    tariff = {"buy": buy} | keys.pop("tariff", {})
    return {"start": at(0), "hours": hours, "step_minutes": 60, "tariff": tariff} | keys


def car(id="car", needs_kwh=10, arrives=0, leaves=4, **keys):
    """A lossless car of 100 kWh that comes half full."""
    return {
        "id": id,
        "arrival": at(arrives),
        "departure": at(leaves),
        "capacity_kwh": 100,
        "soc": 0.5,
        "target_soc": 0.5 + needs_kwh / 100,
        "max_charge_kw": 7,
        "efficiency": 1,
    } | keys


def battery(**keys):
    return {
        "id": "battery",
        "capacity_kwh": 10,
        "soc": 0.5,
        "max_charge_kw": 5,
        "max_discharge_kw": 5,
        "efficiency": 1,
    } | keys


def sgam(*words, **options):
    command = [SGAM, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


# A range for each worker, below those that the system hands out, so that no other takes a port.
_PORTS = itertools.count(20_000 + 500 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]))


def free_port():
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", next(_PORTS))) as listener:
            return listener.getsockname()[1]


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


class Results:
    """A run folder, read without the product's code."""

    def __init__(self, path):
        self.path = Path(path)
        self.summary = json.loads((self.path / "summary.json").read_text())
        with (self.path / "schedule.csv").open(newline="", encoding="utf-8-sig") as file:
            self.rows = list(csv.DictReader(file))

    def messages(self, type=None):
        lines = (self.path / "trace.jsonl").read_text().splitlines()
        return [each for each in map(json.loads, lines) if type in (None, each["type"])]

    def power_kw(self, device):
        return [float(row["power_kw"]) for row in self.rows if row["device"] == device]
