"""Random series, written with their times in every form that we read, and read back."""

import contextlib
import datetime
import random
import zoneinfo
from pathlib import Path

import openpyxl
import pytest

from dvpp import InputError
from dvpp.readers.keys import Profile
from dvpp.readers.profiles import read_profile

MINUTE, HOUR = 60, 3600


def stamp(form):
    return lambda at, step, since: at.strftime(form)


def period(start, between, end):
    return lambda at, step, since: at.strftime(start) + between + (at + step).strftime(end)


def epoch(per_s):
    return lambda at, step, since: str(int(at.replace(tzinfo=datetime.UTC).timestamp()) * per_s)


def serial(at, digits=10):
    return str(round((at - datetime.datetime(1899, 12, 30)) / datetime.timedelta(1), digits))


def elapsed(write):
    return lambda at, step, since: write(round(since.total_seconds()))


# The headings, the finest step in seconds that the form can hold, and its cells.
DATED = [
    ("time", 1, stamp("%Y-%m-%d %H:%M:%S")),
    ("time", 1, stamp("%Y-%m-%dT%H:%M:%S.000Z")),
    ("time", MINUTE, stamp("%Y-%m-%d %H:%M-07:00")),
    ("time", HOUR, stamp("%Y-%m-%dT%H")),
    ("time", 1, stamp("%d.%m.%Y %H:%M:%S")),
    ("time", MINUTE, stamp("%d.%m.%Y - %H:%M Uhr")),
    ("time", MINUTE, stamp("%H:%M %d.%m.%Y")),
    ("time (MM/DD/YYYY)", 1, stamp("%m/%d/%Y %I:%M:%S %p")),
    ("time", 1, stamp("%a %b %d %H:%M:%S %Y")),
    ("time", 1, stamp("%a %b %d %Y %H:%M:%S GMT+0200 (Central European Summer Time)")),
    ("time", 1, stamp("%Y-%m-%d %H:%M:%S CEST")),
    ("time", 1, stamp("%Y-%m-%d %H:%M:%S IST")),
    ("time", MINUTE, stamp("%Y-%m-%d %H:%M America/New_York")),
    ("time", 1, stamp("%Y-%m-%dT%H:%M:%S+02:00[Europe/Berlin]")),
    ("time", MINUTE, stamp("%Y%m%d:%H%M")),
    ("time", 1, stamp("%Y%m%dT%H%M%SZ")),
    ("time", 1, stamp("%Y%m%d_%H%M%S")),
    ("TIMESTAMP", MINUTE, stamp("%Y%m%d%H%M")),
    ("stamp", 1, stamp("%Y%m%d%H%M%S")),
    ("MESS_DATUM", HOUR, stamp("%Y%m%d%H")),
    *(("timestamp", 1, epoch(1000**power)) for power in range(4)),
    ("time", MINUTE, lambda at, *_: serial(at)),
    ("Date", MINUTE, lambda at, *_: serial(at, 5)),
    ("Date|Time", MINUTE, lambda at, *_: serial(at).replace(".", "|0.")),
    ("Date|Time", MINUTE, lambda at, *_: f"{int(float(serial(at)))}|{at:%H:%M}"),
    ("Date|Time", 1, stamp("%Y-%m-%d|%H:%M:%S")),
    ("Date|Time (hhmm)", MINUTE, stamp("%Y%m%d|%H%M")),
    ("Date|hhmmss", 1, stamp("%Y%m%d|%H%M%S")),
    ("Date|Hour", HOUR, stamp("%Y-%m-%d|%H")),
    ("Date|Hour|Minute", MINUTE, stamp("%d.%m.%Y|%H|%M")),
    ("Datum|Uhrzeit|DateTime", MINUTE, stamp("%Y-%m-%d|%H:%M|%Y-%m-%d %H:%M:%S")),
    ("Year|Month|Day|Hour|Minute|Second", 1, stamp("%Y|%m|%d|%H|%M|%S")),
    ("YY|MM|DD|hh|mm", MINUTE, stamp("%y|%m|%d|%H|%M")),
    ("YEAR|MO|DY|HR", HOUR, stamp("%Y|%m|%d|%H")),
    ("Year|Month|Day|Time", MINUTE, stamp("%Y|%m|%d|%H:%M")),
    ("Year|DOY|MST", MINUTE, lambda at, *_: f"{at:%Y|%j}|{100 * at.hour + at.minute}"),
    ("Date|Period", MINUTE, period("%Y-%m-%d|%H:%M", "-", "%H:%M")),
    ("Period", MINUTE, period("%Y-%m-%d %H:%M", " – ", "%H:%M")),
    ("MTU", MINUTE, period("%d.%m.%Y %H:%M", " - ", "%d.%m.%Y %H:%M (CET/CEST)")),
    ("Interval", MINUTE, period("%Y-%m-%dT%H:%MZ", "/", "%Y-%m-%dT%H:%MZ")),
    ("Datum von|Datum bis", MINUTE, period("%d.%m.%Y %H:%M", "|", "%d.%m.%Y %H:%M")),
    ("Date|Start|End", MINUTE, period("%d.%m.%Y|%H:%M", "|", "%H:%M")),
]
UNDATED = [
    ("time", 1, stamp("%H:%M:%S")),
    ("time", MINUTE, stamp("%I:%M %p")),
    ("hhmm", MINUTE, stamp("%H%M")),
    ("t", 1, elapsed(str)),
    ("t_ms", 1, elapsed(lambda s: str(1000 * s))),
    ("Time [µs]", 1, elapsed(lambda s: str(10**6 * s))),
    ("time (min)", MINUTE, elapsed(lambda s: str(s // 60))),
    ("hours", 900, elapsed(lambda s: str(s / 3600))),
    ("elapsed", 1, elapsed(lambda s: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}")),
    ("elapsed (mm:ss)", 1, elapsed(lambda s: f"{s // 60:02}:{s % 60:02}")),
    ("elapsed", 1, elapsed(lambda s: f"{s // 60:02}:{s % 60:02}.0")),
    ("elapsed", 1, lambda at, step, since: str(since)),
    ("elapsed", 1, lambda at, step, since: f"{since.days} days {since % datetime.timedelta(1)}"),
    ("elapsed", 1, elapsed(lambda s: f"PT{s // 60}M{s % 60}S")),
    ("elapsed", MINUTE, elapsed(lambda s: f"{s // 60} min")),
    ("elapsed", 1, elapsed(lambda s: f"{s // 3600}h {s % 3600}.0s")),
]


def random_series(stream, finest_s):
    step_s = stream.choice([s for s in (1, 10, MINUTE, 900, HOUR) if s >= finest_s])
    # Often across midnight, and the end of a month or a year.
    first = datetime.datetime(stream.randint(2005, 2028), stream.choice([1, 3, 7]), 1)
    first -= datetime.timedelta(seconds=step_s * stream.randint(0, 80))
    values = [round(stream.uniform(-50, 1500), 2) for _ in range(stream.randint(3, 60))]
    return first, step_s, values


def write(stream, rows):
    kind = stream.choice([",", ";", "\t", "xlsx"])
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("p.xlsx")
        return "p.xlsx"

    def cell(value):
        text = str(value).replace(".", ",") if kind == ";" and isinstance(value, float) else value
        return f'"{text}"' if kind in str(text) else str(text)

    text = stream.choice(["\n", "\r\n"]).join(kind.join(map(cell, row)) for row in rows)
    Path("p.csv").write_bytes(text.encode(stream.choice(["utf-8", "utf-8-sig", "utf-16"])))
    return "p.csv"


@pytest.mark.parametrize("number", range(len(DATED + UNDATED)))
def test_a_random_series_reads_back_equal(number):
    headings, finest_s, cells_of = form = (DATED + UNDATED)[number]
    for seed in range(12):
        stream = random.Random(f"{number}/{seed}")
        first, step_s, values = random_series(stream, finest_s)
        step = datetime.timedelta(seconds=step_s)
        rows = [
            [*cells_of(first + at * step, step, at * step).split("|"), value]
            for at, value in enumerate(values)
        ]
        rows = rows[::-1] if form in DATED and stream.random() < 0.3 else rows
        skipped = stream.randrange(len(values)) if form in DATED else 0
        measured = read_profile(
            Profile(
                file=write(stream, [[*headings.split("|"), "P"], *rows]),
                column=stream.choice(["P", None]) if "|" not in headings else "P",
                rated_value=1000,
                start=f"{first + skipped * step}" if form in DATED else None,
            )
        )
        times_s = [step_s * (at - skipped) for at in range(len(values))]
        assert measured.times_s.tolist() == pytest.approx(times_s, abs=1e-6), rows[:3]
        assert measured.values.tolist() == values


@pytest.mark.parametrize("heading", ["t", "time", "timestamp", "Time (s)"])
@pytest.mark.parametrize(
    "times_s",
    [
        [0, 30, 100],
        [0, 100, 200, 300],
        [0, 0.25, 0.5, 1],
        [1200, 1201, 1202],
        list(range(1150, 1250)),
        [43200, 43201, 43202],
        [45780, 45780.5, 45781],
        [45780.01, 45780.02, 45780.03],
        [45780.0131, 45780.0342, 45780.0529, 45780.0733],
        [120000, 120010, 120020],
        [1746273600, 1746273600.5, 1746273601],
        list(range(2025050300, 2025050400)),
    ],
    ids=lambda times_s: str(times_s[1]),
)
def test_real_seconds_stay_seconds(heading, times_s):
    Path("p.csv").write_text("\n".join([f"{heading},p", *(f"{t},1" for t in times_s)]))
    measured = read_profile(Profile(file="p.csv", rated_value=1))
    assert measured.times_s == pytest.approx([t - times_s[0] for t in times_s])


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M %Z", "%Y%m%d%H%M"])
@pytest.mark.parametrize("step_s", [MINUTE, 900, HOUR])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-10-26"),
        ("Europe/Berlin", "2025-03-29"),
        ("America/Denver", "2025-11-01"),
        ("America/Denver", "2025-03-08"),
    ],
)
def test_local_time_runs_evenly_across_a_change_of_clocks(zone, day, order, step_s, form):
    first = datetime.datetime.fromisoformat(f"{day} 20:00Z")
    times_s = range(0, 18 * HOUR, step_s)
    local = [
        (first + datetime.timedelta(0, s)).astimezone(zoneinfo.ZoneInfo(zone)) for s in times_s
    ]
    rows = [f"{at:{form}},{count}" for count, at in enumerate(local)]
    Path("p.csv").write_text("\n".join(["time,p", *rows[::order]]))
    measured = read_profile(Profile(file="p.csv", rated_value=1000))
    assert measured.times_s.tolist() == list(times_s)
    assert measured.values.tolist() == list(range(len(rows)))
    assert ("clocks change" in "".join(measured.warnings(HOUR * 17))) == ("%Z" not in form)
    late = read_profile(
        Profile(file="p.csv", rated_value=1000, start=f"{local[-1]:%Y-%m-%d %H:%M}")
    )
    assert late.times_s[-1] == 0


def test_a_long_file_is_read_whole_with_its_line_numbers():
    first = datetime.datetime(2019, 8, 9, 11)
    rows = [
        f"{first + datetime.timedelta(0, s):%d.%m.%Y %I:%M:%S %p};{s},5" for s in range(110_000)
    ]
    rows[50_000:50_000] = ["", "# restarted", "when;p"]
    Path("p.csv").write_text("\n".join(["when;p", *rows, "Total;1;2;3"]))
    measured = read_profile(Profile(file="p.csv", rated_value=1e5))
    assert measured.times_s.tolist() == (measured.values - 0.5).tolist() == list(range(110_000))
    rows[105_000] = "10.08.2019 13:61:00 PM;0"
    Path("p.csv").write_text("\n".join(["when;p", *rows]))
    with pytest.raises(ValueError, match=r"line 105002: '10\.08\.2019 13:61:00 PM' is not a time"):
        read_profile(Profile(file="p.csv", rated_value=1e5))


@pytest.mark.parametrize(
    ("text", "keys", "second_s"),
    [
        ("date,min_temp,p\n2024-01-01,5,1\n2024-01-02,7,2", {}, 86_400),
        ("date,runtime,p\n2024-01-01,5,1\n2024-01-02,7,2", {}, 86_400),
        ("date,time,p\n2024-01-01,0,1\n2024-01-01,10,2", {"time_column": "time"}, 10),
        ("time,Year,Month,Day,p\n0,2024,1,1,1\n5,2024,1,1,2", {}, 5),
        ("sec,min,p\n0,0,1\n61,1,2", {"time_column": "sec"}, 61),
        ("time,p\n23:59,1\n00:01,2", {}, 120),
        ("time,p\n00:01,4\n00:00,3\n23:59,2\n23:58,1\n23:57,0", {}, 60),
        ("t,p\n2023-06-01 12:00,1\n2024-07-01 12:00,2", {}, 396 * 86_400),
    ],
)
def test_what_only_looks_like_a_form_is_not_taken_for_it(text, keys, second_s):
    Path("p.csv").write_text(text)
    measured = read_profile(Profile(file="p.csv", column="p", rated_value=1, **keys))
    assert measured.times_s[1] == second_s
    assert measured.values.tolist() == sorted(measured.values)


HEADINGS = "t time Date Year Month Day DOY Hour Minute sec MST elapsed hhmm days x"
CELLS = (
    "0|12|1200|2025|45780.5|0.5|-3||NaN|12:00|24:00|99:99|12:00-12:15|2025-05-03|5/3/25|20250503|"
    "2025050312|2025-05-03 12:00Z|1e400|PT5S|1746273600000|x|=A1|é|٣|²|00:05.5|0000-00-00|#"
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_jumble_of_forms_is_read_in_order_or_refused_with_a_message():
    stream, cells, read = random.Random(1), CELLS.split("|"), 0
    for _ in range(2000):
        headings = stream.sample(HEADINGS.split(), stream.randint(1, 3))
        usual = stream.choices(cells, k=len(headings))
        rows = [
            [*(stream.choice([cell, stream.choice(cells)]) for cell in usual), "1"]
            for _ in range(stream.randint(1, 4))
        ]
        text = "\n".join(map(";".join, [[*headings, "p"], *rows]))
        Path("p.csv").write_text(text, encoding="utf-8")
        start = stream.choice([None, None, stream.choice(cells)])
        with contextlib.suppress(InputError):
            times_s = read_profile(Profile(file="p.csv", rated_value=1, start=start)).times_s
            assert (times_s[1:] > times_s[:-1]).all(), text
            read += 1
    assert read > 50
