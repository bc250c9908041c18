"""Which agents a site has."""

from collections import defaultdict
from collections.abc import Mapping

from sgam.communication import addresses
from sgam.communication.addresses import address, of_site
from sgam.component.site import Site

SHARED = (addresses.MARKET, addresses.DSO)


def by_site(agents: Mapping[str, str | None]) -> dict[str, list[str]]:
    """`agents` has each address with its site's id. The answer is by `site:ID`."""
    groups = defaultdict(list)
    for agent, site_id in agents.items():
        if site_id:
            groups[address(addresses.SITE, site_id)].append(agent)
    return dict(groups)


def roster(site: Site, site_id: str = "") -> list[str]:
    """Its own. A car that is there for no whole slot has no agent, nor has its user."""
    cars = [car for car in site.cars if car.stay.first < car.stay.end]
    roles = addresses.CONTROLLER, addresses.FORECAST, addresses.SMART_METER, addresses.HOUSEHOLD
    return [
        *(of_site(role, site_id) for role in roles),
        *(address("pv", pv.id) for pv in site.pv),
        *(address("generator", generator.id) for generator in site.generators),
        *(address("battery", battery.id) for battery in site.batteries),
        *(address(role, car.id) for car in cars for role in ("user", "ev")),
    ]
