"""The Python interface. It starts no Hydra, changes no directory and sets no global seed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import torch

from texgen.config_files import options
from texgen.data.example import Sources, masked
from texgen.data.textures import lasting_name
from texgen.io import checkpoint
from texgen.models import Model, model_class
from texgen.progress import say
from texgen.runtime import pick_device
from texgen.samplers.registry import SamplerChoice
from texgen.texture_model import Map, TextureModel

if TYPE_CHECKING:
    from texgen.learning.choosing import Select

__all__ = ["TextureModel", "fit", "load"]


def load(path: checkpoint.PathLike, device: str | torch.device = "cpu") -> TextureModel:
    """The model in a checkpoint file or a run folder. Import a class of your own first."""
    pick_device(device)  # refuse a wrong one before reading
    file = checkpoint.locate(path)
    model = TextureModel.from_contents(checkpoint.read(file), file)
    return model.to(pick_device(device, model.core.prefers_cpu))


def fit(
    texture: Sources,
    model: str | type[Model] | Model | None = None,
    seed: int = 0,
    device: str | torch.device = "auto",
    overrides: Mapping[str, Any] | None = None,
    progress: bool = True,
    mask: Map | None = None,
    *,
    sampler: SamplerChoice = None,
    select: "Select | None" = None,
) -> TextureModel:
    """Learn `texture`: a name, a path, a PIL image, an array (H, W[, C]) or a tensor ([C, ]H, W).

    `model` is a name, a class, or an instance, which is trained in place from its present weights.
    A model of several textures takes a list of textures, or a dict that names them.
    `overrides` are those of the command line, such as {"trainer.steps": 500}. The result is the
    model that `python -m texgen.train` would save, and no file is written. Pixels that are
    transparent, or True in the `mask` (H, W), are not learnt from.

    `sampler` is a name, settings or an instance. It draws the chains that learning needs, and is
    saved with the model. At each validation, `select(core, scores)` gives the weights a merit, and
    those with the highest are kept.
    """
    # Only training needs Hydra.
    from texgen.runs.config import as_overrides, compose, default_model
    from texgen.runs.custom import SamplerRequest, config_for
    from texgen.runs.training import TrainingRun

    changes = {"seed": seed, "device": device, "progress": progress, **(overrides or {})}
    request, note = SamplerRequest.taken(sampler, changes), None
    if model is None and (chosen := default_model(as_overrides(changes), [texture])):
        model, note = chosen
    if isinstance(model, str) and model not in options("model"):
        model = model_class(model, also=options("model"))
    if model is None or isinstance(model, str):
        config = compose(as_overrides({"model": model, **changes} if model else changes))
    else:
        config = config_for(model, changes)
    if request:
        config["sampler"] = request.config(config["sampler"])
    config["texture"] = lasting_name(texture)
    source = texture if mask is None else masked(texture, mask)
    run = TrainingRun(config, source, None if isinstance(model, str) else model, select)
    if note and run.progress:
        say(note)
    return run.run()
