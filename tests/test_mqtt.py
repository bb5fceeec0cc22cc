"""Batch runs over real brokers, with real processes."""

import json
import signal
import time
from pathlib import Path

import psutil
import pytest
from gate import Gate
from paho.mqtt import client as paho
from support import (
    RATIO_CONSENSUS,
    ROOT,
    assert_same_numbers,
    case2,
    cli,
    event,
    free_port,
    has_rows,
    rough,
    wait_for,
)

import dvpp
from dvpp.deploy.compose import Stack
from dvpp.rule_registry import BUILT_IN_RULES
from dvpp.scenario.source import Source

pytestmark = pytest.mark.slow

AGENTS = ["bess", "sc", "wind", "pv", "statcom"]
# Such a run is ended by its test, however fast it goes.
ENDLESS_S = 100_000


def start_long_run(processes, *arguments):
    run = processes.start(
        "run",
        "case2",
        "--set",
        f"duration_s={ENDLESS_S}",
        "--out",
        "out",
        "--no-report",
        *arguments,
    )
    wait_for(lambda: has_rows("out"), "the first rows")
    return run, psutil.Process(run.pid).children()


def start_parts(processes, mosquitto, scenario, plant_first=False, env=lambda name: {}):
    scenario.save("scenario.toml")
    rule = scenario["adaptation.rule"]
    commands = {name: ["agent", name, *(["--rule", rule] * (".py:" in rule))] for name in AGENTS}
    plant = {"plant": ["plant", "scenario.toml", "--out", "out", "--no-report"]}
    return {
        name: processes.start(*command, "--broker", mosquitto.url, env=env(name))
        for name, command in (plant | commands if plant_first else commands | plant).items()
    }


def are_gone(children):
    return not any(child.is_running() and child.status() != "zombie" for child in children)


def connect(mosquitto, *topics, login=None):
    client, heard = paho.Client(paho.CallbackAPIVersion.VERSION2), []
    client.on_message = lambda _, __, message: heard.append(message)
    if login:
        client.username_pw_set(*login)
    client.connect("127.0.0.1", mosquitto.port)
    client.loop_start()
    client.subscribe([(topic, 0) for topic in topics])
    client.publish("nowhere", b"", qos=1).wait_for_publish(10)  # The subscription came before.
    return client, heard


@pytest.mark.parametrize(
    "rule",
    [*BUILT_IN_RULES, f"{ROOT}/agents/flooding.py:Flooding", RATIO_CONSENSUS],
    ids=lambda rule: rule[-12:],
)
def test_every_rule_and_fault_gives_the_same_numbers_everywhere(mosquitto, rule):
    scenario = rough(rule)
    local = dvpp.run(scenario)
    assert rule == "fixed" or local.metrics["messages_lost"] > 0
    assert_same_numbers(local, dvpp.run(scenario, broker=mosquitto.url))
    assert_same_numbers(local, dvpp.run(scenario, transport="mqtt"))


@pytest.mark.parametrize("rule", ["robust", "centralized", "handover"])
def test_a_fleet_on_a_few_processes_gives_the_local_numbers(mosquitto, rule):
    changes = {"network": {"delay_ms": 50, "jitter_ms": 50, "loss": 0.3}, "adaptation.rule": rule}
    changes |= {"duration_s": 3, "fleet.cloud_at_s": 0.5, "deployment.processes": 3}
    scenario = dvpp.load("fleet", {**changes, "events": [event(1, "crash", agent="wind-3")]})
    assert_same_numbers(dvpp.run(scenario), dvpp.run(scenario, broker=mosquitto.url))


def test_a_killed_agent_ends_the_run_with_its_name(processes):
    run, children = start_long_run(processes, "--transport", "mqtt")
    next(child for child in children if "pv" in child.cmdline()).kill()
    assert run.wait(30) == 1
    assert "agent 'pv' died" in processes.output(run)
    assert are_gone(children)
    assert dvpp.open_results("out").status == "failed"
    assert len(dvpp.open_results("out").timeseries) > 100


