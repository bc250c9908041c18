"""Our voltages against pandapower's three-phase flow, on the IEEE European LV test feeder.

pandapower holds pandas at 2.x, so use an environment of its own:
pip install . pandapower && python benchmarks/cross_check.py
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandapower.networks
import yaml
from power_grid_model import WindingType
from power_grid_model.utils import json_serialize_to_file

from sgam.component.feeder.flow import Flows
from sgam.component.feeder.network import components
from sgam.scenario.loading import load_scenario


def as_power_grid_model(net: Any) -> dict[str, Any]:
    line, trafo, grid, load = net.line, net.trafo.iloc[0], net.ext_grid.iloc[0], net.asymmetric_load
    closed = {"from_status": 1, "to_status": 1}
    ohm = {
        f"{p}{n}": line[f"{p}{z}_ohm_per_km"] * line.length_km
        for p in "rx"
        for n, z in ((1, ""), (0, 0))
    }
    p_w, q_var = (
        1e6 * load[[f"{k}_{p}_{u}" for p in "abc"]].to_numpy()
        for k, u in (("p", "mw"), ("q", "mvar"))
    )
    return {
        "node": components("node", 0, len(net.bus), id=net.bus.index, u_rated=1000 * net.bus.vn_kv),
        "line": components(
            "line",
            10_000,
            len(line),
            from_node=line.from_bus,
            to_node=line.to_bus,
            i_n=1000 * line.max_i_ka,
            **closed,
            **ohm,
            **dict.fromkeys(["c1", "tan1", "c0", "tan0"], 0),
        ),
        "transformer": components(
            "transformer",
            20_000,
            1,
            from_node=trafo.hv_bus,
            to_node=trafo.lv_bus,
            u1=1000 * trafo.vn_hv_kv,
            u2=1000 * trafo.vn_lv_kv,
            sn=1e6 * trafo.sn_mva,
            uk=trafo.vk_percent / 100,
            pk=1e4 * trafo.vkr_percent * trafo.sn_mva,
            winding_from=WindingType.delta,
            winding_to=WindingType.wye_n,
            clock=1,
            **closed,
            **dict.fromkeys(
                ["i0", "p0", "tap_side", "tap_pos", "tap_min", "tap_max", "tap_size"], 0
            ),
        ),
        "source": components(
            "source",
            20_001,
            1,
            node=grid.bus,
            status=1,
            u_ref=grid.vm_pu,
            sk=1e6 * grid.s_sc_max_mva,
        ),
        "asym_load": components(
            "asym_load",
            30_000,
            len(load),
            node=load.bus,
            status=1,
            type=0,
            p_specified=p_w,
            q_specified=q_var,
        ),
    }


def our_voltages_v(net: Any, folder: Path) -> np.ndarray:
    """Through a scenario, with an empty site at each load's bus."""
    json_serialize_to_file(folder / "feeder.json", as_power_grid_model(net))
    sites = [{"id": int(bus), "grid": {"node": int(bus)}} for bus in net.asymmetric_load.bus]
    spec = {"start": "2025-01-01", "hours": 0.25, "tariff": {"buy": 0}, "sites": sites}
    (folder / "ieee.yaml").write_text(yaml.safe_dump(spec | {"feeder": {"file": "feeder.json"}}))
    idle = Flows(np.arange(1), *np.zeros((3, 1, len(sites), 3)))
    return load_scenario(folder / "ieee.yaml").feeder.state(idle).voltage_v[0]


if __name__ == "__main__":
    print("| Snapshot | Voltages, V | Largest difference, V | Mean, V |\n|---|--:|--:|--:|")
    for snapshot in ("on_peak_566", "off_peak_1", "off_peak_1440"):
        grid_net = pandapower.networks.ieee_european_lv_asymmetric(snapshot)
        pandapower.runpp_3ph(grid_net, numba=False)
        per_unit = grid_net.res_bus_3ph.loc[
            grid_net.asymmetric_load.bus, ["vm_a_pu", "vm_b_pu", "vm_c_pu"]
        ]
        theirs_v = per_unit.to_numpy() * 1000 * grid_net.trafo.vn_lv_kv.iloc[0] / 3**0.5
        with tempfile.TemporaryDirectory() as work:
            apart_v = np.abs(our_voltages_v(grid_net, Path(work)) - theirs_v)
        span = f"{theirs_v.min():.1f} to {theirs_v.max():.1f}"
        print(f"| {snapshot} | {span} | {apart_v.max():.3f} | {apart_v.mean():.3f} |")
