"""A RAW file's transformers as branches. Three windings meet at a bus of their own."""

import math
from collections.abc import Mapping
from typing import Any

from dvpp.grids.case import LOAD_BUS, Case, Unmodelled
from dvpp.grids.records import Record

_WINDINGS_IN_SERVICE = {0: (), 1: (0, 1, 2), 2: (0, 2), 3: (0, 1), 4: (1, 2)}
"""By STAT."""
_CORRECTION_TABLE_AT = {32: 13, 33: 13, 34: 22, 35: 23}
_CODES = range(1, 4)


def add_transformer(
    case: Case, lines: list[Record], version: int, base_kv: Mapping[int, float]
) -> None:
    first, impedances, *windings = lines
    buses = [case.bus_in(first, at, name) for at, name in enumerate("IJK"[: len(windings)])]
    if not all(bus in base_kv for bus in buses):  # A star point has taken that number.
        raise first.error("it names a bus that the file does not list.")
    in_service = _WINDINGS_IN_SERVICE[first.whole(11, "STAT", 1, among=range(5))]
    if not in_service or (len(buses) == 2 and not case.is_live(*buses)):
        return
    if any(each.whole(_CORRECTION_TABLE_AT[version], "TAB", 0) for each in windings):
        case.unmodelled.append(
            Unmodelled("impedance correction", first.line, "the uncorrected impedance")
        )
    code = first.whole(4, "CW", 1, among=_CODES)
    ratios = [_ratio(each, code, base_kv[bus]) for each, bus in zip(windings, buses, strict=True)]
    magnetising = _magnetising(case, lines, base_kv[buses[0]])
    legs: list[dict[str, Any]] = [
        {"ratio": ratio, "shift_deg": each.number(2, "ANG", 0.0), "circuit": first.text(3, "1")}
        for ratio, each in zip(ratios, windings, strict=True)
    ]
    legs[0] |= {"g_from_pu": magnetising.real, "b_from_pu": magnetising.imag}
    if len(buses) == 2:  # The second winding's ratio moves to the first bus's side.
        z_pu = _impedance(case, first, impedances, 0) * ratios[1] ** 2
        case.add_branch(
            first, buses[0], buses[1], z_pu, **legs[0] | {"ratio": ratios[0] / ratios[1]}
        )
        return
    if live := [winding for winding in in_service if case.is_live(buses[winding])]:
        star = max(case.buses) + 1
        v_pu, angle_deg = impedances.number(9, "VMSTAR", 1.0), impedances.number(10, "ANSTAR", 0.0)
        if not angle_deg:  # Often left unsolved.
            angle_deg = case.buses[buses[live[0]]].angle_deg - legs[live[0]]["shift_deg"]
        case.add_bus(impedances, LOAD_BUS, number=star, v_pu=v_pu, angle_deg=angle_deg)
        z_12, z_23, z_31 = (_impedance(case, first, impedances, at) for at in (0, 3, 6))
        for winding in live:
            z_pu = (z_12 + z_23 + z_31) / 2 - (z_23, z_31, z_12)[winding]
            case.add_branch(first, buses[winding], star, z_pu, **legs[winding])


def _ratio(winding: Record, code: int, base_kv: float) -> float:
    """Per unit of the bus's voltage, from that (CW = 1), kV (2) or the winding's own (3)."""
    if code == 1:
        return winding.positive(0, "WINDV", 1.0)
    if code == 3:
        return winding.positive(0, "WINDV", 1.0) * _nominal_pu(winding, base_kv)
    return winding.positive(0, "WINDV", base_kv) / _known(winding, base_kv)


def _nominal_pu(winding: Record, base_kv: float) -> float:
    if not winding.number(1, "NOMV", 0.0):
        return 1.0
    return winding.positive(1, "NOMV") / _known(winding, base_kv)


def _known(winding: Record, base_kv: float) -> float:
    if base_kv <= 0:
        raise winding.error("this winding is given in kV, and its bus has no BASKV. Add that.")
    return base_kv


def _impedance(case: Case, first: Record, line: Record, at: int) -> complex:
    """On the grid's base, from that (CZ = 1), the winding's (2), or watts and |Z| (3)."""
    r, x = line.number(at, "R", 0.0), line.number(at + 1, "X")
    code = first.whole(5, "CZ", 1, among=_CODES)
    if code == 1:
        return complex(r, x)
    rating_mva = line.positive(at + 2, "SBASE", case.base_mva)
    if code == 3:
        r = r / 1e6 / rating_mva
        x = math.copysign(_other_side(line, x, r, "load loss"), x)
    return complex(r, x) * case.base_mva / rating_mva


def _magnetising(case: Case, lines: list[Record], base_kv: float) -> complex:
    """On the grid's base, from that (CM = 1), or watts and the exciting current (2)."""
    first = lines[0]
    one, other = first.number(7, "MAG1", 0.0), first.number(8, "MAG2", 0.0)
    if first.whole(6, "CM", 1, among=range(1, 3)) == 1 or not (one or other):
        return complex(one, other)
    rating_mva = lines[1].positive(2, "SBASE", case.base_mva)
    g = one / 1e6 / rating_mva
    b = -_other_side(first, other, g, "no-load loss") if other else 0.0
    return complex(g, b) * rating_mva / case.base_mva / _nominal_pu(lines[2], base_kv) ** 2


def _other_side(line: Record, size: float, real: float, loss: str) -> float:
    if abs(real) > 1.001 * abs(size):
        raise line.error(f"the {loss} is more than the figure after it allows. Give it in watts.")
    return math.sqrt(max(size**2 - real**2, 0.0))
