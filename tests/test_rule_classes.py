"""A rule that is given as a class, as from a notebook's cell."""

import shutil
import threading
from pathlib import Path

import pytest
from IPython.core.interactiveshell import InteractiveShell
from support import assert_same_numbers, case2, cli, cloud
from traitlets.config import Config

import dvpp

pytestmark = pytest.mark.slow

CELLS = [
    "import numpy as np\nfrom dvpp.rule import Update, built_in\nSCALE = 0.9",
    "def scaled(theta):\n    return tuple(SCALE * np.array(theta))",
    """
class Timid(built_in("robust")):
    def step(self, now):
        update = super().step(now)
        return Update(scaled(update.theta), update.send, update.group_sums)
""",
]


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    """Runs cells as Jupyter does, and returns what they have defined."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    shell = InteractiveShell(config=Config(HistoryManager={"enabled": False}))

    def run(*cells):
        for cell in cells:
            shell.run_cell(cell, store_history=True).raise_error()
        return shell.user_ns

    yield run
    shell.restore_sys_module_state()


def scenario(rule):
    return case2(rule, [cloud(0.3, 7)], 1, delay_ms=40)


def test_it_runs_on_both_transports_and_its_results_replay_without_the_notebook(
    notebook, mosquitto
):
    timid = scenario(notebook(*CELLS)["Timid"])
    local = dvpp.run(timid, out="out")
    assert local.metrics["theta_sum_final_fp"] == pytest.approx(0.9)
    assert_same_numbers(local, dvpp.run(timid, broker=mosquitto.url))
    assert "def scaled(theta):" in Path("out/inputs/Timid.py").read_text(encoding="utf-8")
    shutil.move("out", "moved")
    cli("run", "moved/scenario.toml", "--out", "again", "--no-report")
    assert_same_numbers("moved", "again")


def test_it_is_compared_swept_and_saved_under_its_name(notebook):
    timid, plain = notebook(*CELLS)["Timid"], scenario("fixed")
    compared = dvpp.compare(plain, ["robust", timid], report=True).table
    swept = dvpp.sweep(plain, {"adaptation.rule": ["robust", timid]}, workers=1).table
    assert compared["rule"].tolist() == swept["adaptation.rule"].tolist() == ["robust", "Timid"]
    assert swept["theta_sum_final_fp"].tolist() == pytest.approx([1, 0.9])
    scenario(timid).save("study.toml")
    assert 'rule = "study-Timid.py:Timid"' in Path("study.toml").read_text(encoding="utf-8")
    assert_same_numbers(dvpp.run("study.toml"), dvpp.run(scenario(timid)))


def test_a_cell_that_is_run_again_counts_and_leaves_earlier_scenarios_alone(notebook):
    first = scenario(notebook(*CELLS)["Timid"])
    second = scenario(notebook("SCALE = 0.8")["Timid"])
    third = scenario(notebook(CELLS[2].replace("scaled(update.theta)", "update.theta"))["Timid"])
    sums = [dvpp.run(each).metrics["theta_sum_final_fp"] for each in (first, second, third)]
    assert sums == pytest.approx([0.9, 0.8, 1])


@pytest.mark.parametrize(
    "cell",
    [
        "SCALE = np.array([0.5, 0.5])",
        "def make(k):\n    return lambda theta: (k * theta[0], theta[1])\nscaled = make(0.5)",
        "step = Timid.step\nSCALE = 0.5\nTimid.step = lambda self, now: step(self, now)",
    ],
)
def test_what_has_no_source_is_pickled_with_a_warning(notebook, mosquitto, cell):
    with pytest.warns(UserWarning, match="cannot be saved as source"):
        timid = scenario(notebook(*CELLS, cell)["Timid"])
    metrics = dvpp.run(timid, broker=mosquitto.url).metrics
    assert metrics["theta_sum_final_fp"] == pytest.approx(0.5)


def test_what_is_no_rule_or_cannot_travel_is_refused():
    class Locked:
        lock = threading.Lock()

        def step(self, now):
            raise NotImplementedError

    with pytest.raises(dvpp.InputError, match="cannot be sent to an agent"):
        scenario(Locked)
    with pytest.raises(dvpp.InputError, match="Give it a method step"):
        scenario(dict)
    with pytest.raises(dvpp.InputError, match="a class and not its instance"):
        dvpp.compare("case2", [Locked()])
