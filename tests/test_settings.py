"""Every key reaches the scenario, in each way that it can be set, and does what it says."""

import copy
import json
import tomllib
from pathlib import Path

import pytest
import tomli_w
from support import INPUTS, ROOT, case2, cloud, event

import dvpp
from dvpp.cli.options import parse_changes, parse_vary
from dvpp.models.registry import MODELS
from dvpp.scenario.link_profiles import LINK_PROFILES
from dvpp.scenario.loading import json_schema
from dvpp.scenario.source import Source

# A scenario in which every key has a value that is not its default.
EVERY_KEY = INPUTS / "every-key.toml"


def leaves(value, path=()):
    """Dotted keys and their values. A list of tables is gone into."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {".".join(map(str, path)): value}
    return {k: v for key, each in value.items() for k, v in leaves(each, (*path, key)).items()}


def table_of(values, key):
    *parts, last = key.split(".")
    for part in parts:
        values = values[int(part) if isinstance(values, list) else part]
    return values, last


def as_toml(value):
    return tomli_w.dumps({"value": value}).removeprefix("value = ").replace("\n", "")


VALUES = tomllib.loads(EVERY_KEY.read_text(encoding="utf-8"))
KEYS = leaves(VALUES)


def is_a_model(table):
    return "const" in table["properties"].get("model", {})


def test_that_scenario_has_every_key_of_the_schema():
    schema = json_schema()
    # test_models.py covers the tables of a generator's models.
    tables = [
        schema,
        *(each for each in schema["$defs"].values() if not is_a_model(each)),
    ]
    used = {part for key in KEYS for part in key.split(".")}
    # Each of these excludes a key that it has, or is tested below.
    others = {"extends", "vary", "profile", "edges", "topology", "format_version", *MODELS}
    others |= {"dynamics", "replaces"}  # test_grid_scenarios.py has these.
    assert {key for table in tables for key in table["properties"]} - used == others


@pytest.mark.parametrize("key", KEYS)
def test_a_key_reaches_the_scenario_however_it_is_set(key):
    """It is first given a value that cannot stand, so a change that is lost gives an error."""
    value, spoiled = KEYS[key], copy.deepcopy(VALUES)
    table, last = table_of(spoiled, key)
    table[last] = [[["spoiled"]]]
    Path("spoiled.toml").write_text(tomli_w.dumps(spoiled), encoding="utf-8")
    top = key.partition(".")[0]
    Path("child.toml").write_text(tomli_w.dumps({"extends": "spoiled.toml", top: VALUES[top]}))
    ways = [
        {key: value},
        {key: value, top: spoiled[top]} if top != key else {key: value},
        parse_changes([f"{key}={as_toml(value)}"]),
        {key: parse_vary([f"{key}={as_toml(value)}"])[key][0]},
    ]
    scenarios = [dvpp.load("child.toml"), *(dvpp.load("spoiled.toml", way) for way in ways)]
    scenarios[1].save("saved.toml")
    wanted = str(Path(value).absolute()) if last == "file" else value
    assert [each[key] for each in (*scenarios, dvpp.load("saved.toml"))] == [wanted] * 6


def test_no_default_has_changed_since_the_release():
    released = json.loads((ROOT / "tests/saved/format-1/defaults.json").read_bytes())
    now = Source.read(ROOT / "tests/saved/format-1/defaults.toml").scenario.model_dump()
    now["profiles"]["pv"]["file"] = "sun.csv"
    assert {key: leaves(now)[key] for key in leaves(released)} == leaves(released)


@pytest.mark.parametrize("where", ["network", "network.links.0", "events.0"])
@pytest.mark.parametrize("first", [{"profile": "lan"}, {"delay_ms": 7, "loss": 0.5}])
def test_a_profile_that_is_set_later_replaces_the_qualities(where, first):
    links = [{"between": ["wind", "pv"], **first}]
    scenario = case2("robust", [event(1, "link_quality", **first)], 2, links=links, **first)
    changed = scenario.with_changes({f"{where}.profile": "satellite"})
    assert LINK_PROFILES["satellite"].items() <= changed[where].items()
    beside = scenario.with_changes({f"{where}.loss": 0.3, f"{where}.profile": "satellite"})
    assert (beside[f"{where}.delay_ms"], beside[f"{where}.loss"]) == (300, 0.3)


@pytest.mark.filterwarnings("ignore:.*cannot add up")
@pytest.mark.parametrize(("p_max_mw", "load_mw"), [(0, 30), (0, -30), (5, 30), (5, -30)])
def test_storage_keeps_to_its_capacity_in_both_directions(p_max_mw, load_mw):
    changes = {"devices.bess.p_max_mw": p_max_mw, "events.0.p_mw": load_mw, "duration_s": 9}
    rows = dvpp.run(dvpp.load("case1", changes)).timeseries.loc[7:]
    assert rows["bess.p_ref_mw"].abs().min() > 10
    assert rows["bess.p_mw"].to_numpy() == pytest.approx(p_max_mw * load_mw / 30, abs=0.1)


def test_a_fleet_does_not_take_a_declared_name():
    mine = {"kind": "battery", "dvpp": "dvpp1", "rating_mva": 5}
    with pytest.raises(dvpp.InputError, match=r"devices\.wind-2: the fleet gives this name"):
        dvpp.load("fleet", {"devices.wind-2": mine})


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("case2", {"events": [cloud(0.05, 7), cloud(3, 0)]}, r"events\.1: it is at 3 s, after"),
        ("fleet", {"fleet.cloud_at_s": 8}, r"fleet\.cloud_at_s: the cloud comes after"),
        ("case2", {"machines.sg2.p_mw": 50}, r"machines\.sg2\.p_mw has no effect"),
        ("case2", {"network.degree": 6}, r"network\.degree has no effect"),
        ("case2", {"dvpps.dvpp1.v_pu": 1.02}, r"dvpps\.dvpp1\.v_pu has no effect"),
        ("case2", {"devices.sc.theta_max_fp": 0.5}, r"devices\.sc\.theta_max_fp has no effect"),
        ("case2", {"devices.pv.band_order": 2}, r"devices\.pv\.band_order has no effect"),
    ],
)
def test_what_has_no_effect_gets_a_warning(name, changes, message):
    with pytest.warns(UserWarning, match=message) as caught:
        dvpp.run(dvpp.load(name, {"duration_s": 0.1, **changes}))
    assert len(caught) == 1


def test_a_description_belongs_to_its_own_file():
    Path("study.toml").write_text('extends = "case2"\n')
    assert dvpp.load("study.toml")["description"] == ""
    assert dvpp.load("case2", {"seed": 2})["description"].startswith("Case II")


def test_a_device_with_no_role_in_v_q_holds_its_reactive_power():
    changes = {"devices.pv.role_vq": "none", "duration_s": 7}
    rows = dvpp.run(dvpp.load("case2-load", changes)).timeseries
    assert "pv.theta_vq" not in rows
    assert rows.loc[6:, "pv.q_mvar"].abs().max() < 0.01 < 3 < rows.loc[7, "dvpp3.dq_mvar"]
    wind_mva = (70.5**2 - 37**2) ** 0.5
    assert rows["wind.theta_vq"].iloc[-1] == pytest.approx(wind_mva / (wind_mva + 80))


@pytest.mark.parametrize("channel", ["fp", "vq"])
def test_theta_max_bounds_the_applied_share(channel):
    changes = {f"devices.wind.theta_max_{channel}": 0.2, "duration_s": 0.5}
    with pytest.warns(UserWarning, match=f"theta_max_{channel}"):
        result = dvpp.run(dvpp.load("case2", changes))
    assert result.timeseries[f"wind.theta_{channel}"].to_numpy() == pytest.approx(0.2)
    assert result.metrics["time_at_theta_bound_s"] == pytest.approx(0.505)
