"""The small interface behind a device's agent, and the simulated devices that fill it."""

from typing import Protocol

from sgam.component.devices import Battery, Car, Generator, Pv
from sgam.component.quantities import (
    IDLE_KW,
    TOLERANCE_KW,
    WIRINGS,
    CarPhase,
    Wiring,
    wirings_for,
)


class Driver(Protocol):
    power_kw: float
    phase: Wiring

    def begin_slot(self, slot: int) -> None:
        """Move on in time. The power in force holds as far as the device can keep it."""

    def command(self, power_kw: float, phase: Wiring) -> str | None:
        """Take a set-point, or go to 0 kW and return why not."""


def _phase_refusal(allowed: CarPhase, phase: Wiring) -> str | None:
    return None if WIRINGS.index(phase) in wirings_for(allowed) else f"it cannot use {phase}"


class SimulatedPv:
    def __init__(self, pv: Pv) -> None:
        self._pv = pv
        self.power_kw = self.available_kw = 0.0
        self.phase = pv.phase

    def begin_slot(self, slot: int) -> None:
        self.available_kw = float(self._pv.available_kw[slot])
        self.power_kw = max(self.power_kw, -self.available_kw)

    def command(self, power_kw: float, phase: Wiring) -> str | None:
        refusal = "PV cannot draw power" if power_kw > 0 else _phase_refusal(self.phase, phase)
        # To an inverter a set-point is a cap: with less sun it gives less.
        self.power_kw = 0.0 if refusal else max(power_kw, -self.available_kw)
        return refusal


class SimulatedGenerator:
    def __init__(self, generator: Generator) -> None:
        self._least_kw, self._most_kw = generator.min_kw, generator.max_kw
        self.power_kw = 0.0
        self.phase = generator.phase

    def begin_slot(self, slot: int) -> None: ...

    def command(self, power_kw: float, phase: Wiring) -> str | None:
        refusal = _phase_refusal(self.phase, phase)
        in_range = self._least_kw - TOLERANCE_KW <= -power_kw <= self._most_kw + TOLERANCE_KW
        if abs(power_kw) > IDLE_KW and not in_range:
            refusal = f"it gives 0, or from {self._least_kw:g} to {self._most_kw:g} kW"
        self.power_kw = 0.0 if refusal else power_kw
        return refusal


class SimulatedStorage:
    def __init__(self, storage: Battery | Car, step_hours: float) -> None:
        self._storage, self._hours = storage, step_hours
        self._stored_kwh = storage.stored_kwh
        self._allowed = storage.phase
        self.power_kw = 0.0
        self.phase = WIRINGS[wirings_for(storage.phase)[0]]
        self.plugged_in = isinstance(storage, Battery)
        self._own_kw: float | None = None

    @property
    def bound_phase(self) -> Wiring | None:
        return None if self._allowed == "auto" or self._allowed == "switching" else self._allowed

    def insist_on(self, power_kw: float | None) -> None:
        """A fault: it draws this whatever it is told. None ends that."""
        self._own_kw = power_kw
        if power_kw is not None:
            power_kw = self._clipped(power_kw)
            self.power_kw = power_kw if power_kw >= self._storage.least_charge_kw else 0.0

    @property
    def soc(self) -> float:
        return self._as_soc(self._stored_kwh)

    @property
    def soc_after_slot(self) -> float:
        return self._as_soc(self._stored_kwh + self._storage.gain_kwh(self.power_kw, self._hours))

    def resume_at(self, soc: float) -> None:
        self._stored_kwh = soc * self._storage.capacity_kwh
        self.power_kw = self._clipped(self.power_kw)

    def become(self, storage: Battery | Car) -> None:
        self._storage, self._stored_kwh = storage, storage.stored_kwh

    def begin_slot(self, slot: int) -> None:
        self._stored_kwh += self._storage.gain_kwh(self.power_kw, self._hours)
        if self._allowed == "auto" and abs(self.power_kw) > IDLE_KW:
            self._allowed = self.phase
        self.power_kw = self._clipped(self.power_kw)

    def command(self, power_kw: float, phase: Wiring) -> str | None:
        if self._own_kw is not None:
            return None
        refusal = self._refusal(power_kw, phase) if power_kw else None
        self.power_kw = 0.0 if refusal else self._clipped(power_kw)
        if self.power_kw:
            self.phase = phase
        return refusal

    def _refusal(self, power_kw: float, phase: Wiring) -> str | None:
        if not self.plugged_in:
            return "it is not plugged in"
        if abs(power_kw - self._clipped(power_kw)) > TOLERANCE_KW:
            return f"its rating and state of charge allow {self._clipped(power_kw):.3f} kW"
        if IDLE_KW < power_kw < self._storage.least_charge_kw - TOLERANCE_KW:
            return f"it charges at {self._storage.least_charge_kw:g} kW or more"
        return _phase_refusal(self._allowed, phase)

    def _clipped(self, power_kw: float) -> float:
        least_kw, most_kw = self._storage.power_range_kw(self._stored_kwh, self._hours)
        return min(max(power_kw, least_kw), most_kw) if self.plugged_in else 0.0

    def _as_soc(self, stored_kwh: float) -> float:
        return min(max(stored_kwh / self._storage.capacity_kwh, 0.0), 1.0)
