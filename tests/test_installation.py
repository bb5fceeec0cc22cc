"""The package as users install it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from support import ROOT, assert_same_numbers, program

import dvpp

pytestmark = pytest.mark.slow


def call(*command):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [*map(str, command)], capture_output=True, encoding="utf-8", env=environment, timeout=500
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def project(tmp_path):
    shutil.copytree(
        ROOT / "src",
        tmp_path / "project/src",
        ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"),
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path / "project")
    return tmp_path / "project"


def install(tmp_path, what):
    """A new environment that borrows the dependencies. The containers' test installs those anew."""
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    [packages] = tmp_path.glob("env/lib/*/site-packages")
    call(
        sys.executable,
        "-m",
        "pip",
        "--python",
        tmp_path / "env/bin/python",
        "install",
        "--no-deps",
        what,
    )
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert call(tmp_path / "env/bin/python", "-c", "import dvpp; print(dvpp.__file__)").startswith(
        str(packages)
    )
    return tmp_path / "env/bin/dvpp"


def test_the_demo_runs_over_mqtt_from_a_wheel(tmp_path, project):
    call(sys.executable, "-m", "build", "--outdir", "dist", project)
    [wheel] = tmp_path.glob("dist/*.whl")
    sources = {
        path.relative_to(project / "src").as_posix()
        for path in project.glob("src/dvpp/**/*")
        if path.is_file()
    }
    assert "dvpp/py.typed" in sources
    assert sources <= set(zipfile.ZipFile(wheel).namelist())
    report = call(install(tmp_path, wheel), "demo").splitlines()[-1].removeprefix("Report: ")
    assert "handover misses the least energy" in (tmp_path / report).read_text(encoding="utf-8")
    study = dvpp.open_results((tmp_path / report).parent)
    assert {run.summary["transport"] for run in study.runs.values()} == {"mqtt"}
    missed_mj = study.table.pivot(index="network", columns="rule", values="tracking_error_mj")
    assert missed_mj.shape == (3, 5)
    assert (missed_mj["fixed"] > 30 * missed_mj["handover"]).all()
    assert missed_mj.loc["delay", "consensus"] > 10 * missed_mj.loc["delay", "robust"]
    assert missed_mj.loc["link-failure", "robust"] < missed_mj.loc["link-failure", "centralized"]
    # Processes that have served fourteen runs give the numbers of fresh agents.
    last = study.runs["link-failure-handover"]
    assert_same_numbers(last, dvpp.run(last.scenario))


def test_the_demo_runs_from_a_git_url(tmp_path, project):
    git = [
        program("git", "to install from a git URL"),
        "-C",
        project,
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
    ]
    for command in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        call(*git, *command)
    command = install(tmp_path, f"git+{project.as_uri()}")
    assert call(command, "demo", "--transport", "local", "--out", "out").endswith(
        "out/report.html\n"
    )
