"""Messages that only drive a simulation. They are no SGAM flows."""

from typing import Literal

from pydantic import AwareDatetime

from sgam.component.quantities import Wiring
from sgam.information.base import Fraction, Payload, PerPhase

# announce: say what you want or can do. sense: report. control: command. settle: what flows now?
Stage = Literal["announce", "sense", "control", "settle"]


class Tick(Payload):
    type = "tick"
    stage: Stage
    voltage_v: PerPhase | None = None  # as it last settled
    devices_kw: PerPhase | None = None  # for the meter, as are the next two
    active_kw: PerPhase | None = None
    reactive_kvar: PerPhase | None = None
    plugged_in: bool | None = None  # for a device
    reports_from: list[str] | None = None  # a sender for each message to wait for first


class Draw(Payload):
    type = "draw"
    active_kw: float
    phase: Wiring
    soc: Fraction | None = None  # at the slot's end, if this power holds
    reactive_kvar: float | None = None


class Done(Payload):
    type = "done"
    voltage_v: PerPhase | None = None  # from the meter
    cut_ordered: bool | None = None  # from the DSO
    active_kw: PerPhase | None = None  # from the household, as is the next
    reactive_kvar: PerPhase | None = None


class LongerStay(Payload):
    type = "longer_stay"
    departure: AwareDatetime
