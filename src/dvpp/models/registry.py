"""The table of a generator's models. The schema, the plant and docs/models.md are made from it."""

from dvpp.models.exciters.none import NoExciter
from dvpp.models.exciters.st1a import St1a
from dvpp.models.generator import Model
from dvpp.models.governors.hydro import Hydro
from dvpp.models.governors.none import NoGovernor
from dvpp.models.governors.steam import Steam
from dvpp.models.machines.eighth_order import EighthOrder
from dvpp.models.stabilisers.generic import GenericStabiliser
from dvpp.models.stabilisers.none import NoStabiliser

MODELS: dict[str, list[type[Model]]] = {
    "machine": [
        EighthOrder,
    ],
    "exciter": [
        St1a,
        NoExciter,
    ],
    "stabiliser": [
        GenericStabiliser,
        NoStabiliser,
    ],
    "governor": [
        Hydro,
        Steam,
        NoGovernor,
    ],
}
