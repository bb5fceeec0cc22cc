"""A MATPOWER case, in its format 2."""

from collections import Counter

from dvpp.errors import InputError
from dvpp.grids.case import BUS_TYPES, Case, Unit, Unmodelled, real_limit_mw
from dvpp.grids.matlab import fields_of_case
from dvpp.grids.records import Record, is_number

_LEAST_COLUMNS = {"baseMVA": 1, "bus": 13, "gen": 10, "branch": 11, "dcline": 7}


def read_matpower(text: str) -> Case:
    fields = {"dcline": [], **fields_of_case(text)}
    for name, least in _LEAST_COLUMNS.items():
        if name not in fields or (not fields[name] and name in ("baseMVA", "bus")):
            raise InputError(f"mpc.{name} is missing or empty. Is this a MATPOWER case?")
        _check_shape(name, fields[name], least)
    case = Case(fields["baseMVA"][0].positive(0, "baseMVA"))
    for row in fields["bus"]:
        _add_bus(case, row)
    _add_generators(case, fields["gen"])
    _add_branches(case, fields["branch"])
    for row in fields["dcline"]:
        _add_dc_line(case, row)
    return case


def _check_shape(name: str, rows: list[Record], least: int) -> None:
    """A value that is missing, or written as a sum, would shift all those after it."""
    widths = Counter(len(row.fields) for row in rows).most_common(1)
    for row in rows:
        if len(row.fields) != (wanted := max(widths[0][0], least)):
            raise row.error(f"this row of mpc.{name} has {len(row.fields)} values. Give {wanted}.")
    for row in rows[:1]:
        for word in row.fields:
            if not is_number(word) and word.lower().lstrip("+-") not in ("inf", "nan"):
                raise row.error(f"mpc.{name} has {word[:40]!r}. Write it as a plain number.")


def _add_bus(case: Case, row: Record) -> None:
    number, bus_type = row.whole(0, "BUS_I"), row.whole(1, "BUS_TYPE", among=BUS_TYPES)
    voltage = {"v_pu": row.number(7, "VM"), "angle_deg": row.number(8, "VA")}
    case.add_bus(row, bus_type, number=number, **voltage)
    case.add_load(row, number, complex(row.number(2, "PD"), row.number(3, "QD")))
    if shunt_mva := complex(row.number(4, "GS"), row.number(5, "BS")):
        case.add_shunt(number, shunt_mva)


def _add_generators(case: Case, rows: list[Record]) -> None:
    counts: Counter[int] = Counter()
    for row in rows:
        counts[bus := case.bus_in(row, 0, "GEN_BUS")] += 1
        unit = Unit(
            row.line,
            bus,
            str(counts[bus]),
            in_service=row.number(7, "GEN_STATUS") > 0,
            power_mva=complex(row.number(1, "PG"), row.number(2, "QG")),
            v_pu=row.number(5, "VG"),
            base_mva=max(row.number(6, "MBASE"), 0) or case.base_mva,
            most_mw=real_limit_mw(row, 8, "PMAX"),
        )
        case.units.append(unit)


def _add_branches(case: Case, rows: list[Record]) -> None:
    counts: Counter[frozenset[int]] = Counter()
    for row in rows:
        ends = case.bus_in(row, 0, "F_BUS"), case.bus_in(row, 1, "T_BUS")
        counts[frozenset(ends)] += 1
        if row.number(10, "BR_STATUS") > 0:
            case.add_branch(
                row,
                *ends,
                complex(row.number(2, "BR_R"), row.number(3, "BR_X")),
                b_pu=row.number(4, "BR_B"),
                ratio=row.number(8, "TAP") or 1.0,
                shift_deg=row.number(9, "SHIFT"),
                circuit=counts[frozenset(ends)],
            )


def _add_dc_line(case: Case, row: Record) -> None:
    if row.number(2, "BR_STATUS") > 0:
        case.unmodelled.append(Unmodelled("dc line", row.line, "a load at each end"))
        taken_mva = complex(row.number(3, "PF"), -row.number(5, "QF"))
        given_mva = complex(row.number(4, "PT"), row.number(6, "QT"))
        case.add_load(row, case.bus_in(row, 0, "F_BUS"), taken_mva)
        case.add_load(row, case.bus_in(row, 1, "T_BUS"), -given_mva)
