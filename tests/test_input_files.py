"""Profiles and graphs, as people save them."""

import csv
import datetime
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dvpp
from dvpp.network.graph_files import read_edges
from dvpp.readers.blocks import text_blocks
from dvpp.readers.cells import as_cells, parse_number, parse_numbers
from dvpp.readers.keys import Profile
from dvpp.readers.profiles import read_profile

TIMES = [datetime.datetime(2024, 3, 25, 23, 58) + datetime.timedelta(minutes=at) for at in range(4)]
VALUES = [100.5, 1250.25, 300, -2.5]
NAME = "Güte [W/m²]"


def read(content, name="p.csv", **keys):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_profile(Profile(**{"file": name, "column": "p", "rated_value": 1000, **keys}))


@settings(max_examples=300)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    style=st.sampled_from(
        [
            (",", "{}"),
            (";", "{}"),
            ("\t", "{}"),
            (";", "comma"),
            ("\t", "comma"),
            (",", '"{:,}"'),
            (",", "quoted comma"),
        ]
    ),
    stamp=st.sampled_from(
        [
            *(
                "%Y-%m-%d %H:%M:%S",
                "%Y-%m-%dT%H:%M:%S-07:00",
                "%Y-%m-%dT%H:%M:%S.000Z",
                "%d.%m.%Y %H:%M",
            ),
            *(
                "%m/%d/%Y %I:%M %p",
                "%d/%m/%y %H:%M",
                "%d-%b-%Y %H:%M",
                "%Y/%m/%d %H:%M",
                "%a %d %B %Y %H:%M",
            ),
            *("%m/%d/%Y|%H:%M", "%Y%m%d|%H:%M:%S", "%d.%m.%Y|%I:%M:%S %p"),
        ]
    ),
    title=st.sampled_from([[], ["Site 7, export of 25 March; raw", ""], ["# note"]]),
    footer=st.sampled_from([[], ["", "Total"]]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str, str.upper]),
    newest_first=st.booleans(),
    empty_rows=st.booleans(),
)
def test_a_resaved_profile_reads_the_same(
    encoding, style, stamp, title, footer, line_end, case, newest_first, empty_rows
):
    delimiter, number = style
    commas = [str(value).replace(".", ",") for value in VALUES]
    cells = {"comma": commas, "quoted comma": [f'"{c}"' for c in commas]}.get(number) or map(
        number.format, VALUES
    )
    rows = [
        delimiter.join([*time.strftime(stamp).split("|"), cell])
        for time, cell in zip(TIMES, cells, strict=True)
    ]
    rows = rows[::-1] if newest_first else rows
    rows[2:2] = ["", delimiter * 2] if empty_rows else []
    header = case(delimiter.join([*(["Date", "Time"] if "|" in stamp else ["Stamp"]), f" {NAME}"]))
    text = line_end.join([*title, header, *rows, *footer])
    measured = read(text.encode(encoding), column=NAME, start="2024-03-25 23:59")
    assert measured.times_s.tolist() == [-60, 0, 60, 120]
    assert measured.values.tolist() == VALUES


@pytest.mark.parametrize("split", [False, True])
def test_a_workbook_reads_the_same(split):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in (["Export"], [], [None, *(["Day", "Clock"] if split else ["When"]), "P"]):
        sheet.append(row)
    for time, value in zip(TIMES, VALUES, strict=True):
        sheet.append([None, *([time.date(), time.time()] if split else [time]), value])
    book.save("p.xlsx")
    measured = read(None, "p.xlsx")
    assert (measured.times_s.tolist(), measured.values.tolist()) == ([0, 60, 120, 180], VALUES)


@pytest.mark.parametrize("missing", ["", "NaN", "n/a", "#N/A", "-", "-9999"])
def test_missing_values_are_bridged(missing):
    assert read(f"t,p\n0,100\n10,{missing}\n20,300\n").fraction(np.array([10])) == pytest.approx(
        0.2
    )


def test_a_missing_first_value_does_not_shift_time():
    measured = read("t,p\n0,\n10,100\n20,300\n")
    assert measured.fraction(np.array([0, 15])) == pytest.approx([0.1, 0.2])
    assert "1 missing" in measured.warnings(20)[0]


def test_gaps_and_an_early_end_are_reported():
    gap, end = read("t,p\n0,1\n1,1\n2,1\n3,1\n30,1\n").warnings(40)
    assert "gap of 27 s" in gap
    assert "end at 30 s" in end


def test_offsets_carry_a_profile_across_a_change_of_clocks():
    text = "t,p\n2024-03-31 01:59+01:00,1\n2024-03-31 03:00+02:00,2\n2024-03-31 03:01+02:00,3\n"
    for start in ("2024-03-31 03:00", "2024-03-31T01:00Z", datetime.datetime(2024, 3, 31, 3)):
        assert read(text, start=start).times_s.tolist() == [-60, 0, 60]


