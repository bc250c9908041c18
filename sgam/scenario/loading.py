"""From a scenario's path or name to the site and tariff it describes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sgam.business.tariff import Tariff
from sgam.component.devices import Battery, Generator, Pv
from sgam.component.grid import LIMIT_KEYS, GridLimits
from sgam.component.quantities import PHASES, Floats
from sgam.component.site import Site
from sgam.errors import InputError
from sgam.scenario.cars.spec import EvSpec
from sgam.scenario.cars.stays import Stated, car_of, stated_stays, storage_keys
from sgam.scenario.context import Context
from sgam.scenario.document import Document, Key
from sgam.scenario.fields import FileSeries, suggestion
from sgam.scenario.limits import MAX_DEVICE_SLOTS
from sgam.scenario.models import clear_sky_kw, standard_load_kw
from sgam.scenario.spec import BatterySpec, Load, LoadSpec, PvSpec, ScenarioSpec
from sgam.scenario.text import LAST_RESORT
from sgam.scenario.validation import validate
from sgam.shipped import shipped_scenarios


@dataclass(frozen=True, kw_only=True)
class Scenario:
    name: str
    spec: ScenarioSpec
    site: Site
    tariff: Tariff
    stays: tuple[Stated, ...]  # in the order of site.cars
    day_ahead_per_kwh: dict[str, Floats]  # of `buy` and `sell`, the part that is published daily
    household_forecast_kw: Floats | None
    pv_forecasts_kw: dict[str, Floats]
    notes: list[str]  # how files were read, and what is allowed but may not be meant

    @property
    def evs(self) -> list[EvSpec]:
        return [stay.ev for stay in self.stays]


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
    spec = validate(document)
    context = Context(document, spec)
    if document.encoding == LAST_RESORT:
        context.note([], "is not UTF-8, and was read as Windows-1252. Check its names.")
    stays = stated_stays(context)
    _check_devices(context, stays)
    site = Site(
        timeline=context.timeline,
        limits=_limits(context),
        household_kw=_household_kw(context),
        pv=tuple(_pv(context, index, pv) for index, pv in enumerate(spec.pv)),
        generators=tuple(Generator(**each.model_dump()) for each in spec.generators),
        batteries=tuple(_battery(battery) for battery in spec.batteries),
        cars=tuple(car_of(context, stay) for stay in stays),
        sockets=spec.sockets,
    )
    tariff, day_ahead_per_kwh = _tariff(context)
    forecast = spec.household.forecast_kw
    household_forecast_kw = None if forecast is None else _load_kw(context, "forecast_kw", forecast)
    pv_forecasts_kw = {
        pv.id: context.series(("pv", index, "forecast_kw"), pv.forecast_kw, "pv")
        for index, pv in enumerate(spec.pv)
        if pv.forecast_kw is not None
    }
    context.stop_at_problems()
    return Scenario(
        name=spec.name or document.path.stem,
        spec=spec,
        site=site,
        tariff=tariff,
        stays=tuple(stays),
        day_ahead_per_kwh=day_ahead_per_kwh,
        household_forecast_kw=household_forecast_kw,
        pv_forecasts_kw=pv_forecasts_kw,
        notes=list(dict.fromkeys(context.notes)),
    )


def _check_devices(context: Context, stays: list[Stated]) -> None:
    devices: list[tuple[Key, str]] = [
        ((section, index), device.id)
        for section in ("pv", "generators", "batteries")
        for index, device in enumerate(getattr(context.spec, section))
    ]
    devices += [(stay.key, stay.ev.id) for stay in stays]
    seen: dict[str, Key] = {}
    for key, device_id in devices:
        if (first := seen.setdefault(device_id, key)) != key:
            context.refuse(
                (*key, "id"),
                f"duplicate id: `{device_id}` is {first[0]}[{first[-1]}] already. "
                "Give each device its own, and each log or random fleet its own `defaults.id`.",
            )
    if len(devices) * context.timeline.slots > MAX_DEVICE_SLOTS:
        context.refuse(
            ["hours"],
            f"{context.timeline.slots:,} slots for {len(devices):,} devices and stays is more than "
            f"{MAX_DEVICE_SLOTS:,} powers. Shorten it, or raise `step_minutes`.",
        )
        context.stop_at_problems()


def _limits(context: Context) -> GridLimits:
    grid = context.spec.grid
    limits = {key: context.series(("grid", key), getattr(grid, key), "limit") for key in LIMIT_KEYS}
    limits["phase_limit_kw"] = np.tile(limits["phase_limit_kw"], (3, 1))
    return GridLimits(**limits, unbalance_scope=grid.unbalance_scope)


def _household_kw(context: Context) -> Floats:
    household = context.spec.household
    if household.yearly_kwh is None:
        return _load_kw(context, "load_kw", household.load_kw)
    return _spread(context, standard_load_kw(household.yearly_kwh, context.timeline))


def _load_kw(context: Context, name: str, load: Load) -> Floats:
    key = ("household", name)
    if isinstance(load, LoadSpec):
        return np.array([context.series((*key, p), getattr(load, p), "load") for p in PHASES])
    return _spread(context, context.series(key, load, "load"))


def _spread(context: Context, total_kw: Floats) -> Floats:
    shares = np.array(context.spec.household.phase_shares)
    return np.outer(shares / shares.sum(), total_kw).round(9)


def _pv(context: Context, index: int, pv: PvSpec) -> Pv:
    key, location = ("pv", index), context.spec.location
    available_kw: Floats = np.zeros(context.timeline.slots)
    if pv.power_kw is not None:
        available_kw = context.series((*key, "power_kw"), pv.power_kw, "pv")
    elif location is None:
        context.refuse(
            (*key, "peak_kw"), "needs `location: {latitude: ..., longitude: ...}`. Add it."
        )
    elif (share := context.series((*key, "clear_sky_share"), pv.clear_sky_share, "pv")).max() > 1:
        context.refuse((*key, "clear_sky_share"), "is above 1. Write 0.6 for 60 %.")
    else:
        available_kw = share * clear_sky_kw(pv, location, context.timeline)
    return Pv(id=pv.id, phase=pv.phase, available_kw=available_kw)


def _battery(spec: BatterySpec) -> Battery:
    return Battery(
        **storage_keys(spec),
        phase=spec.phase,
        max_discharge_kw=spec.max_discharge_kw,
        final_kwh=(spec.soc if spec.final_soc is None else spec.final_soc) * spec.capacity_kwh,
    )


def _tariff(context: Context) -> tuple[Tariff, dict[str, Floats]]:
    spec = context.spec.tariff
    prices = {
        key: context.series(("tariff", key), getattr(spec, key), "price") for key in ("buy", "sell")
    }
    prices["buy"] = prices["buy"] * (1 + spec.vat)
    added_per_kwh = context.series(("tariff", "surcharge_per_kwh"), spec.surcharge_per_kwh, "price")
    if spec.peak_days:
        surcharge_per_kwh = context.calendar.surcharge_per_kwh(spec.peak_days)
        added_per_kwh = added_per_kwh + surcharge_per_kwh
        if not surcharge_per_kwh.any():
            context.note(("tariff", "peak_days"), "adds nothing to any slot of the scenario.")
    charges = spec.demand_charge if isinstance(spec.demand_charge, list) else [spec.demand_charge]
    tariff = Tariff(
        buy_per_kwh=prices["buy"] + added_per_kwh * (1 + spec.vat),
        sell_per_kwh=prices["sell"],
        demand_charges=tuple(context.calendar.demand_charges(charges)),
        self_consumption_per_kwh=spec.self_consumption_per_kwh,
        socket_cost_per_hour=spec.socket_cost_per_hour,
        valley_weight=spec.valley_weight,
    )
    day_ahead = {
        key: values
        for key, values in prices.items()
        if (
            isinstance(getattr(spec, key), list | FileSeries)
            if spec.day_ahead is None
            else key in spec.day_ahead
        )
    }
    return tariff, day_ahead
