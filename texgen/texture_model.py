"""A trained model as users hold it: pictures in 0..1 go in and come out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from texgen import baselines, checkpoint, tasks  # noqa: F401 (baselines register on import)
from texgen.config import sampler_config
from texgen.data.analysis import roughness
from texgen.data.example import Scaling, Source, load_example
from texgen.data.images import is_grey
from texgen.errors import TexgenError, checked_keys, flag, integer, positive
from texgen.files import user_path
from texgen.models import Model, model_class
from texgen.runtime import seeded
from texgen.samplers import Sampler, make_sampler
from texgen.tasks.evaluation import Protocol, Score, evaluate
from texgen.tasks.inpainting import surroundings

SamplerChoice = str | Mapping[str, Any] | None

_MOST_PIXELS = 2**28


class TextureModel(nn.Module):
    """`core` is the model proper, in standardised units; `config` is how it was trained."""

    def __init__(self, core: Model, scaling: Scaling, config: dict[str, Any]) -> None:
        super().__init__()
        self.core, self.scaling, self.config = core, scaling, config
        self.sampler()

    @property
    def device(self) -> torch.device:
        return self._like().device

    def _like(self) -> Tensor:
        return next(iter(self.core.state_dict().values()))

    def sampler(self, choice: SamplerChoice = None) -> Sampler | None:
        """The saved sampler, another by name, or either with settings changed: {"steps": 50}."""
        changes = {"name": choice} if isinstance(choice, str) else dict(choice or {})
        base = self.config["sampler"]
        if changes.get("name", base["name"]) != base["name"]:
            base = sampler_config(changes["name"])
        return make_sampler(self.core, base | changes)

    def synthesize(
        self,
        size: int | Sequence[int] = 256,
        count: int = 1,
        seed: int = 0,
        tileable: bool = False,
        sampler: SamplerChoice = None,
    ) -> Tensor:
        """New texture (count, C, H, W) in 0..1. `size` is N or (H, W)."""
        sides = (
            list(size) if isinstance(size, Sequence) and not isinstance(size, str) else [size] * 2
        )
        if len(sides) != 2:
            raise TexgenError(f"size must be N or [H,W], but it is {size!r}.")
        height, width = (integer("size", side) for side in sides)
        if integer("count", count) * height * width > _MOST_PIXELS:
            raise TexgenError(
                f"{count} x {height} x {width} pixels is over the limit of {_MOST_PIXELS:,}. "
                "Lower size or count."
            )
        images = tasks.synthesize(
            self.core,
            self.sampler(sampler),
            (height, width),
            count,
            seeded(seed, self.device, "synthesis"),
            flag("tileable", tileable),
        )
        return self.scaling.restore(images)

    def inpaint(
        self,
        images: Tensor,
        mask: Tensor | np.ndarray,
        seed: int = 0,
        sampler: SamplerChoice = None,
        zoom: float | str = "auto",
    ) -> Tensor:
        """`images` (N, C, H, W) in 0..1, filled where the bool `mask` (H, W) is True.

        Other pixels are returned exactly, and the hole's own are never read. `zoom` scales the
        pictures to the size that the model learnt at; `auto` tells the model's own scale from
        that of the original example by the grain around the hole.
        """
        hole = self._hole(images, mask)
        x = images.detach().to(self._like()).masked_fill(hole, 0)
        if not (x.isfinite().all() and x.min() >= -0.01 and x.max() <= 1.01):
            raise TexgenError("The known pixels must be finite and in 0..1. Rescale the images.")
        x = self._in_own_channels(x)
        factor = self._guess_zoom(x, hole) if zoom == "auto" else positive("zoom", zoom)
        generator = seeded(seed, self.device, "inpainting")
        filled = tasks.inpaint(
            self.core, self.sampler(sampler), x, hole, generator, self.scaling.std, factor
        )
        return torch.where(hole.to(images.device), filled.clamp(0, 1).to(images), images.detach())

    def _hole(self, images: Tensor, mask: Tensor | np.ndarray) -> Tensor:
        if not (isinstance(images, Tensor) and images.ndim == 4 and images.is_floating_point()):
            raise TexgenError("images must be a float tensor (N, C, H, W) in 0..1.")
        hole = torch.as_tensor(mask.copy() if isinstance(mask, np.ndarray) else mask)
        if hole.shape != images.shape[2:]:
            raise TexgenError(
                f"The mask has size {tuple(hole.shape)}, but the image {tuple(images.shape[2:])} "
                "(height, width). Use a mask of the image's size."
            )
        if hole.dtype != torch.bool:
            raise TexgenError("The mask must be bool, True in the hole. Try `mask > 0`.")
        if hole.all():
            raise TexgenError("The mask covers the whole image. To make new texture, use sample.")
        return hole.to(self.device)

    def _in_own_channels(self, x: Tensor) -> Tensor:
        if x.shape[1] == self.core.channels:
            return x
        if self.core.channels == 1 and is_grey(x):
            return x[:, :1]
        raise TexgenError(
            f"The image has {x.shape[1]} channel(s), but the model learnt {self.core.channels}. "
            "Convert the image, or train on a picture like it."
        )

    def _guess_zoom(self, x: Tensor, hole: Tensor) -> float:
        learnt = self.scaling
        if learnt.zoom == 1 or not hole.any():
            return 1
        rows, columns = surroundings(hole, 4 * self.core.reach)
        found = roughness(x[..., rows, columns], ~hole[rows, columns])
        if not found > 0:
            return 1
        own, original = (
            abs(math.log(found / r)) for r in (learnt.roughness, learnt.roughness_before)
        )
        return learnt.zoom if original < own else 1

    def evaluate(
        self,
        texture: Source | None = None,
        seed: int | None = None,
        sampler: SamplerChoice = None,
        metrics: Mapping[str, Any] | None = None,
    ) -> dict[str, Score]:
        """Scores on the held-out part of `texture`. The defaults are the training run's."""
        config = self.config
        protocol = Protocol(
            **checked_keys("metrics", config["metrics"] | dict(metrics or {}), Protocol)
        )
        texture = config["texture"] if texture is None else texture
        if texture is None:
            raise TexgenError("This model learnt from pixels in memory. Say which texture to use.")
        test = load_example(texture, self.device, **config["dataset"]).test
        test = self._in_own_channels(test[None].to(self._like()))[0]
        seed = config["seed"] if seed is None else seed
        return evaluate(self.core, self.sampler(sampler), test, protocol, seed).scores

    def save(self, path: checkpoint.PathLike) -> None:
        """Write a checkpoint that `texgen.load` opens."""
        checkpoint.write(user_path(path), self.contents())

    def contents(self) -> dict[str, Any]:
        """What a checkpoint holds of this model, as tensors and plain values."""
        weights = {name: tensor.cpu() for name, tensor in self.core.state_dict().items()}
        return {
            "model": {"name": self.core.name, "settings": self.core.settings, "weights": weights},
            "scaling": asdict(self.scaling),
            "config": self.config,
        }

    @classmethod
    def from_contents(cls, contents: dict[str, Any], path: Path) -> Self:
        """The model in a checkpoint, on the CPU. `path` is for error messages."""
        try:
            saved = contents["model"]
            core = model_class(saved["name"])(**saved["settings"])
            core.load_state_dict(saved["weights"])
            model = cls(core, Scaling(**contents["scaling"]), contents["config"])
        except TexgenError as error:
            raise TexgenError(f"Cannot use the checkpoint {path}. {error}") from error
        except (KeyError, TypeError, RuntimeError, AttributeError) as error:
            raise checkpoint.damaged(path, "parts are missing or do not fit") from error
        if not all(tensor.isfinite().all() for tensor in core.state_dict().values()):
            raise checkpoint.damaged(path, "its weights are not finite")
        return model
