"""The table of a generator's models. The schema, the plant and docs/models.md are made from it."""

from dvpp.models.exciters.dc import Esdc2a, Exdc2, Ieeex1
from dvpp.models.exciters.esst3a import Esst3a
from dvpp.models.exciters.exst1 import Exst1
from dvpp.models.exciters.none import NoExciter
from dvpp.models.exciters.sexs import Sexs
from dvpp.models.exciters.st1a import St1a
from dvpp.models.generator import Model
from dvpp.models.governors.hydro import Hydro
from dvpp.models.governors.hygov import Hygov
from dvpp.models.governors.ieeeg1 import Ieeeg1
from dvpp.models.governors.none import NoGovernor
from dvpp.models.governors.steam import Steam
from dvpp.models.governors.tgov1 import Tgov1
from dvpp.models.machines.eighth_order import EighthOrder
from dvpp.models.machines.gencls import Gencls
from dvpp.models.machines.genrou import Genrou
from dvpp.models.machines.gensal import Gensal
from dvpp.models.stabilisers.generic import GenericStabiliser
from dvpp.models.stabilisers.ieeest import Ieeest
from dvpp.models.stabilisers.none import NoStabiliser
from dvpp.models.stabilisers.st2cut import St2cut

MODELS: dict[str, list[type[Model]]] = {
    "machine": [
        EighthOrder,
        Genrou,
        Gensal,
        Gencls,
    ],
    "exciter": [
        St1a,
        Sexs,
        Ieeex1,
        Exdc2,
        Esdc2a,
        Exst1,
        Esst3a,
        NoExciter,
    ],
    "stabiliser": [
        GenericStabiliser,
        Ieeest,
        St2cut,
        NoStabiliser,
    ],
    "governor": [
        Hydro,
        Steam,
        Tgov1,
        Ieeeg1,
        Hygov,
        NoGovernor,
    ],
}
