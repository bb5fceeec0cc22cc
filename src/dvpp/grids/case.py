"""A power-flow case as its file has it, whichever the format."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dvpp.errors import InputError
from dvpp.grids.records import Record
from dvpp.grids.tables import Branch, Bus, Load
from dvpp.support.limits import MAX_BUSES

LOAD_BUS, GENERATOR_BUS, SWING_BUS, ISOLATED_BUS = range(1, 5)
BUS_TYPES = range(1, 5)
_LEAST_REACTANCE_PU = 1e-6


class Unit(NamedTuple):
    """A generator. Its impedance is per unit on `base_mva`."""

    line: int
    bus: int
    id: str
    in_service: bool
    power_mva: complex
    v_pu: float
    base_mva: float
    most_mw: float
    """0 if the file gives no real limit."""
    impedance_pu: complex = 0.3j


class Unmodelled(NamedTuple):
    """A record that a run cannot use as it is."""

    name: str
    line: int
    stand_in: str
    """What takes its place, if the user allows that."""


@dataclass
class Case:
    """Branches, loads and shunts that are out of service are left out."""

    base_mva: float
    frequency_hz: float | None = None
    buses: dict[int, Bus] = field(default_factory=dict)
    bus_types: dict[int, int] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    unmodelled: list[Unmodelled] = field(default_factory=list)
    notes: dict[str, list[int]] = field(default_factory=dict)
    """The lines to which each remark applies."""

    def add_bus(self, record: Record, bus_type: int, **values: Any) -> None:
        # Some programs write 0 for a voltage that they have not solved.
        bus = record.table(Bus, **{**values, "v_pu": values["v_pu"] or 1.0})
        if bus.number in self.buses:
            raise record.error(f"bus {bus.number} is listed twice. Renumber one of the two.")
        if len(self.buses) == MAX_BUSES:
            raise InputError(f"it has more buses than the limit of {MAX_BUSES:,}. Reduce the grid.")
        self.buses[bus.number], self.bus_types[bus.number] = bus, bus_type

    def bus_in(self, record: Record, at: int, name: str) -> int:
        """PSS/E marks a branch's metered end by a minus."""
        number = abs(record.whole(at, name))
        if number not in self.buses:
            raise record.error(f"{name} names bus {number}, which the file does not list.")
        return number

    def is_live(self, *buses: int) -> bool:
        return all(self.bus_types[bus] != ISOLATED_BUS for bus in buses)

    def add_shunt(self, bus: int, at_1_pu_mva: complex) -> None:
        """G + jB, so a capacitor is positive."""
        old, added = self.buses[bus], at_1_pu_mva / self.base_mva
        self.buses[bus] = old.model_copy(
            update={"g_pu": old.g_pu + added.real, "b_pu": old.b_pu + added.imag}
        )

    def add_load(self, record: Record, bus: int, power_mva: complex, kind: str = "power") -> None:
        if power_mva and self.is_live(bus):
            values = {"p_mw": power_mva.real, "q_mvar": power_mva.imag, "in_power_flow": kind}
            self.loads.append(record.table(Load, bus=bus, **values))

    def add_branch(
        self, record: Record, start: int, end: int, z_pu: complex, **values: Any
    ) -> None:
        if start == end:
            raise record.error(f"both ends of the branch are bus {start}. Fix one.")
        if not self.is_live(start, end):
            return
        if abs(z_pu) < _LEAST_REACTANCE_PU:
            z_pu = 1j * _LEAST_REACTANCE_PU
        ends = {"from_bus": start, "to_bus": end}
        self.branches.append(record.table(Branch, **ends, r_pu=z_pu.real, x_pu=z_pu.imag, **values))

    def note(self, line: int, remark: str) -> None:
        self.notes.setdefault(remark, []).append(line)


def real_limit_mw(record: Record, at: int, name: str) -> float:
    """Files write 9999 or Inf for a generator without a limit."""
    limit_mw = 0.0 if record.text(at).lower() in ("inf", "+inf") else record.number(at, name, 0.0)
    return 0.0 if round(limit_mw) in (9999, 99999) else limit_mw
