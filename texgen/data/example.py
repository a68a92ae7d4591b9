"""Turning a picture into the standardised halves that a model trains on and is scored on."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from texgen.data.analysis import local_mean, roughness
from texgen.data.denoising import reduce_grain
from texgen.data.images import Pixels, as_pixels, is_grey
from texgen.data.textures import find_texture, lasting_name
from texgen.errors import TexgenError, checked_keys, flag, integer, number, positive

Source = str | os.PathLike[str] | Pixels
Sources = Source | list[Source] | tuple[Source, ...] | Mapping[str, Source]

SMALLEST = 32
# The benchmark's published sizes. Every other picture is shrunk to at most 320.
_BENCHMARK_SIZES = {"D4": 480, "D21": 480, "D77": 480, "D16": 640}


@dataclass(frozen=True)
class Scaling:
    """How a model's standardised pixels relate to the picture that it learnt from."""

    mean: list[float]  # one for each channel
    std: float
    zoom: float  # the size learnt at, over the picture's own size
    roughness: float  # at the size learnt at
    roughness_before: float  # at the picture's own size

    def restore(self, x: Tensor) -> Tensor:
        """Standardised (..., C, H, W) at the example's own brightness and contrast."""
        return (x * self.std + x.new_tensor(self.mean)[:, None, None]).clamp(0, 1)


@dataclass(frozen=True)
class Example:
    """One texture. Both parts are (C, H, W), each standardised by its own statistics."""

    train: Tensor
    test: Tensor
    scaling: Scaling
    lighting: float | None
    denoise: float

    def lesson(self) -> Tensor:
        """What a model learns from: the training part, evenly lit and with less grain."""
        image = self.train
        if self.lighting is not None:
            image = image - local_mean(image[None], self.lighting)[0]
        if self.denoise:
            image = reduce_grain(image / image.std(), self.denoise)
        return image / image.std()


def load_example(
    source: Source,
    device: torch.device | str = "cpu",
    *,
    size: int | str | None = "auto",
    holdout: float = 0.5,
    grey: bool = False,
    lighting: float | None = None,
    denoise: float = 0,
) -> Example:
    """Read, resize, split and standardise a texture. The keywords are the `dataset` config."""
    holdout = number("dataset.holdout", holdout, 0, 0.9)
    number("dataset.denoise", denoise, 0, 1)
    if lighting is not None:
        positive("dataset.lighting", lighting)
    if isinstance(source, os.PathLike):
        source = str(lasting_name(source))  # a Path is never a built-in name
    name = source if isinstance(source, str) else "The picture"
    pixels = _checked(name, find_texture(source) if isinstance(source, str) else as_pixels(source))
    if is_grey(pixels):
        pixels = pixels[:1]
    if flag("dataset.grey", grey) and len(pixels) == 3:
        pixels = torch.einsum("c,chw->hw", torch.tensor([0.299, 0.587, 0.114]), pixels)[None]

    side = min(pixels.shape[1:])
    if size == "auto":
        size = _BENCHMARK_SIZES.get(name, min(side, 320))
    zoom = 1.0 if size is None else integer("dataset.size (or auto, or null)", size) / side
    original, pixels = pixels, _zoomed(pixels, zoom).to(device)

    height, width = pixels.shape[1:]
    split = height - round(height * holdout)
    train, test = pixels[:, :split], pixels[:, split:] if holdout else pixels
    if min(*train.shape[1:], *test.shape[1:]) < SMALLEST:
        raise TexgenError(
            f"{name} is too small: {height}x{width} pixels (height x width) leave a training or "
            f"test part under {SMALLEST} a side. Use a larger picture, or dataset.holdout=0."
        )
    standard, mean, std = _standardise(train, f"{name} is flat in its training (top) part")
    grain = roughness(standard), roughness(original[:, : round(split / zoom)])
    test = _standardise(test, f"{name} is flat in its test (bottom) part")[0]
    return Example(standard, test, Scaling(mean, std, zoom, *grain), lighting, denoise)


def load_examples(
    sources: Sources, device: torch.device | str = "cpu", **dataset: Any
) -> dict[str, Example]:
    """One or more textures, by name. A file is named by its stem, and pixels by their place."""
    if not isinstance(sources, Mapping):
        listed = sources if isinstance(sources, list | tuple) else [sources]
        names = [
            Path(s).stem if isinstance(s, str | os.PathLike) else str(i)
            for i, s in enumerate(listed)
        ]
        if len(set(names)) < len(names):
            raise TexgenError(f"The textures need different names, but they are {names}.")
        sources = dict(zip(names, listed, strict=True))
    if not sources:
        raise TexgenError("The list of textures is empty. Give at least one.")
    checked_keys("dataset", dataset, load_example)
    examples = {name: load_example(source, device, **dataset) for name, source in sources.items()}
    if len({len(example.train) for example in examples.values()}) > 1:
        raise TexgenError("Some textures are grey and some in colour. Add dataset.grey=true.")
    return examples


def _checked(name: str, pixels: Tensor) -> Tensor:
    if not pixels.numel():
        raise TexgenError(f"{name} is empty. Use a picture of a texture.")
    if not pixels.isfinite().all():
        raise TexgenError(f"{name} has NaN or infinite pixels. Replace them, or crop them away.")
    if pixels.min() < -0.01 or pixels.max() > 1.01:
        raise TexgenError(
            f"{name} has values from {pixels.min():g} to {pixels.max():g}. Scale them to 0..1."
        )
    return pixels


def _zoomed(pixels: Tensor, zoom: float) -> Tensor:
    if zoom == 1:
        return pixels
    size = (max(1, round(pixels.shape[2] * zoom)), max(1, round(pixels.shape[1] * zoom)))
    planes = [Image.fromarray(p.numpy()).resize(size, Image.Resampling.BICUBIC) for p in pixels]
    return torch.from_numpy(np.array(planes)).clamp(0, 1)


def _standardise(part: Tensor, complaint: str) -> tuple[Tensor, list[float], float]:
    """One deviation serves all channels, so that colours keep their proportions."""
    mean = part.mean((1, 2), keepdim=True)
    std = float((part - mean).square().mean().sqrt())
    if std < 1e-5:
        raise TexgenError(f"{complaint}: it has no contrast. Use a picture filled with texture.")
    return (part - mean) / std, mean.flatten().tolist(), std
