"""The one evaluator: prices and checks a schedule, whichever strategy or run made it."""

from dataclasses import astuple, dataclass

import numpy as np

from sgam.business.rules import broken_rules
from sgam.business.tariff import Tariff
from sgam.component.devices import Car
from sgam.component.quantities import TOLERANCE_KWH, Floats, Wiring
from sgam.component.schedule import Schedule
from sgam.component.site import Site


@dataclass(frozen=True)
class Costs:
    energy: float
    demand: float
    wear: float
    delay: float
    shortfall: float

    @property
    def objective(self) -> float:
        return float(sum(astuple(self)))


@dataclass(frozen=True)
class CarOutcome:
    car: Car
    phases: list[Wiring]
    charged_kwh: float  # grid side, as is discharged_kwh
    discharged_kwh: float
    final_kwh: float
    shortfall_kwh: float
    delay_hours: float

    @property
    def leaves_short(self) -> bool:
        return self.shortfall_kwh > TOLERANCE_KWH


@dataclass(frozen=True)
class Evaluation:
    costs: Costs
    cars: list[CarOutcome]
    peak_kw: float
    unbalance_kw: float
    broken: list[str]

    @property
    def shortfall_kwh(self) -> float:
        return sum(outcome.shortfall_kwh for outcome in self.cars)


def evaluate(site: Site, tariff: Tariff, schedule: Schedule) -> Evaluation:
    hours = site.timeline.step_hours
    devices_kw = schedule.devices_kw()
    net_kw = site.connection.net_kw(devices_kw)
    peak_kw = float(net_kw.max())
    cars = [_outcome(car, schedule, hours) for car in site.cars]
    costs = Costs(
        energy=tariff.energy_cost(net_kw, hours),
        demand=tariff.demand_cost(peak_kw),
        wear=sum(
            storage.wear_cost_per_kwh * _energy_kwh(-schedule.power_kw[storage.id], hours)
            for storage in site.storages
        ),
        delay=sum(each.car.delay_cost_per_hour * each.delay_hours for each in cars),
        shortfall=sum(each.car.shortfall_cost_per_kwh * each.shortfall_kwh for each in cars),
    )
    unbalance_kw = float(site.connection.unbalance_kw(devices_kw).max())
    return Evaluation(costs, cars, peak_kw, unbalance_kw, broken_rules(site, schedule))


def _energy_kwh(power_kw: Floats, hours: float) -> float:
    return float(np.maximum(power_kw, 0).sum()) * hours


def _outcome(car: Car, schedule: Schedule, hours: float) -> CarOutcome:
    power_kw, active = schedule.power_kw[car.id], schedule.active_slots(car.id)
    final_kwh = float(car.path_kwh(power_kw, hours)[-1])
    return CarOutcome(
        car=car,
        phases=schedule.wirings_used(car.id),
        charged_kwh=_energy_kwh(power_kw, hours),
        discharged_kwh=_energy_kwh(-power_kw, hours),
        final_kwh=final_kwh,
        shortfall_kwh=max(0.0, car.target_kwh - final_kwh),
        delay_hours=max(0.0, int(active[-1]) + 1 - car.stay.due) * hours if active.size else 0.0,
    )
