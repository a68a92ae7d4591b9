"""Turning a picture into the standardised halves that a model trains on and is scored on."""

import os
from dataclasses import dataclass

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from texgen.data.analysis import local_mean, roughness
from texgen.data.denoising import average_repeats
from texgen.data.images import Pixels, as_pixels, is_grey
from texgen.data.textures import find_texture
from texgen.errors import TexgenError, flag, integer, number, positive

Source = str | os.PathLike[str] | Pixels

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
            grain = image - average_repeats(image)
            image = image - grain * self.denoise / grain.std().clamp(min=self.denoise)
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
        source = os.fspath(source)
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
