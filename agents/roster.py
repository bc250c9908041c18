"""Which agents a site has. Known before SPADE is imported, so the server can start meanwhile."""

from sgam.communication import addresses
from sgam.communication.addresses import address
from sgam.component.site import Site


def roster(site: Site) -> list[str]:
    """A car that is there for no whole slot has no agent, nor has its user."""
    cars = [car for car in site.cars if car.stay.first < car.stay.end]
    return [
        addresses.CONTROLLER,
        addresses.MARKET,
        addresses.DSO,
        addresses.FORECAST,
        addresses.SMART_METER,
        addresses.HOUSEHOLD,
        *(address("pv", pv.id) for pv in site.pv),
        *(address("generator", generator.id) for generator in site.generators),
        *(address("battery", battery.id) for battery in site.batteries),
        *(address(role, car.id) for car in cars for role in ("user", "ev")),
    ]
