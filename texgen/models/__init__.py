"""The models. Each file here is imported, so a model registers itself by being defined."""

import importlib
import pkgutil

from texgen.models.base import (
    BlockModel,
    ChainModel,
    DirectModel,
    EnergyModel,
    ExampleModel,
    LatentModel,
    Model,
    model_class,
)

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = [
    "BlockModel",
    "ChainModel",
    "DirectModel",
    "EnergyModel",
    "ExampleModel",
    "LatentModel",
    "Model",
    "model_class",
]
