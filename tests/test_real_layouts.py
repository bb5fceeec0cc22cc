"""Files laid out as data providers, loggers and spreadsheets write them, with made-up numbers."""

import datetime
import re
import zipfile
from pathlib import Path

import networkx as nx
import openpyxl
import pytest
from support import INPUTS

import dvpp
from dvpp.readers.keys import Profile
from dvpp.readers.profiles import read_profile
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan


def read(text, **keys):
    Path("p.csv").write_text(text, encoding="utf-8")
    return read_profile(Profile(file="p.csv", **keys), duration_s=10)


@pytest.mark.parametrize(
    ("name", "device", "p_max_mw"),
    [
        ("yyyymmddhhmm", "pv", 27.533),
        ("hhmm", "pv", 27.533),
        ("epoch-ms", "pv", 7),
        ("noon", "pv", 27.888),
        ("km-h", "wind", 10.55),
        ("typical-year", "wind", 15.27),
        ("autumn", "wind", 36.852),
        ("market-interval", "pv", 27.972),
        ("pvgis", "pv", 27.972),
        ("zone-name", "pv", 27.972),
        ("split", "pv", 27.944),
    ],
)
def test_a_profile_gives_its_capacity(name, device, p_max_mw):
    result = dvpp.run(INPUTS / f"{name}.toml")
    assert result.timeseries.loc[4, f"{device}.p_max_mw"] == pytest.approx(p_max_mw, abs=1e-3)
    assert not [text for text in result.warnings if text.startswith("profiles")]


@pytest.mark.parametrize(
    ("text", "start"),
    [
        pytest.param(
            "Source,Location ID,Time Zone,GHI Units,Version\nNSRDB,1,-7,w/m2,v3\n"
            "Year,Month,Day,Hour,Minute,GHI,,\n2017,6,1,22,30,5,,\n2017,6,1,23,30,10,,\n"
            "2017,6,2,0,30,20,,\n",
            "2017-06-01 23:30",
            id="NSRDB",
        ),
        pytest.param(
            '700000,"A TOWN",NC,-5.0,36.1\nDate (MM/DD/YYYY),Time (HH:MM),GHI,GHI source\n'
            "01/31/1998,23:00,5,1\n01/31/1998,24:00,10,1\n02/01/1986,01:00,20,1\n",
            "2025-02-01 00:00",
            id="TMY3",
        ),
        pytest.param(
            "Latitude (decimal degrees):\t45.000\nElevation (m):\t250\n\nSlope: 30 deg.\n"
            "time,GHI,T2m\n20160101:0010,5,3\n20160101:0110,10,3\n20160101:0210,20,3\n\n"
            "T2m: 2-m air temperature\nPVGIS (c) a, b, c, d",
            "20160101:0110",
            id="PVGIS",
        ),
        pytest.param(
            "Unnamed: 0,Year,DOY,MST,GHI\n0,2018,291,0,5\n0,2018,291,100,10\n0,2018,291,200,20\n",
            100,
            id="MIDC",
        ),
        pytest.param(
            "#YY MM DD hh mm GHI\n#yr mo dy hr mn W/m2\n2024 05 03 10 50 5\n2024 05 03 11 50 10\n"
            "2024 05 03 12 50 20\n",
            "11:50",
            id="buoy",
        ),
        pytest.param(
            "Area,Resolution,Date,Hour ending,GHI\nA,PT60M,2025-05-03,23,5\n"
            "A,PT60M,2025-05-03,24,10\nA,PT60M,2025-05-04,1,20\n",
            "2025-05-04",
            id="market",
        ),
    ],
)
def test_a_providers_layout_is_read_as_it_is(text, start):
    measured = read(text, column="GHI", quantity="irradiance", start=start)
    assert (measured.times_s.tolist(), measured.values.tolist()) == ([-3600, 0, 3600], [5, 10, 20])


@pytest.mark.parametrize(
    ("quantity", "heading", "written", "wanted"),
    [
        *(
            ("wind_speed", name, 36, 10)
            for name in ("v (km/h)", "ws_kmh", "Wind [kph]", "v\ns,km/h")
        ),
        ("wind_speed", "wind (mph)", 25, 11.176),
        ("wind_speed", "Speed in knots", 18, 9.26),
        ("wind_speed", "WS [cm s-1]", 800, 8),
        ("wind_speed", "Avg Wind Speed @ 3m [m/s]", 8, 8),
        ("wind_speed", "WS10m", 8, 8),
        ("irradiance", "GHI (kW/m²)", 0.8, 800),
        ("irradiance", "GHI [W/m^2]", 800, 800),
        ("irradiance", "GHI (Wh/m2)", 200, 800),
        ("irradiance", "GS_10 J/cm²", 72, 800),
    ],
)
def test_a_unit_in_the_heading_is_converted(quantity, heading, written, wanted):
    column = heading.partition("\n")[0]
    measured = read(f"t,{heading}\n0,{written}\n900,{written}", column=column, quantity=quantity)
    assert measured.values == pytest.approx([wanted] * 2)


