"""One function a constraint family. Plain bounds on one variable are in `variables`."""

import cvxpy as cp
import numpy as np

from sgam.function.planning.model.layout import Layout, summing
from sgam.function.planning.model.variables import Variables

Constraints = list[cp.Constraint]


def power_balance(layout: Layout, x: Variables) -> Constraints:
    """import − export = household + devices, the three phases netted."""
    netted = summing(np.tile(np.arange(layout.slots), 3), layout.slots)
    return [x.import_kw - x.export_kw == layout.site.household_kw.sum(0) + netted @ x.devices_kw]


def one_direction_at_the_meter(layout: Layout, x: Variables) -> Constraints:
    """import ≤ M × importing and export ≤ M × (1 − importing), where selling pays more."""
    slots, connection = layout.inverted_slots, layout.site.connection
    in_slot = summing(layout.cell_slot, layout.slots)
    household_kw = layout.site.household_kw.sum(0)
    pv_kw = layout.pv_available_kw.reshape(-1, layout.slots).sum(0)
    phases_kw = connection.phase_limit_kw.sum(0)
    most_in_kw = np.minimum.reduce(
        [household_kw + in_slot @ layout.max_charge_kw, connection.import_limit_kw, phases_kw]
    )
    most_out_kw = np.minimum.reduce(
        [
            pv_kw + in_slot @ layout.max_discharge_kw - household_kw,
            connection.export_limit_kw,
            phases_kw,
        ]
    )
    importing = x.switch[layout.importing]
    return [
        x.import_kw[slots] <= cp.multiply(most_in_kw[slots].clip(0), importing),
        x.export_kw[slots] <= cp.multiply(most_out_kw[slots].clip(0), 1 - importing),
    ]


def phase_limits(layout: Layout, x: Variables) -> Constraints:
    """|household + devices| ≤ the limit, on each phase."""
    limit_kw = layout.site.connection.phase_limit_kw.ravel()
    limited = np.flatnonzero(np.isfinite(limit_kw))
    flow_kw = (layout.site.household_kw.ravel() + x.devices_kw)[limited]
    return [flow_kw <= limit_kw[limited], flow_kw >= -limit_kw[limited]]


def unbalance_limit(layout: Layout, x: Variables) -> Constraints:
    """floor ≤ each phase ≤ floor + the limit, so no two phases differ by more."""
    connection = layout.site.connection
    limit_kw = np.tile(connection.unbalance_limit_kw, 3)
    limited = np.flatnonzero(np.isfinite(limit_kw))
    floor_kw = cp.Variable(layout.slots)[limited % layout.slots]
    counted_kw = (connection.counted_kw.ravel() + x.devices_kw)[limited]
    return [counted_kw >= floor_kw, counted_kw <= floor_kw + limit_kw[limited]]


def stored_energy(layout: Layout, x: Variables) -> Constraints:
    """stored = stored before + (charge × efficiency − discharge / efficiency) × Δt."""
    start_kwh = layout.opens_stay * layout.by_cell(lambda unit: unit.stored_kwh)
    return [x.stored_kwh == layout.previous @ x.stored_kwh + start_kwh + x.gain_kwh]


def charging_range(layout: Layout, x: Variables) -> Constraints:
    """least × charging ≤ charge ≤ most × charging. At fixed power, least is most."""
    cells = layout.gated_cells
    return [
        x.charge_kw[cells] >= cp.multiply(layout.least_charge_kw[cells], x.charging),
        x.charge_kw[cells] <= cp.multiply(layout.max_charge_kw[cells], x.charging),
    ]


def one_direction_a_device(layout: Layout, x: Variables) -> Constraints:
    """discharge ≤ most × discharging, and charging + discharging ≤ 1: no burning of energy."""
    cells = layout.two_way_cells
    return [
        x.discharge_kw[cells] <= cp.multiply(layout.max_discharge_kw[cells], x.discharging),
        x.active[cells] <= 1,
    ]


def one_phase(layout: Layout, x: Variables) -> Constraints:
    """Each choice picks one phase, and charge / most + discharge / most ≤ pick on each lane."""
    picks, lanes = x.switch[layout.picks], layout.free_lanes
    cells = layout.lane_cell[lanes]
    use = sum(
        cp.multiply(np.divide(1, most_kw, where=most_kw > 0, out=0 * most_kw), power_kw[lanes])
        for most_kw, power_kw in (
            (layout.max_charge_kw[cells], x.lane_charge_kw),
            (layout.max_discharge_kw[cells], x.lane_discharge_kw),
        )
    )
    return [
        summing(np.arange(len(layout.picks)) // 3, layout.choices) @ picks == 1,
        use <= picks[layout.lane_pick],
    ]


def unbroken_blocks(layout: Layout, x: Variables) -> Constraints:
    """start ≥ active − active before; a block has one start, or none if it is running."""
    cells = np.flatnonzero(layout.in_block)
    running = layout.car_cells(lambda car: car.block_running)
    rise = x.active - layout.previous @ x.active - 1.0 * (running & layout.opens_stay)
    start = cp.Variable(len(cells), nonneg=True)
    starts = summing(layout.cell_unit[cells], len(layout.units)) @ start
    opening = cells[layout.opens_stay[cells]]
    return [start >= rise[cells], starts[layout.cell_unit[opening]] <= 1.0 * ~running[opening]]


def sockets(layout: Layout, x: Variables) -> Constraints:
    """The cars with power in a slot number at most the sockets."""
    cells = np.flatnonzero(layout.wants_socket)
    crowded, group = np.unique(layout.cell_slot[cells], return_inverse=True)
    return [summing(group, len(crowded)) @ x.active[cells] <= (layout.site.sockets or 0)]


FAMILIES = (
    power_balance,
    one_direction_at_the_meter,
    phase_limits,
    unbalance_limit,
    stored_energy,
    charging_range,
    one_direction_a_device,
    one_phase,
    unbroken_blocks,
    sockets,
)
