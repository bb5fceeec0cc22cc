"""The four parts of a generator, and what each must provide.

    stabiliser ──► exciter ──E_fd──► machine ◄──P_m── governor

A model is a subclass of one of them. Its fields are its parameters, and so the keys of its table
in a scenario. Its docstring has its source and its equations. All is per unit on the machine's
rating. In its functions:

    p      the parameters as attributes, with those named in DERIVED, `base_rad_s` (ω_b), and
           `on_phasors`, which is true on the phasor network
    x      the model's own states, in the order of STATES; zero unless `at_rest` sets them
    rate   where dx/dt is written

The static methods are compiled by Numba, so they keep to arithmetic, `math` and blocks.
"""

import cmath
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dvpp.models.blocks import block
from dvpp.support.arrays import Floats
from dvpp.support.fields import Table

SPEED, ANGLE = 0, 1
"""Every machine's first two states."""
ROTOR_STATES = ("speed", "rotor angle")
Polynomial = list[float]


def parameter(default: float, meaning: str) -> Any:
    """A model's parameter. Its name ends in its unit, and `meaning` starts with its symbol."""
    return Field(default, description=meaning)


class Terminal(NamedTuple):
    """What can be measured on a machine. Phasors are d + jq in the rotor's frame."""

    speed: float
    voltage: complex
    current: complex
    i_field: float
    """1 at rated voltage on open circuit, like E_fd."""
    torque: float
    """The electrical one."""
    p_mech: float = 0.0


def in_rotor_frame(x: Floats, phasor: complex) -> complex:
    """For `at_rest`: from the grid's frame to that of the machine with these states."""
    return phasor * cmath.exp(-1j * x[ANGLE])


def make_room(p: Any, value: float, lowest: str = "lowest_pu", highest: str = "highest_pu") -> None:
    """For `at_rest`: widen the limits of these names, if the starting value lies beyond one."""
    setattr(p, lowest, min(getattr(p, lowest), value))
    setattr(p, highest, max(getattr(p, highest), value))


@block
def driven(seen: Terminal, p_mech: float) -> Terminal:
    """As the stabiliser sees it, with the turbine's power."""
    return Terminal(seen.speed, seen.voltage, seen.current, seen.i_field, seen.torque, p_mech)


@block
def behind(seen: Terminal, reactance_pu: float) -> Terminal:
    """As the exciter sees it, with the voltage that would lie behind a step-up transformer."""
    voltage = seen.voltage + 1j * reactance_pu * seen.current
    return Terminal(seen.speed, voltage, seen.current, seen.i_field, seen.torque)


class Model(Table):
    """What the four kinds of model have in common."""

    model: str
    STATES: ClassVar[tuple[str, ...]] = ()
    DERIVED: ClassVar[tuple[str, ...]] = ()
    """Further attributes of `p`, which `at_rest` sets. Set points are among them."""
    SHOWN: ClassVar[dict[str, str]] = {}
    """States to record, by the name of their column."""
    DYR: ClassVar[str] = ""
    """The parameters in the order of its PSS/E record. `-` is unused, and `@` a remote bus."""

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        for key, lowest in self:
            other = key.replace("lowest", "highest")
            if other != key and lowest > getattr(self, other):
                raise ValueError(f"{key} is above {other}. Exchange them.")
        return self


class MachineModel(Model):
    """The windings and the shaft."""

    inertia_s: float
    """H, or 0 for an infinite bus."""

    @abstractmethod
    def at_rest(self, p: Any, x: Floats, voltage: complex, current: complex) -> tuple[float, float]:
        """Set the states for these phasors in the grid's frame. Returns E_fd and P_m."""

    @staticmethod
    @abstractmethod
    def terminal(p: Any, x: Floats, voltage: complex) -> Terminal:
        """The currents and the torque, at this voltage in the rotor's frame."""

    @staticmethod
    @abstractmethod
    def rates(
        p: Any, x: Floats, rate: Floats, seen: Terminal, e_field: float, torque: float
    ) -> None:
        """Write the rates of all states but the angle. `torque` is the turbine's."""


class Exciter(Model):
    """The voltage regulator and the source of the field voltage."""

    @abstractmethod
    def at_rest(self, p: Any, x: Floats, seen: Terminal, e_field: float) -> None:
        """Set the states and the set point that give this field voltage."""

    @staticmethod
    @abstractmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal, v_stabiliser: float) -> float:
        """Write the rates, and return E_fd."""


class Stabiliser(Model):
    """The power system stabiliser, whose output adds to the exciter's voltage error."""

    def at_rest(self, p: Any, x: Floats, seen: Terminal) -> None:
        """Set the states that are not zero at rest."""

    @staticmethod
    @abstractmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal) -> float:
        """Write the rates, and return the output."""


class Response(NamedTuple):
    """A governor's small-signal response: ΔP_m = −Δω/droop · Π num(s)/den(s)."""

    droop_pu: float
    stages: list[tuple[Polynomial, Polynomial]]
    """Each (num, den), in descending powers of s, with a steady gain of 1."""

    @classmethod
    def of_lead_lags(cls, droop_pu: float, *stages_s: tuple[float, float]) -> "Response":
        """Each stage is (lead, lag), and stands for (1 + s·lead)/(1 + s·lag)."""
        stages = [([lead_s, 1.0], [lag_s, 1.0]) for lead_s, lag_s in stages_s if lag_s]
        return cls(droop_pu, stages)

    def with_damping(self, damping_pu: float) -> "Response":
        """The same, less damping · Δω."""
        if not damping_pu:
            return self
        num: Any = [1 / self.droop_pu]
        den: Any = np.ones(1)
        for above, below in self.stages:
            num, den = np.polymul(num, above), np.polymul(den, below)
        num = np.polyadd(num, damping_pu * den)
        return Response(float(1 / num[-1]), [((num / num[-1]).tolist(), den.tolist())])


class Governor(Model):
    """The speed governor and the turbine."""

    @abstractmethod
    def at_rest(self, p: Any, x: Floats, p_mech: float) -> None:
        """Set the states and the set point that give this power at rated speed."""

    @staticmethod
    @abstractmethod
    def rates(p: Any, x: Floats, rate: Floats, speed: float) -> float:
        """Write the rates, and return P_m."""

    @abstractmethod
    def response(self, p_mech: float) -> Response:
        """Around this power. The devices of the machine's DVPP make up what it lacks."""


class Generator(NamedTuple):
    """One model of each kind, in the order of their states."""

    machine: MachineModel
    exciter: Exciter
    stabiliser: Stabiliser
    governor: Governor
