"""The users' own compose file and Dockerfile, on a real engine."""

import os
import shutil
import subprocess
import time

import certificates
import containers
import pytest
import small_grid
import yaml
from browser import chromium, cut_the_pv_off_and_send_a_cloud
from containers import Project
from gate import Gate
from support import (
    ROOT,
    assert_same_numbers,
    cli,
    free_port,
    latest,
    on_grid,
    page_state,
    sh,
    trip,
    wait_for,
)

import dvpp
from dvpp.deploy.compose import Stack
from dvpp.scenario.source import Source

SERVICES = ["broker", "plant", "bess", "sc", "wind", "pv", "statcom", "operator"]
pytestmark = pytest.mark.timeout(1500)


@pytest.fixture(
    scope="module", params=[(2, "bookworm"), (1, "trixie")], ids="Compose {0[0]} on {0[1]}".format
)
def tools(request, tmp_path_factory):
    """Debian 12 is the default base. Debian 13 brings Python 3.13 and a stricter Mosquitto."""
    return containers.tools(*request.param, tmp_path_factory.mktemp("tools"))


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "checkout"
    hidden = shutil.ignore_patterns(".git", ".venv", "*_cache", "tests")
    shutil.copytree(ROOT, folder, ignore=hidden)
    shutil.rmtree(folder / "results")
    (folder / "results").mkdir()
    return folder


def test_the_checked_in_files_are_the_generated_ones():
    assert cli("compose", "case2-weather").stdout == (ROOT / "docker-compose.yml").read_text(
        encoding="utf-8"
    )
    for name, text in (
        Stack(Source.read("case2-weather"), "dvpp", False, False).deployment_files().items()
    ):
        assert (ROOT / name).read_text(encoding="utf-8") == text, name


@pytest.mark.slow
def test_the_live_stack_runs_handover_unless_a_rule_is_chosen():
    assert "DVPP_RULE:-handover" in cli("compose", "case2-weather").stdout
    for choice in (["--set", "adaptation.rule=robust"], ["--batch"]):
        assert "DVPP_RULE:-robust" in cli("compose", "case2-weather", *choice).stdout


def test_only_the_page_is_published_and_only_on_loopback():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_bytes())["services"]
    assert list(services) == [*SERVICES, "compare"]
    [port] = [port for service in services.values() for port in service.get("ports", [])]
    assert port.startswith("127.0.0.1:")


def test_one_service_builds_the_image_and_no_registry_is_asked_for_it(tmp_path):
    cli("compose", "case1", "--secure", "--out", "stack")
    images = set()
    for folder in (ROOT, tmp_path / "stack"):
        services = yaml.safe_load((folder / "docker-compose.yml").read_bytes())["services"]
        assert "build" in services.pop("broker")
        for service in services.values():
            assert "build" not in service
            assert (service["pull_policy"], service["depends_on"]) == ("never", ["broker"])
            images.add(service["image"])
    assert [image.partition("/")[0] for image in images] == ["dvpp.invalid"] * 2


@pytest.mark.slow
def test_a_fleet_gets_a_few_containers(tmp_path):
    cli("compose", "fleet", "--set", "deployment.processes=3")
    services = yaml.safe_load((tmp_path / "fleet-stack/docker-compose.yml").read_bytes())[
        "services"
    ]
    assert list(services) == [
        "broker",
        "plant",
        "host-1",
        "host-2",
        "host-3",
        "operator",
        "compare",
    ]
    assert "--overwrite" in cli("compose", "fleet", "--set", "seed=2", status=2).stderr


