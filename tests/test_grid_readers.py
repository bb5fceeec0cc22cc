"""RAW, DYR and MATPOWER files: what their records mean, how they may be written, and mistakes."""

import cmath
import math
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_grid import DYR, MATPOWER, raw, transformer

from dvpp.errors import InputError
from dvpp.grids.importing import File, imported


def read(text, dyr=None, name="small.raw", encoding="latin-1"):
    dynamics = None if dyr is None else File("small.dyr", dyr.encode(encoding))
    return imported(File(name, text.encode(encoding)), dynamics)


def voltages(case):
    solved = [cmath.rect(bus.v_pu, math.radians(bus.angle_deg)) for bus in case.grid["buses"]]
    return np.array(solved[:5])


def slack_mva(case):
    return complex(*(case.machines["gen1-1"][key] for key in ("p_mw", "q_mvar")))


def test_the_solved_voltages_meet_kirchhoffs_law_as_written_by_hand():
    y = np.diag([0, 0, 0.15j, 0.1j, 0])
    branches = [(3, 4, 0.01 + 0.1j, 0.05, 1), (3, 4, 0.01 + 0.12j, 0.05, 1), (4, 5, -0.02j, 0, 1)]
    branches += [(1, 3, 0.002 + 0.04j, 0, 0.975), (2, 4, 0.06j, 0, cmath.rect(1, math.radians(5)))]
    for start, end, z, b, tap in branches:
        own, ends = 1 / z + 0.5j * b, [start - 1, end - 1]
        y[np.ix_(ends, ends)] += [[own / abs(tap) ** 2, -1 / z / np.conj(tap)], [-1 / z / tap, own]]
    v = voltages(read(raw()))
    given_mva = 100 * v * np.conj(y @ v)
    assert given_mva[2:] == pytest.approx([-120 - 30j, -90 - 20j, 10], abs=1e-6)
    assert [given_mva[1].real, *abs(v[:2])] == pytest.approx([80, 1.02, 1.01])


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_each_raw_version_is_the_matpower_case(version):
    case, wanted = read(raw(version)), read(MATPOWER, name="small.m")
    assert voltages(case) == pytest.approx(voltages(wanted), abs=1e-9)
    assert case.machines.keys() == wanted.machines.keys() == {"gen1-1", "gen2-1", "gen4-1"}
    assert not case.machines["gen4-1"]["in_service"]
    assert (case.grid["slack"], case.grid["frequency_hz"], case.gaps) == ("gen1-1", 50, [])


@pytest.mark.parametrize(
    ("codes", "impedance", "windings"),
    [
        ("2,1,1", "0.002,0.04,100", ["19.5,0,0", "230,0"]),
        ("3,1,1", "0.002,0.04,100", ["1,19.5,0", "0.92,250"]),
        ("1,2,1", "0.006,0.12,300", ["0.975,0,0", "1,0"]),
        ("1,3,1", f"1.8e6,{math.hypot(0.006, 0.12)},300", ["0.975,0,0", "1,0"]),
        ("1,1,1", f"{0.002 / 1.21},{0.04 / 1.21},100", ["1.0725,0,0", "1.1,0"]),
    ],
)
def test_a_transformer_may_be_given_in_any_of_its_units(codes, impedance, windings):
    case = read(raw(first=transformer("1,3,0", impedance, *windings, codes=codes)))
    assert voltages(case) == pytest.approx(voltages(read(raw())), abs=1e-9)


@pytest.mark.parametrize(
    ("codes", "magnetising"), [("1,1,1", "0.003,-0.004"), ("1,1,2", "3e5,0.005")]
)
def test_the_magnetising_branch_takes_its_power_at_the_first_bus(codes, magnetising):
    lines = "0.002,0.04,100", "0.975,0,0", "1,0"
    case = read(raw(first=transformer("1,3,0", *lines, codes=codes, magnetising=magnetising)))
    assert slack_mva(case) - slack_mva(read(raw())) == pytest.approx((0.3 + 0.4j) * 1.02**2)


@pytest.mark.parametrize("status", [1, 3])
def test_three_windings_with_an_idle_third_act_as_two(status):
    impedances = "0.002,0.04,100,0,0.03,100,0,0.09,100"
    first = transformer("1,3,6", impedances, "0.975,0,0", "1,0,0", "1.05,0,0", status=status)
    case = read(raw(first=first, bus=["6,'F',11,1"]))
    assert voltages(case) == pytest.approx(voltages(read(raw())), abs=1e-9)
    assert [bus.number for bus in case.grid["buses"]][5:] == ([6, 7] if status == 1 else [7])


def test_a_loads_current_and_impedance_parts_follow_the_voltage():
    case = read(raw(load=["1,'1',1,1,1,0,0,10,5,20,-8"]))
    more_mva = (10 + 5j) * 1.02 + (20 + 8j) * 1.02**2
    assert slack_mva(case) - slack_mva(read(raw())) == pytest.approx(more_mva)


def test_two_machines_at_a_bus_keep_their_powers_and_share_the_rest():
    case = read(raw(generator=["2,'B',0,12,99,-99,1.01,0,50"]))
    first, condenser = case.machines["gen2-1"], case.machines["gen2-B"]
    assert condenser["q_mvar"] - first["q_mvar"] == pytest.approx(12)
    assert (condenser["p_mw"], condenser["governor"]["model"]) == (0, "none")


