"""HERMESS on the nine-bus grid: dq with dynamic lines, two machines, one converter, a load step.

Reads the grid as JSON from standard input. The caller times the whole process.
"""

import json
import sys
from pathlib import Path

import hermess
import numpy as np

# The standard form of our windings, with a textbook exciter and governor.
MACHINE = (
    "D = 0, f = 0, R_s = 0.00285, x_l = 0.114, x_d = 1.304, x_q = 0.474, x_dprim = 0.218, "
    "x_qprim = 0.372, x_dsec = 0.2, x_qsec = 0.242, T_dprim = 7.2, T_qprim = 0.52, T_dsec = 0.03, "
    "T_qsec = 0.056, Rd = 0.03, Tch = 0.5, Tsv = 0.2, KA = 20, TA = 0.2, KF = 0.063, TF = 0.35, "
    "KE = 1, TE = 0.314"
)

case = json.load(sys.stdin)
grid, (*machines, replaced) = case["grid"], case["machines"].items()
loads = {load["bus"]: load for load in grid["loads"] if load["bus"] != replaced[1]["bus"]}
units = {machine["bus"]: (name, machine) for name, machine in case["machines"].items()}
rows = [
    f'SynchronousSubtransientSP, idx = "{name}", bus = "{machine["bus"]}", '
    f"Sn = {machine['rating_mva']}, H = {machine['inertia_s']}, {MACHINE}"
    for name, machine in machines
]
rows.append(f'GridForming, idx = "converter", bus = "{replaced[1]["bus"]}", Sn = 100')
rows += [
    f'Line, bus_i = "{line["from_bus"]}", bus_j = "{line["to_bus"]}", r = '
    f"{max(line['r_pu'], 1e-3)}, "
    f"x = {line['x_pu']}, g = 0.001, b = {max(line['b_pu'], 0.02)}, trafo = 1"
    for line in grid["branches"]
]
rows += [f'StaticZIP, bus = "{bus}", z_share = 1.0' for bus in loads]
for number in (bus["number"] for bus in grid["buses"]):
    if number in units:
        name, machine = units[number]
        kind = "slack" if name == grid["slack"] else "PV"
        rows.append(f'BusInit, bus = "{number}", p = {-machine["p_mw"]}, v = 1.0, type = "{kind}"')
    else:
        load = loads.get(number, {"p_mw": 0, "q_mvar": 0})
        rows.append(
            f'BusInit, bus = "{number}", p = {load["p_mw"]}, q = {load["q_mvar"]}, type = "PQ"'
        )
event, folder = case["events"][0], Path("systems/nine")
folder.mkdir(parents=True, exist_ok=True)
(folder / "sim_param.txt").write_text("\n".join(rows) + "\n")
(folder / "sim_dist.txt").write_text(
    f'Disturbance, time = {event["at_s"]}, type = "LOAD", bus = "{event["bus"]}", '
    f"p_delta = {event['p_mw']}, q_delta = 0\n"
)
# Its defaults (0.1 ms output, a tolerance of 1e-14, compiling with gcc) are many times slower.
result = hermess.simulate(
    "nine",
    system_root=folder.parent.absolute(),
    quiet=True,
    T_end=case["duration_s"],
    ts=0.01,
    line_dyn=True,
    small_signal_analysis=False,
    print_power_flow=False,
    int_scheme_sim_options={
        "reltol": 1e-6,
        "max_step_size": 0.01,
        "max_num_steps": 100_000,
        "jit": False,
    },
)
assert np.isfinite(result.x_full).all()
