"""The exported matrices, as python-control and a .mat reader see them."""

import control
import numpy as np
import pytest
import scipy.io
from support import battery_plant, cli, event

import dvpp


@pytest.mark.parametrize(
    ("name", "changes"),
    [("case2", {"devices.pv.measurement_delay_ms": 12}), ("fleet", {"fleet.devices": 20})],
)
def test_the_closed_loop_predicts_a_small_load_step(name, changes):
    step = {"events": [event(0, "load", bus=6, p_mw=0.1)], "duration_s": 4, "record_ms": 5}
    scenario = dvpp.load(name, {**changes, **step})
    loop, frame = dvpp.design(scenario).closed_loop(), dvpp.run(scenario).timeseries
    load_mw = np.zeros((len(loop.inputs), len(frame)))
    load_mw[loop.inputs.index("bus6.load_mw")] = 0.1
    response = control.forced_response(control.ss(*loop), U=load_mw).outputs
    assert len(loop.states) == len(loop.A)
    for column in ("sg1.f_hz", "dvpp1.dp_mw", "dvpp3.dp_mw", "dvpp3.dq_mvar", "bus3.v_pu"):
        change = (frame[column] - frame[column].iloc[0]).to_numpy()
        predicted = response[loop.outputs.index(column)]
        assert predicted == pytest.approx(change, abs=0.005 * np.abs(change).max())


def test_under_playback_the_closed_loop_is_t_des():
    loop = dvpp.design(battery_plant(playback={"points": [[0, 50]]})).closed_loop()
    assert loop.inputs == ["grid.f_hz"]
    for s in (0.01j, 1j):
        found = control.ss(*loop)(np.exp(s * loop.dt))[loop.outputs.index("site.dp_mw"), 0]
        assert found == pytest.approx(-100 / (s + 1) / (0.081 * s + 1), rel=0.01)


def test_a_controller_makes_the_current_loop_follow_its_reference():
    controller = control.ss(*dvpp.design("case2").controller("wind"))
    s = 0.5j
    (by_f, by_power, by_current, by_integral), (reference, *_) = controller(s)
    wanted = 37 / 65 * 64 / 70.5 * (-13 * s - 100 / 3) / (0.2 * s + 1) / (1.5 * s + 1)
    assert reference == pytest.approx(wanted, rel=1e-4)
    # The converter: i = loop·u, and its integrator holds (u − i)/s.
    gain = (0.73 + 1.19 / s) * 100 * np.pi / 0.0942 / s
    loop = gain / (1 + gain)
    command = by_f / (1 - (by_power + by_current) * loop - by_integral * (1 - loop) / s)
    assert loop * command == pytest.approx(wanted, rel=0.01)


def test_the_mat_file_has_the_same_matrices():
    cli("design", "case2", "--out", "out", "--no-report")
    design = dvpp.design("case2")
    design.save_mat("own.mat")
    for path in ("out/design.mat", "own.mat"):
        saved = scipy.io.loadmat(path, simplify_cells=True)
        assert saved["closed_loop"]["A"] == pytest.approx(design.closed_loop().A, abs=1e-4)
        assert saved["closed_loop"]["outputs"][0] == "sg1.f_hz"
        assert len(saved["controllers"]) == 8
        for each in saved["controllers"]:
            assert (each["C"] == design.controller(each["device"], each["channel"]).C).all()


def test_what_cannot_be_exported_is_named():
    design = dvpp.design(battery_plant())
    with pytest.warns(UserWarning, match="no closed loop: grid: this key is missing"):
        design.save_mat("own.mat")
    assert scipy.io.loadmat("own.mat", simplify_cells=True)["controllers"]["device"] == "b"
    with pytest.raises(dvpp.InputError, match="'b' has no controller for 'vq'"):
        design.controller("b", "vq")
