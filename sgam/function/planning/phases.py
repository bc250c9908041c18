"""Gives each free car a phase, from a relaxed solution in which it may use all three."""

import numpy as np

from sgam.component.quantities import Floats
from sgam.function.planning.model.layout import Layout
from sgam.function.planning.model.solving import Solution

_PASSES = 3


def spread_over_phases(layout: Layout, relaxed: Solution) -> Floats:
    """Values for the pick switches of `auto` cars, NaN for those of `switching` cars.

    The largest car goes first, to the phase least loaded while it charges. Later passes move
    each car once more, given all the others.
    """
    auto = layout.car_cells(lambda car: car.phase == "auto")
    on_auto_lane = auto[layout.lane_cell]
    others_kw = layout.lane_flow @ (relaxed.lane_kw * ~on_auto_lane)
    load_kw = (others_kw - layout.pv_flow @ relaxed.pv_kw).reshape(3, -1)
    load_kw += layout.site.household_kw

    profile_kw = np.zeros((len(layout.units), layout.slots))
    profile_kw[layout.cell_unit, layout.cell_slot] = relaxed.charge_kw - relaxed.discharge_kw
    cars = np.unique(layout.cell_unit[auto])
    cars = cars[np.argsort(-np.abs(profile_kw[cars]).sum(axis=1), kind="stable")]
    # The relaxation's timing is one of many that cost the same: blur it over the stay.
    for car in cars:
        stay = layout.cell_slot[layout.cell_unit == car]
        profile_kw[car, stay] = (profile_kw[car, stay] + profile_kw[car, stay].mean()) / 2

    phase = np.full(len(layout.units), -1)
    for car in np.tile(cars, _PASSES):
        if phase[car] >= 0:
            load_kw[phase[car]] -= profile_kw[car]
        phase[car] = np.argmin((load_kw @ profile_kw[car]).round(6))
        load_kw[phase[car]] += profile_kw[car]

    lanes = layout.free_lanes
    chosen = layout.lane_wiring[lanes] == phase[layout.cell_unit[layout.lane_cell[lanes]]]
    picks = np.full(len(layout.picks), np.nan)
    picks[layout.lane_pick] = np.where(on_auto_lane[lanes], chosen, np.nan)
    return picks
