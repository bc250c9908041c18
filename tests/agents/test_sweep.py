"""`sgam sweep` on real dask workers."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml

import sgam as api
from tests.helpers import SGAM, car, free_port, listens, site, wait_until

DASK = str(Path(sys.executable).with_name("dask"))
SITE = site(buy=[0.4, 0.1, 0.2, 0.3], evs=[car(needs_kwh=4, max_charge_kw=4)])


@pytest.fixture
def start(tmp_path):
    processes = []

    def start(*words, **options):
        keys = {"stderr": subprocess.STDOUT, "text": True, "start_new_session": True} | options
        with (tmp_path / f"{len(processes)}.log").open("w") as log:
            processes.append(subprocess.Popen(list(map(str, words)), stdout=log, **keys))
        return processes[-1]

    yield start
    for process in (each for each in processes if each.poll() is None):
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def study_in(folder, scenario, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "site.yaml").write_text(yaml.safe_dump(scenario))
    (folder / "study.yaml").write_text(yaml.safe_dump({"scenario": "site.yaml"} | keys))
    return folder / "study.yaml"


def table_in(out):
    with (out / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def journal_in(out):
    path = out / "results.jsonl"
    return path.read_text().splitlines() if path.exists() else []


def test_a_sweep_outlives_a_killed_worker_a_bad_variant_and_an_interruption(tmp_path, start):
    prices = [0.1 * number for number in range(1, 21)]
    vary = {"tariff.buy": ["dear", *prices]}
    study, out = (
        study_in(tmp_path, SITE | {"hours": 96}, vary=vary, strategies="llf"),
        tmp_path / "out",
    )
    words = "sweep", study, "--out", out, "--workers", 2
    sweep = start(SGAM, *words)
    wait_until(lambda: len(journal_in(out)) >= 2, 120)
    os.killpg(sweep.pid, signal.SIGINT)
    assert sweep.wait(60) == 130
    assert {row["status"] for row in table_in(out)} >= {"done", "open"}
    before = journal_in(out)

    sweep = start(SGAM, *words)
    wait_until(lambda: len(journal_in(out)) >= len(before) + 2, 120)
    family = [psutil.Process(sweep.pid), *psutil.Process(sweep.pid).children(recursive=True)]
    listening = {c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    max(family[1:], key=lambda each: each.memory_info().rss).kill()
    assert sweep.wait(180) == 1
    assert "Traceback" not in (tmp_path / "0.log").read_text() + (tmp_path / "1.log").read_text()
    bad, *good = table_in(out)
    assert "site.yaml:" in bad["error"]
    assert "tariff.buy" in bad["error"]
    assert [float(row["objective"]) for row in good] == pytest.approx([4 * p for p in prices])
    assert journal_in(out)[: len(before)] == before
    assert sum(json.loads(line)["status"] == "done" for line in journal_in(out)) == len(prices)


def test_a_cluster_needs_none_of_the_clients_files(tmp_path, start):
    """The files are removed once the client has read them, before there is any worker."""
    client, elsewhere, out = tmp_path / "client", tmp_path / "elsewhere", tmp_path / "out"
    vary = {"tariff.buy": [{"file": "day.csv"}, {"file": "night.csv"}]}
    study = study_in(client, SITE, vary=vary, strategies=["optimal", "immediate"])
    for name, prices in {"day": (4, 1, 2, 3), "night": (9, 8, 7, 5)}.items():
        rows = "".join(f"2025-06-11 0{hour}:00,0.{p}\n" for hour, p in enumerate(prices))
        (client / f"{name}.csv").write_text(f"time,EUR/kWh\n{rows}")
    elsewhere.mkdir()
    port, local = free_port(), ("--host", "127.0.0.1", "--no-dashboard")
    local += ("--dashboard-address", "127.0.0.1:0")
    start(DASK, "scheduler", "--port", port, *local, cwd=elsewhere)
    wait_until(lambda: listens(port))
    address = f"tcp://127.0.0.1:{port}"
    sweep = start(SGAM, "sweep", study, "--out", out, "--scheduler", address, "--keep")
    wait_until(lambda: "no worker yet" in (tmp_path / "1.log").read_text())
    for file in client.iterdir():
        file.unlink()
    start(DASK, "worker", address, "--nthreads", 2, "--no-nanny", *local, cwd=elsewhere)
    assert sweep.wait(120) == 0, (tmp_path / "1.log").read_text()
    assert (tmp_path / "1.log").read_text().count("tariff.buy: read night.csv as") == 1
    rows = table_in(out)
    assert [float(row["objective"]) for row in rows] == pytest.approx([0.4, 1.6, 2.0, 3.6])
    kept = api.open_run(out / "variants" / rows[2]["variant"])
    assert list(kept.schedule["power_kw"]) == [0, 0, 0, 4]
    assert len(kept.trace(type="proposal")) == 1
