"""A long trace: the time to open its page, and the memory to stream it.

python -m benchmarks.long_trace
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from tools.browser import chromium, show_report

SGAM = Path(sys.executable).with_name("sgam")


def lengthen(folder: Path, day: list[str], days: int) -> int:
    """The same day again and again, each with its own ids."""
    with (folder / "trace.jsonl").open("w") as file:
        for number in range(days):
            text = "".join(day)
            for date in (datetime(2025, 6, 12), datetime(2025, 6, 11)):
                later = date + timedelta(days=number)
                text = text.replace(f"{date:%Y-%m-%d}T", f"{later:%Y-%m-%d}@")
            file.write(text.replace("@", "T").replace("#", f"#{number}-"))
    return days * len(day)


def measure(*words: str | Path) -> str:
    began = time.perf_counter()
    process = subprocess.Popen([SGAM, *words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"sgam {words[0]} failed.")
    return f"{time.perf_counter() - began:.1f} s, {usage.ru_maxrss / 1000:.0f} MB"


def main(folder: Path) -> None:
    measure("run", "household", "--transport", "local", "--out", folder)
    day = (folder / "trace.jsonl").read_text().splitlines(keepends=True)
    assert json.loads(day[0])["time"].startswith("2025-06-11")
    print("| Messages | `trace show` | `trace check` | `report` | Page | Opens in | × first |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    first_s = None
    with chromium() as browser:
        for days in (1, -(-200_000 // len(day))):
            cells = [f"{lengthen(folder, day, days):,}"]
            cells += [measure("trace", verb, folder) for verb in ("show", "check")]
            cells += [measure("report", folder, "--no-open")]
            page, began = browser.new_page(), time.perf_counter()
            show_report(page, folder)
            seconds = time.perf_counter() - began
            first_s = first_s or seconds
            cells += [f"{(folder / 'report.html').stat().st_size / 1e6:.1f} MB", f"{seconds:.1f} s"]
            print(f"| {' | '.join(cells)} | {seconds / first_s:.1f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        main(Path(work))
