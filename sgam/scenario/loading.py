"""From a scenario's path or name to the site and tariff it describes."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from sgam.business.tariff import Tariff
from sgam.component.devices import Battery, Car, Generator, Pv, Taper
from sgam.component.grid import LIMIT_KEYS, GridLimits
from sgam.component.quantities import PHASES, Floats
from sgam.component.site import Site
from sgam.component.timeline import Timeline
from sgam.errors import InputError
from sgam.scenario.calendar import Calendar
from sgam.scenario.document import Document, Key
from sgam.scenario.fields import Series, suggestion
from sgam.scenario.series import Quantity, on_slots
from sgam.scenario.spec import BatterySpec, EvSpec, ScenarioSpec, StorageSpec
from sgam.scenario.text import LAST_RESORT
from sgam.scenario.validation import refusal, validate
from sgam.shipped import shipped_scenarios

MAX_SLOTS = 1_000_000


@dataclass(frozen=True)
class Scenario:
    name: str
    spec: ScenarioSpec
    site: Site
    tariff: Tariff
    evs: tuple[EvSpec, ...]  # in the order of site.cars; their times have offsets
    notes: list[str]  # how files were read, and what is allowed but may not be meant


def find_scenario(path_or_name: str) -> Path:
    path, shipped = Path(path_or_name), shipped_scenarios()
    if path_or_name in shipped and not path.is_file():
        return shipped[path_or_name]
    if not path.exists():
        mend = suggestion(path_or_name, shipped) or "Check the path, or see `sgam scenarios`."
        raise InputError(f"{path_or_name}: no such file or shipped scenario. {mend}")
    return path


def load_scenario(path_or_name: str | Path) -> Scenario:
    document = Document(find_scenario(str(path_or_name)))
    return _Builder(document, validate(document)).scenario()


class _Builder:
    """Makes the checks that need the whole file, and reports all their findings at once."""

    def __init__(self, document: Document, spec: ScenarioSpec) -> None:
        self.document, self.spec = document, spec
        self.zone = ZoneInfo(spec.timezone)
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.timeline = self._timeline()
        self.calendar = Calendar(self.timeline)

    def scenario(self) -> Scenario:
        spec = self.spec
        self._check_ids()
        if self.document.encoding == LAST_RESORT:
            self._note([], "is not UTF-8, and was read as Windows-1252. Check its names.")
        evs = tuple(self._with_offsets(index, ev) for index, ev in enumerate(spec.evs))
        site = Site(
            timeline=self.timeline,
            limits=self._limits(),
            household_kw=np.array([self._load_kw(phase) for phase in PHASES]),
            pv=tuple(
                Pv(
                    id=pv.id,
                    phase=pv.phase,
                    available_kw=self._series(("pv", index, "power_kw"), pv.power_kw, "pv"),
                )
                for index, pv in enumerate(spec.pv)
            ),
            generators=tuple(Generator(**each.model_dump()) for each in spec.generators),
            batteries=tuple(_battery(battery) for battery in spec.batteries),
            cars=tuple(self._car(index, ev) for index, ev in enumerate(evs)),
            sockets=spec.sockets,
        )
        tariff = self._tariff()
        if self.problems:
            raise refusal(self.problems)
        return Scenario(spec.name or self.document.path.stem, spec, site, tariff, evs, self.notes)

    def _refuse(self, key: Key, text: str) -> None:
        self.problems.append(self.document.message(key, text))

    def _note(self, key: Key, text: str) -> None:
        self.notes.append(self.document.message(key, text))

    def _timeline(self) -> Timeline:
        hours, minutes = self.spec.hours, self.spec.step_minutes
        slots = hours * 60 / minutes
        if slots > MAX_SLOTS or hours > 24 * 366 * 100:
            self._refuse(["hours"], f"is too long: at most {MAX_SLOTS:,} slots. Shorten it.")
        elif not minutes.is_integer() or minutes > 1440:
            self._refuse(["step_minutes"], "must be whole minutes, from 1 to 1440.")
        elif abs(slots - round(slots)) > 1e-3 or round(slots) < 1:
            fitting = np.ceil(slots) * minutes / 60
            self._refuse(
                ["hours"],
                f"{hours:g} is no whole number of {minutes:g}-minute steps. Write {fitting:g}.",
            )
        start = self._instant(["start"], self.spec.start)
        if self.problems:
            raise refusal(self.problems)
        return Timeline(start, timedelta(minutes=minutes), round(slots), self.zone)

    def _instant(self, key: Key, time: datetime) -> datetime:
        if time.tzinfo:
            return time
        first, second = (time.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        if first.utcoffset() != second.utcoffset():
            shown = [t.isoformat(timespec="minutes") for t in (time, first, second)]
            real = first.astimezone(UTC).astimezone(self.zone).replace(tzinfo=None)
            self._refuse(
                key,
                f"{shown[0]} comes twice in {self.zone}, as the clocks go back. "
                f"Add its offset: {shown[1]} or {shown[2]}."
                if real == time
                else f"{shown[0]} does not exist in {self.zone}, as the clocks go forward. "
                f"Write a time that does, such as {real.isoformat(timespec='minutes')}.",
            )
        return datetime.fromisoformat(first.isoformat())

    def _with_offsets(self, index: int, ev: EvSpec) -> EvSpec:
        arrival = self._instant(("evs", index, "arrival"), ev.arrival)
        departure = self._instant(("evs", index, "departure"), ev.departure)
        if departure <= arrival:
            self._refuse(
                ("evs", index, "departure"),
                f"{departure:%Y-%m-%dT%H:%M} is not after the arrival, {arrival:%Y-%m-%dT%H:%M}. "
                "Write a later time; a stay overnight ends on the next day's date.",
            )
        return ev.model_copy(update={"arrival": arrival, "departure": departure})

    def _check_ids(self) -> None:
        seen: dict[str, str] = {}
        for section in ("pv", "generators", "batteries", "evs"):
            for index, device in enumerate(getattr(self.spec, section)):
                if device.id in seen:
                    self._refuse(
                        (section, index, "id"),
                        f"duplicate id: `{device.id}` is {seen[device.id]} already. "
                        "Give each device its own.",
                    )
                seen.setdefault(device.id, f"{section}[{index}]")

    def _series(self, key: Key, series: Series, quantity: Quantity) -> Floats:
        try:
            values, note = on_slots(series, quantity, self.calendar, self.document.path.parent)
        except InputError as error:
            self._refuse(key, str(error))
            return np.zeros(self.timeline.slots)
        if note:
            self._note(key, note)
        return values

    def _tariff(self) -> Tariff:
        spec = self.spec.tariff
        buy_per_kwh = self._series(("tariff", "buy"), spec.buy, "price")
        if spec.peak_days:
            surcharge_per_kwh = self.calendar.surcharge_per_kwh(spec.peak_days)
            buy_per_kwh = buy_per_kwh + surcharge_per_kwh
            if not surcharge_per_kwh.any():
                self._note(("tariff", "peak_days"), "adds nothing to any slot of the scenario.")
        charges = spec.demand_charge
        return Tariff(
            buy_per_kwh=buy_per_kwh,
            sell_per_kwh=self._series(("tariff", "sell"), spec.sell, "price"),
            demand_charges=tuple(
                self.calendar.demand_charges(charges if isinstance(charges, list) else [charges])
            ),
            self_consumption_per_kwh=spec.self_consumption_per_kwh,
            socket_cost_per_hour=spec.socket_cost_per_hour,
            valley_weight=spec.valley_weight,
        )

    def _load_kw(self, phase: str) -> Floats:
        series = getattr(self.spec.household.load_kw, phase)
        return self._series(("household", "load_kw", phase), series, "load")

    def _limits(self) -> GridLimits:
        grid = self.spec.grid
        limits = {k: self._series(("grid", k), getattr(grid, k), "limit") for k in LIMIT_KEYS}
        limits["phase_limit_kw"] = np.tile(limits["phase_limit_kw"], (3, 1))
        return GridLimits(**limits, unbalance_scope=grid.unbalance_scope)

    def _car(self, index: int, ev: EvSpec) -> Car:
        delay_minutes = ev.max_delay_minutes if ev.accepts_delay else 0
        stay = self.timeline.stay(ev.arrival, ev.departure, delay_minutes)
        if stay.first == stay.end:
            self._note(
                ("evs", index, "arrival"),
                f"{ev.id} stays for no whole slot of the scenario, so it cannot charge.",
            )
        if ev.mode == "block" and ev.max_discharge_kw:
            self._note(("evs", index, "max_discharge_kw"), "is ignored: a block has no V2G.")
        return Car(
            **_storage(ev),
            phase=ev.phase,
            max_discharge_kw=0.0 if ev.mode == "block" else ev.max_discharge_kw,
            stay=stay,
            target_kwh=ev.target_soc * ev.capacity_kwh,
            min_charge_kw=ev.min_charge_kw,
            mode=ev.mode,
            taper=Taper.of(ev.capacity_kwh, ev.max_charge_kw, **ev.taper.model_dump())
            if ev.taper
            else None,
            shortfall_cost_per_kwh=ev.shortfall_cost_per_kwh,
            delay_cost_per_hour=ev.delay_cost_per_hour,
            hard_target=ev.hard_target,
        )


def _storage(spec: StorageSpec) -> dict[str, Any]:
    """A start outside the SoC bounds widens that bound to the start."""
    return {
        "id": spec.id,
        "capacity_kwh": spec.capacity_kwh,
        "stored_kwh": spec.soc * spec.capacity_kwh,
        "lowest_kwh": min(spec.min_soc, spec.soc) * spec.capacity_kwh,
        "highest_kwh": max(spec.max_soc, spec.soc) * spec.capacity_kwh,
        "max_charge_kw": spec.max_charge_kw,
        "efficiency": spec.efficiency,
        "wear_cost_per_kwh": spec.wear_cost_per_kwh,
    }


def _battery(spec: BatterySpec) -> Battery:
    return Battery(
        **_storage(spec),
        phase=spec.phase,
        max_discharge_kw=spec.max_discharge_kw,
        final_kwh=(spec.soc if spec.final_soc is None else spec.final_soc) * spec.capacity_kwh,
    )
