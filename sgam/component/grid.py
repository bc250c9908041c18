"""The connection's limits, and how far a flow is from each."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sgam.component.quantities import PHASES, TOLERANCE_KW, Floats, UnbalanceScope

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

    def room_kw(self, slot: int, devices_kw: Floats, share: Floats) -> dict[str, float]:
        """How many kW each limit lets one device add in a slot.

        `share` spreads a kW over the phases; a negative share asks about feeding in.
        """
        sign = np.sign(share.sum())
        flow_kw = sign * (self.household_kw[:, slot] + devices_kw)
        counted_kw = sign * (self.counted_kw[:, slot] + devices_kw)
        used = share != 0
        on_phase_kw = (self.phase_limit_kw[:, slot] - flow_kw)[used] / np.abs(share[used])
        total = "import_limit_kw" if sign > 0 else "export_limit_kw"
        lead_kw = -np.inf if used.all() else counted_kw[used][0] - counted_kw[~used].min()
        return {
            "phase_limit_kw": float(on_phase_kw.min()),
            total: float(getattr(self, total)[slot] - flow_kw.sum()),
            "unbalance_limit_kw": float(self.unbalance_limit_kw[slot] - lead_kw),
        }