def _with_spaces(text):
    return re.sub(r"('[^'\n]*')|,", lambda match: match[1] or "  ", text.replace("O'H", "OH"))


@pytest.mark.parametrize(
    ("rewrite", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "latin-1"),
        (lambda text: text.replace("\n", "\r"), "latin-1"),
        (lambda text: text.replace("O'H", "OH").replace("'", '"'), "utf-8-sig"),
        (lambda text: text.replace("0.05", "5.0D-2").rstrip(), "utf-16"),
        (_with_spaces, "utf-8"),
    ],
    ids=["crlf", "cr", "double quotes", "fortran", "spaces"],
)
def test_files_are_read_as_they_come(rewrite, encoding):
    case, wanted = read(rewrite(raw()), rewrite(DYR), encoding=encoding), read(raw(), DYR)
    assert (case.grid, case.machines) == (wanted.grid, wanted.machines)


def test_a_dyr_records_values_reach_their_keys():
    machine = read(raw(), DYR.replace(" ", ", ")).machines["gen2-1"]
    assert machine["rating_mva"] == 150
    wanted = {"model": "gensal", "d_transient_s": 5, "inertia_s": 3, "saturation_at_1_2": 0.3}
    assert wanted.items() <= machine["machine"].items()
    assert {"model": "hygov", "water_s": 1, "reset_s": 5}.items() <= machine["governor"].items()


def test_what_is_not_modelled_is_named_with_its_count_and_line():
    dyr = DYR.replace("SEXS", "ESAC8B") + "3 'CIM5BL' 1 1 2 /\n"
    case = read(raw(facts=["'S',3,0,1"]), dyr)
    assert [(gap.description, gap.stand_in) for gap in case.gaps] == [
        ("1 × FACTS device (small.raw, from line 44)", "nothing"),
        ("2 × ESAC8B (small.dyr, from line 2)", "the typical exciter"),
        ("1 × CIM5BL (small.dyr, from line 8)", "nothing"),
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("raw", "100.0, 33", "100.0, 30", "line 1: the version REV is 30. It must be from 32 to"),
        ("raw", "120,30", "12O,30", "line 10: PL is '12O'"),
        ("raw", "120,30", "nan,30", "line 10: PL is 'nan'"),
        ("raw", "4,5,'1'", "4,9,'1'", "line 23: J names bus 9, which the file does not list"),
        ("raw", "4,'D'", "3,'D'", "line 7: bus 3 is listed twice"),
        ("raw", "4,'D'", "4,'D", "line 7: a quote is never closed"),
        ("raw", "A',20,3", "A',20,2", "no generator in service is at a swing bus"),
        ("dyr", "2.1 7 0 /", "2.1 7 0", "line 3: TGOV1 has 22 values, and needs 7"),
        ("dyr", "0.08 /", "0.08", "line 7: this record never ends"),
        ("dyr", "6.5", "-6.5", "line 1: Genrou: inertia_s is -6.5"),
        ("dyr", "2 'SEXS'", "1 'SEXS'", "line 6: generator 1 at bus 1 has its exciter already"),
        ("m", "\t120\t30", "\t120", "line 8: this row of mpc.bus has 12 values. Give 13"),
        ("m", "mpc.gen = [", "mpc.bus(:, 3) = 0;\nmpc.gen = [", "line 12: it has MATLAB code"),
        ("m", "];\nmpc.gen", "mpc.gen", "line 5: its bracket is never closed"),
    ],
)
def test_a_broken_file_gets_its_name_and_line(name, old, new, message):
    texts = {"raw": raw(), "dyr": DYR, "m": MATPOWER}
    assert texts[name].count(old) == 1
    texts[name] = texts[name].replace(old, new)
    kind = "m" if name == "m" else "raw"
    with pytest.raises(InputError, match=re.escape(f"small.{name}: {message}")):
        read(texts[kind], texts["dyr"], f"small.{kind}")


def test_a_raw_file_that_is_cut_short_is_refused():
    lines = raw().splitlines()
    for count in range(len(lines) - 1):
        with pytest.raises(InputError):
            read("\n".join(lines[:count]))


_WORDS = [
    *[
        "0",
        "1",
        "-1",
        "2",
        "3",
        "4",
        "99",
        "1e-300",
        "1e300",
        "1e14",
        "1e-14",
        "0.5",
        "nan",
        "Inf",
        "x",
        "Q",
        "é",
    ],
    *",/'\"[];=%\n\0",
    "",
]
_EDITS = st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.sampled_from(_WORDS)), max_size=4)


def mangled(text, edits):
    parts = re.findall(r"[\w.+-]+|\s+|.", text)
    for place, word in edits:
        parts[int(place * len(parts))] = word
    return "".join(parts)


@pytest.mark.filterwarnings("error")
@settings(max_examples=1500)
@given(st.sampled_from([33, 35, "dyr", "m"]), _EDITS)
def test_a_mangled_file_is_read_to_finite_numbers_or_refused(kind, edits):
    with suppress(InputError):
        if kind == "m":
            case = read(mangled(MATPOWER, edits), name="small.m")
        elif kind == "dyr":
            case = read(raw(), mangled(DYR, edits))
        else:
            case = read(mangled(raw(kind), edits), DYR)
        assert np.isfinite(voltages(case)).all()
        assert all(math.isfinite(each["p_mw"] + each["q_mvar"]) for each in case.machines.values())
