"""The Python interface. It starts no Hydra, changes no directory and sets no global seed."""

from collections.abc import Mapping
from typing import Any

import torch

from texgen.data.example import Sources, masked
from texgen.data.textures import lasting_name
from texgen.io import checkpoint
from texgen.runs.config import as_overrides, compose, with_default_model
from texgen.runs.training import TrainingRun
from texgen.runtime import pick_device
from texgen.texture_model import Map, TextureModel

__all__ = ["TextureModel", "fit", "load"]


def load(path: checkpoint.PathLike, device: str | torch.device = "cpu") -> TextureModel:
    """The model in a checkpoint file or a run folder."""
    target, file = pick_device(device), checkpoint.locate(path)
    return TextureModel.from_contents(checkpoint.read(file), file).to(target)


def fit(
    texture: Sources,
    model: str | None = None,
    seed: int = 0,
    device: str | torch.device = "auto",
    overrides: Mapping[str, Any] | None = None,
    progress: bool = True,
    mask: Map | None = None,
) -> TextureModel:
    """Learn `texture`: a name, a path, a PIL image, an array (H, W[, C]) or a tensor ([C, ]H, W).

    A model of several textures takes a list of these, or a dict that names them.
    `overrides` are those of the command line, such as {"trainer.steps": 500}. The result is the
    model that `python -m texgen.train` would save, and no file is written. Pixels that are
    transparent, or True in the `mask` (H, W), are not learnt from.
    """
    changes = {"seed": seed, "device": device, "progress": progress, **(overrides or {})}
    arguments = as_overrides({"model": model, **changes} if model else changes)
    config = compose(with_default_model(arguments, [texture]))
    config["texture"] = lasting_name(texture)
    return TrainingRun(config, texture if mask is None else masked(texture, mask)).run()
