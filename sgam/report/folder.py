"""The run folder. docs/runs.md describes its files."""

import csv
import json
import re
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from types import TracebackType
from typing import IO, Any, NamedTuple, Self

from sgam.communication.envelope import Envelope
from sgam.communication.trace import to_line
from sgam.component.quantities import Wiring
from sgam.errors import InputError

FOLDER_VERSION = 1
SCHEDULE = "schedule.csv"
SUMMARY = "summary.json"
TRACE = "trace.jsonl"
SCENARIO = "scenario.resolved.yaml"
_FILES = (SUMMARY, SCHEDULE, TRACE, SCENARIO)


class Row(NamedTuple):
    device: str
    phase: Wiring
    power_kw: float
    soc: float | None


def refuse_to_overwrite(path: Path, *, force: bool) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"--out {path}: is a file. Name a folder.")
    if not force and (taken := [name for name in _FILES if (path / name).exists()]):
        raise InputError(
            f"--out {path}: already holds {taken[0]}. "
            "Name another folder, or add --force to replace the run."
        )


def new_default_folder(scenario_name: str) -> Path:
    name = re.sub(r"[^\w-]+", "-", scenario_name).strip("-")[:40] or "run"
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in count(1):
        path = Path("runs", stem if number == 1 else f"{stem}-{number}")
        path.parent.mkdir(exist_ok=True)
        with suppress(FileExistsError):
            path.mkdir()
            break
    return path


def read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError:
        summary = None
    if not isinstance(summary, dict):
        raise InputError(
            f"{path}: is no JSON object. Restore it, or remove it to check the trace alone."
        )
    if summary.get("version", FOLDER_VERSION) != FOLDER_VERSION:
        raise InputError(
            f"{path}: has format version {summary['version']}, and this sgam reads "
            f"{FOLDER_VERSION}. Upgrade sgam."
        )
    return summary


class RunFolder:
    """Each finished step is on disk, and summary.json says how the run ended."""

    def __init__(
        self, path: Path, scenario_yaml: str, heading: dict[str, Any], *, force: bool
    ) -> None:
        self.path = path
        self.messages = 0
        self._summary = {"version": FOLDER_VERSION, "status": "running", **heading}
        self._steps_done = 0
        self._files = ExitStack()
        self._trace: IO[str] | None = None
        path.mkdir(parents=True, exist_ok=True)
        for name in _FILES if force else ():
            (path / name).unlink(missing_ok=True)
        self._schedule = self._create(SCHEDULE)
        self._rows = csv.writer(self._schedule, lineterminator="\n")
        self._rows.writerow(["time", *Row._fields])
        (path / SCENARIO).write_text(scenario_yaml, encoding="utf-8")
        self._write_summary()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._files.close()
        if self._summary["status"] == "running":
            ending = {"status": "failed", "error": str(error)}
            self._summary |= {"status": "interrupted"} if kind is KeyboardInterrupt else ending
        self._summary["steps_done"] = self._steps_done
        self._write_summary()

    def write_message(self, message: Envelope) -> None:
        self._trace = self._trace or self._create(TRACE)
        self._trace.write(to_line(message))
        self.messages += 1

    def write_step(self, time: datetime, rows: Iterable[Row]) -> None:
        self._rows.writerows(
            (
                time.isoformat(),
                _as_text(row.device),
                row.phase,
                f"{round(row.power_kw, 6) + 0.0:.6f}",
                "" if row.soc is None else f"{abs(row.soc):.4f}",
            )
            for row in rows
        )
        self._steps_done += 1
        if self._trace:
            self._trace.flush()
        self._schedule.flush()

    def finish(self, results: dict[str, Any]) -> dict[str, Any]:
        self._summary |= {"status": "done", **results}
        return self._summary

    def _create(self, name: str) -> IO[str]:
        # "x": of two runs that race for one folder, the second stops here.
        return self._files.enter_context((self.path / name).open("x", encoding="utf-8", newline=""))

    def _write_summary(self) -> None:
        draft = self.path / f".{SUMMARY}.tmp"
        draft.write_text(json.dumps(self._summary, indent=2) + "\n", encoding="utf-8")
        draft.replace(self.path / SUMMARY)


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
