"""Runs in the peers' environment: EMHASS's day-ahead optimisation of some days of one house."""

import asyncio
import json
import logging
import sys
import time
from pathlib import Path
from typing import Any

import emhass
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

LOGGER = logging.getLogger("emhass")
ROOT = Path(emhass.__file__).parent
PATHS = {
    "root_path": ROOT,
    "data_path": Path.cwd(),
    "associations_path": ROOT / "data" / "associations.csv",
    "defaults_path": ROOT / "data" / "config_defaults.json",
}


def settings_for(house: dict[str, Any], gap: float) -> dict[str, Any]:
    car, battery = house["car"], house["battery"]
    efficiency = battery["efficiency"]
    return {
        "optimization_time_step": house["step_minutes"],
        "lp_solver_mip_rel_gap": gap,
        "maximum_power_from_grid": 1000 * house["import_limit_kw"],
        "maximum_power_to_grid": 1000 * house["export_limit_kw"],
        "set_use_pv": True,
        "compute_curtailment": True,
        "number_of_deferrable_loads": 1,
        "nominal_power_of_deferrable_loads": [1000 * car["max_kw"]],
        "minimum_power_of_deferrable_loads": [1000 * car["min_kw"]],
        "treat_deferrable_load_as_semi_cont": [False],
        "operating_hours_of_each_deferrable_load": [car["grid_kwh"] / car["max_kw"]],
        "start_timesteps_of_each_deferrable_load": [car["first"]],
        "end_timesteps_of_each_deferrable_load": [car["end"]],
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "battery_nominal_energy_capacity": 1000 * battery["capacity_kwh"],
        "battery_minimum_state_of_charge": battery["min_soc"],
        "battery_maximum_state_of_charge": 1.0,
        "battery_charge_efficiency": efficiency,
        "battery_discharge_efficiency": efficiency,
        # It takes the discharge rating on the battery's side of the losses.
        "battery_charge_power_max": 1000 * battery["max_kw"],
        "battery_discharge_power_max": 1000 * battery["max_kw"] / efficiency,
    }


async def configuration(settings: dict[str, Any]) -> tuple[Any, ...]:
    defaults = await utils.build_config(PATHS, LOGGER, PATHS["defaults_path"])
    params = await utils.build_params(PATHS, {"time_zone": "UTC"}, defaults | settings, LOGGER)
    return utils.get_yaml_parse(params, LOGGER)


def solve_all(house: dict[str, Any], gap: float, reuse: bool) -> list[dict[str, Any]]:
    """With `reuse` the model is built once, as its server does between calls."""
    configured = asyncio.run(configuration(settings_for(house, gap)))
    optimiser, answers, soc = None, [], house["battery"]["soc"]
    for day in [house["days"][0], *house["days"]]:  # the first only warms up
        step = f"{house['step_minutes']}min"
        index = pd.date_range("2024-01-01", periods=len(day["buy"]), freq=step, tz="UTC")
        frame = pd.DataFrame(day, index)
        began = time.perf_counter()
        if optimiser is None or not reuse:
            optimiser = Optimization(*configured, "buy", "sell", "profit", PATHS, LOGGER)
        result = optimiser.perform_dayahead_forecast_optim(
            frame, 1000 * frame["pv_kw"], 1000 * frame["load_kw"], soc, soc
        )
        seconds = time.perf_counter() - began
        powers_w = {
            "car": result["P_deferrable0"],
            "battery": -result["P_batt"],
            "pv": result["P_PV_curtailment"] - result["P_PV"],
        }
        powers_kw = {name: list(watts / 1000) for name, watts in powers_w.items()}
        answers.append({"powers_kw": powers_kw, "seconds": seconds})
    return answers[1:]


if __name__ == "__main__":
    asked = json.loads(Path(sys.argv[1]).read_text())
    solved = {name: solve_all(**keys) for name, keys in asked.items()}
    Path(sys.argv[2]).write_text(json.dumps(solved))
