"""The standard stabiliser with two inputs."""

from typing import Any, Literal

from dvpp.models.blocks import lag, lead_lag, magnitude
from dvpp.models.generator import Terminal, parameter
from dvpp.models.stabilisers.standard import (
    INPUTS,
    Input,
    StandardStabiliser,
    measured,
    output,
    rest_input,
    washed_out,
)
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative

SENSOR_1, SENSOR_2, FILTER_1, FILTER_2, WASHOUT, FIRST, SECOND, THIRD = range(8)


class St2cut(StandardStabiliser):
    """A stabiliser that adds two inputs. V_CU and V_CL count from the starting voltage.

    Source: PSS/E's ST2CUT, in which T_G is T_3, T_W is T_4, and T_a to T_f are T_5 to T_10.

        V = (K_1 input_1/(1 + s T_1) + K_2 input_2/(1 + s T_2)) · s T_G/(1 + s T_W)
            · (1 + s T_a)/(1 + s T_b) · (1 + s T_c)/(1 + s T_d) · (1 + s T_e)/(1 + s T_f)
    """

    model: Literal["st2cut"] = "st2cut"
    input_1: Input = parameter(1, INPUTS)
    input_2: Input = parameter(0, "The same, or 0 for none")
    gain_1: float = parameter(10.0, "K_1")
    gain_2: float = parameter(0.0, "K_2")
    sensor_1_s: NonNegative = parameter(0.0, "T_1")
    sensor_2_s: NonNegative = parameter(0.0, "T_2")
    lead_3_s: NonNegative = parameter(0.0, "T_e, the third stage's lead")
    lag_3_s: NonNegative = parameter(0.0, "T_f, its lag")
    STATES = (
        *(f"stabiliser {part} {number}" for part in ("sensor", "filter") for number in "12"),
        "stabiliser washout",
        *(f"stabiliser lead {number}" for number in "123"),
    )
    DERIVED = ("input_1_set", "input_2_set", "v_set")
    DYR = """input_1 @ input_2 @ gain_1 gain_2 sensor_1_s sensor_2_s washout_gain_s washout_s
        lead_1_s lag_1_s lead_2_s lag_2_s lead_3_s lag_3_s highest_pu lowest_pu
        cut_out_above_pu cut_out_below_pu"""

    def at_rest(self, p: Any, x: Floats, seen: Terminal) -> None:
        p.input_1_set = rest_input(p, x, SENSOR_1, p.input_1, seen)
        p.input_2_set = rest_input(p, x, SENSOR_2, p.input_2, seen)
        p.v_set = abs(seen.voltage)

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal) -> float:
        one = measured(p, x, rate, SENSOR_1, p.input_1, seen) - p.input_1_set
        other = measured(p, x, rate, SENSOR_2, p.input_2, seen) - p.input_2_set
        signal = lag(x, rate, FILTER_1, p.gain_1 * one, p.sensor_1_s)
        signal += lag(x, rate, FILTER_2, p.gain_2 * other, p.sensor_2_s)
        signal = washed_out(p, x, rate, WASHOUT, signal)
        signal = lead_lag(x, rate, FIRST, signal, p.lead_1_s, p.lag_1_s)
        signal = lead_lag(x, rate, SECOND, signal, p.lead_2_s, p.lag_2_s)
        signal = lead_lag(x, rate, THIRD, signal, p.lead_3_s, p.lag_3_s)
        return output(p, signal, magnitude(seen.voltage) - p.v_set)
