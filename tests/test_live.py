"""Real-time runs: the page, injection, real crashes and exact replay."""

import http.client
import json
import signal
import time

import pytest
from browser import chromium, cut_the_pv_off_and_send_a_cloud, find
from selenium.webdriver.support.select import Select
from support import assert_same_numbers, cli, free_port, latest, page_state, wait_for

import dvpp
from dvpp.live.listener import exposure_warning

pytestmark = pytest.mark.slow

LOSSY = [f"--set=network.{pair}" for pair in ("delay_ms=50", "jitter_ms=30", "loss=0.2")]


def stop_and_replay(run, processes):
    run.send_signal(signal.SIGTERM)
    assert run.wait(60) == 0, processes.output(run)
    result = dvpp.open_results("out")
    assert_same_numbers(result, dvpp.run(result.scenario))
    return [each["type"] for each in result.scenario["events"]]


def test_the_page_breaks_the_run_and_the_run_replays(processes):
    run, address = processes.start_live("run", "case2-weather", "--forever", "--out", "out")
    with chromium(address) as page:
        cut_the_pv_off_and_send_a_cloud(page, address)
        for button in ("#quality button", "#load button", "#agent button[value=crash]"):
            find(page, button).click()
        wait_for(lambda: "crashed: bess" in find(page, "#status").text, "the crash to show")
        assert "200 ms" in find(page, "[data-link='wind statcom']").text
    cli("inject", "link_up", "between=wind,pv", "--page", address)
    assert (
        "Did you mean 'pv'"
        in cli("inject", "crash", "agent=pvv", "--page", address, status=2).stderr
    )
    assert (
        "at most 25"
        in cli("inject", "load", "bus=3", "p_mw=-90", "--page", address, status=2).stderr
    )
    assert stop_and_replay(run, processes) == [
        *(
            "link_down",
            "link_down",
            "capacity",
            "link_up",
            "link_quality",
            "load",
            "crash",
            "link_up",
        )
    ]


def test_trips_come_from_the_page_and_from_inject_and_replay(processes):
    calm = ["--set", "events=[]", "--set", "adaptation.rule=consensus"]
    run, address = processes.start_live("run", "two-area", *calm, "--forever", "--out", "out")
    with chromium(address) as page:
        parts = Select(find(page, "#trip select"))
        parts.select_by_visible_text("1 – 5, circuit 1")
        find(page, "#trip button").click()
        wait_for(lambda: "splits the grid" in find(page, "#error").text, "the refusal")
        parts.select_by_visible_text("pv")
        find(page, "#trip button").click()
        wait_for(lambda: "trip, device pv" in find(page, "#events").text, "the trip to show")
        page.get_log("browser")  # It has the refusal.
    cli("inject", "trip", "branch=7,8", "circuit=2", "--page", address)
    cli("inject", "trip", "machine=g1", "--page", address)
    assert "twice" in cli("inject", "trip", "machine=g1", "--page", address, status=2).stderr
    wait_for(lambda: latest(address, "grid.f_hz") < 59.9, "the frequency to fall")
    with chromium(address) as page:
        count_points = "return document.getElementById('frequency').data?.map(it => it.y.length)"
        wait_for(lambda: page.execute_script(count_points), "the chart")
        whole, tripped, running, *_ = page.execute_script(count_points)
        assert tripped < running == whole
    assert stop_and_replay(run, processes) == ["trip"] * 3