@pytest.mark.parametrize(
    ("text", "key", "value", "second_point"),
    [
        ("t,p\n01/02/2024 00:00,1\n01/03/2024 00:00,2", "date_order", "mdy", (86400, 2)),
        ("t;p\n0;1.500\n1;2.250", "decimal", ",", (1, 2250)),
        ('t,p\n0,"1,500"\n1,"2,250"', "decimal", ",", (1, 2.25)),
        ("date,p\n0,1\n1,2", "time_unit", "min", (60, 2)),
        ("time,p\n1158,1\n1159,2\n1200,3", "time_unit", "hhmm", (60, 2)),
        ("time,p\n0930,1\n0931,2", "time_unit", "hhmm", (60, 2)),
        ("date,time,p\n2025-05-03,1200,1\n2025-05-03,1201,2", "time_unit", "hhmm", (60, 2)),
        ("time,p\n2025050312,1\n2025050313,2", "time_unit", "date", (3600, 2)),
        ("time,p\n2025050312,1\n2025050313,2", "time_unit", "s", (1, 2)),
        ("elapsed,p\n00:00,1\n00:05,2", "time_unit", "min", (5, 2)),
        ("t,p\n59:00,1\n59:05,2", "time_unit", "h", (300, 2)),
        (
            "UTC,Local,p\n2025-05-03 10:00,2025-05-03 12:00,1\n2025-05-03 10:01,2025-05-03 12:01,2",
            "time_column",
            "Local",
            (60, 2),
        ),
        ("a,b,p\n5,0,1\n6,9,2", "time_column", "b", (9, 2)),
    ],
)
def test_an_ambiguous_file_names_the_key_that_settles_it(text, key, value, second_point):
    with pytest.raises(dvpp.InputError, match=f"p.csv: .*{key}"):
        read(text)
    measured = read(text, **{key: value})
    assert (measured.times_s[1], measured.values[1]) == second_point


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("", {}, "empty"),
        ("t,power\n0,1", {"column": "powr"}, "Did you mean 'power'"),
        ("t,p\n0,1\n1,high\n2,3", {}, "line 3: 'high'"),
        ("t,p\n0,1,5\n1,2,5", {}, "line 2 has 3 cells"),
        ("t,p\n0,1\n0,2", {}, "lines 2 and 3"),
        ("t,p,p\n0,1,2", {}, "2 columns"),
        ("t,p\n2024-02-30 10:00,1", {}, "does not exist"),
        (
            "t,p\n2024-02-03 10:00,1\n2024-02-03 10:01,1",
            {"start": "2025-01-01 00:00"},
            "start: the data run from",
        ),
        ("t,p\n0,\n1,", {}, "no numbers"),
        (
            "t,p\n2025-05-03 12:00,1\n2025-05-03 noon,2",
            {},
            "line 3: '2025-05-03 noon' is not a time",
        ),
        ("t,p\n3 Mai 2025 12h,1\n3 Mai 2025 13h,2", {}, "line 2: '3 Mai 2025 12h' is not a time"),
        ("t,p\n202505031200,1\n202505031260,2", {}, "line 3: '202505031260' is not a time"),
        ("t,p\n13/02/2025,1\n30/02/2025,2", {}, "line 3: '30/02/2025' is a day that does not"),
        ("Year,Month,Day,Hour,p\n2025,2,30,0,1", {}, "line 2: '2025 2 30' is a day that"),
        ("Year,Month,Day,Hour,p\n2025,2,3,0,1\n2025,,3,1,1", {}, "line 3: '' is no month"),
        ("t,p\n12:00 IST,1\n13:00 UTC,2", {}, "'IST' is unknown"),
        ('t,p,note\n0,1,"two\nlines"\n1,x,', {}, "line 4: 'x'"),
    ],
)
def test_a_broken_profile_is_explained(text, keys, message):
    with pytest.raises(dvpp.InputError, match=message):
        read(text, **keys)


def test_wind_speed_goes_through_a_power_curve():
    text, times_s = "t,p\n0,2\n1,7.5\n2,15\n3,26", np.arange(4)
    cubic = read(text, quantity="wind_speed", rated_value=12).fraction(times_s)
    assert cubic == pytest.approx([0, (7.5**3 - 27) / (12**3 - 27), 1, 0])
    table = read(
        text, quantity="wind_speed", rated_value=12, power_curve=[[5, 0], [10, 1], [25, 1]]
    )
    assert table.fraction(times_s) == pytest.approx([0, 0.5, 1, 0])


