"""Builds the model for one state of the switches, solves it, and reads the answer."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from sgam.component.quantities import Floats
from sgam.component.schedule import Schedule
from sgam.errors import InputError, SolverError
from sgam.function.planning.model.constraints import FAMILIES
from sgam.function.planning.model.layout import Layout
from sgam.function.planning.model.objective import TERMS, Term
from sgam.function.planning.model.variables import Switches, Variables
from sgam.function.planning.problem import Options

ZERO_KW = 1e-5  # solver noise
# A last resort. A search that reaches it gives a valid plan, but maybe not the same one twice.
SEARCH_LIMIT_S = 120.0
# Below this cost a relative gap means little, so the gap is taken of this.
SMALL_COST = 10.0


@dataclass(frozen=True)
class Solution:
    cost: float
    bound: float  # on the model as it was solved, its fixed switches included
    switch: Floats
    lane_kw: Floats
    charge_kw: Floats
    discharge_kw: Floats
    pv_kw: Floats
    import_kw: Floats
    export_kw: Floats


def checked_solver(name: str) -> str:
    usable = cp.reductions.solvers.defines.INSTALLED_MI_SOLVERS
    if name.upper() not in usable:
        raise InputError(
            f"--solver {name}: not an installed cvxpy solver for mixed-integer problems. "
            f"Install it, or use one of: {', '.join(sorted(usable))}."
        )
    return name.upper()


def solve(
    layout: Layout, switches: Switches, options: Options, terms: Sequence[Term] = TERMS
) -> Solution | None:
    """The best solution found, or None if there is none or the search found none in time."""
    x = Variables(layout, switches)
    constraints = [each for family in FAMILIES for each in family(layout, x)]
    costs = []
    for term in terms:
        cost, defining = term(layout, x)
        costs.append(cost)
        constraints += defining
    model = cp.Problem(cp.Minimize(sum(costs)), [each for each in constraints if each.size])
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # said of any limit
            model.solve(solver=options.solver, **_settings(options))
    except cp.SolverError as error:
        raise SolverError(f"The solver {options.solver} failed: {error}") from error
    if not _has_solution(model):
        return None
    return Solution(
        cost=float(model.value),
        bound=_proven_bound(model, options),
        switch=_values(x.switch),
        lane_kw=_values(x.lane_kw),
        charge_kw=_values(x.charge_kw),
        discharge_kw=_values(x.discharge_kw),
        pv_kw=_values(x.pv_kw),
        import_kw=_values(x.import_kw),
        export_kw=_values(x.export_kw),
    )


def relax(layout: Layout, options: Options) -> Solution:
    """The model with every switch free to be partly on. No valid schedule costs less."""
    relaxed = solve(layout, Switches.open(layout, whole=False), options)
    if relaxed is None:
        raise SolverError(f"The solver {options.solver} could not solve the relaxed model.")
    return relaxed


def to_schedule(layout: Layout, solution: Solution) -> Schedule:
    """Read a solution in which every switch is whole."""
    schedule = Schedule.idle(layout.site)
    for pv, produced_kw in zip(
        layout.site.pv, solution.pv_kw.reshape(-1, layout.slots), strict=True
    ):
        schedule.power_kw[pv.id][:] = _tidy(-produced_kw)
    power_kw = _tidy(solution.charge_kw - solution.discharge_kw)
    by_size = np.lexsort((-np.abs(solution.lane_kw), layout.lane_cell))
    wiring = layout.lane_wiring[by_size[layout.first_lane]]
    for index, unit in enumerate(layout.units):
        cells = slice(*np.searchsorted(layout.cell_unit, [index, index + 1]))
        schedule.power_kw[unit.id][layout.cell_slot[cells]] = power_kw[cells]
        schedule.wiring[unit.id][layout.cell_slot[cells]] = wiring[cells]
    return schedule


def _tidy(power_kw: Floats) -> Floats:
    return np.where(np.abs(power_kw) < 10 * ZERO_KW, 0.0, power_kw.round(6))


def _values(expression: cp.Expression) -> Floats:
    return np.asarray(expression.value, dtype=float) if expression.size else np.zeros(0)


def _settings(options: Options) -> dict[str, Any]:
    gap, nodes = options.gap, options.nodes
    known: dict[str, dict[str, Any]] = {
        "HIGHS": {
            "mip_rel_gap": gap,
            "mip_abs_gap": gap * SMALL_COST,
            "mip_max_nodes": nodes,
            "time_limit": SEARCH_LIMIT_S,
        },
        "SCIPY": {"scipy_options": {"mip_rel_gap": gap, "time_limit": SEARCH_LIMIT_S}},
        "GUROBI": {"MIPGap": gap, "NodeLimit": nodes, "TimeLimit": SEARCH_LIMIT_S},
    }
    return known.get(options.solver, {})


def _has_solution(model: cp.Problem) -> bool:
    if model.status == cp.OPTIMAL:
        return True
    # A solver stopped by a limit may hand back a point that is no solution.
    return (
        model.status in cp.settings.SOLUTION_PRESENT
        and model.is_mixed_integer()
        and all(np.max(each.violation()) < 1e-4 for each in model.constraints)
    )


def _proven_bound(model: cp.Problem, options: Options) -> float:
    if not model.is_mixed_integer():
        return float(model.value)
    if options.solver != "HIGHS":
        return -np.inf  # cvxpy has no common way to ask
    info = model.solver_stats.extra_stats
    return float(model.value - (info.objective_function_value - info.mip_dual_bound))
