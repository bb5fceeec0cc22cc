import os
from pathlib import Path

import pytest

# Before dvpp and numpy are imported. The cache is shared by the workers and by later test runs.
os.environ.setdefault("DVPP_CACHE_DIR", str(Path(__file__).parent.parent / ".pytest_cache/dvpp"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import HealthCheck, settings
from support import Mosquitto, Processes

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("compose") or {"mosquitto", "processes"} & {*item.fixturenames}:
            item.add_marker("slow")
    # The containers take longest, so they start first while the other worker does the rest.
    items.sort(key=lambda item: item.path.name != "test_compose.py")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("DVPP_NO_SKIP"):
        report.outcome, report.longrepr = (
            "failed",
            f"No test may be skipped here: {report.longrepr}",
        )
    return report


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path)
    yield broker
    broker.kill()


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.kill_all()


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
