"""Time and memory of whole commands, and what the society costs over a bare plan.

python benchmarks/society.py [SCENARIO ...]
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

SGAM = Path(sys.executable).with_name("sgam")
COMMANDS = (["plan"], ["run", "--foresight"], ["run"])
REPEATS = 3


class Sample(NamedTuple):
    seconds: float
    memory_mb: float  # the command and its server together
    summary: dict[str, Any]


def measure(words: list[str]) -> Sample:
    with tempfile.TemporaryDirectory() as out:
        began, memory_mb = time.perf_counter(), 0.0
        process = psutil.Popen(
            [SGAM, *words, "--out", out], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children()]
                memory_mb = max(memory_mb, sum(each.memory_info().rss for each in family) / 1e6)
            time.sleep(0.05)
        seconds = time.perf_counter() - began
        if process.returncode:
            sys.exit(f"sgam {' '.join(words)} failed with status {process.returncode}.")
        return Sample(seconds, memory_mb, json.loads(Path(out, "summary.json").read_text()))


def main() -> None:
    print("| Scenario | Command | Cost | On arrival | Seconds | × plan | MB | Plans | Messages |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for scenario in sys.argv[1:] or ["household", "seven-kw", "apartment"]:
        plan_seconds = None
        for command in COMMANDS:
            samples = [measure([*command, scenario]) for _ in range(REPEATS)]
            seconds = statistics.median(sample.seconds for sample in samples)
            plan_seconds = plan_seconds or seconds
            summary = samples[0].summary
            cells = (
                summary["scenario"],
                f"`{' '.join(command)}`",
                f"{summary['objective']:.2f}",
                f"{summary['on_arrival']['objective']:.2f}",
                f"{seconds:.1f}",
                f"{seconds / plan_seconds:.1f}",
                f"{max(sample.memory_mb for sample in samples):.0f}",
                str(summary.get("plans", 1)),
                f"{summary.get('messages', 0):,}",
            )
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
