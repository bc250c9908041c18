"""What all messages share, and the parts that several of them hold."""

from collections.abc import Iterable
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from sgam.component.electrics import NOMINAL_V
from sgam.component.quantities import Floats
from sgam.component.timeline import Timeline

NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
PerPhase = tuple[float, float, float]


def per_phase(values: Iterable[float]) -> PerPhase:
    first, second, third = (float(value) for value in values)
    return first, second, third


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Payload(Part):
    """A message's body. `type` and `version` travel in its envelope."""

    type: ClassVar[str]
    version: ClassVar[int] = 1


class Measurement(Part):
    """U, I, P and Q on L1, L2 and L3. Positive power is drawn from the grid side."""

    voltage_v: tuple[NotNegative, NotNegative, NotNegative]
    current_a: tuple[NotNegative, NotNegative, NotNegative]
    active_kw: PerPhase
    reactive_kvar: PerPhase

    @classmethod
    def of(
        cls, voltage_v: PerPhase | None, active_kw: Floats, reactive_kvar: Floats | None = None
    ) -> Self:
        voltage_v = voltage_v or (NOMINAL_V, NOMINAL_V, NOMINAL_V)
        reactive_kvar = np.zeros(3) if reactive_kvar is None else reactive_kvar
        current_a = 1000 * np.hypot(active_kw, reactive_kvar) / np.maximum(voltage_v, 1)
        return cls(
            voltage_v=voltage_v,
            current_a=per_phase(current_a.round(3)),
            active_kw=per_phase(active_kw.round(9) + 0.0),
            reactive_kvar=per_phase(reactive_kvar.round(4)),
        )


class Span(Part):
    """The slots that a message's series are laid on."""

    start: AwareDatetime
    step_minutes: Annotated[float, Field(gt=0)]
    slots: Annotated[int, Field(gt=0)]

    @classmethod
    def of(cls, timeline: Timeline) -> Self:
        minutes = timeline.step.total_seconds() / 60
        return cls(start=timeline.time(0), step_minutes=minutes, slots=timeline.slots)


class SeriesPayload(Payload):
    """A body in which each list of numbers has one value for each slot of `span`."""

    span: Span

    @model_validator(mode="after")
    def _one_value_a_slot(self) -> Self:
        for name, value in self:
            members = value.values() if isinstance(value, dict) else value
            for series in members if isinstance(value, dict | tuple) else [value]:
                of_numbers = isinstance(series, list) and not (
                    series and isinstance(series[0], Part)
                )
                if of_numbers and len(series) != self.span.slots:
                    raise ValueError(f"{name} has {len(series)} values for {self.span.slots} slots")
        return self


PhaseSeries = tuple[list[float], list[float], list[float]]


def phase_series(values: Floats) -> PhaseSeries:
    first, second, third = (values.round(6) + 0.0).tolist()
    return first, second, third
