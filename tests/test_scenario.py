import json
import tomllib

import jsonschema
import pytest
from support import ROOT, assert_same_numbers, cli, cloud, event

import dvpp
from dvpp.scenario.layers import built_in_names
from dvpp.scenario.loading import json_schema
from dvpp.scenario.source import Source

SHIPPED = [
    path
    for folder in ("src/dvpp/scenario", "experiments", "network")
    for path in (ROOT / folder).rglob("*.toml")
]
LINE = [["wind", "statcom"], ["statcom", "pv"]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network.delay": 5}, r"network\.delay: unknown key\. Did you mean 'delay_ms'"),
        ({"duraton_s": 5}, "Did you mean 'duration_s'"),
        ({"devices.pv.tuning.alpah": 1}, r"devices\.pv\.tuning\.alpah: .*'alpha'"),
        ({"network.loss": 1.5}, r"network\.loss: 1\.5 .*less than or equal to 1"),
        ({"network.delay_ms": "5"}, r"network\.delay_ms: '5' .*number"),
        ({"network.delay_ms": float("nan")}, "finite"),
        ({"network.topology": "rign"}, "Did you mean 'ring'"),
        ({"network.profile": "satelite"}, "Did you mean 'satellite'"),
        ({"network.mtbf_s": 10}, "mttr_s"),
        ({"network": 3}, "network: .*table"),
        ({"network": {"topology": "ring", "edges": LINE}}, "Keep one"),
        ({"adaptation.rule": "concensus"}, "Did you mean 'consensus'"),
        ({"adaptation.rule": "absent.py:Rule"}, "absent.py"),
        ({"adaptation.period_ms": 12}, "multiple of tick_ms"),
        ({"adaptation.period_ms": 5000}, "timeout_s"),
        ({"events": [cloud(1, 5, "pvv")]}, r"events\.0: .*Did you mean 'pv'"),
        ({"events": [cloud(1, 500)]}, "at most 53"),
        ({"events": [event(1, "cloud")]}, "unknown type 'cloud'"),
        ({"events": [event(1, "load", bus=3, p_mv=1)]}, r"events\.0\.p_mv: .*'p_mw'"),
        ({"events": [event(1, "load", bus=12, p_mw=1)]}, "no bus '12'"),
        ({"events": [event(1, "load", bus=3, p_mw=-26)]}, "at most 25"),
        ({"events": [event(1, "link_down", between=["wind", "bess"])]}, "no link between"),
        ({"events.3.at_s": 1}, "0 entries"),
        ({"devices.a/b": {"kind": "pv", "dvpp": "dvpp3", "rating_mva": 1}}, "cannot be a name"),
        ({"devices.sg1": {"kind": "pv", "dvpp": "dvpp3", "rating_mva": 1}}, "used twice"),
        ({"devices.pv.dvpp": "dvpp2"}, "no DVPP 'dvpp2'"),
        ({"dvpps.dvpp3.t_des_vq.num": [1, 1, 1]}, "higher order"),
        ({"dvpps.dvpp3.t_des_vq.den": [1, -1]}, "left half plane"),
        ({"devices.wind.role_fp": "highpass", "devices.pv.role_fp": "none"}, "no low-pass device"),
        (
            {f"devices.{n}.{k}": 0 for n in ("wind", "pv") for k in ("p_mw", "p_max_mw")},
            "no capacity",
        ),
        ({"adaptation.rule": "robust", "network.edges": LINE[:1]}, "disconnected.*'pv'"),
        ({"adaptation.rule": "consensus", "network.edges": LINE}, "disconnected.*low-pass"),
        ({"network.edges": [["wind", "bess"]]}, "different DVPPs"),
        ({"grid.branches.0.x_pu": 2}, "power flow has no solution"),
        ({"grid.buses.8.number": 8}, "used twice"),
        ({"grid.slack": "sg3"}, "in service"),
        ({"duration_s": 1e9}, "1000000"),
        ({"duration_s": 1e6}, "rows"),
        ({"fleet": {"devices": 10**7, "dvpp": "dvpp3"}}, "10000"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(dvpp.InputError, match=message):
        dvpp.run(dvpp.load("case2", changes), out="out")
    assert not (tmp_path / "out").exists()


def test_an_error_names_the_file_of_the_chain_that_holds_the_key(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "case2"\n[network]\ndelay = 5\n')
    (tmp_path / "top.toml").write_text('extends = "base.toml"\n[network]\nloss = 0.1\n')
    assert "base.toml: network.delay: unknown key" in cli("run", "top.toml", status=2).stderr


def test_tables_merge_lists_replace_and_paths_follow_their_file(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/base.toml").write_text(
        'extends = "case2-cloud"\nnetwork = { file = "g.csv", loss = 0.1 }'
    )
    (tmp_path / "top.toml").write_text(
        "extends = 'a\\base.toml'\nevents = []\nnetwork = { delay_ms = 5 }"
    )
    scenario = dvpp.load("top.toml")
    assert [scenario[key] for key in ("network.loss", "network.delay_ms", "events")] == [0.1, 5, []]
    assert scenario["network.file"] == str(tmp_path / "a/g.csv")
    assert scenario.with_changes({"network.topology": "line"})["network.file"] is None


def test_circular_deep_and_huge_files_are_refused(tmp_path):
    for at in range(30):
        (tmp_path / f"{at}.toml").write_text(f'extends = "{(at + 1) % 30}.toml"')
    (tmp_path / "self.toml").write_text('extends = "./self.toml"')
    (tmp_path / "future.toml").write_text("format_version = 2")
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(21_000_000)
    for name, message in (
        ("0", "deeper"),
        ("self", "circular"),
        ("huge", "20 MB"),
        ("future", "Upgrade"),
    ):
        with pytest.raises(dvpp.InputError, match=message):
            dvpp.load(f"{name}.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_scenarios_open_however_they_were_saved(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(
        'extends = "case2"\r\ndescription = "Böen"\r\n'.encode(encoding)
    )
    assert dvpp.load("s.toml")["description"] == "Böen"


def test_text_in_an_unknown_code_page_is_not_guessed(tmp_path):
    text = 'extends = "case2"  # ветер\ndescription = "ветер"'
    (tmp_path / "s.toml").write_text(text, encoding="utf-16")
    assert dvpp.load("s.toml")["description"] == "ветер"
    (tmp_path / "s.toml").write_text(text, encoding="cp1251")
    with pytest.raises(dvpp.InputError, match=r"line 2 .*UTF-8"):
        dvpp.load("s.toml")


@pytest.mark.parametrize(
    ("line", "hint"), [("tick_ms = 2,5", "point"), ("description = “a”", "straight quotes")]
)
def test_typing_slips_get_their_line_and_a_hint(tmp_path, line, hint):
    (tmp_path / "s.toml").write_text(f'extends = "case2"\n{line}\n', encoding="utf-8")
    with pytest.raises(dvpp.InputError, match=f"s.toml: .*line 2.*{hint}"):
        dvpp.load("s.toml")


@pytest.mark.parametrize("name", built_in_names())
def test_a_shown_scenario_is_the_same_scenario(name):
    dvpp.load(name).save("shown.toml")
    assert Source.read("shown.toml").scenario == Source.read(name).scenario
    jsonschema.validate(tomllib.loads(dvpp.load(name).to_toml()), json_schema())


def test_a_saved_run_repeats_anywhere(tmp_path):
    first = dvpp.run(
        dvpp.load(ROOT / "experiments/island/island.toml", {"duration_s": 25}), out="first"
    )
    (tmp_path / "first").rename("moved")
    assert str(ROOT) not in (tmp_path / "moved/scenario.toml").read_text(encoding="utf-8")
    assert_same_numbers("moved", dvpp.run("moved/scenario.toml"))
    assert first.warnings == []
    assert first.metrics["tracking_error_rms_mw"] < 0.01


def test_the_published_schema_is_current_and_fits_every_shipped_file():
    published = json.loads((ROOT / "docs/scenario.schema.json").read_bytes())
    assert published == json_schema()
    for path in SHIPPED:
        jsonschema.validate(tomllib.loads(path.read_text(encoding="utf-8")), published)
        dvpp.load(path)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"network": {"delay": 5}}, published)
