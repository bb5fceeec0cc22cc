"""What the standard stabilisers share: their inputs, their washout and their cut-out."""

import math
from typing import Annotated, Any

from pydantic import Field

from dvpp.models.blocks import block, lag, limited, magnitude, washout
from dvpp.models.generator import Stabiliser, Terminal, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative

NO_INPUT, SPEED, FREQUENCY, POWER, ACCELERATING_POWER, VOLTAGE, VOLTAGE_RATE = range(7)
Input = Annotated[int, Field(ge=NO_INPUT, le=VOLTAGE_RATE)]
INPUTS = "1 is Δω, 2 the bus's frequency, 3 T_e, 4 P_m − T_e, 5 V_t and 6 dV_t/dt"
_DERIVATIVE_S = 0.01
# An output that jumped to zero could leave an implicit step without a solution.
_CUT_OUT_WITHIN_PU = 0.002


class StandardStabiliser(Stabiliser):
    """The parameters of the washout, two lead-lag stages and the output."""

    washout_gain_s: NonNegative = parameter(10.0, "T_G, the washout's gain. 0 makes it a lag")
    washout_s: NonNegative = parameter(10.0, "T_W, the washout's lag")
    lead_1_s: NonNegative = parameter(0.05, "T_a, the first stage's lead")
    lag_1_s: NonNegative = parameter(0.02, "T_b, its lag")
    lead_2_s: NonNegative = parameter(3.0, "T_c, the second stage's lead")
    lag_2_s: NonNegative = parameter(5.4, "T_d, its lag")
    highest_pu: NonNegative = parameter(0.1, "L_SMAX, a limit of V")
    lowest_pu: Annotated[float, Field(le=0)] = parameter(-0.1, "L_SMIN")
    cut_out_above_pu: float = parameter(0.0, "V_CU. Above this voltage, V is zero. 0 means never")
    cut_out_below_pu: float = parameter(0.0, "V_CL. The same below this voltage")


def rest_input(p: Any, x: Floats, state: int, which: int, seen: Terminal) -> float:
    """Returns the input's value at rest, from which its deviation counts."""
    x[state] = _load_angle(seen) if which == FREQUENCY else abs(seen.voltage)
    return measured(p, x, x.copy(), state, which, seen)


@block
def _load_angle(seen: Terminal) -> float:
    return math.atan2(seen.voltage.real, seen.voltage.imag)


@block
def measured(p: Any, x: Floats, rate: Floats, state: int, which: int, seen: Terminal) -> float:
    """The input of that number. The two that are derivatives need the state."""
    rate[state] = 0.0
    if which == SPEED:
        return seen.speed - 1
    if which == FREQUENCY:
        slip = washout(x, rate, state, _load_angle(seen), 1 / p.base_rad_s, _DERIVATIVE_S)
        return seen.speed - 1 - slip
    if which == POWER:
        return seen.torque
    if which == ACCELERATING_POWER:
        return seen.p_mech - seen.torque
    if which == VOLTAGE:
        return magnitude(seen.voltage)
    if which == VOLTAGE_RATE:
        return washout(x, rate, state, magnitude(seen.voltage), 1.0, _DERIVATIVE_S)
    return 0.0


@block
def washed_out(p: Any, x: Floats, rate: Floats, state: int, signal: float) -> float:
    """As in PSS/E, a washout without a gain is a plain lag."""
    if p.washout_gain_s == 0 or p.washout_s == 0:
        return lag(x, rate, state, signal, p.washout_s)
    return washout(x, rate, state, signal, p.washout_gain_s, p.washout_s)


@block
def output(p: Any, signal: float, voltage: float) -> float:
    """Limited, and cut out while the voltage is beyond V_CL or V_CU."""
    above = voltage - p.cut_out_above_pu if p.cut_out_above_pu else 0.0
    below = p.cut_out_below_pu - voltage if p.cut_out_below_pu else 0.0
    kept = limited(1 - max(above, below) / _CUT_OUT_WITHIN_PU, 0.0, 1.0)
    return kept * limited(signal, p.lowest_pu, p.highest_pu)
