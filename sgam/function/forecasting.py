"""Forecasts of household load and PV."""

from collections import defaultdict, deque
from typing import Protocol

import numpy as np

from sgam.component.quantities import Floats
from sgam.component.site import Site
from sgam.component.timeline import Timeline

_DAYS_REMEMBERED = 7
_PERSISTENCE_HOURS = 1.0  # how fast the latest reading's surprise fades
_DAYLIGHT_HOURS = (6.0, 20.0)  # assumed until a day of PV readings exists


class Forecaster(Protocol):
    def observe(self, household_kw: Floats, pv_available_kw: dict[str, float]) -> None:
        """Take one slot's readings."""

    def predict(self, first: int, slots: int) -> tuple[Floats, dict[str, Floats]]:
        """Household load and each array's available power, from the slot observed last."""


class Foresight:
    """Knows the future."""

    def __init__(self, site: Site) -> None:
        self._household_kw, self._pv = site.household_kw, site.pv

    def observe(self, household_kw: Floats, pv_available_kw: dict[str, float]) -> None:
        """Readings add nothing to what it knows."""

    def predict(self, first: int, slots: int) -> tuple[Floats, dict[str, Floats]]:
        part = slice(first, first + slots)
        return self._household_kw[:, part], {pv.id: pv.available_kw[part] for pv in self._pv}


class RecentDays:
    """The mean of the same time on recent days, drawn towards the latest reading."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._day = timeline.slots_in(24)
        remembered = _DAYS_REMEMBERED * self._day + 1
        self._household: deque[Floats] = deque(maxlen=remembered)
        self._pv: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=remembered))

    def observe(self, household_kw: Floats, pv_available_kw: dict[str, float]) -> None:
        self._household.append(household_kw)
        for pv_id, available_kw in pv_available_kw.items():
            self._pv[pv_id].append(available_kw)

    def predict(self, first: int, slots: int) -> tuple[Floats, dict[str, Floats]]:
        loads_kw = [self._load_kw(history, slots) for history in np.array(self._household).T]
        return np.array(loads_kw), {
            pv_id: self._pv_kw(np.array(history), first, slots)
            for pv_id, history in self._pv.items()
        }

    def _load_kw(self, history_kw: Floats, slots: int) -> Floats:
        usual_kw = np.nan_to_num(self._usual_kw(history_kw, slots), nan=float(history_kw.mean()))
        # A kettle does not boil at the same minute each day.
        width = self._timeline.slots_in(1) // 2 * 2 + 1
        usual_kw = np.convolve(
            np.pad(usual_kw, width // 2, "edge"), np.ones(width) / width, "valid"
        )
        return np.maximum(self._from_latest(usual_kw, history_kw[-1]), min(0, history_kw.min()))

    def _pv_kw(self, history_kw: Floats, first: int, slots: int) -> Floats:
        known = len(history_kw)
        sun = self._daylight(first + 1 - known, known - 1 + slots)
        # Readings at dawn alone say little about noon, so they count for no more than they are.
        peak_kw = history_kw.sum() / max(sun[:known].sum(), 0.5)
        usual_kw = self._usual_kw(history_kw, slots)
        usual_kw = np.where(np.isnan(usual_kw), peak_kw * sun[known - 1 :], usual_kw)
        return self._from_latest(usual_kw, history_kw[-1]).clip(0) * (usual_kw > 0)

    def _usual_kw(self, history_kw: Floats, slots: int) -> Floats:
        """For each slot from now, the mean of earlier readings at its time of day, or NaN."""
        earlier_kw = history_kw[:-1]
        time_of_day = np.arange(-len(earlier_kw), 0) % self._day
        count = np.bincount(time_of_day, minlength=self._day)
        total_kw = np.bincount(time_of_day, earlier_kw, minlength=self._day)
        mean_kw = np.where(count > 0, total_kw / count.clip(1), np.nan)
        return mean_kw[np.arange(slots) % self._day]

    def _from_latest(self, usual_kw: Floats, latest_kw: float) -> Floats:
        hours_ahead = np.arange(len(usual_kw)) * self._timeline.step_hours
        fading: Floats = np.exp(-hours_ahead / _PERSISTENCE_HOURS)
        return usual_kw + float(latest_kw - usual_kw[0]) * fading

    def _daylight(self, first: int, slots: int) -> Floats:
        start = self._timeline.time(first)
        hour = start.hour + start.minute / 60 + (np.arange(slots) + 0.5) * self._timeline.step_hours
        dawn, dusk = _DAYLIGHT_HOURS
        progress = (hour % 24 - dawn) / (dusk - dawn)
        return np.where((progress > 0) & (progress < 1), np.sin(np.pi * progress) ** 2, 0.0)
