"""The connection's limits, and how far a flow is from each."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sgam.component.quantities import PHASES, SHARES, TOLERANCE_KW, Floats, UnbalanceScope

LIMIT_KEYS = ("phase_limit_kw", "import_limit_kw", "export_limit_kw", "unbalance_limit_kw")


@dataclass(frozen=True, kw_only=True)
class GridLimits:
    """One value a slot, infinite where there is no limit."""

    phase_limit_kw: Floats  # (3, slots), in either direction
    import_limit_kw: Floats
    export_limit_kw: Floats
    unbalance_limit_kw: Floats
    unbalance_scope: UnbalanceScope

    def window(self, first: int, slots: int) -> "GridLimits":
        part = slice(first, first + slots)
        return replace(self, **{key: getattr(self, key)[..., part] for key in LIMIT_KEYS})

    def lifted(self) -> "GridLimits":
        return replace(
            self, **{key: np.full_like(getattr(self, key), np.inf) for key in LIMIT_KEYS}
        )


class Breach(NamedTuple):
    limit: str
    slot: int
    excess_kw: float
    phase: str | None = None


class Connection:
    """The limits as they bind the devices, given the household's load.

    Where the household alone is past a limit, the limit is the household's own figure.
    """

    def __init__(self, limits: GridLimits, household_kw: Floats) -> None:
        self.household_kw = household_kw
        # The part of the household's load that counts towards unbalance.
        self.counted_kw = household_kw * (limits.unbalance_scope == "connection")
        total_kw = household_kw.sum(axis=0)
        self.phase_limit_kw = np.maximum(limits.phase_limit_kw, np.abs(household_kw))
        self.import_limit_kw = np.maximum(limits.import_limit_kw, total_kw)
        self.export_limit_kw = np.maximum(limits.export_limit_kw, -total_kw)
        self.unbalance_limit_kw = np.maximum(
            limits.unbalance_limit_kw, np.ptp(self.counted_kw, axis=0)
        )

    def net_kw(self, devices_kw: Floats) -> Floats:
        net_kw: Floats = (self.household_kw + devices_kw).sum(axis=0)
        return net_kw

    def unbalance_kw(self, devices_kw: Floats) -> Floats:
        spread_kw: Floats = np.ptp(self.counted_kw + devices_kw, axis=0)
        return spread_kw

    def breaches(self, devices_kw: Floats) -> list[Breach]:
        net_kw = self.net_kw(devices_kw)
        on_phase_kw = np.abs(self.household_kw + devices_kw) - self.phase_limit_kw
        excesses: list[tuple[str, str | None, Floats]] = [
            *(("phase_limit_kw", *pair) for pair in zip(PHASES, on_phase_kw, strict=True)),
            ("import_limit_kw", None, net_kw - self.import_limit_kw),
            ("export_limit_kw", None, -net_kw - self.export_limit_kw),
            ("unbalance_limit_kw", None, self.unbalance_kw(devices_kw) - self.unbalance_limit_kw),
        ]
        return [
            Breach(limit, int(slot), float(excess_kw[slot]), phase)
            for limit, phase, excess_kw in excesses
            for slot in np.flatnonzero(excess_kw > TOLERANCE_KW)
        ]

    def rooms_kw(self, devices_kw: Floats, wiring: int, sign: int = 1) -> dict[str, Floats]:
        """How many kW each limit lets one device add in each slot, or with sign -1 take away."""
        share = SHARES[:, wiring]
        used = share > 0
        flow_kw = sign * (self.household_kw + devices_kw)
        counted_kw = sign * (self.counted_kw + devices_kw)
        total = "import_limit_kw" if sign > 0 else "export_limit_kw"
        lead_kw = -np.inf if used.all() else counted_kw[wiring] - counted_kw[~used].min(axis=0)
        return {
            "phase_limit_kw": (self.phase_limit_kw - flow_kw)[used].min(axis=0) / share.max(),
            total: getattr(self, total) - flow_kw.sum(axis=0),
            "unbalance_limit_kw": self.unbalance_limit_kw - lead_kw,
        }

    def room_kw(self, devices_kw: Floats, wiring: int, sign: int = 1) -> Floats:
        """Within all limits. Negative where the device would have to go the other way."""
        return np.minimum.reduce(list(self.rooms_kw(devices_kw, wiring, sign).values()))
