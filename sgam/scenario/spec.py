"""The scenario file's format. docs/scenarios.md describes it; `sgam schema` prints it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from sgam.component.quantities import UnbalanceScope, Wiring
from sgam.scenario.cars.spec import EvEntries, StorageSpec
from sgam.scenario.feeder_spec import DsoEventSpec, FaultSpec, FeederSpec
from sgam.scenario.fields import (
    Count,
    Date,
    Fraction,
    Hour,
    HourWindow,
    Id,
    KeyProblem,
    Load,
    LoadSpec,
    NotNegative,
    Number,
    Positive,
    PowerFactor,
    Section,
    Series,
    Text,
    Time,
    Window,
    Zone,
)

SCENARIO_VERSION = 1


class GridSpec(Section):
    phase_limit_kw: Series = math.inf
    """On each phase, in either direction. 35 A at 230 V is 8.05 kW."""
    import_limit_kw: Series = math.inf
    """On the three phases netted."""
    export_limit_kw: Series = math.inf
    """On the three phases netted."""
    unbalance_limit_kw: Series = 4.6
    """On the highest phase minus the lowest. `.inf` turns it off."""
    unbalance_scope: UnbalanceScope = "devices"
    """`devices` counts cars, batteries and PV; `connection` adds the household."""
    fuse_a: Positive | None = None
    """On the current in each phase."""
    node: Id | None = None
    """Where on the `feeder` the site is."""


class DemandChargeSpec(Window):
    price_per_kw: NotNegative
    """Paid on the highest import above `above_kw` within the window."""
    above_kw: NotNegative = 0
    billing: Literal["scenario", "month"] = "scenario"
    """Paid once, or once in each calendar month."""


DemandCharges = Annotated[
    Annotated[DemandChargeSpec, Tag("<one>")] | Annotated[list[DemandChargeSpec], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>"),
]


class PeakDaysSpec(HourWindow):
    dates: list[Date]
    from_hour: Hour = 14
    to_hour: Hour = 18
    surcharge_per_kwh: NotNegative
    """Added to `buy` in these hours of these days."""


class TariffSpec(Section):
    buy: Series
    """The price of a kWh imported."""
    sell: Series = 0
    """The price of a kWh exported."""
    surcharge_per_kwh: Series = 0
    """Fees and levies, added to `buy`. They make a retail price of a spot price."""
    vat: Fraction = 0
    """On `buy` with its surcharges: 0.19 is 19 %."""
    day_ahead: list[Literal["buy", "sell"]] | None = None
    """The prices that a run learns at 13:00 the day before. If absent, those in a list or file."""
    demand_charge: DemandCharges = DemandChargeSpec(price_per_kw=0)
    """One, or a list of them, which add up."""
    peak_days: PeakDaysSpec | None = None
    self_consumption_per_kwh: Number = 0
    """The price of a kWh of PV that is used on the site. Negative for a bonus."""
    socket_cost_per_hour: NotNegative = 0
    """For the time in which a car has power."""
    valley_weight: NotNegative = 0
    """The price of the squared import, for a kW² and an hour. It flattens the load."""


class HouseholdSpec(Section):
    load_kw: Load = LoadSpec()
    """The load that cannot be controlled: a series for each phase, or one for all three."""
    yearly_kwh: NotNegative | None = None
    """In place of `load_kw`: the German standard household profile, scaled to this."""
    phase_shares: list[NotNegative] = [1, 1, 1]
    """How one load for all three is spread over L1, L2 and L3."""
    forecast_kw: Load | None = None
    """What the forecast agent is to say, in place of its own forecast."""
    power_factor: PowerFactor = 0.95
    """Inductive. Gives its reactive power, and so the current and the voltage."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if {"load_kw", "yearly_kwh"} <= self.model_fields_set:
            raise KeyProblem("yearly_kwh", "stands beside `load_kw`. Remove one.")
        if len(self.phase_shares) != 3 or not sum(self.phase_shares):
            raise KeyProblem("phase_shares", "give three numbers, like [0.5, 0.3, 0.2].")
        return self


class LocationSpec(Section):
    latitude: Annotated[Number, Field(ge=-90, le=90)]
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    """East is positive."""