def test_real_crashes_are_survived_and_replayed(mosquitto, processes):
    broker = ["--broker", mosquitto.url]
    agents = {
        name: processes.start("agent", name, *broker)
        for name in ("bess", "sc", "wind", "pv", "statcom", "operator")
    }
    run, address = processes.start_live(
        "plant", "case2-weather", *LOSSY, *broker, "--forever", "--out", "out"
    )

    def wait_until_crashed(*names):
        wait_for(lambda: page_state(address).get("crashed") == list(names), f"{names} to be down")

    wait_until_crashed()
    agents["pv"].kill()
    wait_until_crashed("pv")
    wait_for(lambda: latest(address, "wind.theta_fp") > 0.999, "wind to take over")
    processes.start("agent", "pv", *broker)
    wait_until_crashed()
    wait_for(lambda: latest(address, "wind.theta_fp") < 0.95, "the share to come back")
    agents["wind"].send_signal(signal.SIGSTOP)
    wait_until_crashed("wind")
    agents["wind"].send_signal(signal.SIGCONT)
    wait_until_crashed()
    mosquitto.kill()
    time.sleep(5)
    stalled_s = page_state(address)["time_s"]
    mosquitto.start()
    wait_for(lambda: page_state(address)["time_s"] > stalled_s + 2, "the run to go on")
    assert stop_and_replay(run, processes) == ["crash", "restart"] * 2
    assert dvpp.open_results("out").summary["timing"]["lag_max_s"] > 4
    assert [agents[name].wait(30) for name in ("bess", "operator")] == [0, 0]


def test_the_page_answers_only_its_own_origin_and_host(processes):
    _, address = processes.start_live("run", "case2", "--forever", "--out", "out")
    wait_for(lambda: page_state(address), "the run")

    def status(method, path, body=None, **headers):
        connection = http.client.HTTPConnection(address.removeprefix("http://"), timeout=30)
        connection.request(method, path, body, {"Content-Type": "application/json", **headers})
        return connection.getresponse().status

    heal = json.dumps({"type": "heal"})
    assert status("POST", "/api/events", heal, Origin=address) == 200
    assert status("POST", "/api/events", heal, Origin="http://other.example") == 403
    assert status("GET", "/api/state", Host="other.example:8050") == 403
    assert status("POST", "/api/events", heal, **{"Content-Type": "text/plain"}) == 415
    assert status("POST", "/api/events", "[1") == 400
    assert status("GET", "/live_server.py") == 404
    assert len(wait_for(lambda: page_state(address)["events"], "the event")) == 1


def test_an_endless_run_stays_under_its_disk_cap(tmp_path, processes):
    capped = ["--set", "deployment.disk_cap_mb=0.1"]
    run, address = processes.start_live("run", "case2", *capped, "--forever", "--out", "out")
    wait_for(lambda: page_state(address).get("time_s", 0) > 4, "four seconds")
    run.send_signal(signal.SIGINT)
    assert run.wait(60) == 0
    assert 0 < sum(path.stat().st_size for path in tmp_path.glob("out/timeseries*")) <= 100_000
    times_s = dvpp.open_results("out").timeseries.index
    assert times_s[0] > 1
    assert times_s.diff()[1:].to_numpy() == pytest.approx(0.01)


def test_real_time_never_runs_ahead_and_changes_no_number():
    cli(
        "run",
        "case2-weather",
        "--set",
        "duration_s=2",
        "--realtime",
        "--page-port",
        0,
        "--out",
        "out",
    )
    assert dvpp.open_results("out").summary["timing"]["loop_s"] > 1.99
    assert_same_numbers("out", dvpp.run(dvpp.load("case2-weather", {"duration_s": 2})))


def test_inject_says_when_no_run_answers():
    assert (
        "no live run"
        in cli("inject", "heal", "--page", f"http://127.0.0.1:{free_port()}", status=1).stderr
    )


def test_inject_refuses_a_port_that_is_none():
    assert "DVPP_PORT: 'x'" in cli("inject", "heal", env={"DVPP_PORT": "x"}, status=2).stderr


@pytest.mark.parametrize(("host", "shown"), [("127.0.0.2", "127.0.0.2"), ("::1", "[::1]")])
def test_the_page_answers_at_the_address_that_it_prints(processes, host, shown):
    run, address = processes.start_live("run", "case2", "--forever", "--page-host", host)
    assert address.startswith(f"http://{shown}:")
    wait_for(lambda: page_state(address), "the run")
    assert "Applied heal" in cli("inject", "heal", "--page", address).stdout
    assert "no login" not in processes.output(run)


def test_a_page_beyond_loopback_is_warned_of():
    assert "anyone who can reach 192.0.2.7" in exposure_warning("192.0.2.7")
    assert not any(map(exposure_warning, ["localhost", "127.0.0.9", "[::1]"]))