@pytest.mark.compose
def test_the_live_stack_can_be_watched_and_broken(tools, checkout, tmp_path):
    with Project(checkout, tools, DVPP_DELAY_MS="40") as project:
        project("up", "--detach")
        page = project.page

        def wait_until_crashed(*names):
            wait_for(lambda: page_state(page).get("crashed") == list(names), f"{names} to be down")

        wait_until_crashed()
        assert f"Live page: {page}" in project("logs", "plant")
        assert page_state(page)["links"][0]["delay_ms"] == 40
        for service in SERVICES:
            wait_for(
                lambda s=service: project.inspect(s)["State"]["Health"]["Status"] == "healthy",
                service,
            )
            assert sh("docker", "exec", project.container(service), "id", "-u") != "0"

        pv, network = project.container("pv"), f"{project.name}_default"
        for away, back in (
            (["kill"], ["start"]),
            (["network", "disconnect", network], ["network", "connect", network]),
        ):
            sh("docker", *away, pv)
            wait_until_crashed("pv")
            wait_for(lambda: latest(page, "wind.theta_fp") > 0.999, "wind to take over")
            sh("docker", *back, pv)
            wait_until_crashed()
            wait_for(lambda: latest(page, "wind.theta_fp") < 0.95, "the share to come back")
        assert "Applied heal" in project("exec", "-T", "plant", "dvpp", "inject", "heal")
        with chromium(page) as browser:
            cut_the_pv_off_and_send_a_cloud(browser, page)

        project("stop", "plant")
        result = dvpp.open_results(project.results(tmp_path / "copied"))
        assert [
            each["type"] for each in result.scenario["events"] if each.get("agent") == "pv"
        ] == ["crash", "restart"] * 2
        assert_same_numbers(result, project.run_here(result.scenario, tmp_path))

        project("run", "--rm", "-T", "--user", os.getuid(), "compare")
        [report] = checkout.glob("results/*/report.html")
        assert dvpp.open_results(report.parent).table["status"].tolist() == ["completed"] * 5
        assert len(project.images()) == 1


@pytest.mark.compose
def test_a_secure_batch_stack_gives_the_local_numbers_through_a_broker_restart(
    tools, checkout, tmp_path
):
    island, gate = (
        ROOT / "experiments/island/island.toml",
        Gate("centralized", "panels", [9], "/tmp"),
    )
    changes = ["--set", "duration_s=20", "--set", f"adaptation.rule={gate.rule}"]
    cli("compose", island, *changes, "--batch", "--secure", "--out", "stack")
    for name in ("pyproject.toml", "README.md"):  # With these, the image's slow layer is shared.
        shutil.copy(checkout / name, "stack")
    shutil.copy(ROOT / "tests/inputs/short-product.toml", "stack/broker")
    certificates.follow_the_manual("stack", "broker", free_port())
    certificates.follow_mosquitto(tmp_path / "stack/broker", "broker")
    with (tmp_path / "stack/broker/mosquitto.conf").open("a") as settings:
        settings.write("listener 8884\ncertfile /etc/dvpp/server.crt\n")
        settings.write("keyfile /etc/dvpp/server.key\n")
    with Project(tmp_path / "stack", tools) as project:
        project("up", "--detach")
        in_keeper = ["docker", "exec", project.container("panels")]
        wait_for(lambda: "reached-9" in sh(*in_keeper, "ls", "/tmp"), "the run to reach 9 s", 180)
        sh("docker", "kill", project.container("broker"))
        sh(*in_keeper, "touch", "/tmp/open-9")
        time.sleep(5)
        assert project.inspect("plant")["State"]["Running"]
        sh("docker", "start", project.container("broker"))
        folder = project.results(tmp_path / "copied")
        ungated = dvpp.load(island, {"duration_s": 20, "adaptation.rule": "centralized"})
        assert_same_numbers(folder, project.run_here(ungated, tmp_path))
        assert "Warning" not in project("logs", "broker")
        tested = ["case2", "--dvpp=dvpp3", "--product=/etc/dvpp/short-product.toml", "--out=/tmp/o"]
        assert "dvpp3 passes" in project("exec", "-T", "broker", "dvpp", "prequalify", *tested)
        # To refuse a login, the broker must first have been trusted.
        for port, authority in ((1883, ""), (8883, "ca.pem"), (8884, "ca.crt")):
            url = f"{'mqtts' if authority else 'mqtt'}://broker:{port}"
            login = ["--env=DVPP_BROKER_PASSWORD=guess"]
            login += [f"--env=DVPP_BROKER_CA_FILE=/etc/dvpp/{authority}"]
            guess = [project.container("broker"), "dvpp", "agent", "panels", "--broker", url]
            done = subprocess.run(
                ["docker", "exec", *login, *guess], capture_output=True, text=True, timeout=90
            )
            assert "refused the login" in done.stderr


@pytest.mark.compose
def test_a_grid_from_files_runs_in_containers(tools, checkout, tmp_path):
    changes = {"dvpps.park.replaces": "gen2-1", "deployment.processes": 1}
    scenario = on_grid(small_grid.written(), trip(device="park-pv"), **changes)
    scenario.save("imported.toml")
    cli("compose", "imported.toml", "--batch", "--out", "stack")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(checkout / name, "stack")
    with Project(tmp_path / "stack", tools) as project:
        project("up", "--detach")
        folder = project.results(tmp_path / "copied")
        assert_same_numbers(folder, project.run_here(scenario, tmp_path))
