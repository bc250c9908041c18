"""A scenario with its defaults filled in and its series inline, so that it needs no other file."""

from typing import Any

import numpy as np
import yaml

from sgam.component.grid import LIMIT_KEYS
from sgam.component.quantities import PHASES, Floats
from sgam.scenario.loading import Scenario

_Dumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def resolved_yaml(scenario: Scenario) -> str:
    site, tariff = scenario.site, scenario.tariff
    spec = scenario.spec.model_copy(update={"name": scenario.name, "evs": list(scenario.evs)})
    data = spec.model_dump(exclude_none=True, warnings=False)  # the series are replaced below
    data["start"] = site.timeline.time(0).isoformat()
    data["grid"] |= {
        key: _inline(np.atleast_2d(getattr(site.limits, key))[0]) for key in LIMIT_KEYS
    }
    data["tariff"] |= {"buy": _inline(tariff.buy_per_kwh), "sell": _inline(tariff.sell_per_kwh)}
    data["tariff"].pop("peak_days", None)  # its surcharge is in `buy`
    data["household"]["load_kw"] = dict(zip(PHASES, map(_inline, site.household_kw), strict=True))
    for entry, pv in zip(data["pv"], site.pv, strict=True):
        entry["power_kw"] = _inline(pv.available_kw)
    for entry in data["evs"]:
        entry |= {key: entry[key].isoformat() for key in ("arrival", "departure")}
    text: str = yaml.dump(
        data,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )
    return text


def _inline(values: Floats) -> float | list[float]:
    listed: list[float] = values.tolist()
    return listed[0] if (values == values[0]).all() else listed
