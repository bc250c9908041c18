"""A year, a large car park, a study and a neighbourhood, each as a whole command.

python -m benchmarks.scale DATA [year | cars | sweep | rates ...]

The folder holds the downloads that tests/sgam/scenario/test_real_files.py names.
"""

import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import yaml

from benchmarks.fleets import building
from benchmarks.printing import print_row
from benchmarks.real_data import BATTERY, PV, SGAM, house

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Watched(NamedTuple):
    seconds: float
    cpu_s: float
    memory_mb: list[tuple[int, float]]  # of the command alone, with schedule.csv's size by then


def watched(work: Path, *words: object) -> Watched:
    began, samples, cpu_s, schedule = time.perf_counter(), [], 0.0, work / "out" / "schedule.csv"
    process = psutil.Popen([SGAM, *map(str, words), "--out", "out", "--force"], cwd=work, **QUIET)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess, FileNotFoundError):
            cpu_s = sum(process.cpu_times()[:2])
            samples.append((schedule.stat().st_size, process.memory_info().rss / 1e6))
        time.sleep(0.25)
    if process.returncode:
        sys.exit(f"sgam {' '.join(map(str, words))} failed with status {process.returncode}.")
    return Watched(time.perf_counter() - began, cpu_s, samples)


def run(work: Path, spec: dict[str, Any], *options: object) -> tuple[Watched, dict[str, Any]]:
    (work / "run.yaml").write_text(yaml.safe_dump(spec))
    seen = watched(work, "run", "run.yaml", *options)
    return seen, json.loads((work / "out" / "summary.json").read_text())


@contextmanager
def prosody(work: Path, spec: dict[str, Any]) -> Iterator[psutil.Popen]:
    (work / "run.yaml").write_text(yaml.safe_dump(spec))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    configure = [SGAM, "server", "config", "run.yaml", "--host", f"localhost:{port}"]
    subprocess.run(configure, cwd=work, check=True, **QUIET)
    server = psutil.Popen(["prosody", "-F", "--config", work / "xmpp" / "prosody.cfg.lua"], **QUIET)
    try:
        while not any(each.status == "LISTEN" for each in server.net_connections()):
            time.sleep(0.1)
        yield server
    finally:
        server.kill()
        server.wait()


def full_house(data: Path, days: int) -> dict[str, Any]:
    more = {"household": {"yearly_kwh": 4500}, "batteries": [BATTERY], "pv": [PV]}
    return house(data, datetime(2024, 1, 1), days) | more


