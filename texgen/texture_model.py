"""A trained model as users hold it: pictures in 0..1 go in and come out."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from texgen import tasks
from texgen.config_files import sampler_config
from texgen.data.example import Scaling, Sources, load_examples
from texgen.errors import TexgenError, checked_keys, choice, flag, integer
from texgen.io import checkpoint
from texgen.io.files import user_path
from texgen.io.picture import is_grey
from texgen.limits import checked_size
from texgen.models import ChainModel, Model, model_class
from texgen.runtime import seeded
from texgen.samplers import SAMPLERS, Sampler, check_suits, make_sampler
from texgen.tasks import painters
from texgen.tasks.defects import MISMATCH, Calibration, Inspector
from texgen.tasks.evaluation import Benchmark, Score, evaluate_each, pooled
from texgen.tasks.mixing import mixing

SamplerChoice = Sampler | str | Mapping[str, Any] | None
Map = Tensor | np.ndarray


class TextureModel(nn.Module):
    """`core` is the model proper, in standardised units, and `config` is how it was trained.

    Every method's `sampler` is None for the saved one, a name, settings such as {"steps": 50}, or
    an instance such as `Gibbs(temperature=0.9)`.
    A model of several textures also needs a `texture` by name, or `labels`: integers (H, W) that
    give each pixel's place in `textures`.
    """

    def __init__(
        self,
        core: Model,
        scalings: dict[str, Scaling],
        config: dict[str, Any],
        calibration: Calibration | None = None,
    ) -> None:
        super().__init__()
        self.core, self.scalings, self.config = core, scalings, config
        self.calibration = calibration  # of the threshold for defects
        self.sampler()

    @property
    def textures(self) -> list[str]:
        return list(self.scalings)

    @property
    def device(self) -> torch.device:
        return self.core.like().device

    def sampler(self, sampler: SamplerChoice = None) -> Sampler | None:
        """The sampler that a method's `sampler` argument stands for."""
        return self._chosen(sampler)[1]

    def _chosen(self, sampler: SamplerChoice) -> tuple[Model, Sampler | None]:
        """The core and the sampler to use. A model with no chain has sampling settings itself."""
        if isinstance(sampler, Sampler):
            name = getattr(sampler, "name", type(sampler).__name__)
            check_suits(self.core, name, getattr(sampler, "needs", ChainModel))
            if sampler.schedule is type(sampler).schedule:
                usual = self.sampler(name if name in SAMPLERS else None)
                sampler = replace(sampler, schedule=usual.schedule) if usual else sampler
            return self.core, sampler
        if not isinstance(sampler, str | Mapping | None):
            raise TexgenError(
                f"sampler must be a name, a dict of settings or a sampler such as Gibbs(), but it "
                f"is {sampler!r}."
            )
        changes = {"name": sampler} if isinstance(sampler, str) else dict(sampler or {})
        own = {key: changes.pop(key) for key in self.core.sampling_settings if key in changes}
        base = self.config["sampler"]
        if changes.get("name", base["name"]) != base["name"]:
            base = sampler_config(changes["name"])
        core = self.core.with_settings(**own) if own else self.core
        return core, make_sampler(core, base | changes)

    def synthesize(
        self,
        size: int | Sequence[int] | None = None,
        count: int = 1,
        seed: int = 0,
        tileable: bool = False,
        sampler: SamplerChoice = None,
        texture: str | None = None,
        labels: Map | None = None,
    ) -> Tensor:
        """New texture (count, C, H, W) in 0..1. `size` is N or (H, W); 256 without `labels`."""
        (core, chain), generator = self._chosen(sampler), seeded(seed, self.device, "synthesis")
        if size is None:
            size = 256 if labels is None else tuple(labels.shape)
        shape = checked_size(size, count)
        places = self._labels(texture, labels, shape)
        present = places.unique().tolist()
        scalings = list(self.scalings.values())
        if len(present) == 1:
            core, tiles = core.given(present[0]), flag("tileable", tileable)
            images = tasks.synthesize(core, chain, shape, count, generator, tiles)
            return scalings[present[0]].restore(images)
        if tileable:
            raise TexgenError(
                "A picture of several textures cannot be tileable. Drop one of the two."
            )
        mixed = painters.chain(core, chain)
        images = tasks.synthesize_layout(mixed.model, mixed.sampler, places, count, generator)
        return torch.stack([scalings[i].restore(images) * (places == i) for i in present]).sum(0)

    def inpaint(
        self,
        images: Tensor,
        mask: Map,
        seed: int = 0,
        sampler: SamplerChoice = None,
        zoom: float | str = "auto",
        texture: str | None = None,
        labels: Map | None = None,
        ignore: Map | None = None,
        tileable: bool = False,
    ) -> Tensor:
        """`images` (N, C, H, W) in 0..1, filled where the bool `mask` (H, W) is True.

        Other pixels are returned exactly, and the hole's own are never read, nor are those
        where the bool `ignore` is True. `zoom` scales the
        pictures to the size that the model learnt at; `auto` tells the model's own scale from
        that of the original example by the grain around the hole. With `tileable`, the pictures
        are taken to wrap around, so a fill along their edges joins up with the opposite side.
        """
        hole = self._hole(images, mask)
        ignored = torch.zeros_like(hole) if ignore is None else self._hole(images, ignore)
        x = images.detach().to(self.core.like()).masked_fill(hole | ignored, 0)
        if not (x.min() >= -0.01 and x.max() <= 1.01):
            raise TexgenError("The known pixels must be finite and in 0..1. Rescale the images.")
        x = self._in_own_channels(x)
        (core, chain), generator = self._chosen(sampler), seeded(seed, self.device, "inpainting")
        places = self._labels(texture, labels, (hole.shape[0], hole.shape[1])).expand_as(hole)
        scalings = list(self.scalings.values())
        tasks.mend(
            core,
            chain,
            scalings,
            x,
            hole,
            ignored,
            places,
            zoom,
            generator,
            flag("tileable", tileable),
        )
        return torch.where(hole.to(images.device), x.to(images), images.detach())

    def defects(
        self, images: Tensor, zoom: float | str = "auto", texture: str | None = None
    ) -> Tensor:
        """Scores (N, 1, H, W) for `images` (N, C, H, W): higher is less like the texture.

        Good texture scores about 1. A picture that is plainly of another texture or scale brings a
        warning. `zoom` is as for `inpaint`.
        """
        inspector, results = self.inspector(texture), []
        for index, image in enumerate(self.as_input(images).split(1)):
            scores, fits = inspector.inspect(image, zoom)
            if not fits:
                warnings.warn(f"Image {index} {MISMATCH}. Do not trust its map.", stacklevel=2)
            results.append(scores)
        return torch.cat(results).to(images)

    def threshold(self, size: int | Sequence[int], false_alarms: float = 0.05) -> float:
        """The score in `defects` that a share `false_alarms` of good pictures of `size` exceed."""
        if self.calibration is None:
            raise TexgenError(
                "This model has no threshold for defects. Train it with dataset=inspection, or "
                "call `calibrate` with good pictures that it has not learnt from."
            )
        return self.calibration.threshold(math.prod(checked_size(size, 1)), false_alarms)

    def calibrate(
        self, images: Tensor | None = None, zoom: float | str = "auto", texture: str | None = None
    ) -> None:
        """Set the `threshold` from good `images` (N, C, H, W); by default, the held-out part."""
        inspector, config = self.inspector(texture), self.config
        if images is not None:
            good = [inspector.at_own_scale(x, zoom) for x in self.as_input(images).split(1)]
        elif config["texture"] is None or not config["dataset"]["holdout"]:
            raise TexgenError("This model has no held-out pixels. Give it good pictures.")
        else:
            examples = load_examples(config["texture"], self.device, **config["dataset"])
            own = [e for name, e in examples.items() if texture in (None, name)]
            good = [example.test[None].to(self.core.like()) for example in own]
        self.calibration = inspector.calibrated(good)

    def inspector(self, texture: str | None = None) -> Inspector:
        """What `defects` delegates to."""
        index = int(self._labels(texture, None, (1, 1)))
        scaling, lighting = self.scalings[self.textures[index]], self.config["dataset"]["lighting"]
        return Inspector(self.core.given(index), scaling, lighting, self.calibration)

    def evaluate(
        self,
        texture: Sources | None = None,
        seed: int | None = None,
        sampler: SamplerChoice = None,
        metrics: Mapping[str, Any] | None = None,
    ) -> dict[str, Score]:
        """Scores on the held-out part of `texture`. The defaults are the training run's."""
        config = self.config
        protocol = Benchmark(
            **checked_keys("metrics", {**config["metrics"], **(metrics or {})}, Benchmark)
        )
        texture = config["texture"] if texture is None else texture
        if texture is None:
            raise TexgenError("This model learnt from pixels in memory. Say which texture to use.")
        examples = load_examples(texture, self.device, **config["dataset"])
        if len(examples) != len(self.textures):
            raise TexgenError(
                f"Give one texture for each of the model's: {', '.join(self.textures)}."
            )
        tests = {
            name: self._in_own_channels(e.test[None].to(self.core.like()))[0]
            for name, e in examples.items()
        }
        seed = config["seed"] if seed is None else seed
        return pooled(evaluate_each(*self._chosen(sampler), tests, protocol, seed))

    def mixing(
        self,
        lags: int = 100,
        seed: int = 0,
        sampler: SamplerChoice = None,
        texture: str | None = None,
    ) -> Tensor:
        """The autocorrelation R(tau) (lags + 1,) of the sampler's chain, for tau from 0."""
        chain = painters.chain(*self._chosen(sampler))
        core = chain.model.given(int(self._labels(texture, None, (1, 1))))
        generator = seeded(seed, self.device, "mixing")
        return mixing(core, chain.sampler, integer("lags", lags, 1, 2000), generator)

    def save(self, path: checkpoint.PathLike) -> None:
        """Write a checkpoint that `texgen.load` opens."""
        checkpoint.write(user_path(path), self.contents())

    def contents(self) -> dict[str, Any]:
        """What a checkpoint holds of this model, as tensors and plain values."""
        weights = {name: tensor.cpu() for name, tensor in self.core.state_dict().items()}
        return {
            "model": {"name": self.core.name, "settings": self.core.settings, "weights": weights},
            "scalings": {name: asdict(scaling) for name, scaling in self.scalings.items()},
            "config": self.config,
        } | ({"calibration": asdict(self.calibration)} if self.calibration else {})

    @classmethod
    def from_contents(cls, contents: dict[str, Any], path: Path) -> Self:
        """The model in a checkpoint, on the CPU. `path` is for error messages."""
        try:
            saved = contents["model"]
            core = model_class(saved["name"])(**saved["settings"])
            core.load_state_dict(saved["weights"])
            scalings = {name: Scaling(**values) for name, values in contents["scalings"].items()}
            calibration = contents.get("calibration") and Calibration(**contents["calibration"])
            model = cls(core, scalings, contents["config"], calibration)
        except TexgenError as error:
            raise TexgenError(f"Cannot use the checkpoint {path}. {error}") from error
        except (KeyError, TypeError, RuntimeError, AttributeError) as error:
            raise checkpoint.damaged(path, "parts are missing or do not fit") from error
        if not all(tensor.isfinite().all() for tensor in core.state_dict().values()):
            raise checkpoint.damaged(path, "its weights are not finite")
        return model

    def _labels(self, texture: str | None, labels: Map | None, size: tuple[int, int]) -> Tensor:
        """The number of each pixel's texture (H, W), or one number for all."""
        names = self.textures
        if labels is None:
            if texture is None and self.core.textures > 1:
                raise TexgenError(f"Choose a texture from {', '.join(names)}, or give labels.")
            index = 0 if texture is None else names.index(choice("texture", texture, names))
            return torch.tensor(index, device=self.device)
        if texture is not None:
            raise TexgenError("Give either a texture or labels, not both.")
        places = _as_map("labels", labels, size)
        if places.is_floating_point() or places.min() < 0 or places.max() >= len(names):
            raise TexgenError(
                f"labels must be whole numbers from 0 to {len(names) - 1}, for {names}."
            )
        return places.to(self.device, torch.long)

    def as_input(self, images: Tensor) -> Tensor:
        """`images` (N, C, H, W) with the model's channels, device and dtype."""
        _check_images(images)
        if not images.isfinite().all():
            raise TexgenError("The images have NaN or infinite pixels. Crop them away.")
        return self._in_own_channels(images.detach()).to(self.core.like())

    def _hole(self, images: Tensor, mask: Map) -> Tensor:
        _check_images(images)
        hole = _as_map("mask", mask, (images.shape[2], images.shape[3]))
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


def _check_images(images: Tensor) -> None:
    if not (isinstance(images, Tensor) and images.ndim == 4 and images.is_floating_point()):
        raise TexgenError("images must be a float tensor (N, C, H, W) in 0..1.")


def _as_map(name: str, values: Map, size: tuple[int, int]) -> Tensor:
    tensor = torch.as_tensor(values.copy() if isinstance(values, np.ndarray) else values)
    if tensor.shape != size:
        raise TexgenError(
            f"The size of the {name} is {tuple(tensor.shape)}, but that of the image is {size} "
            "(height, width). Make them the same."
        )
    return tensor
