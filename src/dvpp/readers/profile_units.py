"""From the unit in a profile's heading to the one that its quantity is stated in."""

import re

import numpy as np

from dvpp.errors import InputError
from dvpp.readers.keys import Profile
from dvpp.readers.units import IRRADIANCE_W_M2, IRRADIATION_J_M2, SPEED_M_S, value_unit_in
from dvpp.support.arrays import Floats

# No turbine runs in such a wind, in m/s.
_HIGHEST_CUT_OUT = 40


def converted(
    values: Floats, times_s: Floats, heading: str, profile: Profile
) -> tuple[Floats, list[str]]:
    """With warnings. A wind speed becomes m/s, and an irradiance without a rated_value W/m²."""
    unit = profile.unit or value_unit_in(heading)
    if profile.quantity == "wind_speed":
        return values * _m_s_per(unit, heading, profile), []
    if profile.rated_value is not None:
        return values, _scale_warnings(values, unit, profile.rated_value)
    if unit in IRRADIATION_J_M2:
        if len(times_s) < 2 or re.search("accum|cumul", heading.lower()):
            raise InputError(
                f"the column '{heading}' holds energy, and no irradiance follows from it. "
                "Choose a column in W/m²."
            )
        return values * (IRRADIATION_J_M2[str(unit)] / np.median(np.diff(times_s))), []
    if unit is not None and unit not in IRRADIANCE_W_M2:
        raise InputError(
            f"the column '{heading}' is in {unit}, which is no irradiance. Check column, or set "
            f"rated_value to the value in {unit} at which the device has its nominal capacity."
        )
    return values * IRRADIANCE_W_M2[unit or "W/m2"], []


def _m_s_per(unit: str | None, heading: str, profile: Profile) -> float:
    if unit is not None and unit not in SPEED_M_S:
        raise InputError(
            f"the column '{heading}' is in {unit}, which cannot be turned into m/s. Check column, "
            'or set unit, as in unit = "m/s".'
        )
    highest = profile.power_curve[-1][0] if profile.power_curve else profile.cut_out_m_s
    if profile.unit is None and unit not in (None, "m/s") and highest > _HIGHEST_CUT_OUT:
        raise InputError(
            f"the column '{heading}' is in {unit} and is turned into m/s, but the turbine's speeds "
            f'reach {highest:g}. Give them in m/s, or set unit = "m/s" to convert nothing.'
        )
    return SPEED_M_S[unit or "m/s"]


def _scale_warnings(values: Floats, unit: str | None, rated_value: float) -> list[str]:
    """A rated_value is in the file's unit, and one in another is off by a factor of 1,000."""
    highest = float(values.max())
    is_too_small = highest > 10 * rated_value
    if is_too_small or (unit not in (None, "W/m2") and 0 < highest < rated_value / 100):
        return [
            f"the values reach {highest:g}, and rated_value is {rated_value:g}. It must be in the "
            f"column's own unit{f', {unit}' if unit else ''}."
        ]
    return []
