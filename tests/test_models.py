"""The table of a generator's models: each one at rest, as chosen in a scenario, and a new one."""

import math
import re
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT, assert_same_numbers, event, sh

import dvpp
from dvpp.models import reference
from dvpp.models.registry import MODELS
from dvpp.support.files import source_digest

EVERY_MODEL = [(kind, model().model) for kind, models in MODELS.items() for model in models]
STEP = {"events": [event(0.2, "load", bus=6, p_mw=30)], "duration_s": 2}


@pytest.mark.filterwarnings("ignore:.*unstable")
@pytest.mark.parametrize(("kind", "name"), EVERY_MODEL)
def test_each_model_starts_at_rest(kind, name):
    changes = {f"machines.sg3.{kind}.model": name, "events": [], "duration_s": 1}
    frame = dvpp.run(dvpp.load("nine-bus", changes)).timeseries
    assert (frame - frame.iloc[0]).abs().max().max() < 1e-7


@pytest.mark.parametrize("model", MODELS["governor"], ids=lambda model: model.__name__)
def test_a_governors_stated_response_is_that_of_its_equations(model):
    governor, size = model(), len(model.STATES)
    p, at_rest = SimpleNamespace(**governor.model_dump()), np.zeros(size + 1)
    governor.at_rest(p, at_rest[:size], 0.6)
    at_rest[size] = 1

    def rates_and_power(point):
        rate = np.zeros(size)
        p_mech = governor.rates(p, point[:size], rate, point[size])
        return np.append(rate, p_mech)

    nudges = 1e-6 * np.eye(size + 1)
    slopes = np.array([rates_and_power(at_rest + n) - rates_and_power(at_rest - n) for n in nudges])
    (a, b), (c, d) = (np.hsplit(rows, [size]) for rows in np.vsplit(slopes.T / 2e-6, [size]))
    droop_pu, stages = governor.response(0.6)
    for s in (0.01j, 0.3j, 5j):
        stated = math.prod(np.polyval(num, s) / np.polyval(den, s) for num, den in stages)
        found = (c @ np.linalg.solve(s * np.eye(size) - a, b) + d).item()
        assert found == pytest.approx(-stated / droop_pu, rel=1e-5)


def test_the_short_keys_and_the_tables_give_the_same_numbers():
    short = {
        "droop_pu": 0.05,
        "reset_s": 6,
        "exciter_gain": 90,
        "stabiliser_gain": 4,
        "inertia_s": 5,
    }
    tables = {
        "machine": {"model": "eighth_order", "inertia_s": 5, "friction_pu": 0.0032},
        "exciter": {"model": "st1a", "gain": 90},
        "stabiliser": {"model": "generic", "gain": 4},
        "governor": {"model": "hydro", "droop_pu": 0.05, "reset_s": 6},
    }
    first, second = (
        dvpp.load("nine-bus", {**STEP, "machines.sg1": keys}) for keys in (short, tables)
    )
    second.save("saved.toml")
    assert_same_numbers(dvpp.run(first), dvpp.run("saved.toml"))


def test_a_machine_without_a_governor_keeps_its_power():
    frame = dvpp.run(
        dvpp.load("nine-bus", {**STEP, "machines.sg3.governor.model": "none"})
    ).timeseries
    assert np.ptp(frame["sg3.pm_mw"]) == 0 < np.ptp(frame["sg2.pm_mw"])


def test_another_model_replaces_the_table_and_the_same_one_adds_to_it():
    hydro = dvpp.load("nine-bus", {"machines.sg1.governor": {"model": "hydro", "water_s": 2}})
    more = hydro.with_changes({"machines.sg1.governor": {"model": "hydro", "reset_s": 9}})
    assert more["machines.sg1.governor.water_s"] == 2
    none = hydro.with_changes({"machines.sg1.governor.model": "none"})
    assert none["machines.sg1.governor"] == {"model": "none"}


def test_a_short_key_beside_its_table_gets_a_warning():
    changes = {"machines.sg3": {"droop_pu": 0.04, "governor": {"model": "steam"}}, **STEP}
    with pytest.warns(UserWarning, match=r"sg3\.droop_pu has no effect, since .*governor takes"):
        dvpp.run(dvpp.load("nine-bus", changes))


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        ("governor", {"model": "hidro"}, "governor: unknown model 'hidro'. Did you mean 'hydro'"),
        ("governor", {"droop_pu": 0.1}, "governor: it needs a model. Choose from: hydro, steam"),
        ("governor", "hydro", "governor: 'hydro' is not allowed. It must be a table"),
        ("governor", {"model": "steam", "chest": 1}, "chest: unknown key. Did you mean 'chest_s'"),
        ("governor", {"model": "steam", "chest_s": 0}, "governor.chest_s: 0 is not allowed"),
        ("machine", {"model": "eighth_order", "inertia": 1}, "machine.inertia: unknown key. Did"),
    ],
)
def test_a_mistake_in_a_models_table_is_named(kind, table, message):
    with pytest.raises(dvpp.InputError, match=re.escape(message)):
        dvpp.load("nine-bus", {f"machines.sg1.{kind}": table})


def test_the_manuals_page_is_the_generated_one():
    assert (ROOT / "docs/models.md").read_text(encoding="utf-8") == reference.page()


_TRY_IT = """
import dvpp
from dvpp.scenario.loading import json_schema
from dvpp.support.files import source_digest

governor = {"model": "diesel", "droop_pu": 0.08}
step = {"at_s": 5, "type": "load", "bus": 6, "p_mw": 10}
changes = {"machines.sg1.governor": governor, "machines.sg3.governor": governor}
scenario = dvpp.load("case3", changes).with_changes({"duration_s": 60, "events": [step]})
dvpp.run(scenario, out="out")
assert dvpp.modes(scenario)["states"].str.contains("sg3 fuel rack").any()
assert "engine_s" in json_schema()["$defs"]["Diesel"]["properties"]
print(source_digest("models"))
"""


@pytest.mark.slow
def test_the_manuals_new_governor_needs_its_file_and_its_registration(monkeypatch):
    manual = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    [(path, code)] = re.findall(r"^```python\n# (src/\S+)\n(.*?)^```", manual, re.M | re.S)
    [patch] = re.findall(r"^```diff\n(.*?)^```", manual, re.M | re.S)
    assert len(code.splitlines()) + patch.count("\n+") + 1 < 40
    shutil.copytree(ROOT / "src", "src", ignore=shutil.ignore_patterns("__pycache__"))
    Path(path).write_text(code, encoding="utf-8")
    registry = Path("src/dvpp/models/registry.py")
    text = registry.read_text(encoding="utf-8")
    for context, added in re.findall(r"^ (.*\n)\+(.*\n)", patch, re.M):
        assert text.count(context) == 1
        text = text.replace(context, context + added)
    registry.write_text(text, encoding="utf-8")

    monkeypatch.setenv("PYTHONPATH", "src")
    assert sh(sys.executable, "-c", _TRY_IT) != source_digest("models")
    frame = dvpp.open_results("out").timeseries
    change = frame.iloc[-1] - frame.iloc[0]
    assert change["sg3.pm_mw"] == pytest.approx(-64 * change["sg3.f_hz"] / 50 / 0.08, rel=1e-2)
    assert change["sg3.fuel_pu"] == pytest.approx(change["sg3.pm_mw"] / 64, rel=1e-2)
    # The DVPP's devices make up what its new governor lacks.
    assert (frame["dvpp1.dp_mw"] - frame["dvpp1.dp_des_mw"]).loc[8:].abs().max() < 0.3
