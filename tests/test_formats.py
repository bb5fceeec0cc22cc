"""The hook for migrations, tried on the files of the first release with a made-up format 2."""

import json
from pathlib import Path

import pytest
from support import ROOT

import dvpp
from dvpp import formats
from dvpp.scenario.schema import Scenario

SAVED = ROOT / "tests/saved/format-1"


def test_the_schema_states_the_present_version():
    assert Scenario.model_fields["format_version"].default == formats.SCENARIOS.version


def test_each_released_version_has_its_saved_files():
    latest = max(formats.SCENARIOS.version, formats.RESULTS.version)
    assert sorted(path.name for path in SAVED.parent.iterdir()) == [
        f"format-{version}" for version in range(1, latest + 1)
    ]


def test_old_results_pass_through_the_migrations_and_new_ones_do_not(monkeypatch):
    def renamed(table):
        return table.rename(columns={"sg1.f_hz": "sg1.speed_hz", "seed": "draw"})

    migration = {
        formats.SUMMARY_FILE: lambda summary: {**summary, "status": "migrated"},
        formats.TIMESERIES_FILE: renamed,
        formats.SWEEP_TABLE: renamed,
    }
    monkeypatch.setattr(formats.RESULTS, "migrations", [migration])
    old = dvpp.open_results(SAVED / "comparison").runs["robust"]
    assert (old.status, old.timeseries.columns[0]) == ("migrated", "sg1.speed_hz")
    assert dvpp.open_results(SAVED / "sweep").table["draw"].tolist() == [1, 2]
    new = dvpp.run(dvpp.load("nine-bus", {"duration_s": 0.1, "events": []}), out="out")
    assert json.loads(Path("out/summary.json").read_bytes())["format_version"] == 2
    assert (new.status, new.timeseries.columns[0]) == ("completed", "sg1.f_hz")


@pytest.mark.parametrize(
    ("line", "seed"), [("", 21), ("format_version = 2", 20), ("format_version = 3", 10)]
)
def test_a_scenario_passes_through_the_migrations_after_its_version(monkeypatch, line, seed):
    def changing_the_seed(how):
        def migrate(values):
            return {**values, "seed": how(values["seed"])} if "seed" in values else values

        return {formats.SCENARIO_FILE: migrate}

    steps = [changing_the_seed(lambda n: n + 0.5), changing_the_seed(lambda n: round(2 * n))]
    monkeypatch.setattr(formats.SCENARIOS, "migrations", steps)
    Path("s.toml").write_text(f'{line}\nextends = "case1"\nseed = 10')
    assert dvpp.load("s.toml")["seed"] == seed
