"""Numbers the model's variables, so that each constraint family is one vector expression.

A *cell* is one battery or car in one slot in which it may have power. A *lane* is one wiring
that a cell may use: a car free to choose has three, anything else one. A *switch* is a
yes-or-no decision.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sgam.component.devices import Battery, Car
from sgam.component.quantities import SHARES, WIRINGS, Flags, Floats, Ints, wirings_for
from sgam.function.planning.problem import Problem


def summing(groups: Ints, count: int, weights: Floats | None = None) -> sparse.csr_array:
    """The matrix that adds up a vector's (weighted) entries by group."""
    values = np.ones(len(groups)) if weights is None else weights
    return sparse.csr_array((values, (groups, np.arange(len(groups)))), (count, len(groups)))


def _joined(parts: list[Any]) -> Ints:
    return np.concatenate([np.zeros(0, dtype=np.int64), *parts]).astype(np.int64)


class Layout:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.site = problem.site
        self.slots = self.site.timeline.slots
        self.hours = self.site.timeline.step_hours
        self.units = self.site.storages
        self._number_cells()
        self._number_lanes()
        self._number_switches()

    def by_unit(self, read: Callable[[Any], Any], kind: Any = float) -> NDArray[Any]:
        return np.array([read(unit) for unit in self.units], dtype=kind)

    def by_cell(self, read: Callable[[Any], Any], kind: Any = float) -> NDArray[Any]:
        return self.by_unit(read, kind)[self.cell_unit]

    def car_cells(self, test: Callable[[Car], bool]) -> Flags:
        return self.by_cell(lambda unit: isinstance(unit, Car) and test(unit), bool)

    def _span(self, unit: Battery | Car) -> Ints:
        first, end = (unit.stay.first, unit.stay.end) if isinstance(unit, Car) else (0, self.slots)
        return np.arange(first, end)

    def _number_cells(self) -> None:
        spans = [self._span(unit) for unit in self.units]
        self.cell_slot = _joined(spans)
        self.cell_unit = _joined([np.full(len(span), unit) for unit, span in enumerate(spans)])
        self.cells = len(self.cell_slot)
        self.opens_stay: Flags = np.diff(self.cell_unit, prepend=-1) != 0
        later = np.flatnonzero(~self.opens_stay)
        # Gives each cell the value of its unit's cell before; 0 where the stay opens.
        self.previous = sparse.csr_array(
            (np.ones(len(later)), (later, later - 1)), (self.cells, self.cells)
        )
        self.max_charge_kw: Floats = self.by_cell(lambda unit: unit.max_charge_kw)
        self.max_discharge_kw: Floats = self.by_cell(lambda unit: unit.max_discharge_kw)
        self.least_charge_kw: Floats = self.by_cell(lambda unit: unit.least_charge_kw)
        self.efficiency: Floats = self.by_cell(lambda unit: unit.efficiency)
        self.due_slot = self.by_cell(lambda u: u.stay.due if isinstance(u, Car) else np.inf)
        priced = self.car_cells(lambda car: car.delay_cost_per_hour > 0)
        self.late: Flags = priced & (self.cell_slot + 1 > self.due_slot)
        self.in_block = self.car_cells(lambda car: car.mode == "block")
        is_car = self.car_cells(lambda _: True)
        present = np.bincount(self.cell_slot[is_car], minlength=self.slots)
        sockets = np.inf if self.site.sockets is None else self.site.sockets
        self.wants_socket: Flags = is_car & (present > sockets)[self.cell_slot]

    def _number_lanes(self) -> None:
        free = self.by_cell(lambda unit: len(wirings_for(unit.phase)) > 1, bool)
        count = np.where(free, 3, 1)
        self.lane_cell = np.repeat(np.arange(self.cells), count)
        self.lanes = len(self.lane_cell)
        self.first_lane: Ints = np.cumsum(count) - count
        own = self.by_cell(lambda unit: wirings_for(unit.phase)[0], np.int64)
        rank = np.arange(self.lanes) - self.first_lane[self.lane_cell]
        self.lane_wiring: Ints = own[self.lane_cell] + rank
        self.cell_sum = summing(self.lane_cell, self.cells)
        lane_slot = self.cell_slot[self.lane_cell]
        self.lane_flow = self._flow_matrix(lane_slot, self.lane_wiring)
        pv_wiring = np.array([WIRINGS.index(pv.phase) for pv in self.site.pv], dtype=np.int64)
        self.pv_flow = self._flow_matrix(
            np.tile(np.arange(self.slots), len(pv_wiring)), np.repeat(pv_wiring, self.slots)
        )
        self.pv_available_kw: Floats = np.concatenate(
            [np.zeros(0), *(pv.available_kw for pv in self.site.pv)]
        )
        # A choice of phase holds for a whole stay, or for one cell of a switching car.
        self.free_lanes = np.flatnonzero(free[self.lane_cell])
        opens_choice = free & (self.opens_stay | self.car_cells(lambda c: c.phase == "switching"))
        self.choices = int(opens_choice.sum())
        choice = (np.cumsum(opens_choice) - 1)[self.lane_cell[self.free_lanes]]
        self.lane_pick: Ints = 3 * choice + self.lane_wiring[self.free_lanes]

    def _flow_matrix(self, slot: Ints, wiring: Ints) -> sparse.csr_array:
        """Turns powers into the flow on each phase: all of L1's slots, then L2's, then L3's."""
        matrix = sparse.vstack([summing(slot, self.slots, SHARES[p, wiring]) for p in range(3)])
        matrix.eliminate_zeros()
        return sparse.csr_array(matrix)

    def _number_switches(self) -> None:
        two_way = self.max_discharge_kw > 0
        gated = two_way | (self.least_charge_kw > 0) | self.late | self.wants_socket
        tariff = self.problem.tariff
        self.gated_cells = np.flatnonzero(gated)
        self.two_way_cells = np.flatnonzero(two_way)
        # Only where selling pays more than buying would a solver do both at once.
        self.inverted_slots = np.flatnonzero(tariff.sell_per_kwh > tariff.buy_per_kwh)
        sizes = [
            len(self.gated_cells),
            len(self.two_way_cells),
            3 * self.choices,
            len(self.inverted_slots),
        ]
        self.switches = sum(sizes)
        self.charging, self.discharging, self.picks, self.importing = np.split(
            np.arange(self.switches), np.cumsum(sizes)[:-1]
        )
