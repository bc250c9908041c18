"""A scenario with its defaults filled in and its series inline, so that it needs no other file."""

from typing import Any

import numpy as np
import yaml

from sgam.component.devices import Pv
from sgam.component.grid import LIMIT_KEYS
from sgam.component.quantities import PHASES, Floats
from sgam.scenario.cars.spec import TravellerSpec
from sgam.scenario.loading import Scenario

_Dumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def resolved_yaml(scenario: Scenario) -> str:
    site, tariff = scenario.site, scenario.tariff
    spec = scenario.spec.model_copy(update={"name": scenario.name, "evs": []})
    data = spec.model_dump(exclude_none=True, warnings=False)  # the series are replaced below
    data["start"] = site.timeline.time(0).isoformat()
    data["grid"] |= {
        key: _inline(np.atleast_2d(getattr(site.limits, key))[0]) for key in LIMIT_KEYS
    }
    for key in ("peak_days", "surcharge_per_kwh", "vat", "day_ahead"):  # in `buy`, or set below
        data["tariff"].pop(key, None)
    data["tariff"] |= {"buy": _inline(tariff.buy_per_kwh), "sell": _inline(tariff.sell_per_kwh)}
    data["tariff"]["day_ahead"] = list(scenario.day_ahead_per_kwh)
    loads_kw = {"load_kw": site.household_kw, "forecast_kw": scenario.household_forecast_kw}
    data["household"] = {"power_factor": spec.household.power_factor} | {
        key: dict(zip(PHASES, map(_inline, load_kw), strict=True))
        for key, load_kw in loads_kw.items()
        if load_kw is not None
    }
    data["pv"] = [_pv(pv, scenario.pv_forecasts_kw.get(pv.id)) for pv in site.pv]
    # A car with trips stays one entry, since its stays depend on each other.
    entries = (s.entry if isinstance(s.entry, TravellerSpec) else s.ev for s in scenario.stays)
    data["evs"] = [
        each.model_dump(mode="json", exclude_none=True, warnings=False)
        for each in {each.id: each for each in entries}.values()
    ]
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


def _pv(pv: Pv, forecast_kw: Floats | None) -> dict[str, Any]:
    entry = {"id": pv.id, "phase": pv.phase, "power_kw": _inline(pv.available_kw)}
    return entry if forecast_kw is None else entry | {"forecast_kw": _inline(forecast_kw)}
