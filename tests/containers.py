"""Compose projects for tests, on Debian's images or on stand-ins for them."""

import json
import os
import shutil
import ssl
import subprocess
import uuid
from pathlib import Path
from typing import NamedTuple

import debian_testing
import pytest
from support import cli, free_port, program, sh, wait_for

from dvpp.support.files import cache_folder


class Tools(NamedTuple):
    compose: list
    env: dict


def works(*command):
    try:
        return subprocess.run(command, capture_output=True, timeout=120).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def tools(generation, suite, scratch):
    """That generation of Compose, building on that release of Debian."""
    if not works(program("docker", "to test the containers"), "info"):
        pytest.skip("no Docker engine answers")
    env = {"DVPP_BASE_IMAGE": base_image(suite, scratch)}
    if generation == 1:
        compose = [program("docker-compose", "to test Compose 1")]
    else:
        compose = ["docker", "compose"]
    if generation == 2 and not works(*compose, "version"):
        plugins = debian_testing.unpacked("docker-compose", "docker-buildx")
        (scratch / "cli-plugins").symlink_to(plugins / "usr/libexec/docker/cli-plugins")
        env["DOCKER_CONFIG"] = str(scratch)
    version = sh(*compose, "version", "--short", env=os.environ | env)
    if version.startswith("1.") != (generation == 1):
        pytest.skip(f"Compose {generation} is not installed, only {version}")
    return Tools(compose, env)


def base_image(suite, scratch):
    """Where no image can be pulled: debootstrap's smallest Debian, which has no Python either."""
    official, stand_in = f"debian:{suite}-slim", f"dvpp-stand-in:{suite}"
    if works("docker", "image", "inspect", stand_in):
        return stand_in
    if works("docker", "pull", official):
        return official
    if os.geteuid():
        pytest.skip(f"{official} cannot be pulled, and making a stand-in needs root")
    root = scratch / "root"
    sh(program("debootstrap", "to make a base image"), "--variant=minbase", suite, root)
    for folder in ("var/cache/apt/archives", "var/lib/apt/lists"):
        shutil.rmtree(root / folder)
    # Such a machine reaches its packages through a proxy, which pip must trust as the host does.
    shutil.copy(ssl.get_default_verify_paths().cafile, root / "etc/host-authorities.pem")
    (root / "etc/pip.conf").write_text("[global]\ncert = /etc/host-authorities.pem\n")
    for setting in Path("/etc/apt/apt.conf.d").glob("99*"):
        shutil.copy(setting, root / "etc/apt/apt.conf.d")
    sh("tar", "-C", root, "-cf", scratch / "root.tar", ".")
    path = "ENV PATH=/usr/sbin:/usr/bin:/sbin:/bin"
    sh("docker", "import", "--change", path, scratch / "root.tar", stand_in)
    shutil.rmtree(root)
    (scratch / "root.tar").unlink()
    return stand_in


class Project:
    def __init__(self, folder, tools, **env):
        self.folder, self.name, port = folder, f"dvpp-test-{uuid.uuid4().hex[:8]}", free_port()
        self.page = f"http://127.0.0.1:{port}"
        own = {"DVPP_PORT": str(port), "COMPOSE_PROJECT_NAME": self.name}
        self._env, self._command = os.environ | tools.env | own | env, tools.compose

    def __call__(self, *arguments):
        return sh(*self._command, *arguments, cwd=self.folder, env=self._env)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            print(self("logs", "--tail=30"))
        self("down", "--volumes", "--timeout=1")
        works("docker", "rmi", "--no-prune", *self.images())

    def images(self):
        names = sh("docker", "images", "--format={{.Repository}}:{{.Tag}}").split()
        return [name for name in names if self.name in name]

    def container(self, service):
        labels = f"com.docker.compose.project={self.name}", f"com.docker.compose.service={service}"
        return sh(
            "docker", "ps", "--all", "--quiet", *(f"--filter=label={label}" for label in labels)
        )

    def inspect(self, service):
        return json.loads(sh("docker", "inspect", self.container(service)))[0]

    def results(self, destination):
        """Waits for the plant to end, and copies its folder out."""
        wait_for(lambda: not self.inspect("plant")["State"]["Running"], "the plant to end", 240)
        assert self.inspect("plant")["State"]["ExitCode"] == 0
        sh("docker", "cp", f"{self.container('plant')}:/home/dvpp/results", destination)
        [folder] = destination.iterdir()
        return folder

    def run_here(self, scenario, scratch):
        """The scenario on the host, with the controllers that the plant's container designed.

        A container may have other versions of NumPy and SciPy, with which the LMI solver stops
        at slightly different gains.
        """
        cache = scratch / "cache"
        cache.mkdir()
        sh("docker", "cp", f"{self.container('plant')}:/var/cache/dvpp/designs", cache)
        (cache / "compiled").symlink_to(cache_folder() / "compiled")
        scenario.save(scratch / "again.toml")
        run = ["run", scratch / "again.toml", "--out", scratch / "again", "--no-report"]
        cli(*run, env={"DVPP_CACHE_DIR": str(cache)})
        return scratch / "again"