@pytest.mark.parametrize(
    ("heading", "keys", "message"),
    [
        ("wind (Bft)", {"quantity": "wind_speed"}, "Beaufort.*set unit"),
        ("wind (kW)", {"quantity": "wind_speed"}, "in kW"),
        ("v (km/h)", {"quantity": "wind_speed", "cut_out_m_s": 90}, "Give them in m/s"),
        ("Sun (lx)", {"quantity": "irradiance"}, "set rated_value"),
        ("Accumulated [kWhr/m^2]", {"quantity": "irradiance"}, "holds energy"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(heading, keys, message):
    with pytest.raises(dvpp.InputError, match=message):
        read(f"t,{heading}\n0,4\n900,4", **keys)


def test_the_key_unit_outranks_the_heading_and_rated_value_is_in_the_files_unit():
    assert read("t,v (m/s)\n0,36\n", quantity="wind_speed", unit="km/h").values == [10]
    assert read("t,P (kW)\n0,9000\n20,0", rated_value=28_000).warnings(10) == []
    assert "own unit, kW" in read("t,P (kW)\n0,9000\n20,0", rated_value=28).warnings(10)[0]
    assert "own unit, kW/m2" in read("t,G (kW/m2)\n0,0.9\n20,0", rated_value=1000).warnings(10)[0]


def test_rows_that_are_left_out_are_reported():
    untimed, clash = read("t,p\n0,1\n,7\n20,1\n30,1\n30,2", rated_value=1).warnings(10)
    assert "1 row(s) have no time" in untimed
    assert "lines 5 and 6" in clash


def workbook(*rows, stored=None, calculate_on_load=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.calculation.fullCalcOnLoad = calculate_on_load
    book.save("first.xlsx")
    with zipfile.ZipFile("first.xlsx") as old, zipfile.ZipFile("p.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, re.sub("<v ?/>|<v></v>", stored, text) if stored else text)
    return Profile(file="p.xlsx", column="p", rated_value=1000)


def test_a_formula_counts_only_with_its_stored_value():
    rows = ["t", "p", "twice"], [0, 900], [1, "=B2/9"], [2, 900]
    assert read_profile(workbook(*rows, stored="<v>100</v>")).values.tolist() == [900, 100, 900]
    for keys in ({}, {"stored": "<v>0</v>", "calculate_on_load": True}):
        with pytest.raises(dvpp.InputError, match="line 3: '=B2/9' is a formula with no stored"):
            read_profile(workbook(*rows, **keys))
    with pytest.raises(dvpp.InputError, match=r"line 3: '=A2\+1' is a formula"):
        read_profile(workbook(rows[0], [0, 1], ["=A2+1", 2]))
    assert read_profile(workbook(rows[0], [0, 1, "=B2*2"], [1, 2])).values.tolist() == [1, 2]


@pytest.mark.parametrize(
    "midnight", [datetime.timedelta(1), datetime.datetime(1900, 1, 1), "24:00"]
)
@pytest.mark.parametrize("dated", [True, False])
def test_a_workbook_may_end_its_day_at_24_00(midnight, dated):
    day = datetime.date(2025, 5, 3)
    rows = [["Date", "Time", "p"], [day, datetime.time(23), 1], [day, midnight, 2]]
    rows.append([day + datetime.timedelta(1), datetime.time(1), 3])
    measured = read_profile(workbook(*(row[not dated :] for row in rows)))
    assert measured.times_s.tolist() == [0, 3600, 7200]


def links(file):
    plan = Plan(Source.read("case2", {"network.file": str(file)}).scenario)
    return lambda one, other: plan.possible_links[one][other], plan.warnings


def test_an_edge_list_names_profiles_and_each_direction():
    quality, warnings = links(INPUTS / "edges-profile.csv")
    assert (quality("pv", "wind").delay_ms, quality("pv", "wind").loss, warnings) == (300, 0.02, [])
    quality, _ = links(INPUTS / "edges-twice.csv")
    assert (quality("wind", "pv").delay_ms, quality("pv", "wind").delay_ms) == (400, 0)


def test_a_loss_in_percent_is_converted():
    for text in ("loss (%)\nwind,pv,0.5", "loss\n,,%\nwind,pv,0.5", "loss\nwind,pv,0.5%"):
        Path("g.csv").write_text(f"source,target,{text}")
        assert links("g.csv")[0]("wind", "pv").loss == 0.005


def test_what_a_graph_file_holds_in_vain_is_named():
    assert (
        "'link_delay_ms', 'packet_loss' have no" in links(INPUTS / "edges-other-headings.csv")[1][0]
    )
    graph = nx.DiGraph(
        [("wind", "pv", {"profile": "lte", "rtt": 9}), ("pv", "wind", {"loss": 0.5})]
    )
    nx.write_graphml(graph, "g.graphml")
    quality, [warning] = links("g.graphml")
    assert (quality("wind", "pv").delay_ms, quality("pv", "wind").loss) == (50, 0.5)
    assert "'rtt' have no effect" in warning
