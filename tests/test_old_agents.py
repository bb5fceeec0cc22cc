"""The first release's own code at one end of the protocol, and today's at the other."""

import subprocess
import sys

import pandas as pd
import pytest
from support import (
    DVPP,
    ROOT,
    assert_same_numbers,
    case2,
    cli,
    cloud,
    event,
    loud_fleet,
    page_state,
    program,
    sh,
    step_to,
    wait_for,
)

import dvpp

pytestmark = pytest.mark.slow

FIRST_RELEASE = "caf420b"
AGENTS = ["bess", "sc", "wind", "pv", "statcom"]
FLEET = ["fleet", "--set=fleet.devices=400", "--set=fleet.cloud_at_s=0.01", "--set=duration_s=0.1"]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The command `dvpp` of the first release."""
    folder = tmp_path_factory.mktemp("released")
    archive = ["-C", ROOT, "archive", "--output", folder / "src.tar", FIRST_RELEASE, "src"]
    if subprocess.run([program("git", "to fetch the first release"), *archive]).returncode:
        pytest.skip(f"this checkout lacks commit {FIRST_RELEASE}")
    sh("tar", "-xf", "src.tar", cwd=folder)
    return ["env", f"PYTHONPATH={folder}/src", sys.executable, "-m", "dvpp"]


@pytest.fixture
def start_agents(mosquitto, processes, released):
    def start(names, old, *options):
        for name in names:
            command = released if name == old else DVPP
            processes.start("agent", name, "--broker", mosquitto.url, *options, command=command)
        return ["--broker", mosquitto.url]

    return start


@pytest.fixture
def broker(start_agents):
    return start_agents(AGENTS, "pv")


def test_it_takes_part_in_a_run_that_needs_nothing_new(broker):
    case2("robust", [cloud(0.2, 7)], 1, delay_ms=40).save("s.toml")
    cli("plant", "s.toml", *broker, "--out", "out", "--no-report")
    assert_same_numbers("out", dvpp.run("s.toml"))


def test_a_run_that_it_would_get_wrong_is_refused(broker):
    scenario = case2("handover", [event(0.5, "clock", agent="pv", offset_ms=9)], 1)
    scenario.with_changes({"adaptation.basis": "headroom"}).save("s.toml")
    done = cli("plant", "s.toml", *broker, status=1)
    assert "agent 'pv' does not support clock, handover, headroom" in done.stderr


def test_an_event_that_it_would_ignore_is_refused_in_a_live_run(broker, processes):
    _, page = processes.start_live("plant", "case2-weather", *broker, "--forever", "--out", "out")
    wait_for(lambda: page_state(page), "the run")
    done = cli("inject", "misreport", "agent=pv", "factor=2", "--page", page, status=2)
    assert "agent 'pv' does not support misreport" in done.stderr


def test_a_fleet_gets_its_large_messages_whole(start_agents):
    broker = start_agents(["host-1", "host-2"], "host-1")
    cli("plant", *FLEET, "--set=deployment.message_kb=10", *broker, "--out", "out", "--no-report")
    assert_same_numbers("out", dvpp.run(dvpp.open_results("out").scenario))


def test_it_is_named_if_the_broker_refuses_a_whole_message(mosquitto, start_agents):
    mosquitto.start("allow_anonymous true\nmax_packet_size 128000")
    done = cli("plant", *FLEET, *start_agents(["host-1", "host-2"], "host-1"), status=1)
    assert "upgrade agent 'host-1'" in done.stderr


def test_a_batch_that_it_would_drop_ends_the_run_with_the_reason(start_agents):
    scenario = loud_fleet()
    scenario.save("s.toml")
    broker = start_agents(["host-1", "host-2"], "host-1", "--rule", scenario["adaptation.rule"])
    assert "read 8 MB at most" in cli("plant", "s.toml", *broker, status=1).stderr


def test_todays_agents_serve_the_released_plant(start_agents, released):
    changes = ["--set=adaptation.rule=robust", "--set=network.delay_ms=40", "--set=duration_s=1"]
    broker = start_agents(AGENTS, None)
    sh(*released, "plant", "case2", *changes, *broker, "--out", "out", "--no-report")
    then = dvpp.open_results("out")
    now = dvpp.run(then.scenario).timeseries[then.timeseries.columns]
    pd.testing.assert_frame_equal(then.timeseries, now, rtol=0, atol=1e-9)


def test_it_can_play_back_and_run_empty(broker):
    changes = {"devices.pv.measurement_delay_ms": 20, "devices.bess.energy_mwh": 1e-4}
    changes["adaptation.rule"] = "robust"
    dvpp.load("case2", {**changes, **step_to(49.9, 1, at_s=0.1)}).save("s.toml")
    cli("plant", "s.toml", *broker, "--out", "out", "--no-report")
    with pytest.warns(UserWarning, match="'bess' was empty"):
        assert_same_numbers("out", dvpp.run("s.toml"))


def test_it_is_refused_a_curve(broker):
    done = cli("plant", "case2", "--set=dvpps.dvpp3.deadband_hz=0.1", *broker, status=1)
    assert "agent 'pv' does not support curve" in done.stderr