def test_an_agent_that_raises_ends_the_run_with_its_name():
    source = (ROOT / "agents/flooding.py").read_text(encoding="utf-8")
    Path("bad.py").write_text(
        source.replace(
            "        mine =",
            "        assert now.time_s < 0.5 or self.me.name != 'pv'\n        mine =",
        )
    )
    done = cli(
        "run",
        "case2",
        "--set",
        "adaptation.rule=bad.py:Flooding",
        "--transport",
        "mqtt",
        "--out",
        "out",
        status=1,
    )
    assert "agent 'pv' failed at 0.5 s: AssertionError" in done.stderr
    assert dvpp.open_results("out").timeseries.index[-1] == 0.49


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_behind(processes, number):
    run, children = start_long_run(processes, "--transport", "mqtt")
    assert len(children) == 7
    [broker] = [child for child in children if "dvpp.broker.embedded" in child.cmdline()]
    assert {each.laddr.ip for each in broker.net_connections()} == {"127.0.0.1"}
    run.send_signal(number)
    wait_for(lambda: are_gone(children), "the children to end", 30)
    if number == signal.SIGINT:
        assert run.wait(30) == 1
        assert "interrupted" in dvpp.open_results("out").summary["error"]
        assert len(dvpp.open_results("out").timeseries) > 100


def test_a_silent_remote_agent_is_named(mosquitto, processes):
    parts = start_parts(
        processes,
        mosquitto,
        case2("robust", [], ENDLESS_S).with_changes({"deployment.dead_after_s": 3}),
        plant_first=True,
    )
    wait_for(lambda: has_rows("out"), "the first rows")
    parts.pop("wind").kill()
    assert [part.wait(30) for part in parts.values()] == [1] * 5
    assert "agent 'wind' died" in processes.output(parts["plant"])
    assert len(dvpp.open_results("out").timeseries) > 100


def test_a_paused_agent_and_a_restarted_broker_change_nothing(mosquitto, processes):
    gate = Gate("consensus", "wind", [3, 4, 5, 6])
    scenario = rough("consensus", 7)
    parts = start_parts(processes, mosquitto, rough(gate.rule, 7))
    gate.wait(3)
    parts["pv"].send_signal(signal.SIGSTOP)
    gate.open(3)
    time.sleep(6)
    parts["pv"].send_signal(signal.SIGCONT)
    for time_s, pause_s in ((4, 9), (5, 0), (6, 0.5)):
        gate.wait(time_s)
        mosquitto.kill()
        gate.open(time_s)  # What the agent now sends is lost.
        time.sleep(pause_s)
        mosquitto.start()
    assert parts["plant"].wait(120) == 0, processes.output(parts["plant"])
    assert_same_numbers("out", dvpp.run(scenario))


def test_a_slow_rule_is_waited_for_and_a_stuck_one_is_not(mosquitto):
    source = (ROOT / "agents/flooding.py").read_text(encoding="utf-8")
    nap = (
        "        __import__('time').sleep(5 * (now.time_s == 0.2 and "
        "self.me.name == 'pv'))\n        mine ="
    )
    Path("slow.py").write_text(source.replace("        mine =", nap))
    scenario = case2("slow.py:Flooding", [], 0.5).with_changes({"deployment.dead_after_s": 2})
    assert dvpp.run(scenario, broker=mosquitto.url).status == "completed"
    with pytest.raises(dvpp.RunError, match="agent 'pv' is stuck"):
        dvpp.run(
            scenario.with_changes({"deployment.stuck_after_s": 2}), broker=mosquitto.url, out="out"
        )


def test_unusable_messages_are_counted_and_change_nothing(mosquitto, processes):
    client, heard = connect(mosquitto, "dvpp/dvpp/plant/tick", "dvpp/dvpp/agent/pv/+")
    gate, scenario = Gate("consensus", "wind", [3]), rough("consensus", 4)
    parts = start_parts(processes, mosquitto, rough(gate.rule, 4))
    gate.wait(3)
    wait_for(lambda: len(heard) > 200, "some ticks")
    client.unsubscribe(["dvpp/dvpp/plant/tick", "dvpp/dvpp/agent/pv/+"])
    for topic, payload in {
        m.topic: m.payload for m in heard[:100] if "status" not in m.topic
    }.items():
        foreign = json.dumps({**json.loads(payload), "session": "other", "instance": "other"})
        for junk in (payload, foreign, b"\x80\x04junk", b"{}", b"[" * 5000, b" " * 8_000_001):
            client.publish(topic, junk, qos=1).wait_for_publish(30)
    gate.open(3)
    assert parts["plant"].wait(120) == 0, processes.output(parts["plant"])
    client.disconnect()
    assert_same_numbers("out", dvpp.run(scenario))
    dropped = dvpp.open_results("out").summary["dropped_messages"]
    assert min(dropped[why] for why in ("malformed", "oversized", "stale", "foreign")) >= 3


