"""From the relaxation to a valid plan, making whole only the switches that the solver abuses."""

from dataclasses import replace

import numpy as np

from sgam.component.quantities import Flags
from sgam.function.planning.model.layout import Layout, summing
from sgam.function.planning.model.solving import ZERO_KW, Solution, solve
from sgam.function.planning.model.variables import Switches
from sgam.function.planning.problem import Options

_ROUNDS = 6
_QUICK_ROUNDS = 3
_NODES_A_ROUND = 20


def round_off(layout: Layout, switches: Switches, options: Options) -> Solution | None:
    """A valid solution that keeps the switches fixed so far, or None if none was found."""
    options = replace(options, nodes=_NODES_A_ROUND)
    switches = Switches(switches.fixed.copy(), switches.whole.copy())
    rounds = _ROUNDS if options.exhaustive else _QUICK_ROUNDS
    for round_number in range(rounds + 2):
        solution = solve(layout, switches, options)
        if solution is None:
            # What earlier rounds fixed has led to a dead end: decide it all again, together.
            switches.fixed[switches.whole] = np.nan
            solution = solve(layout, switches, options)
        if solution is None:
            return None
        abused = abused_switches(layout, solution) & ~switches.whole & np.isnan(switches.fixed)
        if not abused.any():
            return solution
        switches.fixed[switches.whole] = solution.switch[switches.whole].round()
        switches.whole |= abused
        if round_number == rounds:
            _close_unused(layout, solution, switches)
    return None


def _close_unused(layout: Layout, solution: Solution, switches: Switches) -> None:
    """Each round moves the abuse to other slots. End that: what has no power now gets none."""
    unused = np.concatenate(
        [
            layout.charging[solution.charge_kw[layout.gated_cells] <= ZERO_KW],
            layout.discharging[solution.discharge_kw[layout.two_way_cells] <= ZERO_KW],
        ]
    )
    switches.fixed[unused[~switches.whole[unused]]] = 0
    switches.whole |= np.isnan(switches.fixed)


def abused_switches(layout: Layout, solution: Solution) -> Flags:
    """The switches behind each broken rule or unpaid cost in a relaxed solution."""
    charges, discharges = solution.charge_kw > ZERO_KW, solution.discharge_kw > ZERO_KW
    active = charges | discharges
    too_low = charges & (solution.charge_kw < layout.least_charge_kw - ZERO_KW)
    lanes_used = layout.cell_sum @ (1.0 * (np.abs(solution.lane_kw) > ZERO_KW))
    cars_active = summing(layout.cell_slot, layout.slots) @ (1.0 * (active & layout.wants_socket))
    crowded = layout.wants_socket & (cars_active > (layout.site.sockets or 0))[layout.cell_slot]

    def whole_stay(cells: Flags) -> Flags:
        return np.isin(layout.cell_unit, layout.cell_unit[cells])

    at_fixed_power = layout.least_charge_kw == layout.max_charge_kw
    cells = (
        too_low
        | (charges & discharges)
        | (lanes_used > 1)
        | crowded
        | layout.in_block
        | whole_stay(too_low & at_fixed_power)
        | (whole_stay(active & layout.late) & layout.late)
    )
    abused = np.zeros(layout.switches, dtype=bool)
    abused[layout.charging] = cells[layout.gated_cells]
    abused[layout.discharging] = cells[layout.two_way_cells]
    split_lanes = (lanes_used > 1)[layout.lane_cell[layout.free_lanes]]
    abused[layout.picks[layout.lane_pick[split_lanes]]] = True
    both_ways = np.minimum(solution.import_kw, solution.export_kw) > ZERO_KW
    abused[layout.importing] = both_ways[layout.inverted_slots]
    return abused
