"""The generator that stands in where a file has no data for one. docs/grids.md states it.

Saved scenarios rely on these figures, so they must not change.
"""

from dvpp.grids.case import Unit
from dvpp.models.exciters.sexs import Sexs
from dvpp.models.generator import Model
from dvpp.models.governors.none import NoGovernor
from dvpp.models.governors.tgov1 import Tgov1
from dvpp.models.machines.genrou import Genrou
from dvpp.models.stabilisers.none import NoStabiliser

_LOADING = 0.85
# A round rotor loses its hold on the grid if it takes much more reactive power than this.
_MOST_ABSORBED_PU = 0.3
_LEAST_RATING_MVA = 1.0


def typical_models(p_mw: float) -> dict[str, Model]:
    """A condenser or a pump has no governor."""
    return {
        "machine": Genrou(damping_pu=2.0),
        "exciter": Sexs(),
        "stabiliser": NoStabiliser(),
        "governor": Tgov1() if p_mw > 0 else NoGovernor(),
    }


def typical_rating_mva(unit: Unit) -> float:
    """Power-flow cases often have the system's base for MBASE, so the size follows the power."""
    power_mva = unit.power_mva
    needed_mva = max(unit.most_mw, abs(power_mva)) / _LOADING
    return round(max(needed_mva, -power_mva.imag / _MOST_ABSORBED_PU, _LEAST_RATING_MVA), 1)