def test_two_runs_share_a_broker(mosquitto, processes):
    runs = {}
    for rule in ("robust", "consensus"):
        rough(rule).save(f"{rule}.toml")
        runs[rule] = processes.start(
            "run", f"{rule}.toml", "--broker", mosquitto.url, "--out", rule, "--no-report"
        )
    for rule, run in runs.items():
        assert run.wait(120) == 0
        assert_same_numbers(rule, dvpp.run(rough(rule)))


def test_a_missing_broker_agent_or_plant_is_named(mosquitto):
    assert (
        "cannot reach the broker"
        in cli("run", "case1", "--broker", f"mqtt://127.0.0.1:{free_port()}", status=1).stderr
    )
    impatient = ["--set", "deployment.start_within_s=1", "--broker", mosquitto.url]
    assert "'bess', 'sc' did not join" in cli("plant", "case1", *impatient, status=1).stderr
    assert (
        "no plant" in cli("agent", "pv", "--wait-s", 1, "--broker", mosquitto.url, status=1).stderr
    )


def test_passwords_and_the_access_list(mosquitto, processes, tmp_path):
    line = {"network.topology": "line", "adaptation.rule": "robust", "duration_s": 1}
    Stack(Source.read("case2", line), "dvpp", batch=True, secure=True).write(
        tmp_path / "stack", False
    )
    mosquitto.start(
        f"password_file {tmp_path}/stack/secrets/broker-passwords\nacl_file "
        f"{tmp_path}/stack/broker/acl"
    )
    files = {name: tmp_path / f"stack/secrets/{name}.password" for name in ("plant", *AGENTS)}
    passwords = {name: path.read_text() for name, path in files.items()}

    wrong = cli(
        "agent", "pv", "--broker", mosquitto.url, env={"DVPP_BROKER_PASSWORD": "guess-1"}, status=1
    )
    assert "refused the login of 'pv'" in wrong.stderr
    in_url = cli(
        "agent", "pv", "--broker", f"mqtt://pv:guess-1@127.0.0.1:{mosquitto.port}", status=2
    )
    assert "guess-1" not in wrong.stderr + in_url.stderr

    plant, seen_by_plant = connect(mosquitto, "#", login=("plant", passwords["plant"]))
    wind, seen_by_wind = connect(mosquitto, "#", login=("wind", passwords["wind"]))
    for topic in ("agent/pv/reply", "plant/tick", "agent/wind/reply"):
        wind.publish(f"dvpp/dvpp/{topic}", b"from wind")
    wait_for(lambda: seen_by_plant, "wind's own message")
    assert [message.topic for message in seen_by_plant] == ["dvpp/dvpp/agent/wind/reply"]

    scenario = dvpp.load("case2", line)
    parts = start_parts(
        processes,
        mosquitto,
        scenario,
        env=lambda name: {"DVPP_BROKER_PASSWORD_FILE": str(files[name])},
    )
    assert [part.wait(90) for part in parts.values()] == [0] * 6
    for client in (plant, wind):
        client.disconnect()
    assert_same_numbers("out", dvpp.run(scenario))
    readable = {message.topic.removeprefix("dvpp/dvpp/") for message in seen_by_wind}
    assert readable - {"plant/end"} == {"plant/tick", "plant/setup/wind", "agent/pv/peer"}
    written = [
        *map(processes.output, parts.values()),
        *(path.read_text("utf-8") for path in tmp_path.glob("out/*")),
    ]
    assert not any(password in text for password in passwords.values() for text in written)
