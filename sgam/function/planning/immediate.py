"""Charging on arrival: first come, first served, as fast as the limits allow.

PV gives all it can. Batteries store its surplus and cover imports. No price is looked at.
"""

import numpy as np

from sgam.component.devices import Battery, Car, Device, Storage
from sgam.component.quantities import IDLE_KW, SHARES, TOLERANCE_KW, wirings_for
from sgam.component.schedule import Schedule
from sgam.component.site import Site
from sgam.function.planning.problem import Options, Plan, Problem
from sgam.function.planning.reserves import battery_floor_kwh

# A device that rises on one phase makes room on the others, so each slot takes several passes.
_MOST_PASSES = 100


def immediate(problem: Problem, options: Options) -> Plan:
    return Plan(_Dispatcher(problem.site).run())


class _Dispatcher:
    """Starts each slot with all devices idle, and makes only moves that keep every limit."""

    def __init__(self, site: Site) -> None:
        self.site, self.hours = site, site.timeline.step_hours
        self.schedule = Schedule.idle(site)
        self.queue = sorted(site.cars, key=lambda car: (not car.block_running, car.stay.first))
        self.stored_kwh = {storage.id: storage.stored_kwh for storage in site.storages}
        self.floor_kwh = {each.id: battery_floor_kwh(site, each) for each in site.batteries}
        self.last_active = {car.id: -1 for car in site.cars if car.block_running}
        self.slot = 0
        self.devices_kw = np.zeros(3)

    def run(self) -> Schedule:
        for slot in range(self.schedule.slots):
            self.slot, self.devices_kw = slot, np.zeros(3)
            cars = [car for car in self.queue if self._wants_power(car)]
            for _ in range(_MOST_PASSES):
                if self._one_pass(cars) < TOLERANCE_KW:
                    break
            for battery in self.site.batteries:
                self._level_the_meter(battery)
            self._use_pv()
            for storage in (*self.site.batteries, *cars):
                self.stored_kwh[storage.id] += storage.gain_kwh(self._kw(storage), self.hours)
            self.last_active |= {car.id: slot for car in cars if self._kw(car) > 0}
        return self.schedule

    def _kw(self, device: Device | Storage) -> float:
        return float(self.schedule.power_kw[device.id][self.slot])

    def _one_pass(self, cars: list[Car]) -> float:
        moved_kw = 0.0
        for battery in self.site.batteries:  # first, since a final SoC is a rule
            if (needed_kw := self._floor_kw(battery)) > self._kw(battery):
                moved_kw += self._move(battery, needed_kw)
        moved_kw += self._use_pv()
        free = np.inf if self.site.sockets is None else self.site.sockets
        free -= sum(self._kw(car) > 0 for car in cars)
        for car in cars:
            was_on = self._kw(car) > 0
            if was_on or free > 0:
                moved_kw += self._charge(car)
                free -= not was_on and self._kw(car) > 0
        return moved_kw

    def _use_pv(self) -> float:
        return sum(self._move(pv, -pv.available_kw[self.slot]) for pv in self.site.pv)

    def _wants_power(self, car: Car) -> bool:
        if not car.stay.first <= self.slot < car.stay.end:
            return False
        if car.mode == "block" and self.last_active.get(car.id, self.slot) < self.slot - 1:
            return False
        saved_per_hour = car.shortfall_cost_per_kwh * car.max_charge_kw
        if self.slot + 1 > car.stay.due and car.delay_cost_per_hour > saved_per_hour:
            return False
        return car.power_for_kw(car.target_kwh - self.stored_kwh[car.id], self.hours) > IDLE_KW

    def _charge(self, car: Car) -> float:
        wiring = self.schedule.wiring[car.id]
        if self._kw(car) == 0:
            if car.phase == "auto" and car.id in self.last_active:
                wiring[self.slot] = wiring[self.last_active[car.id]]
            else:
                wiring[self.slot] = max(wirings_for(car.phase), key=self._preference)
        stored_kwh = self.stored_kwh[car.id]
        needed_kw = car.power_for_kw(car.target_kwh - stored_kwh, self.hours)
        most_kw = car.power_range_kw(stored_kwh, self.hours)[1]
        wanted_kw = min(max(needed_kw, car.least_charge_kw), most_kw)
        return self._move(car, wanted_kw, max(car.least_charge_kw, 2 * IDLE_KW))

    def _preference(self, wiring: int) -> tuple[float, float]:
        """The phase with the least power from cars, and then the one with most room."""
        cars_kw = sum(
            self._kw(car) for car in self.queue if self.schedule.wiring[car.id][self.slot] == wiring
        )
        return -cars_kw, self._room_kw(wiring, 1)

    def _floor_kw(self, battery: Battery) -> float:
        """The least power that keeps a battery on its way to its final SoC."""
        stored_kwh = self.stored_kwh[battery.id]
        needed_kwh = self.floor_kwh[battery.id][self.slot] - stored_kwh
        range_kw = battery.power_range_kw(stored_kwh, self.hours)
        return float(np.clip(battery.power_for_kw(needed_kwh, self.hours), *range_kw))

    def _level_the_meter(self, battery: Battery) -> None:
        net_kw = self.site.household_kw[:, self.slot].sum() + self.devices_kw.sum()
        most_kw = battery.power_range_kw(self.stored_kwh[battery.id], self.hours)[1]
        self._move(battery, np.clip(self._kw(battery) - net_kw, self._floor_kw(battery), most_kw))

    def _room_kw(self, wiring: int, sign: float) -> float:
        share = sign * SHARES[:, wiring]
        return max(0, min(self.site.connection.room_kw(self.slot, self.devices_kw, share).values()))

    def _move(self, device: Device, wanted_kw: float, least_kw: float = -np.inf) -> float:
        """Go towards the wanted power as far as the limits allow. Returns how far that was."""
        wiring, now_kw = self.schedule.wiring[device.id][self.slot], self._kw(device)
        if wanted_kw == now_kw:
            return 0.0
        sign = np.sign(wanted_kw - now_kw)
        step_kw = sign * min(abs(wanted_kw - now_kw), self._room_kw(wiring, sign))
        if now_kw + step_kw < least_kw - 1e-9:
            return 0.0
        self.schedule.power_kw[device.id][self.slot] += step_kw
        self.devices_kw += step_kw * SHARES[:, wiring]
        return float(abs(step_kw))
