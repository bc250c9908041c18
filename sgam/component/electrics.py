"""Voltage at the end of the service cable. It informs readings and limits nothing."""

import numpy as np

from sgam.component.quantities import Floats

NOMINAL_V = 230.0
VOLTAGE_BAND_V = (207.0, 253.0)  # EN 50160: 230 V ± 10 %
_DROP_AT_RATING = 0.015
_REACTANCE_PER_RESISTANCE = 0.2
_LEAST_RATING_KW = 8.05  # 35 A


def cable_ohm(rating_kw: float) -> complex:
    """The impedance a phase of a cable sized to lose 1.5 % of the voltage at this power."""
    resistance_ohm = _DROP_AT_RATING * NOMINAL_V**2 / (1000 * max(rating_kw, _LEAST_RATING_KW))
    return complex(resistance_ohm, _REACTANCE_PER_RESISTANCE * resistance_ohm)


def voltages_v(active_kw: Floats, reactive_kvar: Floats, impedance_ohm: complex) -> Floats:
    """Each phase on its own, fed at 230 V: the larger root of U⁴ − 2hU² + |Z|²|S|² = 0."""
    power_va = 1000 * (active_kw + 1j * reactive_kvar)
    half = NOMINAL_V**2 / 2 - (power_va * impedance_ohm.conjugate()).real
    # Past what the cable can carry at all, it stays at the point of collapse.
    least = np.abs(power_va * impedance_ohm)
    half = np.maximum(half, least)
    voltage_v: Floats = np.sqrt(half + np.sqrt(half**2 - least**2))
    return voltage_v


def reactive_kvar(active_kw: Floats, power_factor: float) -> Floats:
    return np.abs(active_kw) * float(np.tan(np.arccos(power_factor)))
