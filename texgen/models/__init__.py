"""The models, each a `torch.nn.Module`, and the base classes for new ones."""

from texgen.models.base import (
    BlockModel,
    Capability,
    ChainModel,
    DirectModel,
    EnergyModel,
    ExampleModel,
    LatentModel,
    Model,
)
from texgen.models.boltzmann.cgrbm import CGRBM
from texgen.models.boltzmann.dbn import TGDBN, DeepBelief, TssDBN
from texgen.models.boltzmann.multi_tm import MultiTm
from texgen.models.boltzmann.pot import FoE, TPoT
from texgen.models.boltzmann.tm import Tm
from texgen.models.boltzmann.tmpot import TmPoT
from texgen.models.boltzmann.tssrbm import TssRBM
from texgen.models.cascade.model import Cascade
from texgen.models.copying.efros_leung import EfrosLeung
from texgen.models.copying.patches.model import Patches
from texgen.models.copying.quilting import Quilting
from texgen.models.fields.bifoe import BiFoE
from texgen.models.fields.mgrf import MGRF
from texgen.models.pyramid.model import Pyramid
from texgen.models.registry import model_class

__all__ = [
    "CGRBM",
    "MGRF",
    "TGDBN",
    "BiFoE",
    "BlockModel",
    "Capability",
    "Cascade",
    "ChainModel",
    "DeepBelief",
    "DirectModel",
    "EfrosLeung",
    "EnergyModel",
    "ExampleModel",
    "FoE",
    "LatentModel",
    "Model",
    "MultiTm",
    "Patches",
    "Pyramid",
    "Quilting",
    "TPoT",
    "Tm",
    "TmPoT",
    "TssDBN",
    "TssRBM",
    "model_class",
]
