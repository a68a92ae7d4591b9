"""A trained model as users hold it: pictures in 0..1 go in and come out."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor, nn

from texgen import tasks
from texgen.data.example import Example, Scaling, Sources, load_examples
from texgen.errors import TexgenError, checked_keys, choice, flag, integer, positive
from texgen.io import checkpoint
from texgen.io.files import user_path
from texgen.io.picture import is_grey
from texgen.limits import checked_size
from texgen.models import Model, model_class
from texgen.models.context import global_seed
from texgen.runtime import seeded
from texgen.samplers import Sampler
from texgen.samplers.registry import SamplerChoice, chosen_sampler
from texgen.tasks import likelihood, painters
from texgen.tasks.arguments import Map, as_holes, as_map, as_mask, check_images, in_range
from texgen.tasks.defects import MISMATCH, Calibration, Inspector
from texgen.tasks.evaluation import Benchmark, Score, evaluate_each, pooled, pooled_scores, summary
from texgen.tasks.mixing import mixing


class TextureModel(nn.Module):
    """`core` is the model proper, in standardised units, and `config` is how it was trained.

    Every method's `sampler` is None for the saved one, a name, settings such as {"steps": 50}, or
    an instance such as `Gibbs(temperature=0.9)`. What it leaves out comes from the saved one.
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
        core = self.core
        if isinstance(sampler, Mapping):
            own = {key: sampler[key] for key in core.sampling_settings if key in sampler}
            sampler = {key: value for key, value in sampler.items() if key not in own}
            core = core.with_settings(**own) if own else core
        return core, chosen_sampler(core, sampler, self.config["sampler"])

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
            return scalings[present[0]].restore(_sound(core, images))
        if tileable:
            raise TexgenError(
                "A picture of several textures cannot be tileable. Drop one of the two."
            )
        mixed = painters.chain(core, chain)
        images = tasks.synthesize_layout(mixed.model, mixed.sampler, places, count, generator)
        images = _sound(core, images)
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

        A mask (N, H, W) or (N, 1, H, W) gives each image a hole of its own. Other pixels are
        returned exactly, and the hole's own are never read, nor are those where the mask `ignore`
        is True. `zoom` scales the pictures to the size that the model learnt at; `auto` tells the
        model's own scale from that of the original example by the grain around the hole. With
        `tileable`, the pictures are taken to wrap around, so a fill along their edges joins up
        with the opposite side.
        """
        holes = as_holes(mask, images).to(self.device)
        ignored = torch.zeros_like(holes) if ignore is None else as_holes(ignore, images).to(holes)
        holes, ignored = torch.broadcast_tensors(holes, ignored)
        x = images.detach().to(self.core.like()).masked_fill(holes | ignored, 0)
        x = self._in_own_channels(in_range(x))
        (core, chain), generator = self._chosen(sampler), seeded(seed, self.device, "inpainting")
        places = self._labels(texture, labels, (x.shape[2], x.shape[3])).expand(x.shape[2:])
        scalings, periodic = list(self.scalings.values()), flag("tileable", tileable)
        for part, hole, unread in zip(x.chunk(len(holes)), holes, ignored, strict=True):
            tasks.mend(
                core, chain, scalings, part, hole[0], unread[0], places, zoom, generator, periodic
            )
        return torch.where(holes.to(images.device), _sound(core, x).to(images), images.detach())

    def defects(
        self,
        images: Tensor,
        zoom: float | str = "auto",
        texture: str | None = None,
        ignore: Map | None = None,
    ) -> Tensor:
        """Scores (N, 1, H, W) for `images` (N, C, H, W): higher is less like the texture.

        Good texture scores 1 or 2, and pixels to `ignore` (H, W) score 0. A picture that is plainly
        of another texture or scale brings a warning. `zoom` is as for `inpaint`.
        """
        inspector, x, results = self.inspector(texture), self.as_input(images), []
        if ignore is not None:
            x = x.masked_fill(as_mask(ignore, images).to(x.device), math.nan)
        for index, image in enumerate(x.split(1)):
            scores, fits = inspector.inspect(image, zoom)
            if not fits:
                warnings.warn(f"Image {index} {MISMATCH}. Do not trust its map.", stacklevel=2)
            results.append(scores)
        return torch.cat(results).to(images)

    def threshold(
        self, size: int | Sequence[int], false_alarms: float = 0.05, zoom: float = 1
    ) -> float:
        """The score that a share `false_alarms` of good pictures of `size` exceed, at `zoom`."""
        if self.calibration is None:
            raise TexgenError(
                "This model has no threshold for defects. Train it with dataset=inspection, or "
                "call `calibrate` with good pictures that it has not learnt from."
            )
        pixels = math.prod(checked_size(size, 1)) * positive("zoom", zoom) ** 2
        return self.calibration.threshold(round(pixels), false_alarms)

    def calibrate(
        self, images: Tensor | None = None, zoom: float | str = "auto", texture: str | None = None
    ) -> None:
        """Set the `threshold` from good `images` (N, C, H, W); by default, from the run's own."""
        inspector = self.inspector(texture)
        if images is not None:
            good = [inspector.at_own_scale(x, zoom) for x in self.as_input(images).split(1)]
            self.calibration = inspector.calibrated(good)
        elif self.config["texture"] is None or not self.config["dataset"]["holdout"]:
            raise TexgenError("This model has no held-out pixels. Give it good pictures.")
        else:
            self._calibrate_on(self.config["texture"], texture)

    def _calibrate_on(self, source: Sources, texture: str | None = None) -> None:
        """From the whole pictures that it learnt, whose held-out parts show how far it errs."""
        dataset, like = self.config["dataset"], self.core.like()
        split = load_examples(source, self.device, **dataset)
        whole = load_examples(source, self.device, **dataset | {"holdout": 0})
        names = [name for name in split if texture in (None, name)]
        good = [e.train if e.holed is None else e.holed for e in map(whole.__getitem__, names)]
        self.calibration = self.inspector(texture).calibrated(
            [x[None].to(like) for x in good], [split[name].test[None].to(like) for name in names]
        )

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
        tests = {name: example.test for name, example in self._examples(texture).items()}
        seed = config["seed"] if seed is None else seed
        results = evaluate_each(*self._chosen(sampler), tests, protocol, seed)
        for result in results.values():
            _sound(self.core, result.samples)
        return pooled(results)

    def _examples(self, texture: Sources | None) -> dict[str, Example]:
        """`texture`, or the run's own, split as the run split it."""
        texture = self.config["texture"] if texture is None else texture
        if texture is None:
            raise TexgenError("This model learnt from pixels in memory. Say which texture to use.")
        examples = load_examples(texture, self.device, **self.config["dataset"])
        if len(examples) != len(self.textures):
            raise TexgenError(
                f"Give one texture for each of the model's: {', '.join(self.textures)}."
            )
        return {
            name: replace(example, test=self.as_input(example.test[None])[0])
            for name, example in examples.items()
        }

    def log_likelihood(
        self,
        images: Tensor,
        seed: int = 0,
        steps: int = likelihood.STEPS,
        chains: int = likelihood.CHAINS,
        mask: Map | None = None,
        texture: str | None = None,
    ) -> likelihood.Bounds:
        """A low and a high estimate (N,) for `images` (N, C, H, W) in 0..1, in nats a pixel.

        It is the density of the standardised pixels, for which white noise has about -1.42 a
        channel. `chains` anneal for so many `steps`, forwards and backwards; more steps bring the
        two together. With a bool `mask` (H, W), the pixels where it is True are scored, given the
        others. The images must be at the scale that the model learnt.
        """
        likelihood.checked(self.core)
        index = int(self._labels(texture, None, (1, 1)))
        generator = seeded(seed, self.device, "likelihood")
        x = self.scalings[self.textures[index]].standardise(in_range(self.as_input(images)))
        free = None if mask is None else as_mask(mask, images).to(self.device)
        found = likelihood.log_likelihood(self.core.given(index), x, generator, steps, chains, free)
        return likelihood.Bounds(found.low.to(images), found.high.to(images))

    def evaluate_likelihood(
        self,
        texture: Sources | None = None,
        seed: int | None = None,
        steps: int = likelihood.STEPS,
        size: int | None = None,
    ) -> dict[str, Score]:
        """`log_likelihood` of the held-out part in squares of `size`, and that of two baselines.

        They are white noise, and unless the squares are large, a Gaussian with the training part's
        covariance.
        """
        likelihood.checked(self.core)
        seed = self.config["seed"] if seed is None else seed
        generator, scores = seeded(seed, self.device, "likelihood"), {}
        for index, (name, example) in enumerate(self._examples(texture).items()):
            found = likelihood.held_out(self.core.given(index), example, generator, steps, size)
            scores[name] = {key: summary(values) for key, values in found.items()}
        return pooled_scores(scores)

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
            "config": self.config,
        } | self._measured()

    def _measured(self) -> dict[str, Any]:
        """What belongs with the weights, as plain values."""
        scalings = {name: asdict(scaling) for name, scaling in self.scalings.items()}
        calibration = {"calibration": asdict(self.calibration)} if self.calibration else {}
        return {"scalings": scalings, **calibration}

    def get_extra_state(self) -> Tensor:
        """The scalings and calibration, as bytes of JSON: programs expect a dict of tensors."""
        return torch.tensor(list(json.dumps(self._measured()).encode()), dtype=torch.uint8)

    def set_extra_state(self, state: Tensor) -> None:
        measured = json.loads(bytes(state.to(torch.uint8).tolist()))
        self.scalings, self.calibration = _from_measured(measured)

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *rest: Any) -> None:
        key = f"{prefix}_extra_state"
        if key not in state_dict and any(name.startswith(prefix) for name in state_dict):
            warnings.warn(
                "This state dict has no scalings, like those of texgen 0.2. The model keeps its "
                "own brightness and contrast, which are right only for the same example.",
                stacklevel=1,
            )
            state_dict[key] = self.get_extra_state()  # torch has made a copy of the caller's dict
        super()._load_from_state_dict(state_dict, prefix, *rest)

    @classmethod
    def from_contents(cls, contents: dict[str, Any], path: Path) -> Self:
        """The model in a checkpoint, on the CPU. `path` is for error messages."""
        try:
            saved = contents["model"]
            kind = model_class(saved["name"])
            with global_seed(0, torch.device("cpu"), "weights", kind):
                core = kind(**saved["settings"])
            floats = [w.dtype for w in saved["weights"].values() if w.is_floating_point()]
            if set(floats) == {torch.float64}:
                core.double()
            core.load_state_dict(saved["weights"])
            scalings, calibration = _from_measured(contents)
            model = cls(core, scalings, contents["config"], calibration).eval()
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
        places = as_map("labels", labels, size)
        if places.is_floating_point() or places.min() < 0 or places.max() >= len(names):
            raise TexgenError(
                f"labels must be whole numbers from 0 to {len(names) - 1}, for {names}."
            )
        return places.to(self.device, torch.long)

    def as_input(self, images: Tensor) -> Tensor:
        """`images` (N, C, H, W) with the model's channels, device and dtype."""
        check_images(images)
        if not images.isfinite().all():
            raise TexgenError("The images have NaN or infinite pixels. Crop them away.")
        return self._in_own_channels(images.detach()).to(self.core.like())

    def _in_own_channels(self, x: Tensor) -> Tensor:
        if x.shape[1] == self.core.channels:
            return x
        if self.core.channels == 1 and is_grey(x):
            return x[:, :1]
        raise TexgenError(
            f"The image has {x.shape[1]} channel(s), but the model learnt {self.core.channels}. "
            "Convert the image, or train on a picture like it."
        )


def _sound(core: Model, images: Tensor) -> Tensor:
    """The `images` that `core` has just made, unless its chains went wrong."""
    core.warn_of_faults()
    if not images.isfinite().all():
        raise TexgenError(
            f"Sampling from model={core.name} diverged to NaN or infinite pixels. Lower "
            "sampler.step_size if it has one, or use a sampler with a Metropolis test."
        )
    return images


def _from_measured(measured: Mapping[str, Any]) -> tuple[dict[str, Scaling], Calibration | None]:
    scalings = {}
    for name, values in measured["scalings"].items():
        pairs = {key: tuple(values[key]) for key in ("scale", "dpi") if values.get(key)}
        scalings[name] = Scaling(**values | pairs)  # JSON has no tuples
    calibration = measured.get("calibration")
    return scalings, Calibration(**calibration) if calibration else None
