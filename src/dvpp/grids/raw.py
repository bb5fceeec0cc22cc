"""A PSS/E RAW case. Taps and switched shunts stay as the file has them."""

from dvpp.grids.case import BUS_TYPES, Case, Unit, Unmodelled, real_limit_mw
from dvpp.grids.raw_sections import Sections, read_sections
from dvpp.grids.raw_transformers import add_transformer
from dvpp.grids.records import Record

# Where each has the field that is 0 if it is out of service.
_LEFT_OUT = {
    "VSC dc line": 1,
    "multi-terminal dc line": 4,
    "FACTS device": 3,
    "induction machine": 2,
}
# A line-commutated converter takes about this much reactive power.
_MVAR_PER_MW = 0.5


def read_raw(text: str) -> Case:
    header, version, sections = read_sections(text)
    case = Case(header.positive(1, "SBASE", 100.0), header.number(5, "BASFRQ", 0.0) or 60.0)
    base_kv = {}
    for [row] in sections["bus"]:
        number, bus_type = row.whole(0, "I"), row.whole(3, "IDE", 1, among=BUS_TYPES)
        voltage = {"v_pu": row.number(7, "VM", 1.0), "angle_deg": row.number(8, "VA", 0.0)}
        case.add_bus(row, bus_type, number=number, **voltage)
        base_kv[number] = row.number(2, "BASKV", 0.0)
    for [row] in sections["load"]:
        _add_load(case, row, version)
    _add_shunts(case, sections, version)
    for [row] in sections["generator"]:
        _add_generator(case, row, version)
    for [row] in sections["branch"]:
        _add_line(case, row, version)
    for [row] in sections["switching device"]:
        ends = case.bus_in(row, 0, "I"), case.bus_in(row, 1, "J")
        if row.whole(16, "STAT", 1):
            case.add_branch(row, *ends, 1j * row.number(3, "X", 1e-4), circuit=row.text(2, "1"))
    for lines in sections["dc line"]:
        _add_dc_line(case, lines)
    for lines in sections["transformer"]:
        add_transformer(case, lines, version, base_kv)
    _name_what_is_left_out(case, sections)
    return case


def _pair(row: Record, at: int, names: str) -> complex:
    real, imaginary = names.split()
    return complex(row.number(at, real, 0.0), row.number(at + 1, imaginary, 0.0))


def _add_load(case: Case, row: Record, version: int) -> None:
    bus = case.bus_in(row, 0, "I")
    if row.whole(2, "STATUS", 1):
        generates = version >= 34 and row.whole(16, "DGENF", 0)
        generated_mva = _pair(row, 14, "DGENP DGENQ") if generates else 0
        case.add_load(row, bus, _pair(row, 5, "PL QL") - generated_mva)
        case.add_load(row, bus, _pair(row, 7, "IP IQ"), "current")
        case.add_load(row, bus, _pair(row, 9, "YP YQ").conjugate(), "impedance")


def _add_shunts(case: Case, sections: Sections, version: int) -> None:
    for [row] in sections["fixed shunt"]:
        if row.whole(2, "STATUS", 1):
            case.add_shunt(case.bus_in(row, 0, "I"), _pair(row, 3, "GL BL"))
    status_at, binit_at = (4, 11) if version >= 35 else (3, 9)
    for [row] in sections["switched shunt"]:
        if row.whole(status_at, "STAT", 1):
            case.add_shunt(case.bus_in(row, 0, "I"), 1j * row.number(binit_at, "BINIT", 0.0))


def _add_generator(case: Case, row: Record, version: int) -> None:
    bus, at = case.bus_in(row, 0, "I"), 9 if version >= 35 else 8
    unit = Unit(
        row.line,
        bus,
        row.text(1, "1"),
        in_service=bool(row.whole(at + 6, "STAT", 1)),
        power_mva=_pair(row, 2, "PG QG"),
        v_pu=row.number(6, "VS", 1.0),
        base_mva=max(row.number(at, "MBASE", 0.0), 0) or case.base_mva,
        most_mw=real_limit_mw(row, at + 8, "PT"),
        impedance_pu=complex(row.number(at + 1, "ZR", 0.0), row.number(at + 2, "ZX", 1.0)),
    )
    case.units.append(unit)
    if unit.in_service and row.whole(7, "IREG", 0) not in (0, bus):
        case.note(row.line, "generator(s) hold VS at their own bus, and not at the bus IREG")
    if unit.in_service and _pair(row, at + 3, "RT XT"):
        case.unmodelled.append(Unmodelled("step-up transformer", row.line, "a direct connection"))


def _add_line(case: Case, row: Record, version: int) -> None:
    ends, at = (case.bus_in(row, 0, "I"), case.bus_in(row, 1, "J")), 19 if version >= 34 else 9
    if row.whole(at + 4, "ST", 1):
        at_start, at_end = _pair(row, at, "GI BI"), _pair(row, at + 2, "GJ BJ")
        case.add_branch(
            row,
            *ends,
            complex(row.number(3, "R", 0.0), row.number(4, "X")),
            b_pu=row.number(5, "B", 0.0),
            circuit=row.text(2, "1"),
            g_from_pu=at_start.real,
            b_from_pu=at_start.imag,
            g_to_pu=at_end.real,
            b_to_pu=at_end.imag,
        )


def _add_dc_line(case: Case, lines: list[Record]) -> None:
    first, rectifier, inverter = lines
    if mode := first.whole(1, "MDC", 0):
        case.unmodelled.append(Unmodelled("dc line", first.line, "a load at each end"))
        p_mw = abs(first.number(3, "SETVL"))
        if mode == 2:  # SETVL is in amperes.
            p_mw *= first.number(4, "VSCHD") / 1000
        case.add_load(first, case.bus_in(rectifier, 0, "IPR"), complex(1, _MVAR_PER_MW) * p_mw)
        case.add_load(first, case.bus_in(inverter, 0, "IPI"), complex(-1, _MVAR_PER_MW) * p_mw)


def _name_what_is_left_out(case: Case, sections: Sections) -> None:
    for name, status_at in _LEFT_OUT.items():
        for first, *_ in sections[name]:
            if first.text(status_at) != "0":
                case.unmodelled.append(Unmodelled(name, first.line, "nothing"))
    for [row] in sections["GNE device"][:1]:  # Its further lines cannot be told from records.
        case.unmodelled.append(Unmodelled("GNE device", row.line, "nothing"))
