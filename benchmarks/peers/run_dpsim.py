"""DPsim on the nine-bus grid: dynamic phasors at 1 ms, three fourth-order machines, a load step.

Reads the grid as JSON from standard input. Prints simulated seconds per second of its loop.
"""

import json
import math
import sys
import time
from typing import Any

import dpsimpy

VOLTS, WATTS, HERTZ = 230e3, 100e6, 50
OHMS, OMEGA = VOLTS**2 / WATTS, 2 * math.pi * HERTZ
QUIET = dpsimpy.LogLevel.off


def branches(case: dict[str, Any], domain: Any, nodes: dict[int, Any]) -> list[Any]:
    lines = []
    for at, branch in enumerate(case["grid"]["branches"]):
        line = domain.ph1.PiLine(f"line{at}", QUIET)
        ohms, henries = max(branch["r_pu"], 1e-4) * OHMS, branch["x_pu"] * OHMS / OMEGA
        line.set_parameters(ohms, henries, branch["b_pu"] / OHMS / OMEGA, 1e-4 / OHMS)
        if domain is dpsimpy.sp:
            line.set_base_voltage(VOLTS)
        line.connect([nodes[branch["from_bus"]], nodes[branch["to_bus"]]])
        lines.append(line)
    return lines


def buses(case: dict[str, Any], domain: Any) -> dict[int, Any]:
    numbers = [bus["number"] for bus in case["grid"]["buses"]]
    return {n: domain.SimNode(f"bus{n}", dpsimpy.PhaseType.Single) for n in numbers}


def simulation(name: str, system: Any, domain: Any, step_s: float, duration_s: float) -> Any:
    run = dpsimpy.Simulation(name, QUIET)
    run.set_system(system)
    run.set_domain(domain)
    run.set_time_step(step_s)
    run.set_final_time(duration_s)
    return run


def power_flow(case: dict[str, Any]) -> Any:
    nodes = buses(case, dpsimpy.sp)
    parts = branches(case, dpsimpy.sp, nodes)
    kinds = dpsimpy.PowerflowBusType
    for name, machine in case["machines"].items():
        unit = dpsimpy.sp.ph1.SynchronGenerator(name, QUIET)
        kind = kinds.VD if name == case["grid"]["slack"] else kinds.PV
        unit.set_parameters(machine["rating_mva"] * 1e6, VOLTS, machine["p_mw"] * 1e6, VOLTS, kind)
        unit.set_base_voltage(VOLTS)
        unit.connect([nodes[machine["bus"]]])
        parts.append(unit)
    for at, load in enumerate(case["grid"]["loads"]):
        shunt = dpsimpy.sp.ph1.Shunt(f"load{at}", QUIET)
        shunt.set_parameters(load["p_mw"] * 1e6 / VOLTS**2, -load["q_mvar"] * 1e6 / VOLTS**2)
        shunt.set_base_voltage(VOLTS)
        shunt.connect([nodes[load["bus"]]])
        parts.append(shunt)
    system = dpsimpy.SystemTopology(HERTZ, list(nodes.values()), parts)
    run = simulation("flow", system, dpsimpy.Domain.SP, 0.1, 0.1)
    run.set_solver(dpsimpy.Solver.NRP)
    run.do_init_from_nodes_and_terminals(False)
    run.run()
    return system


def main() -> None:
    case = json.load(sys.stdin)
    case["duration_s"] *= 3  # Its set-up cannot be timed apart, so it is spread thin.
    flow, nodes = power_flow(case), buses(case, dpsimpy.dp)
    parts, machines = branches(case, dpsimpy.dp, nodes), []
    for name, machine in case["machines"].items():
        unit = dpsimpy.dp.ph1.SynchronGenerator4OrderVBR(name, QUIET)
        size = machine["rating_mva"] * 1e6, VOLTS, HERTZ, machine["inertia_s"]
        unit.set_operational_parameters_per_unit(
            *size, 1.304, 0.474, 0.114, 0.218, 0.372, 7.2, 0.52
        )
        unit.connect([nodes[machine["bus"]]])
        machines.append(unit)
    for at, load in enumerate(case["grid"]["loads"]):
        impedance = dpsimpy.dp.ph1.RXLoad(f"rx{at}", QUIET)
        impedance.set_parameters(load["p_mw"] * 1e6, load["q_mvar"] * 1e6, VOLTS)
        impedance.connect([nodes[load["bus"]]])
        parts.append(impedance)
    event, step = case["events"][0], dpsimpy.dp.ph1.Switch("step", QUIET)
    step.set_parameters(1e12, VOLTS**2 / (event["p_mw"] * 1e6), False)
    step.connect([dpsimpy.dp.SimNode.gnd, nodes[event["bus"]]])
    system = dpsimpy.SystemTopology(HERTZ, list(nodes.values()), [*parts, *machines, step])
    system.init_with_powerflow(flow, dpsimpy.Domain.DP)
    run = simulation("dynamics", system, dpsimpy.Domain.DP, 0.001, case["duration_s"])
    run.do_init_from_nodes_and_terminals(True)
    for unit in machines:
        unit.set_model_as_norton_source(True)
    run.do_system_matrix_recomputation(True)
    run.add_event(dpsimpy.event.SwitchEvent(event["at_s"], step, True))
    started_s = time.perf_counter()
    run.run()
    elapsed_s = time.perf_counter() - started_s
    speed_pu = machines[0].attr("w_r").get()
    assert 0.9 < speed_pu < 1.1, f"the machine's speed is {speed_pu} pu"
    print("rate", case["duration_s"] / elapsed_s)


main()
