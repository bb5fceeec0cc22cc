"""Brokers that limit sizes and topics, and links that are slow."""

import json
import re
from pathlib import Path

import debian_testing
import pytest
import yaml
from slow_link import SlowLink
from support import Mosquitto, assert_same_numbers, case2, cli, loud_fleet, loud_rule, rough, sh

import dvpp

pytestmark = pytest.mark.slow

OPEN = "allow_anonymous true\n"


def fleet(devices, duration_s):
    changes = {"fleet.devices": devices, "fleet.cloud_at_s": 0.01, "duration_s": duration_s}
    return dvpp.load("fleet", changes)


@pytest.fixture
def mosquitto_2_1(tmp_path):
    broker = Mosquitto(tmp_path, debian_testing.command("mosquitto"))
    yield broker
    broker.kill()


def test_a_large_fleet_passes_a_broker_that_allows_128_kb(mosquitto_2_1):
    mosquitto_2_1.start(f"{OPEN}max_packet_size 128000")
    scenario = fleet(2400, 0.1)
    assert_same_numbers(dvpp.run(scenario, broker=mosquitto_2_1.url), dvpp.run(scenario))
    assert "oversize" not in mosquitto_2_1.log.read_text()


@pytest.mark.parametrize("transport", ["mosquitto", "embedded"])
def test_a_batch_over_8_mb_arrives(mosquitto, transport):
    scenario = loud_fleet()
    where = {"broker": mosquitto.url} if transport == "mosquitto" else {"transport": "mqtt"}
    result = dvpp.run(scenario, **where)
    assert result.summary["dropped_messages"]["oversized"] == 0
    assert_same_numbers(result, dvpp.run(scenario))


def test_the_smallest_pieces_change_no_number(mosquitto):
    mosquitto.start(f"{OPEN}max_packet_size 1000")
    scenario = rough("handover").with_changes({"deployment.message_kb": 1})
    assert_same_numbers(dvpp.run(scenario, broker=mosquitto.url), dvpp.run(scenario))


# Past the first limit Mosquitto hangs up. Past the second it drops the message without a word.
@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
@pytest.mark.parametrize("sender", ["plant", "agent"])
def test_a_refused_size_is_named_with_one_that_works(mosquitto, limit, sender):
    mosquitto.start(f"{OPEN}{limit} 20000")
    scenario = (
        fleet(100, 0.1) if sender == "plant" else case2(loud_rule("me.name == 'pv'"), [], 0.1)
    )
    with pytest.raises(dvpp.RunError, match=r"refuses a message of \d+ kB") as refusal:
        dvpp.run(scenario, broker=mosquitto.url, out="out")
    message_kb = int(re.search(r"deployment.message_kb = (\d+)", str(refusal.value))[1])
    assert 10 <= message_kb <= 20
    advised = scenario.with_changes({"deployment.message_kb": message_kb})
    assert_same_numbers(dvpp.run(advised, broker=mosquitto.url), dvpp.run(scenario))


def test_a_slow_link_is_not_flooded_with_repeats(mosquitto):
    scenario, carried_bytes = fleet(1000, 0.04), {}
    local = dvpp.run(scenario)
    for bits_per_s in (1e12, 5e6):
        with SlowLink(mosquitto.port, bits_per_s) as link:
            assert_same_numbers(dvpp.run(scenario, broker=link.url), local)
        carried_bytes[bits_per_s] = link.carried_bytes
    assert carried_bytes[5e6] < 1.5 * carried_bytes[1e12]


def test_a_refused_subscription_is_named(mosquitto):
    """Mosquitto's plain access list grants every subscription. Its plug-in can refuse one."""
    [plugin] = Path("/usr/lib").glob("*/mosquitto_dynamic_security.so")
    for topic, arguments in (
        ("dvpp/dvpp/plant/tick", ["agent", "pv"]),
        ("dvpp/dvpp/agent/sc/reply", ["plant", "case1"]),
    ):
        rule = {"acltype": "subscribeLiteral", "topic": topic, "allow": False}
        granted = ("publishClientSend", "publishClientReceive", "subscribe", "unsubscribe")
        settings = {
            "defaultACLAccess": dict.fromkeys(granted, True),
            "roles": [{"rolename": "limited", "acls": [rule]}],
            "groups": [{"groupname": "all", "roles": [{"rolename": "limited"}]}],
            "anonymousGroup": "all",
        }
        path = Path("security.json").absolute()
        path.write_text(json.dumps(settings))
        mosquitto.start(f"{OPEN}plugin {plugin}\nplugin_opt_config_file {path}")
        done = cli(*arguments, "--broker", mosquitto.url, status=1)
        assert f"refused to let 'anonymous' subscribe to {topic}" in done.stderr


@pytest.mark.parametrize("command", [["run"], ["plant", "--run-id", "other"]])
def test_a_run_outside_the_access_list_is_told_so(mosquitto, tmp_path, command):
    cli("compose", "case1", "--secure", "--out", "stack")
    secrets = tmp_path / "stack/secrets"
    mosquitto.start(
        f"password_file {secrets}/broker-passwords\nacl_file {tmp_path}/stack/broker/acl"
    )
    login = {"DVPP_BROKER_PASSWORD_FILE": str(secrets / "plant.password")}
    done = cli(*command, "case1", "--broker", mosquitto.url, env=login, status=1)
    assert "lets 'plant' log in, but does not pass on its messages" in done.stderr
    assert "dvpp compose --secure" in done.stderr


def test_mosquitto_2_1_has_no_complaint_about_the_stacks_files(mosquitto_2_1, tmp_path):
    cli("compose", "case1", "--secure", "--out", "stack")
    compose = yaml.safe_load(Path("stack/docker-compose.yml").read_bytes())
    copying = compose["services"]["broker"]["command"][-1].partition("&&")[0]
    for inside, here in {"/tmp": ".", "/run": "stack", "/etc/dvpp": "stack/broker"}.items():
        copying = copying.replace(f" {inside}", f" {here}")
    sh("sh", "-c", copying)
    mosquitto_2_1.start(f"password_file {tmp_path}/broker-passwords\nacl_file stack/broker/acl")
    assert re.search("Warning: File .* world readable", mosquitto_2_1.log.read_text())
    mosquitto_2_1.start(f"password_file {tmp_path}/broker-passwords\nacl_file {tmp_path}/acl")
    assert "Warning: File" not in mosquitto_2_1.log.read_text()


def test_neighbours_whom_the_access_list_keeps_apart_are_told_so(mosquitto, tmp_path):
    Path("acl").write_text("topic deny dvpp/+/agent/pv/peer\ntopic dvpp/#\n")
    mosquitto.start(f"{OPEN}acl_file {tmp_path}/acl")
    scenario = case2("robust", [], 1).with_changes({"deployment.dead_after_s": 2})
    with pytest.raises(dvpp.RunError, match=r"is stuck.*access list"):
        dvpp.run(scenario, broker=mosquitto.url, out="out")
