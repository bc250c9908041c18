"""Messages that only drive a simulation. They are no SGAM flows."""

from typing import Literal

from pydantic import AwareDatetime, Field

from sgam.component.quantities import Wiring
from sgam.information.base import Fraction, Payload, PerPhase

# announce: say what you want or can do. sense: report. control: command. settle: what flows now?
Stage = Literal["announce", "sense", "control", "settle"]


class Tick(Payload):
    """A stage of a step begins."""

    type = "tick"
    stage: Stage
    voltage_v: PerPhase | None = Field(default=None, description="as it last settled")
    devices_kw: PerPhase | None = Field(default=None, description="for the meter")
    active_kw: PerPhase | None = Field(default=None, description="for the meter")
    reactive_kvar: PerPhase | None = Field(default=None, description="for the meter")
    plugged_in: bool | None = Field(default=None, description="for a device")
    reports_from: list[str] | None = Field(
        default=None, description="a sender for each message to wait for first"
    )


class Draw(Payload):
    """The power that flows in this slot."""

    type = "draw"
    active_kw: float
    phase: Wiring
    soc: Fraction | None = Field(default=None, description="at the slot's end, if this power holds")
    reactive_kvar: float | None = None


class Done(Payload):
    """An agent has finished its stage."""

    type = "done"
    voltage_v: PerPhase | None = Field(default=None, description="from the meter")
    cut_ordered: bool | None = Field(default=None, description="from the DSO")
    active_kw: PerPhase | None = Field(default=None, description="from the household")
    reactive_kvar: PerPhase | None = Field(default=None, description="from the household")


class LongerStay(Payload):
    """A car stays on, since its user has accepted a delay."""

    type = "longer_stay"
    departure: AwareDatetime
