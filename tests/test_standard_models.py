"""The standard controls where no trace of another simulator reaches: their limits and filters."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import event

import dvpp
from dvpp.models.exciters.dc import Esdc2a, Exdc2, Ieeex1
from dvpp.models.exciters.esst3a import Esst3a
from dvpp.models.exciters.exst1 import Exst1
from dvpp.models.exciters.sexs import Sexs
from dvpp.models.generator import Terminal
from dvpp.models.stabilisers.ieeest import Ieeest

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEN = Terminal(speed=1.0, voltage=1j, current=0.5j, i_field=2.0, torque=0.5, p_mech=0.5)


def two_areas(part, table, *events, duration_s=12):
    changes = {f"machines.g1.{part}": table, "events": list(events), "duration_s": duration_s}
    return dvpp.run(dvpp.load("two-area-grid", changes)).timeseries


def pulse(p_mw, until_s):
    return event(0.5, "load", bus=7, p_mw=p_mw), event(until_s, "load", bus=7, p_mw=-p_mw)


@pytest.mark.parametrize(
    "table",
    [
        {"model": "tgov1", "lead_s": 0, "reheat_s": 0},
        {"model": "ieeeg1", "stage_1_s": 0, "stage_2_s": 0, "stage_3_s": 0},
    ],
    ids=lambda table: table["model"],
)
def test_a_valve_stops_at_its_limit_and_does_not_wind_up(table):
    frame = two_areas("governor", table | {"highest_pu": 0.8}, *pulse(300, 15), duration_s=25)
    assert frame["g1.pm_mw"].max() == pytest.approx(720, abs=1e-6)
    at_limit = frame.index[frame["g1.pm_mw"] > 719.99]
    # It leaves as soon as its droop asks for less.
    asked_mw = frame["g1.pm_mw"].iloc[0] - (frame["g1.f_hz"] - 60) / 3 * 900
    assert at_limit[-1] - frame.index[asked_mw > 720][-1] == pytest.approx(0, abs=0.2)


def test_ieeeg1_opens_no_faster_than_its_rate_on_the_machines_base():
    table = {"model": "ieeeg1", "stage_1_s": 0, "stage_2_s": 0, "stage_3_s": 0}
    frame = two_areas("governor", table | {"opening_pu_per_s": 0.01}, *pulse(300, 10))
    assert frame["g1.pm_mw"].diff().max() / 0.01 == pytest.approx(9, rel=1e-3)


def test_hygov_settles_at_its_widest_gate():
    table = {"model": "hygov", "highest_pu": 0.74, "damping_pu": 0}
    frame = two_areas("governor", table, *pulse(300, 70), duration_s=60)
    assert frame["g1.pm_mw"].iloc[-1] == pytest.approx(900 * 1.2 * (0.74 - 0.08), rel=1e-4)


def at_rest(model, *start):
    p, x = SimpleNamespace(**model.model_dump()), np.zeros(len(model.STATES))
    model.at_rest(p, x, SEEN, *start)
    return p, x


@pytest.mark.parametrize(
    ("model", "ceiling_pu"),
    [
        (Sexs(highest_pu=4), 4),
        (Exst1(gain=400, highest_pu=5, rectifier_drop_pu=0.1), 5 * 0.7 - 0.1 * 2),
        (Ieeex1(highest_pu=4), 4),
        (Exdc2(highest_pu=4), 4 * 0.99),
        (Esdc2a(highest_pu=4), 4 * 0.7),
        (Esst3a(potential_gain=5, source_reactance_pu=0, rectifier_drop_pu=0.1), 3.5 - 0.577 * 0.2),
    ],
    ids=lambda each: getattr(each, "model", ""),
)
def test_an_exciter_goes_to_its_ceiling_in_a_deep_sag(model, ceiling_pu):
    p, x = at_rest(model, 2.0)
    sag, rate = SEEN._replace(voltage=0.7j, speed=0.99), np.zeros_like(x)
    for _ in range(10_000):
        e_field = model.rates(p, x, rate, sag, 0.0)
        x += 5e-4 * rate
    assert e_field == pytest.approx(ceiling_pu, rel=2e-3)


def test_ieeest_has_its_transfer_function():
    filters = {"filter_1_s": 0.06, "filter_2_s2": 0.002, "filter_3_s": 0.01, "filter_6_s2": 0.001}
    model = Ieeest(**filters)
    p, x = at_rest(model)

    def rates_and_output(nudge):
        rate = np.zeros_like(x)
        output = model.rates(p, x + nudge[:-1], rate, SEEN._replace(speed=1 + nudge[-1]))
        return np.append(rate, output) / 1e-7

    slopes = np.array([rates_and_output(nudge) for nudge in 1e-7 * np.eye(len(x) + 1)]).T
    a, b, c, d = slopes[:-1, :-1], slopes[:-1, -1], slopes[-1, :-1], slopes[-1, -1]
    for s in (0.1j, 4j, 40j):
        wanted = (1 + 0.001 * s**2) / (1 + 0.06 * s + 0.002 * s**2) / (1 + 0.01 * s)
        wanted *= (1 + 0.05 * s) / (1 + 0.02 * s) * (1 + 3 * s) / (1 + 5.4 * s)
        wanted *= 100 * s / (1 + 10 * s)
        assert c @ np.linalg.solve(s * np.eye(len(x)) - a, b) + d == pytest.approx(wanted, 1e-5)


@pytest.mark.parametrize(("v_pu", "output_pu"), [(1, 0.1), (0.85, 0), (1.15, 0)])
def test_a_stabiliser_is_limited_and_cut_out(v_pu, output_pu):
    model = Ieeest(cut_out_below_pu=0.9, cut_out_above_pu=1.1)
    p, x = at_rest(model)
    seen = SEEN._replace(speed=1.05, voltage=1j * v_pu)
    assert model.rates(p, x, np.zeros_like(x), seen) == pytest.approx(output_pu)
