"""Which of a DVPP's units take which part of T_des. `factors.py` has the formulas."""

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np

from dvpp.allocation import in_proportion
from dvpp.control import factors
from dvpp.control.linear import Diagram, System
from dvpp.errors import InputError
from dvpp.models.converters.curve import Curve
from dvpp.models.converters.operating_range import OperatingRanges
from dvpp.scenario.schema import Scenario
from dvpp.support.arrays import Complexes, Floats
from dvpp.support.limits import MAX_TIME_CONSTANTS
from dvpp.support.names import CHANNELS

_SHARE_TOLERANCE = 1e-3
_MOST_OWN_DESIGNS = 8
# A device can carry the share that exhausts it at full activation, or else at this
# deviation: 0.2 Hz in a 50 Hz grid.
_FULL_RESPONSE_AT_PU = 0.004


class Participation:
    """One channel of one DVPP. References are per unit on the DVPP's rating.

    Low-pass devices with the same time constant form a group. The band-pass and high-pass
    devices, called followers here, depend only on each group's sum of θ.
    """

    def __init__(self, scenario: Scenario, dvpp: str, channel: str) -> None:
        self.dvpp, self.channel = dvpp, channel
        self._plant = scenario.dvpps[dvpp]
        t_des = self._plant.t_des(channel)
        assert t_des is not None
        self._t_des = t_des
        curve = self._plant.curve(scenario.grid.frequency_hz) if channel == "fp" else None
        self.curve = curve or Curve()
        self._full_response_at_pu = (
            self.curve.span_pu if self.curve.full_at_pu else _FULL_RESPONSE_AT_PU
        )
        self._needed_mva = abs(t_des.dc_gain) * self._full_response_at_pu * self._plant.rating_mva
        self._shares_designs = scenario.share_designs
        self._static = scenario.adaptation.participation == "static"
        self._devices = scenario.members(dvpp)
        self._machines = {
            name: machine
            for name, machine in scenario.machines.items()
            if machine.dvpp == dvpp and channel == "fp"
        }
        self._governors = {
            name: machine.generator().governor.response(machine.p_mw / machine.rating_mva)
            for name, machine in self._machines.items()
        }
        self.lowpass = self._with_role("lowpass")
        self._basis = scenario.adaptation.basis
        self._ranges = OperatingRanges(self._devices[name].dispatch for name in self.lowpass)
        self.followers = (
            [] if self._static else self._with_role("bandpass") + self._with_role("highpass")
        )
        # Without followers nobody needs the sums, and one group keeps messages small.
        group_taus_s = sorted({self._tau_s(name) for name in self.lowpass}, reverse=True)
        self._group_taus_s = group_taus_s if self.followers else group_taus_s[:1]
        self.group_count = len(self._group_taus_s)
        self.machine_share = self._machine_share()
        self.target = max(1 - self.machine_share, 0.0) if self.lowpass else 0.0
        self._lowpass_references: dict[float, System] = {}
        self._check()

    def adapts(self, device: str) -> bool:
        return self._devices[device].role(self.channel) == "lowpass"

    def theta_max(self, device: str) -> float:
        """The upper end of a low-pass device's θ, in its design and in a run."""
        most_mva = self._most_mva(device)
        at_1_mva = max(self._needed_mva, self._common_size_mva or most_mva)
        return self._devices[device].theta_max(self.channel) or most_mva / at_1_mva

    def _most_mva(self, device: str) -> float:
        unit = self._devices[device]
        return (unit.p_max_mw if self.channel == "fp" else None) or unit.rating_mva

    @cached_property
    def _common_size_mva(self) -> float | None:
        """With a bound of 1 each size would need its own design. Many grow from the least one's."""
        sizes_mva = {self._most_mva(name) for name in self.lowpass}
        at_1 = sum(size_mva > self._needed_mva for size_mva in sizes_mva)
        return min(sizes_mva) if self._shares_designs and at_1 > _MOST_OWN_DESIGNS else None

    def group(self, device: str) -> int:
        return self._group_taus_s.index(self._tau_s(device)) if self.followers else 0

    def y_mva(self, p_max_mw: Floats) -> Floats:
        """The capacities that the shares follow. The last axis counts the low-pass devices."""
        return self._ranges.y_mva(self.channel, self._basis, p_max_mw)

    def capacities_pu(self, p_max_mw: Mapping[str, float]) -> dict[str, float]:
        y_mva = self.y_mva(np.array([p_max_mw[name] for name in self.lowpass]))
        return dict(zip(self.lowpass, (y_mva / self._plant.rating_mva).tolist(), strict=True))

    def allocation(self, p_max_mw: Mapping[str, float]) -> dict[str, float]:
        """The θ of each low-pass device for these capacities."""
        y_pu = np.array(list(self.capacities_pu(p_max_mw).values()))
        return dict(zip(self.lowpass, in_proportion(self.target, y_pu).tolist(), strict=True))

    def group_sums(self, theta: Mapping[str, float]) -> list[float]:
        sums = [0.0] * self.group_count
        for name in self.lowpass:
            sums[self.group(name)] += theta[name]
        return sums

    def desired(self) -> System:
        """T_des / (τ_c s + 1): what all units together should give."""
        diagram = Diagram()
        return diagram.system([diagram.lag(self._filter_t_des(diagram), self._plant.tau_c_s)])

    def reference(self, device: str) -> System:
        """A device's m·T_des: output 0, plus each further output times its parameter.

        The parameter of a low-pass device is its θ; those of a follower are the group sums.
        """
        if self.adapts(device):
            return self._lowpass_reference(self._tau_s(device))
        alike, system = self._follower_references[self._stage(device)]
        return system._replace(c=system.c * self._devices[device].rating_mva / alike)

    def factors(self, theta: Mapping[str, float], omega_rad_s: Floats) -> dict[str, Complexes]:
        """Every unit's participation factor m(jω), machines included."""
        responses = {name: self._machine_response(name, omega_rad_s) for name in self._machines}
        for name in self.lowpass + self.followers:
            responses[name] = self._response(name, self.parameters(name, theta), omega_rad_s)
        t_des = self.t_des_response(omega_rad_s)
        return {name: response / t_des for name, response in responses.items()}

    def joint_response(
        self, theta: Mapping[str, float], omega_rad_s: Floats, without: Collection[str]
    ) -> Complexes:
        """Σ m·T_des, of all units but some followers."""
        total = np.zeros(len(omega_rad_s), dtype=complex)
        # Devices of one time constant have the same reference, so a fleet needs few of them.
        alike: dict[float, list[str]] = {}
        for name in self.lowpass:
            alike.setdefault(self._tau_s(name), []).append(name)
        for names in alike.values():
            share = sum(theta[name] for name in names)
            total += self._response(names[0], [share], omega_rad_s)
        for name in self._machines:
            total += self._machine_response(name, omega_rad_s)
        sums = self.group_sums(theta)
        for name in self.followers:
            if name not in without:
                total += self._response(name, sums, omega_rad_s)
        return total

    def _response(self, device: str, parameters: list[float], omega_rad_s: Floats) -> Complexes:
        weights = np.array([1.0, *parameters])
        return np.asarray(weights @ self.reference(device).response(omega_rad_s))

    def _machine_response(self, name: str, omega_rad_s: Floats) -> Complexes:
        diagram = Diagram()
        return np.asarray(diagram.system([self._machine(diagram, name)]).response(omega_rad_s)[0])

    def parameters(self, device: str, theta: Mapping[str, float]) -> list[float]:
        return [theta[device]] if self.adapts(device) else self.group_sums(theta)

    def t_des_response(self, omega_rad_s: Floats) -> Complexes:
        s = 1j * omega_rad_s
        return np.asarray(np.polyval(self._t_des.num, s) / np.polyval(self._t_des.den, s))

    @cached_property
    def _follower_references(self) -> dict[tuple[float, int], tuple[float, System]]:
        """For each stage, slowest first: its total rating and its reference."""
        ratings_mva: dict[tuple[float, int], float] = {}
        for name in self.followers:
            stage = self._stage(name)
            ratings_mva[stage] = ratings_mva.get(stage, 0) + self._devices[name].rating_mva
        diagram = Diagram()
        t_des = self._filter_t_des(diagram)
        machines = [self._machine(diagram, name) for name in self._machines]
        stages = sorted(ratings_mva, reverse=True)
        bands = [factors.Band(tau_s or self._plant.tau_c_s, order) for tau_s, order in stages]
        references = factors.followers(diagram, t_des, machines, self._group_taus_s, bands)
        return {
            stage: (ratings_mva[stage], diagram.system(reference))
            for stage, reference in zip(stages, references, strict=True)
        }

    def _stage(self, device: str) -> tuple[float, int]:
        """Followers of one stage share its duty by rating. (0, 0) is the high-pass stage."""
        if self._devices[device].role(self.channel) == "highpass":
            return 0.0, 0
        return self._tau_s(device), self._devices[device].band_order

    def _lowpass_reference(self, tau_s: float) -> System:
        if tau_s not in self._lowpass_references:
            diagram = Diagram()
            self._lowpass_references[tau_s] = diagram.system(self._lowpass(diagram, tau_s))
        return self._lowpass_references[tau_s]

    def _lowpass(self, diagram: Diagram, tau_s: float) -> list[Floats]:
        t_des = self._filter_t_des(diagram)
        if not self._static:
            return factors.low_pass(diagram, t_des, tau_s)
        # A static factor is plain θ. But state feedback cannot match a direct feedthrough, so a
        # T_des that has one is filtered.
        if t_des[0]:
            return factors.low_pass(diagram, t_des, self._plant.tau_c_s)
        return [np.zeros(1), t_des]

    def _filter_t_des(self, diagram: Diagram) -> Floats:
        return diagram.filter(diagram.input, self._t_des.num, self._t_des.den)

    def _machine(self, diagram: Diagram, name: str) -> Floats:
        steady_gain, tau_c_s = self._machine_dc_gain(name), self._plant.tau_c_s
        return factors.machine(diagram, steady_gain, self._governors[name], tau_c_s)

    def _machine_dc_gain(self, name: str) -> float:
        machine = self._machines[name]
        return -machine.rating_mva / self._plant.rating_mva / self._governors[name].droop_pu

    def _machine_share(self) -> float:
        droop = sum(self._machine_dc_gain(name) for name in self._machines)
        if not droop:
            return 0.0
        share = droop / self._t_des.dc_gain if self._t_des.dc_gain else np.inf
        if not 0 <= share <= 1 + _SHARE_TOLERANCE:
            raise InputError(
                f"dvpps.{self.dvpp}.t_des_fp: its machines alone give a steady gain of "
                f"{droop:.6g}, but T_des(0) is {self._t_des.dc_gain:.6g}. Make T_des(0) "
                f"{droop:.6g} or more negative, or raise the machines' droop_pu."
            )
        return share

    def _with_role(self, role: str) -> list[str]:
        return [name for name, unit in self._devices.items() if unit.role(self.channel) == role]

    def _tau_s(self, device: str) -> float:
        unit = self._devices[device]
        return unit.tau_s if self.channel == "fp" else unit.tau_vq_s or self._plant.tau_c_s

    def _check(self) -> None:
        where, role = f"dvpps.{self.dvpp}", f"role_{self.channel}"
        if not self.lowpass and self._t_des.dc_gain and self.machine_share < 1 - _SHARE_TOLERANCE:
            raise InputError(
                f"{where}: it has no low-pass device to give the steady part of "
                f't_des_{self.channel}. Set {role} = "lowpass" on one of its devices.'
            )
        nominal_mw = np.array([self._devices[name].nominal_p_max_mw for name in self.lowpass])
        if self.target and not self.y_mva(nominal_mw).any():
            if self.channel == "fp" and nominal_mw.any():
                raise InputError(
                    f'{where}: with adaptation.basis = "headroom" it has nothing to share, since '
                    "all its low-pass devices run at full output. Lower p_mw on one of them."
                )
            fix = "Raise p_max_mw" if self.channel == "fp" else "Raise rating_mva above p_max_mw"
            raise InputError(
                f"{where}: its low-pass devices have no capacity for t_des_{self.channel}. "
                f"{fix} on one of them."
            )
        if self.group_count > MAX_TIME_CONSTANTS:
            raise InputError(
                f"{where}: its low-pass devices have {self.group_count} different time constants, "
                f"and the limit is {MAX_TIME_CONSTANTS}. Give similar devices the same tau_s."
            )


def participations(scenario: Scenario) -> list[Participation]:
    return [
        Participation(scenario, name, channel)
        for name, dvpp in scenario.dvpps.items()
        for channel in CHANNELS
        if dvpp.t_des(channel)
    ]