def test_a_profile_drives_a_run_from_equilibrium_within_the_devices_range():
    Path("sun.csv").write_text("t,p\n0,500\n2,500\n4,1500\n6,-500\n")
    profile = {"file": "sun.csv", "column": "p", "rated_value": 1000}
    frame = dvpp.run(dvpp.load("case2", {"profiles.pv": profile, "duration_s": 6})).timeseries
    assert frame.loc[[0, 2.5, 4, 6], "pv.p_max_mw"].tolist() == pytest.approx([14, 21, 28, 0])
    assert (frame.loc[:2, "sg1.f_hz"] - 50).abs().max() < 1e-6
    assert frame.loc[1, "pv.theta_fp"] == pytest.approx(14 / 51)


@pytest.mark.parametrize(
    "content",
    [
        b"source,target,delay_ms\nwind,pv,2.5\npv,statcom,",
        b"source,target,delay_ms\n,,ms\nwind,pv,2.5\npv,statcom,",
        "Our links\r\n\r\nFrom;To;Delay (ms)\r\nWIND;PV;2,5\r\n;;\r\n Pv ; Statcom\r\n".encode(
            "utf-16"
        ),
        b"\xef\xbb\xbfsep=|\nid|delay_ms|source|target\n1|2.5|wind|pv\n2||pv|statcom",
    ],
)
def test_a_resaved_edge_list_reads_the_same(tmp_path, content):
    (tmp_path / "g.csv").write_bytes(content)
    edges = read_edges(tmp_path / "g.csv", ["wind", "pv", "statcom"], warn=lambda text: None)
    assert edges == [("wind", "pv", {"delay_ms": 2.5}), ("pv", "statcom", {})]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_graphml_may_name_its_nodes_by_label(tmp_path, encoding):
    graph = nx.Graph([(0, 1, {"loss": 0.1})])
    nx.set_node_attributes(graph, {0: "Wind", 1: "pv"}, "label")
    (tmp_path / "g.graphml").write_text("\n".join(nx.generate_graphml(graph)), encoding=encoding)
    assert read_edges(tmp_path / "g.graphml", ["wind", "pv"]) == [("wind", "pv", {"loss": 0.1})]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.csv", "wind,pv\npv,statkom", "line 2: .*Did you mean 'statcom'"),
        ("g.csv", "wnid,pvv\npv,statcom", "line 1: .*Did you mean 'wind'"),
        ("g.csv", "a,b,delay\nwind,pv,5", "Did you mean 'delay_ms'"),
        ("g.csv", "a,b,loss\nwind,pv,30", "loss: 30"),
        ("g.csv", "wind,pv,5", "without a heading"),
        ("g.csv", "a,b,loss\nwind,pv,0.1\nwind,pv,0.2", "'wind' to 'pv' is given twice"),
        ("g.csv", "a,b,loss,Loss\nwind,pv,0.1,0.2", "both give loss"),
        ("g.csv", "a,b,delay_ms\n,,s\nwind,pv,0.1", "line 2: the unit 's' does not fit"),
        ("g.csv", "source,target,profile\nwind,pv,satelite", "Did you mean 'satellite'"),
        ("g.graphml", "<graphml", "not valid GraphML"),
    ],
)
def test_a_broken_graph_is_explained(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(dvpp.InputError, match=f"network.file: .*{message}"):
        dvpp.run(dvpp.load("case2", {"network.file": name}))


@given(
    st.lists(st.from_regex(r"[+-]?\d{0,18}[.,]?\d{0,6}(e-?\d)?|n/a", fullmatch=True), min_size=1),
    st.sampled_from(".,"),
)
def test_a_column_of_numbers_reads_exactly_as_its_cells_do(texts, decimal):
    texts = [text for text in texts if parse_number(text, decimal) is not None] or ["1"]
    wanted = [parse_number(text, decimal) for text in texts]
    np.testing.assert_array_equal(parse_numbers(as_cells(texts), decimal), wanted)


@settings(max_examples=200)
@given(
    st.integers(1, 3).flatmap(
        lambda width: st.lists(
            st.lists(
                st.sampled_from(
                    ["", "1", " 2.5", "x y ", '"3"', '""', '"a,b"', ' "4"', "é", "5,6"]
                ),
                min_size=width,
                max_size=width,
            ),
            min_size=1,
            max_size=4,
        )
    )
)
def test_the_quick_way_to_cut_rows_agrees_with_the_csv_module(rows):
    text = "\n".join(map(",".join, rows)) + "\n"
    wanted = list(csv.reader(text.splitlines(), skipinitialspace=True))
    *_, block = text_blocks(f"{'h' * 60_000}\n{text}".encode(), ",")
    assert list(block.lines) == list(range(2, 2 + len(rows)))
    for at in range(4):
        cells = [row[at].strip().encode() if at < len(row) else b"" for row in wanted]
        assert block.column(at).tolist() == cells