def year(data: Path, work: Path) -> None:
    print(
        "| House with | Cost | On arrival | Seconds | Planning, s | Plans | Messages "
        "| Rules broken | MB by quarter | Peak |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
    whole = full_house(data, 366)
    for name, spec in {
        "A car": whole | {"batteries": [], "pv": []},
        "And a battery and PV": whole,
    }.items():
        seen, summary = run(work, spec, "--transport", "local")
        size = seen.memory_mb[-1][0]
        stepping = [(done, mb) for done, mb in seen.memory_mb if done < size]
        by_quarter = (max(mb for done, mb in stepping if 4 * done // size == n) for n in range(4))
        print_row(
            name,
            *(f"{each['objective']:,.2f}" for each in (summary, summary["on_arrival"])),
            f"{seen.seconds:.0f}",
            f"{summary['solve_seconds']:.0f}",
            f"{summary['plans']:,}",
            f"{summary['messages']:,}",
            len(summary["broken_rules"]),
            ", ".join(f"{mb:.0f}" for mb in by_quarter),
            f"{max(mb for _, mb in seen.memory_mb):.0f}",
        )
        (work / "out" / "schedule.csv").unlink()


def cars(_data: Path, work: Path) -> None:
    print("| Cars | Server | Seconds | × first | Planning, s | Messages | Rules broken | MB |")
    print("|--:|---|--:|--:|--:|--:|--:|--:|")
    first_s = None
    for count, server in ((100, "Prosody"), (1000, "Prosody"), (100, "embedded")):
        if server == "embedded":
            seen, summary = run(work, building(count))
        else:
            with prosody(work, building(count)):
                seen, summary = run(work, building(count), "--accounts", "xmpp/accounts.json")
        first_s = first_s or seen.seconds
        print_row(
            f"{count:,}",
            server,
            f"{seen.seconds:.0f}",
            f"{seen.seconds / first_s:.1f}",
            f"{summary['solve_seconds']:.0f}",
            f"{summary['messages']:,}",
            len(summary["broken_rules"]),
            f"{max(mb for _, mb in seen.memory_mb):.0f}",
        )


def sweep(_data: Path, work: Path) -> None:
    """The shipped study of 100 variants, with the agents and without."""
    study = yaml.safe_load(Path("scenarios/studies/hosting.yaml").read_text())
    print("| Work | One worker, s | Two, s | Times faster |\n|---|--:|--:|--:|")
    for command in ("run", "plan"):
        (work / "study.yaml").write_text(yaml.safe_dump(study | {"command": command}))
        one, two = (watched(work, "sweep", "study.yaml", "--workers", n).seconds for n in (1, 2))
        print_row(f"100 variants by `{command}`", f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}")
    one, two = (_plain_runs_s(work, at_once) for at_once in (1, 2))
    print_row("Eight plain runs, without dask", f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}")


def _plain_runs_s(work: Path, at_once: int) -> float:
    """What the machine itself gains from a second process."""

    def run_one(number: int) -> None:
        words = ["run", "apartment", "--transport", "local", "--out", f"{at_once}-{number}"]
        subprocess.run([SGAM, *words], cwd=work, check=True, **QUIET)

    began = time.perf_counter()
    with ThreadPoolExecutor(at_once) as pool:
        list(pool.map(run_one, range(8)))
    return time.perf_counter() - began


def rates(data: Path, work: Path) -> None:
    """What one more house costs in a day, as the difference between two neighbourhoods."""
    alone, totals = full_house(data, 2), []
    for count in (5, 25):
        own = {key: alone[key] for key in ("grid", "household", "pv", "batteries", "evs")}
        sites = [
            own
            | {"id": f"house-{n}"}
            | {key: [own[key][0] | {"id": f"{key}-{n}"}] for key in ("pv", "batteries", "evs")}
            for n in range(count)
        ]
        spec = {key: value for key, value in alone.items() if key not in own}
        spec |= {"start": "2024-01-01T12:00", "hours": 24, "sites": sites}
        with prosody(work, spec) as server:
            seen, summary = run(work, spec, "--accounts", "xmpp/accounts.json")
            server_s, server_mb = sum(server.cpu_times()[:2]), server.memory_info().rss / 1e6
        with (work / "out" / "trace.jsonl").open() as lines:
            ends = [(m["sender"], m["recipient"]) for m in map(json.loads, lines)]
        totals.append(
            {
                "Agents": len(summary["agents"]),
                "Messages": len(ends),
                "Of them, without the clock": sum("clock" not in pair for pair in ends),
                "Of them, with the DSO or the market": sum(
                    "clock" not in pair and bool({"dso", "market"} & set(pair)) for pair in ends
                ),
                "Plans": summary["plans"],
                "Agents' processor time, s": seen.cpu_s,
                "Of it, planning, s": summary["solve_seconds"],
                "Prosody's processor time, s": server_s,
                "Agents' memory, MB": max(mb for _, mb in seen.memory_mb),
                "Prosody's memory, MB": server_mb,
            }
        )
    print("| One house, one day | |\n|---|--:|")
    for name in totals[0]:
        print_row(name, f"{(totals[1][name] - totals[0][name]) / 20:,.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (year, cars, sweep, rates)}
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_dir() or set(sys.argv[2:]) - set(parts):
        sys.exit(__doc__)
    for part in sys.argv[2:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[part](Path(sys.argv[1]).resolve(), Path(folder))
        print()
