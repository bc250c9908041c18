"""One function a cost term. Each returns its cost and the constraints that define it."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from sgam.component.devices import Battery, Car
from sgam.function.planning.model.constraints import Constraints
from sgam.function.planning.model.layout import Layout, summing
from sgam.function.planning.model.variables import Variables
from sgam.function.planning.problem import Problem

Cost = tuple[cp.Expression, Constraints]
Term = Callable[[Layout, Variables], Cost]


def energy(layout: Layout, x: Variables) -> Cost:
    """(buy × import − sell × export) × Δt."""
    tariff = layout.problem.tariff
    return layout.hours * (tariff.buy_per_kwh @ x.import_kw - tariff.sell_per_kwh @ x.export_kw), []


def demand(layout: Layout, x: Variables) -> Cost:
    """price × excess, where excess ≥ import − the free level in every slot."""
    tariff, excess_kw = layout.problem.tariff, cp.Variable(nonneg=True)
    if not tariff.demand_price_per_kw:
        return cp.Constant(0), []
    return tariff.demand_price_per_kw * excess_kw, [
        x.import_kw <= tariff.demand_above_kw + excess_kw
    ]


def wear(layout: Layout, x: Variables) -> Cost:
    """price × discharge × Δt."""
    return layout.hours * layout.by_cell(lambda u: u.wear_cost_per_kwh) @ x.discharge_kw, []


def delay(layout: Layout, x: Variables) -> Cost:
    """price × the time kept, where a car is kept in a late slot if active then or kept later."""
    cells = np.flatnonzero(layout.late)
    kept = cp.Variable(len(cells), nonneg=True)
    follows = np.flatnonzero(np.diff(layout.cell_unit[cells]) == 0) + 1
    # A car's first late slot costs all the time since its departure, each later one a step.
    late_slots = layout.cell_slot[cells] + 1 - layout.due_slot[cells]
    late_slots[follows] = 1
    price = layout.by_cell(lambda u: u.delay_cost_per_hour if isinstance(u, Car) else 0)[cells]
    return (layout.hours * price * late_slots) @ kept, [
        kept >= x.active[cells],
        kept[follows - 1] >= kept[follows],
    ]


def shortfall(layout: Layout, x: Variables) -> Cost:
    """price × missing, where missing ≥ wanted − stored at the end.

    A hard target and a battery's final SoC are priced too, far above anything else, so that
    the model has a solution even where they are out of reach.
    """
    forced = forcing_price_per_kwh(layout.problem)

    def price(unit: Battery | Car) -> float:
        if isinstance(unit, Battery):
            return 10 * forced
        return forced if unit.hard_target else unit.shortfall_cost_per_kwh

    wanted_kwh = layout.by_unit(lambda u: u.target_kwh if isinstance(u, Car) else u.final_kwh)
    gained_kwh = summing(layout.cell_unit, len(layout.units)) @ x.gain_kwh
    missing_kwh = cp.Variable(len(layout.units), nonneg=True)
    return layout.by_unit(price) @ missing_kwh, [
        missing_kwh >= wanted_kwh - layout.by_unit(lambda unit: unit.stored_kwh) - gained_kwh
    ]


def reserves(layout: Layout, x: Variables) -> Cost:
    """price × lacking, where lacking ≥ reserve − stored."""
    reserve_kwh = np.zeros((len(layout.units), layout.slots))
    for row, unit in enumerate(layout.units):
        if unit.reserve:
            reserve_kwh[row] = unit.reserve.stored_kwh
    wanted_kwh = reserve_kwh[layout.cell_unit, layout.cell_slot]
    cells = np.flatnonzero(wanted_kwh > layout.by_cell(lambda unit: unit.lowest_kwh))
    price = layout.by_cell(lambda unit: unit.reserve.price_per_kwh if unit.reserve else 0)
    lacking_kwh = cp.Variable(len(cells), nonneg=True)
    return price[cells] @ lacking_kwh, [lacking_kwh >= wanted_kwh[cells] - x.stored_kwh[cells]]


def forcing_price_per_kwh(problem: Problem) -> float:
    """A price that outweighs what any kWh can save elsewhere in this problem."""
    tariff, cars = problem.tariff, problem.site.cars
    return 500 * max(
        1.0,
        float(np.abs([tariff.buy_per_kwh, tariff.sell_per_kwh]).max()),
        tariff.demand_price_per_kw / problem.site.timeline.step_hours,
        *(max(car.shortfall_cost_per_kwh, car.delay_cost_per_hour) for car in cars),
    )


TERMS: tuple[Term, ...] = (energy, demand, wear, delay, shortfall, reserves)
