"""What the parts of the loader share: the file, its timeline, and what has been found so far."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from sgam.component.quantities import PHASES, Floats
from sgam.component.timeline import Timeline
from sgam.errors import InputError
from sgam.scenario.calendar import Calendar
from sgam.scenario.document import Document, Key
from sgam.scenario.fields import Load, LoadSpec, Series
from sgam.scenario.files.reader import Quantity
from sgam.scenario.limits import MAX_SLOTS
from sgam.scenario.series import on_slots
from sgam.scenario.spec import ScenarioSpec
from sgam.scenario.validation import refusal


def spread_kw(total_kw: Floats, shares: Sequence[float]) -> Floats:
    return np.outer(np.divide(shares, sum(shares)), total_kw).round(9)


class Context:
    """Collects the faults that need the whole file, so that all are reported at once."""

    def __init__(self, document: Document, spec: ScenarioSpec) -> None:
        self.document, self.spec, self.folder = document, spec, document.path.parent
        self.zone = ZoneInfo(spec.timezone)
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.timeline = self._timeline()
        self.calendar = Calendar(self.timeline)

    def refuse(self, key: Key, text: str) -> None:
        self.problems.append(self.document.message(key, text))

    def note(self, key: Key, text: str) -> None:
        self.notes.append(self.document.message(key, text))

    def stop_at_problems(self) -> None:
        if self.problems:
            raise refusal(list(dict.fromkeys(self.problems)))

    @contextmanager
    def at(self, key: Key) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.refuse(key, str(error))

    def series(self, key: Key, series: Series, quantity: Quantity) -> Floats:
        values: Floats = np.zeros(self.timeline.slots)
        with self.at(key):
            values, note = on_slots(series, quantity, self.calendar, self.folder)
            if note:
                self.note(key, note)
        return values

    def load_kw(self, key: Key, load: Load, shares: Sequence[float] = (1, 1, 1)) -> Floats:
        if isinstance(load, LoadSpec):
            return np.array([self.series((*key, p), getattr(load, p), "load") for p in PHASES])
        return spread_kw(self.series(key, load, "load"), shares)

    def _timeline(self) -> Timeline:
        hours, minutes = self.spec.hours, self.spec.step_minutes
        slots = hours * 60 / minutes
        if slots > MAX_SLOTS or hours > 24 * 366 * 100:
            self.refuse(["hours"], f"is too long: at most {MAX_SLOTS:,} slots. Shorten it.")
        elif not minutes.is_integer() or minutes > 1440:
            self.refuse(["step_minutes"], "must be whole minutes, from 1 to 1440.")
        elif abs(slots - round(slots)) > 1e-3 or round(slots) < 1:
            fitting = np.ceil(slots) * minutes / 60
            self.refuse(
                ["hours"],
                f"{hours:g} is no whole number of {minutes:g}-minute steps. Write {fitting:g}.",
            )
        start = self.instant(["start"], self.spec.start)
        self.stop_at_problems()
        return Timeline(start, timedelta(minutes=minutes), round(slots), self.zone)

    def instant(self, key: Key, time: datetime) -> datetime:
        if time.tzinfo:
            return time
        first, second = (time.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        if first.utcoffset() != second.utcoffset():
            shown = [t.isoformat(timespec="minutes") for t in (time, first, second)]
            real = first.astimezone(UTC).astimezone(self.zone).replace(tzinfo=None)
            self.refuse(
                key,
                f"{shown[0]} comes twice in {self.zone}, as the clocks go back. "
                f"Add its offset: {shown[1]} or {shown[2]}."
                if real == time
                else f"{shown[0]} does not exist in {self.zone}, as the clocks go forward. "
                f"Write a time that does, such as {real.isoformat(timespec='minutes')}.",
            )
        return datetime.fromisoformat(first.isoformat())
