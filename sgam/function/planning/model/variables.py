"""The model's variables, and the quantities that follow from them."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from sgam.component.quantities import Flags, Floats
from sgam.function.planning.model.layout import Layout, summing


@dataclass
class Switches:
    """How each switch enters one solve: fixed to 0 or 1, open and whole, or open and relaxed."""

    fixed: Floats  # NaN where open
    whole: Flags

    @classmethod
    def open(cls, layout: Layout, *, whole: bool) -> "Switches":
        return cls(np.full(layout.switches, np.nan), np.full(layout.switches, whole))


def _between(low: Floats, high: Floats) -> cp.Variable:
    return cp.Variable(len(high), bounds=[low, high] if len(high) else None)


def _up_to(high: Floats) -> cp.Variable:
    return _between(np.zeros(len(high)), high)


class Variables:
    def __init__(self, layout: Layout, switches: Switches) -> None:
        self.pv_kw = _up_to(layout.pv_available_kw)  # produced, so positive
        self.lane_charge_kw = _up_to(layout.max_charge_kw[layout.lane_cell])
        self.lane_discharge_kw = _up_to(layout.max_discharge_kw[layout.lane_cell])
        self.stored_kwh = _between(
            layout.by_cell(lambda unit: unit.lowest_kwh),
            layout.by_cell(lambda unit: unit.highest_kwh),
        )
        self.import_kw = _up_to(layout.site.connection.import_limit_kw)
        self.export_kw = _up_to(layout.site.connection.export_limit_kw)
        self.switch = _switch_vector(switches)

        self.charge_kw = layout.cell_sum @ self.lane_charge_kw
        self.discharge_kw = layout.cell_sum @ self.lane_discharge_kw
        self.lane_kw = self.lane_charge_kw - self.lane_discharge_kw
        self.devices_kw = layout.lane_flow @ self.lane_kw - layout.pv_flow @ self.pv_kw
        self.gain_kwh = layout.hours * (
            cp.multiply(layout.efficiency, self.charge_kw)
            - cp.multiply(1 / layout.efficiency, self.discharge_kw)
        )
        self.charging = self.switch[layout.charging]
        self.discharging = self.switch[layout.discharging]
        # 1 for each gated cell with power in either direction.
        self.active = (
            summing(layout.gated_cells, layout.cells) @ self.charging
            + summing(layout.two_way_cells, layout.cells) @ self.discharging
        )


def _switch_vector(switches: Switches) -> cp.Expression:
    is_open, count = np.isnan(switches.fixed), len(switches.fixed)
    vector = cp.Constant(np.nan_to_num(switches.fixed))
    for whole in (True, False):
        chosen = np.flatnonzero(is_open & (switches.whole == whole))
        if chosen.size:
            part = cp.Variable(chosen.size, integer=whole, bounds=[0, 1])
            vector = vector + summing(chosen, count) @ part
    return vector
