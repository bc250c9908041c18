"""The scenario file's format. docs/scenarios.md describes it; `sgam schema` prints it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from sgam.component.quantities import CarPhase, ChargeMode, UnbalanceScope, Wiring
from sgam.scenario.fields import (
    Count,
    Date,
    Fraction,
    Hour,
    HourWindow,
    Id,
    KeyProblem,
    NotNegative,
    Number,
    Positive,
    PositiveFraction,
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
    demand_charge: DemandCharges = DemandChargeSpec(price_per_kw=0)
    """One, or a list of them, which add up."""
    peak_days: PeakDaysSpec | None = None
    self_consumption_per_kwh: Number = 0
    """The price of a kWh of PV that is used on the site. Negative for a bonus."""
    socket_cost_per_hour: NotNegative = 0
    """For the time in which a car has power."""
    valley_weight: NotNegative = 0
    """The price of the squared import, for a kW² and an hour. It flattens the load."""


class LoadSpec(Section):
    L1: Series = 0
    L2: Series = 0
    L3: Series = 0


class HouseholdSpec(Section):
    load_kw: LoadSpec = LoadSpec()
    """The load that cannot be controlled, on each phase."""
    power_factor: Annotated[Fraction, Field(ge=0.5)] = 0.95
    """Inductive. Gives the reactive power and current in readings; limits are in kW."""


class PvSpec(Section):
    id: Id
    phase: Wiring = "three_phase"
    power_kw: Series
    """The available power, as a positive number. It may be curtailed."""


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


class TaperSpec(Section):
    from_soc: Fraction
    """Up to here the car takes `max_charge_kw`."""
    full_kw: NotNegative
    """What it takes when full. Between the two, its highest power falls in a straight line."""

    @model_validator(mode="after")
    def _begins_before_full(self) -> Self:
        if self.from_soc == 1:
            raise KeyProblem("from_soc", "1 leaves nothing to taper. Lower it, or remove `taper`.")
        return self


class StorageSpec(Section):
    id: Id
    capacity_kwh: Positive
    soc: Fraction
    """The state of charge at the start or on arrival, from 0 to 1."""
    min_soc: Fraction = 0
    max_soc: Fraction = 1
    max_charge_kw: NotNegative
    efficiency: PositiveFraction = 0.95
    """One way."""
    wear_cost_per_kwh: NotNegative = 0
    """On energy discharged, grid side."""

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.min_soc > self.max_soc:
            raise KeyProblem(
                "min_soc", f"{self.min_soc:g} is above max_soc {self.max_soc:g}. Lower it."
            )
        return self


class BatterySpec(StorageSpec):
    phase: Wiring = "three_phase"
    max_discharge_kw: NotNegative
    final_soc: Fraction | None = None
    """The least SoC at the scenario's end. Its `soc` if absent."""

    @model_validator(mode="after")
    def _final_within_bounds(self) -> Self:
        if self.final_soc is not None and self.final_soc > max(self.max_soc, self.soc):
            raise KeyProblem(
                "final_soc", f"{self.final_soc:g} is above max_soc {self.max_soc:g}. Lower it."
            )
        return self


class EvSpec(StorageSpec):
    arrival: Time
    """Local to `timezone` unless it has an offset."""
    departure: Time
    target_soc: Fraction
    phase: CarPhase = "auto"
    """`auto`: the planner picks one phase for the stay. `switching`: one phase a slot."""
    min_charge_kw: NotNegative = 0
    """Charging power is 0 or at least this. 6 A is 1.38 kW a phase."""
    max_discharge_kw: NotNegative = 0
    """Above 0 allows V2G."""
    mode: ChargeMode = "variable"
    """`fixed`: 0 or `max_charge_kw`. `block`: fixed, in one unbroken run, with no V2G."""
    taper: TaperSpec | None = None
    shortfall_cost_per_kwh: NotNegative = 10
    """On energy missing from the target when the car leaves."""
    max_delay_minutes: NotNegative = 0
    """How long the car may be kept past `departure`."""
    delay_cost_per_hour: NotNegative = 0
    accepts_delay: bool = True
    """False: the user refuses each delay when it is offered."""
    hard_target: bool = False
    """True: a plan that misses the target is refused."""

    @model_validator(mode="after")
    def _powers_in_order(self) -> Self:
        if self.min_charge_kw > self.max_charge_kw:
            raise KeyProblem(
                "min_charge_kw",
                f"{self.min_charge_kw:g} is above max_charge_kw {self.max_charge_kw:g}. Lower it.",
            )
        if self.taper and self.mode != "variable":
            raise KeyProblem("taper", f"a car in mode {self.mode} has one power only. Remove one.")
        if self.taper and not self.min_charge_kw <= self.taper.full_kw <= self.max_charge_kw:
            raise KeyProblem(
                "taper",
                f"full_kw is {self.taper.full_kw:g}. Write a power from min_charge_kw "
                f"{self.min_charge_kw:g} to max_charge_kw {self.max_charge_kw:g}.",
            )
        return self


def _readable_version(value: Any) -> Any:
    if str(value) != str(SCENARIO_VERSION):
        raise ValueError(
            f"this sgam reads format version {SCENARIO_VERSION}, not {value}. "
            f"Upgrade sgam, or write {SCENARIO_VERSION}."
        )
    return SCENARIO_VERSION


class ScenarioSpec(Section):
    """A site, its tariff and its cars. Power in kW, energy in kWh, prices per kWh."""

    version: Annotated[Literal[1], BeforeValidator(_readable_version)] = 1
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
    grid: GridSpec = GridSpec()
    tariff: TariffSpec
    household: HouseholdSpec = HouseholdSpec()
    pv: list[PvSpec] = []
    generators: list[GeneratorSpec] = []
    batteries: list[BatterySpec] = []
    sockets: Count | None = None
    """How many cars can have power at once. One for every car if absent."""
    evs: list[EvSpec] = []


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