class PvSpec(Section):
    id: Id
    phase: Wiring = "three_phase"
    power_kw: Series | None = None
    """The available power, as a positive number. It may be curtailed."""
    rating_kva: Positive | None = None
    """Of its inverter. With it, the array gives reactive power when the DSO asks."""
    peak_kw: Positive | None = None
    """In place of `power_kw`: the array's kWp, from which its power is modelled."""
    tilt_deg: Annotated[NotNegative, Field(le=90)] = 30
    azimuth_deg: Annotated[NotNegative, Field(le=360)] = 180
    """90 is east, 180 south, 270 west."""
    clear_sky_share: Series = 1
    """How much of a clear sky's power the modelled array gives."""
    forecast_kw: Series | None = None
    """What the forecast agent is to say, in place of its own forecast."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.power_kw is None and self.peak_kw is None:
            raise KeyProblem("power_kw", "is missing. Add this key, or `peak_kw` to model it.")
        for key in ("peak_kw", "tilt_deg", "azimuth_deg", "clear_sky_share"):
            if self.power_kw is not None and key in self.model_fields_set:
                raise KeyProblem(key, "models the power, which `power_kw` gives. Remove one.")
        return self


class GeneratorSpec(Section):
    id: Id
    phase: Wiring = "three_phase"
    min_kw: NotNegative = 0
    """It gives 0 or at least this."""
    max_kw: NotNegative
    cost_per_kwh: NotNegative

    @model_validator(mode="after")
    def _powers_in_order(self) -> Self:
        if self.min_kw > self.max_kw:
            raise KeyProblem(
                "min_kw", f"{self.min_kw:g} is above max_kw {self.max_kw:g}. Lower it."
            )
        return self


class BatteryChangeSpec(Section):
    at: Time
    min_soc: Fraction


class BatterySpec(StorageSpec):
    phase: Wiring = "three_phase"
    max_discharge_kw: NotNegative
    rating_kva: Positive | None = None
    """Of its inverter. With it, the battery gives reactive power when the DSO asks."""
    changes: list[BatteryChangeSpec] | None = None
    """What its owner sets during a run. A plan made beforehand knows nothing of it."""
    final_soc: Fraction | None = None
    """The least SoC at the scenario's end. Its `soc` if absent."""

    @model_validator(mode="after")
    def _final_within_bounds(self) -> Self:
        if self.final_soc is not None and self.final_soc > max(self.max_soc, self.soc):
            raise KeyProblem(
                "final_soc", f"{self.final_soc:g} is above max_soc {self.max_soc:g}. Lower it."
            )
        for change in self.changes or ():
            if not self.min_soc <= change.min_soc <= self.max_soc:
                raise KeyProblem(
                    "changes", "each min_soc must lie from min_soc to max_soc. Correct it."
                )
        return self


def readable_version(known: int) -> BeforeValidator:
    def check(value: Any) -> int:
        if str(value) != str(known):
            raise ValueError(
                f"this sgam reads format version {known}, not {value}. "
                f"Upgrade sgam, or write {known}."
            )
        return known

    return BeforeValidator(check)


class SiteKeys(Section):
    grid: GridSpec = GridSpec()
    tariff: TariffSpec | None = None
    household: HouseholdSpec = HouseholdSpec()
    pv: list[PvSpec] = []
    generators: list[GeneratorSpec] = []
    batteries: list[BatterySpec] = []
    sockets: Count | None = None
    """How many cars can have power at once. One for every car if absent."""
    evs: EvEntries = []


class SiteSpec(SiteKeys):
    """One of several. Without a `tariff` of its own, it has the scenario's."""

    id: Id


class ScenarioSpec(SiteKeys):
    """A site, its tariff and its cars. Power in kW, energy in kWh, prices per kWh."""

    version: Annotated[Literal[1], readable_version(SCENARIO_VERSION)] = 1
    """The version of this format."""
    name: Text | None = None
    """The file's name if absent."""
    description: Text | None = None
    start: Time
    """Local to `timezone` unless it has an offset."""
    timezone: Zone = "Europe/Berlin"
    hours: Positive
    """Elapsed hours, also across a clock change."""
    step_minutes: Positive = 15
    location: LocationSpec | None = None
    """Needed for a modelled PV array."""
    tariff: TariffSpec
    feeder: FeederSpec | None = None
    sites: list[SiteSpec] = []
    """Several sites, each with its own controller, in place of the one."""
    dso_events: list[DsoEventSpec] = []
    faults: list[FaultSpec] = []
    external: list[Text] = []
    """The addresses of agents that `sgam agent` or a program of your own starts elsewhere."""

    @model_validator(mode="after")
    def _one_site_or_several(self) -> Self:
        for key in sorted(set(SiteKeys.model_fields) - {"tariff"} if self.sites else ()):
            if key in self.model_fields_set:
                raise KeyProblem(key, "stands beside `sites`. Move it into a site.")
        if len({site.id for site in self.sites}) < len(self.sites):
            raise KeyProblem("sites", "two have the same id. Give each its own.")
        return self


class _EditorSchema(GenerateJsonSchema):
    def default_schema(self, schema: Any) -> JsonSchemaValue:
        # JSON has no infinity, and a whole section as a default only clutters an editor.
        default = schema.get("default")
        if isinstance(default, Section) or default == math.inf:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)


def json_schema() -> dict[str, Any]:
    schema = ScenarioSpec.model_json_schema(schema_generator=_EditorSchema)
    return {"$schema": _EditorSchema.schema_dialect, **schema, "title": "sgam scenario"}
