"""A device's capacity over time, from a measurement file."""

import math
from dataclasses import dataclass

import numpy as np

from dvpp.errors import about
from dvpp.readers.inputs import Inputs
from dvpp.readers.keys import Profile
from dvpp.readers.profile_units import converted
from dvpp.readers.samples import Samples, read_samples
from dvpp.support.arrays import Floats


@dataclass(frozen=True)
class Measured(Samples):
    """A profile as it was read."""

    profile: Profile

    def fraction(self, times_s: Floats) -> Floats:
        """Capacity as a fraction of nominal."""
        profile = self.profile
        value = np.interp(times_s, self.times_s, self.values)
        if profile.power_curve:
            speeds, fractions = np.array(profile.power_curve).T
            fraction = np.interp(value, speeds, fractions, left=0, right=0)
        elif profile.quantity == "wind_speed":
            cubic = (value**3 - profile.cut_in_m_s**3) / (profile.rated**3 - profile.cut_in_m_s**3)
            fraction = np.where(value > profile.cut_out_m_s, 0, cubic)
        else:
            fraction = value / profile.rated
        return np.asarray(np.clip(fraction, 0, 1))


def read_profile(
    profile: Profile, inputs: Inputs | None = None, duration_s: float = math.inf
) -> Measured:
    with about(profile.file):
        content = (inputs or Inputs()).read(profile.file)
        read, heading = read_samples(content, profile, profile.start, duration_s)
        values, doubts = converted(read.values, read.times_s, heading, profile)
        return Measured(read.times_s, values, read.missing_s, read.notes + doubts, profile)
