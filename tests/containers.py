"""Compose projects for tests, on Debian's image or on a stand-in for it."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tomllib
import uuid

import pytest
from support import ROOT, free_port, program, wait_for

DEBIAN = "debian:bookworm-slim"


def sh(*command, **options):
    done = subprocess.run(
        [*map(str, command)], capture_output=True, text=True, timeout=900, **options
    )
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout.strip()


def works(*command):
    try:
        return subprocess.run(command, capture_output=True, timeout=120).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def compose_command():
    if not works(program("docker", "to test the containers"), "info"):
        pytest.skip("no Docker engine answers")
    return (
        ["docker", "compose"]
        if works("docker", "compose", "version")
        else [program("docker-compose", "to start the stack")]
    )


def base_image(scratch):
    """Where no image can be pulled: Debian 12 by debootstrap, with wheels from this machine."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needs = project["project"]["dependencies"] + project["build-system"]["requires"]
    stand_in = f"dvpp-stand-in:{hashlib.sha256(str(needs).encode()).hexdigest()[:12]}"
    if works("docker", "image", "inspect", stand_in):
        return stand_in
    if works("docker", "pull", DEBIAN):
        return DEBIAN
    if os.geteuid():
        pytest.skip(f"{DEBIAN} cannot be pulled, and making a stand-in needs root")
    root, debootstrap = scratch / "root", program("debootstrap", "to make a base image")
    sh(
        debootstrap,
        "--variant=minbase",
        "--include=python3,python3-venv,mosquitto,ca-certificates",
        "bookworm",
        root,
    )
    shutil.rmtree(root / "var/cache/apt/archives")
    sh(
        sys.executable,
        "-m",
        "pip",
        "download",
        "--python-version=3.11",
        "--only-binary=:all:",
        "--dest",
        root / "wheels",
        *needs,
    )
    (root / "etc/pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
    sh("tar", "-C", root, "-cf", scratch / "root.tar", ".")
    sh(
        "docker",
        "import",
        "--change",
        "ENV PATH=/usr/sbin:/usr/bin:/sbin:/bin",
        scratch / "root.tar",
        stand_in,
    )
    shutil.rmtree(scratch)
    return stand_in


class Project:
    def __init__(self, folder, image, **env):
        self.folder, self.name, port = folder, f"dvpp-test-{uuid.uuid4().hex[:8]}", free_port()
        self.page = f"http://127.0.0.1:{port}"
        self._env = os.environ | {"DVPP_BASE_IMAGE": image, "DVPP_PORT": str(port), **env}
        self._command = [*compose_command(), "--project-name", self.name]

    def __call__(self, *arguments):
        return sh(*self._command, *arguments, cwd=self.folder, env=self._env)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            print(self("logs", "--tail=30"))
        self("down", "--volumes", "--timeout=1")
        images = sh("docker", "images", "--format={{.Repository}}", f"{self.name}*").split()
        works("docker", "rmi", "--no-prune", *images)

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
