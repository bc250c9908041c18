"""All that the controller knows: what messages told it, and what it has decided."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from sgam.business.tariff import DemandCharge, Tariff
from sgam.component.devices import Battery, Car, Generator, Pv
from sgam.component.grid import GridLimits
from sgam.component.quantities import IDLE_KW, WIRINGS, Floats
from sgam.component.schedule import Schedule
from sgam.component.site import Site
from sgam.component.timeline import Stay, Timeline
from sgam.function.planning.problem import Problem
from sgam.function.planning.reserves import battery_reserve, car_reserve
from sgam.information.base import Payload
from sgam.information.flexibility import BatteryOffer, ChargingWish, EvOffer
from sgam.information.negotiation import DelayOffer
from sgam.information.outlook import Forecast, PriceList
from sgam.information.readings import (
    BatteryStatus,
    EvStatus,
    GeneratorStatus,
    MeterReading,
    PvStatus,
    StorageStatus,
)

_HORIZON_HOURS = 36
_LONGEST_HORIZON_HOURS = 7 * 24
_MOST_HORIZON_SLOTS = 1500  # keeps every series message well inside a 256 KiB stanza


class Knowledge:
    def __init__(self, timeline: Timeline, sockets: int | None, *, foresight: bool) -> None:
        self.timeline, self._sockets, self._foresight = timeline, sockets, foresight
        self.slot = 0
        self.news: list[str] = []  # what has happened that the plan in force knows nothing of
        self.household_kw: Floats = np.zeros(3)
        self._peaks_kw: dict[str, float] = {}  # so far, by the demand charge's name
        self._charges: tuple[DemandCharge, ...] = ()  # of the latest price list
        self._charges_from = 0
        self._next_publication: datetime | None = None
        self.pv: dict[str, PvStatus] = {}
        self.generators: dict[str, Generator] = {}
        self.batteries: dict[str, Battery] = {}
        self.cars: dict[str, Car] = {}  # their stays count from the timeline's start
        self.plugged_in: set[str] = set()
        self._departures: dict[str, datetime] = {}  # as agreed with each user
        self._last_active: dict[str, int] = {}

    def begin_slot(self, slot: int, reports: list[tuple[str, Payload]]) -> None:
        """Take in one slot's reports, each with the id of the device it is about."""
        self.slot = slot
        if self._next_publication and self.timeline.time(slot) >= self._next_publication:
            self.news.append("the market has published prices")
            self._next_publication = None
        wishes = {i: body for i, body in reports if isinstance(body, ChargingWish)}
        self.household_kw = np.zeros(3)
        for device_id, body in reports:
            if isinstance(body, MeterReading):
                self.household_kw += body.measured.active_kw
            elif isinstance(body, PvStatus | GeneratorStatus | StorageStatus):
                self.household_kw -= body.measured.active_kw
            self._learn(device_id, body, wishes)

    def _learn(self, device_id: str, body: Payload, wishes: dict[str, ChargingWish]) -> None:
        match body:
            case EvOffer():
                wish = wishes[device_id]  # it comes in the same slot
                self.cars[device_id] = body.car(device_id, wish, self.timeline)
                self._departures[device_id] = wish.departure
                self.news.append(f"{device_id} wants to charge")
            case BatteryOffer():
                self.batteries[device_id] = body.battery(device_id)
            case PvStatus():
                self.pv[device_id] = body
            case GeneratorStatus():
                self.generators[device_id] = body.generator(device_id)
            case BatteryStatus():
                self.batteries[device_id] = self.batteries[device_id].at_soc(body.soc)
            case EvStatus(plugged_in=True):
                self.plugged_in.add(device_id)
                self.cars[device_id] = self.cars[device_id].at_soc(body.soc)
            case EvStatus():
                self.plugged_in.discard(device_id)
                del self.cars[device_id], self._departures[device_id]
                self._last_active.pop(device_id, None)

    def commit(self, commanded: Schedule) -> None:
        """Carry over what this slot decided: phases, running blocks and the peak."""
        net_kw = float(self.household_kw.sum() + commanded.devices_kw().sum())
        for charge in self._charges:
            if charge.applies[self.slot - self._charges_from :][:1].any():
                self._peaks_kw[charge.name] = max(self._peaks_kw.get(charge.name, 0.0), net_kw)
        for car_id, power_kw in commanded.power_kw.items():
            if car_id in self.cars and abs(power_kw[0]) > IDLE_KW:
                self._last_active[car_id] = self.slot
                if self.cars[car_id].phase == "auto":
                    phase = WIRINGS[commanded.wiring[car_id][0]]
                    self.cars[car_id] = replace(self.cars[car_id], phase=phase)

    def with_peaks_paid(self, tariff: Tariff) -> Tariff:
        """A peak that was reached already costs nothing more."""
        charges = (
            replace(each, above_kw=max(each.above_kw, self._peaks_kw.get(each.name, 0.0)))
            for each in tariff.demand_charges
        )
        return replace(tariff, demand_charges=tuple(charges))

    def delays_to_offer(self, problem: Problem, schedule: Schedule) -> dict[str, DelayOffer]:
        """For each car that a plan keeps past the time agreed with its user."""
        offers = {}
        for car in problem.site.cars:
            if (active := schedule.active_slots(car.id)).size:
                end = self.slot + int(active[-1]) + 1
                if self.timeline.time(end) > self._departures[car.id]:
                    hours = (end - self.cars[car.id].stay.due) * self.timeline.step_hours
                    cost = round(hours * car.delay_cost_per_hour, 4)
                    offers[car.id] = DelayOffer(departure=self.timeline.time(end), cost=cost)
        return offers

    def settle_delay(self, car_id: str, departure: datetime, *, accepted: bool) -> None:
        self._departures[car_id] = departure
        if not accepted:
            car = self.cars[car_id]
            end = max(car.stay.first, min(car.stay.end, self.timeline.slot_at(departure)))
            self.cars[car_id] = replace(car, stay=car.stay._replace(end=end))

    def horizon(self) -> Timeline:
        """From now, far enough to see every known car leave."""
        longest = min(self.timeline.slots_in(_LONGEST_HORIZON_HOURS), _MOST_HORIZON_SLOTS)
        stays = (car.stay.end - self.slot for car in self.cars.values())
        wanted = max([self.timeline.slots_in(_HORIZON_HOURS), *stays])
        slots = min(
            longest if self._foresight else wanted, longest, self.timeline.slots - self.slot
        )
        return self.timeline.window(self.slot, slots)

    def problem(self, prices: PriceList, forecast: Forecast, limits: GridLimits) -> Problem:
        """The horizon ahead. Its first slot is measured; the others are forecast."""
        horizon = self.timeline.window(self.slot, prices.span.slots)
        household_kw = np.array(forecast.household_kw)
        household_kw[:, 0] = self.household_kw
        pv = [
            Pv(
                id=pv_id,
                phase=status.phase,
                available_kw=np.array([status.available_kw, *forecast.pv_available_kw[pv_id][1:]]),
            )
            for pv_id, status in self.pv.items()
        ]
        cars = (self._car_within(car, horizon.slots) for car in self.cars.values())
        site = Site(
            timeline=horizon,
            limits=limits,
            household_kw=household_kw,
            pv=tuple(pv),
            generators=tuple(self.generators.values()),
            batteries=tuple(self.batteries.values()),
            cars=tuple(car for car in cars if car),
            sockets=self._sockets,
        )
        tariff = self.with_peaks_paid(prices.tariff())
        self._next_publication = prices.next_publication
        self._charges, self._charges_from = tariff.demand_charges, self.slot
        return Problem(site if self._foresight else self._with_reserves(site), tariff)

    def _car_within(self, car: Car, slots: int) -> Car | None:
        last_active = self._last_active.get(car.id)
        running = last_active == self.slot - 1
        first, end = max(0, car.stay.first - self.slot), car.stay.end - self.slot
        block_is_over = car.mode == "block" and last_active is not None and not running
        if first >= min(end, slots) or block_is_over:
            return None
        # Delay up to its last slot with power is owed already.
        due = car.stay.due if last_active is None else max(car.stay.due, last_active + 1)
        target_kwh = car.target_kwh
        if end > slots:  # a stay that outlasts the horizon is owed its share
            target_kwh -= (car.target_kwh - car.stored_kwh) * (end - slots) / (end - first)
        return replace(
            car,
            stay=Stay(first, due - self.slot, min(end, slots)),
            target_kwh=target_kwh,
            block_running=running,
        )

    def _with_reserves(self, site: Site) -> Site:
        batteries = site.batteries
        if self.slot + site.timeline.slots == self.timeline.slots:
            batteries = tuple(replace(b, reserve=battery_reserve(site, b)) for b in batteries)
        cars = tuple(replace(car, reserve=car_reserve(site, car)) for car in site.cars)
        return replace(site, batteries=batteries, cars=cars)
