"""The standard stabiliser with one input."""

from typing import Any, Literal, Self

from pydantic import model_validator

from dvpp.models.blocks import lead_lag, magnitude, second_order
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

SENSOR, FIRST_FILTER, SECOND_FILTER, FIRST, SECOND, WASHOUT = 0, 1, 3, 5, 6, 7
Section = tuple[float, float]


class Ieeest(StandardStabiliser):
    """A stabiliser with a notch filter, two lead-lag stages and a washout.

    Source: PSS/E's IEEEST, in which T_a to T_d are T_1 to T_4, T_G is T_5, and T_W is T_6.

        V = input · (1 + A_5 s + A_6 s²)/((1 + A_1 s + A_2 s²)(1 + A_3 s + A_4 s²))
            · (1 + s T_a)/(1 + s T_b) · (1 + s T_c)/(1 + s T_d) · K_S s T_G/(1 + s T_W)
    """

    model: Literal["ieeest"] = "ieeest"
    input: Input = parameter(1, INPUTS)
    gain: float = parameter(10.0, "K_S")
    filter_1_s: NonNegative = parameter(0.0, "A_1")
    filter_2_s2: NonNegative = parameter(0.0, "A_2")
    filter_3_s: NonNegative = parameter(0.0, "A_3")
    filter_4_s2: NonNegative = parameter(0.0, "A_4")
    filter_5_s: float = parameter(0.0, "A_5")
    filter_6_s2: float = parameter(0.0, "A_6")
    STATES = (
        "stabiliser sensor",
        *(f"stabiliser filter {number}" for number in range(1, 5)),
        *("stabiliser lead 1", "stabiliser lead 2", "stabiliser washout"),
    )
    DERIVED = ("input_set", "first_s", "first_s2", "second_s", "second_s2")
    DYR = """input @ filter_1_s filter_2_s2 filter_3_s filter_4_s2 filter_5_s filter_6_s2 lead_1_s
        lag_1_s lead_2_s lag_2_s washout_gain_s washout_s gain highest_pu lowest_pu
        cut_out_above_pu cut_out_below_pu"""

    @model_validator(mode="after")
    def _filter_is_proper(self) -> Self:
        first_s, first_s2 = self._sections()[0]
        if self.filter_6_s2 and first_s and not first_s2:
            raise ValueError("its filter has two zeros and one pole. Set A_2 above 0, or A_6 to 0.")
        return self

    def _sections(self) -> tuple[Section, Section]:
        """The filter's denominators. The first has the higher order, and takes the numerator."""
        one, other = (self.filter_1_s, self.filter_2_s2), (self.filter_3_s, self.filter_4_s2)
        if not one[1] and not other[1]:
            return (one[0] + other[0], one[0] * other[0]), (0.0, 0.0)
        return (one, other) if one[1] else (other, one)

    def at_rest(self, p: Any, x: Floats, seen: Terminal) -> None:
        (p.first_s, p.first_s2), (p.second_s, p.second_s2) = self._sections()
        p.input_set = rest_input(p, x, SENSOR, p.input, seen)

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal) -> float:
        signal = measured(p, x, rate, SENSOR, p.input, seen) - p.input_set
        zeros = p.filter_5_s, p.filter_6_s2
        signal = second_order(x, rate, FIRST_FILTER, signal, zeros, (p.first_s, p.first_s2))
        signal = second_order(x, rate, SECOND_FILTER, signal, (0.0, 0.0), (p.second_s, p.second_s2))
        signal = lead_lag(x, rate, FIRST, signal, p.lead_1_s, p.lag_1_s)
        signal = lead_lag(x, rate, SECOND, signal, p.lead_2_s, p.lag_2_s)
        signal = washed_out(p, x, rate, WASHOUT, p.gain * signal)
        return output(p, signal, magnitude(seen.voltage))
