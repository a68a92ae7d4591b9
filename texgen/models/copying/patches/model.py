"""The model that makes texture from the example's own patches."""

from collections.abc import Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError, integer
from texgen.imaging.channels import Channels
from texgen.imaging.holes import depth_of, per_axis
from texgen.imaging.planes import Masked, Pixels, from_tensor, to_tensor
from texgen.models.base import Capability, ExampleModel
from texgen.models.copying.patches.exemplar import USUAL_SPAN, Exemplar
from texgen.models.copying.patches.filling import fill
from texgen.models.copying.patches.novelty import Nearest
from texgen.models.copying.patches.prepared import Examples
from texgen.models.copying.patches.scales import SIDE
from texgen.models.copying.patches.settings import CHECKS, Settings
from texgen.models.copying.patches.target import Target


class Patches(ExampleModel, name="patches"):
    """Coarse-to-fine denoising, in which the example's nearest patches are the denoiser.

    It learns nothing, and stores the example (C, *shape) itself. The work is done on the CPU
    wherever the model and its input are. `Settings` has the settings.

    The example is stored standardised, or after `keep` as the photo itself, with its mean and
    deviation in `units` (2, C, 1, 1). A sample is then the one that `texgen.photos.sample` makes.
    """

    capabilities = Capability.HOLES
    sampling_settings = MappingProxyType(CHECKS)
    example: Tensor
    known: Tensor
    units: Tensor | None
    _prepared: "_Prepared"

    def __init__(
        self,
        channels: int,
        shape: Sequence[int],
        scales: int | str = Settings.scales,
        steps: int = Settings.steps,
        guide: float = Settings.guide,
    ) -> None:
        shape = [integer("shape", side) for side in shape]
        settings = Settings(scales, steps, guide)
        super().__init__(integer("channels", channels), shape=shape, **vars(settings))
        self.reach = max(SIDE, round(USUAL_SPAN * min(shape)))
        self.register_buffer("example", torch.zeros(channels, *shape))
        self.register_buffer("known", torch.ones(shape, dtype=torch.bool))
        self.register_buffer("units", None)
        _prepare(self)
        self.register_load_state_dict_pre_hook(_expect_units)
        self.register_load_state_dict_post_hook(_prepare)

    @classmethod
    def for_example(cls, example: Tensor, generator: torch.Generator, **settings: Any) -> Self:
        """NaN marks the pixels of `example` (C, H, W) that are never to be copied."""
        model = cls(len(example), example.shape[1:], **settings).to(example.device)
        model.measure(example, generator)
        return model

    @classmethod
    def prefers_cpu(cls) -> bool:
        return True

    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        self.known.copy_(example.isfinite().all(0))
        if not self.known.any():
            raise TexgenError("Every pixel of the picture is hidden. Show some texture.")
        self.example.copy_(example.detach().masked_fill(~self.known, 0))
        self.units = None
        _prepare(self)

    def keep(self, photo: Tensor, mean: Sequence[float], std: float) -> None:
        """Store the `photo` (C, H, W) in 0..1 that the example was standardised from.

        Standardising rounds, and the least change leads the search to another sample.
        """
        self.example.copy_(photo.detach().masked_fill(~self.known, 0))
        self.units = self.example.new_tensor([list(mean), [std] * len(mean)])[..., None, None]
        _prepare(self)

    def fill(self, x: Tensor, hole: Tensor, generator: torch.Generator, periodic: bool) -> Tensor:
        settings, hole = Settings(**{key: self.settings[key] for key in CHECKS}), hole.cpu()
        free, wraps, prepared = hole.numpy(), per_axis(periodic), self._prepared
        if not free.any():
            return x.clone()
        made = []
        with progress.bar("sampling", len(x)) as bar:
            for picture in x:
                random = numpy_generator(generator)
                if free.all():
                    new = prepared.examples.sample(settings, free.shape, wraps, random, bar.update)
                else:
                    given = Masked(np.where(free[..., None], 0, self._as_stored(picture)), ~free)
                    target = Target(free, wraps, given)
                    new = fill(
                        prepared.exemplar, settings, target, depth_of(hole), random, bar.update
                    )
                made.append(new)
        out = to_tensor(np.stack(made) if len(made) > 1 else made[0][None]).to(x)
        if self.units is not None:
            out.sub_(self.units[0]).div_(self.units[1])
        return out if free.all() else torch.where(hole.to(x.device), out, x)

    def distances(self, x: Tensor, skip_self: bool = False) -> Tensor:
        """(N, 1, H, W): how far each place of `x` (N, C, H, W) is from the nearest stored patch.

        It is the mean squared difference over a patch of 8 pixels a side, and the same at each
        call. With `skip_self`, `x` is the example itself, and a patch may not match its own place.
        """
        maps = [self._prepared.nearest.distances(self._as_stored(one), skip_self) for one in x]
        found = torch.from_numpy(np.stack(maps))[:, None].to(x)
        return found if self.units is None else found / self.units[1, 0] ** 2

    def _as_stored(self, picture: Tensor) -> Pixels:
        units = self.units
        return from_tensor(picture if units is None else picture * units[1] + units[0])


class _Prepared:
    """What is worked out from the example on first use. No checkpoint holds it."""

    def __init__(self, example: Tensor, known: Tensor) -> None:
        self.example, self.known = example, known

    @property
    def picture(self) -> Masked:
        return Masked(from_tensor(self.example), self.known.numpy())

    @cached_property
    def examples(self) -> Examples:
        """For samples."""
        return Examples([self.picture], Channels.of([self.picture]))

    @cached_property
    def exemplar(self) -> Exemplar:
        """For fills and distances, which compare other pictures with the example as it is."""
        return Exemplar([self.picture], Channels(1, np.zeros(len(self.example), bool)))

    @cached_property
    def nearest(self) -> Nearest:
        return Nearest(self.exemplar.space)


def _prepare(model: Patches, *_: Any) -> None:
    model._prepared = _Prepared(model.example.cpu(), model.known.cpu())


def _expect_units(model: Patches, weights: dict[str, Tensor], prefix: str, *_: Any) -> None:
    kept = f"{prefix}units" in weights
    model.units = model.example.new_empty(2, model.channels, 1, 1) if kept else None


def numpy_generator(generator: torch.Generator) -> np.random.Generator:
    """A NumPy generator that follows from the next draw of a torch one, on any device."""
    seed = torch.randint(2**62, (), generator=generator, device=generator.device)
    return np.random.default_rng(int(seed))
