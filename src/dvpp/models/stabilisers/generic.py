"""The paper's power system stabiliser."""

from typing import Any, Literal

from dvpp.models.blocks import lag, lead_lag, limited, washout
from dvpp.models.generator import Stabiliser, Terminal, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive

SENSOR, WASHOUT, FIRST, SECOND = range(4)


class GenericStabiliser(Stabiliser):
    """A stabiliser on the speed, with a washout and two lead-lag stages.

    Source: the paper's section IV-A, with the data of its authors' Simulink case.

        V = Δω · K/(1 + s T_S) · s T_W/(1 + s T_W)
               · (1 + s T_1)/(1 + s T_2) · (1 + s T_3)/(1 + s T_4)
    """

    model: Literal["generic"] = "generic"
    gain: NonNegative = parameter(15.0, "K")
    sensor_s: Positive = parameter(0.03, "T_S")
    washout_s: Positive = parameter(1.0, "T_W")
    lead_1_s: NonNegative = parameter(0.05, "T_1")
    lag_1_s: Positive = parameter(0.02, "T_2")
    lead_2_s: NonNegative = parameter(3.0, "T_3")
    lag_2_s: Positive = parameter(5.4, "T_4")
    limit_pu: NonNegative = parameter(0.15, "V stays within ± this")
    STATES = ("stabiliser sensor", "stabiliser washout", "stabiliser lead 1", "stabiliser lead 2")

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal) -> float:
        signal = lag(x, rate, SENSOR, seen.speed - 1, p.sensor_s)
        signal = washout(x, rate, WASHOUT, signal, p.washout_s, p.washout_s)
        signal = lead_lag(x, rate, FIRST, signal, p.lead_1_s, p.lag_1_s)
        signal = lead_lag(x, rate, SECOND, signal, p.lead_2_s, p.lag_2_s)
        return limited(p.gain * signal, -p.limit_pu, p.limit_pu)
