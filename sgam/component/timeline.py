"""Equal slots of elapsed time. All arithmetic is in UTC, so clock changes cannot bend it."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo


class Stay(NamedTuple):
    """A car's stay in slots: it may have power from `first` up to, but not in, `end`."""

    first: int
    due: float  # the stated departure, which may fall inside a slot
    end: int


@dataclass(frozen=True)
class Timeline:
    start: datetime
    step: timedelta
    slots: int
    zone: ZoneInfo

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", self.start.astimezone(UTC))

    @property
    def step_hours(self) -> float:
        return self.step / timedelta(hours=1)

    def time(self, slot: int) -> datetime:
        """A slot's start, with the offset that the zone has then."""
        local = (self.start + slot * self.step).astimezone(self.zone)
        return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)

    def slot_at(self, time: datetime) -> int:
        return (time - self.start) // self.step

    def slots_in(self, hours: float) -> int:
        return max(1, round(hours / self.step_hours))

    def window(self, first: int, slots: int) -> "Timeline":
        return replace(self, start=self.start + first * self.step, slots=slots)

    def stay(self, arrival: datetime, departure: datetime, max_delay_minutes: float) -> Stay:
        """The whole slots between arrival and the latest departure."""
        latest = departure.astimezone(UTC) + timedelta(minutes=max_delay_minutes)
        first = min(max(0, -((self.start - arrival) // self.step)), self.slots)
        end = max(first, min(self.slots, self.slot_at(latest)))
        return Stay(first, (departure - self.start) / self.step, end)
