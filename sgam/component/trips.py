"""A car's later stays begin with what it left with, less what it has driven."""

from dataclasses import replace

from sgam.component.devices import Car
from sgam.component.schedule import Schedule
from sgam.component.site import Site


def as_driven(site: Site, schedule: Schedule) -> Site:
    """The site with each stay's real start under this schedule, in place of the expected one."""
    if not any(car.trip for car in site.cars):
        return site
    cars: dict[str, Car] = {}
    for car in site.cars:
        if car.trip:
            before = cars[car.trip.after]
            left_kwh = before.path_kwh(schedule.power_kw[before.id], site.timeline.step_hours)[-1]
            car = car.after_trip(float(left_kwh))
        cars[car.id] = car
    return replace(site, cars=tuple(cars.values()))
