"""Turning a picture into the standardised halves that a model trains on and is scored on."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from texgen import compat
from texgen.data.denoising import reduce_grain
from texgen.data.maps import described, read_material, unstacked
from texgen.data.textures import find_picture, lasting_name
from texgen.errors import TexgenError, checked_keys, flag, integer, number, positive
from texgen.imaging.analysis import local_mean, roughness
from texgen.imaging.holes import clear_rectangle
from texgen.io.metadata import Metadata
from texgen.io.picture import Picture, Pixels, as_picture, is_grey

Source = str | os.PathLike[str] | Pixels | Picture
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
    bits: int = 8  # of the picture's file
    profile: str | None = None  # its colour profile, in hexadecimal
    scale: tuple[float, float] = (0.0, 1.0)  # the numbers in a float file that 0 and 1 stand for
    dtype: str | None = None  # of the file's numbers, unless they are uint8 or uint16
    palette: str | None = None  # RGB triples, in hexadecimal
    dpi: tuple[float, float] | None = None  # at the size learnt at
    colour: dict[str, str] | None = None  # `Metadata.colour`, in hexadecimal
    maps: list[dict[str, Any]] | None = None  # of a material, each as `maps.described` gives it

    def picture(self, pixels: Tensor) -> Picture:
        """A sample (C, H, W) in 0..1, with the example's depth, scale, colours and dpi."""
        profile, palette = (bytes.fromhex(x) if x else None for x in (self.profile, self.palette))
        colour = {name: bytes.fromhex(data) for name, data in (self.colour or {}).items()}
        example = Picture(pixels, None, self.bits, profile, None, self.scale, self.dtype, palette)
        return replace(example, metadata=Metadata(self.dpi, colour=colour)).like(pixels)

    def material(self, pixels: Tensor) -> dict[str, Picture]:
        """A sample (C, H, W) in 0..1 of a material, as each map's picture by its file's name."""
        if not self.maps:
            raise TexgenError("This model learnt one picture, and no maps. Use `picture`.")
        found = {}
        for one, (planes, alpha) in zip(self.maps, unstacked(self.maps, pixels), strict=True):
            form = one["form"] | {
                key: tuple(x) for key, x in one["form"].items() if isinstance(x, list)
            }
            found[one["name"]] = replace(replace(self, **form).picture(planes), alpha=alpha)
        return found

    def restore(self, x: Tensor) -> Tensor:
        """Standardised (..., C, H, W) at the example's own brightness and contrast."""
        return (x * self.std).add_(x.new_tensor(self.mean)[:, None, None]).clamp_(0, 1)

    def standardise(self, pixels: Tensor) -> Tensor:
        """The inverse of `restore`."""
        return (pixels - pixels.new_tensor(self.mean)[:, None, None]) / self.std


@compat.methods
@dataclass(frozen=True)
class Example:
    """One texture. Both parts are (C, H, W), each standardised by its own statistics.

    Where a part has hidden pixels, it is cut down to a rectangle clear of them, or if there is
    none of any size, they are zero. `holed` is then the whole training part, with NaN in them.
    """

    train: Tensor
    test: Tensor
    scaling: Scaling
    lighting: float | None
    denoise: float
    holed: Tensor | None = None
    pixels: Tensor | None = None  # the training part in 0..1, unless `prepared` changes its look

    def prepared(self, holes: bool = False) -> Tensor:
        """What a model learns from: the training part, evenly lit and with less grain.

        With `holes`, it may hold NaN.
        """
        image, known = self.train, None
        if self.holed is not None and holes:
            image, known = self.holed.nan_to_num(), self.holed[0].isfinite()
        elif self.holed is not None and self.holed.shape == image.shape:
            raise TexgenError(
                f"The picture has no square of {SMALLEST} pixels that is clear of holes and "
                "transparency. Use model=cascade, which learns around them."
            )
        if self.lighting is not None:
            image = image - local_mean(image[None], self.lighting, known)[0]
        if self.denoise:
            image = reduce_grain(image / image.std(), self.denoise)
        return image / image.std() if known is None else image.masked_fill(~known, torch.nan)


def load_example(
    source: Source,
    device: torch.device | str = "cpu",
    *,
    size: int | str | None = "auto",
    holdout: float = 0.5,
    grey: bool = False,
    lighting: float | None = None,
    denoise: float = 0,
    map_files: Sequence[str] | None = None,
) -> Example:
    """Read, resize, split and standardise a texture. The keywords are the `dataset` config."""
    holdout = number("dataset.holdout", holdout, 0, 0.9)
    number("dataset.denoise", denoise, 0, 1)
    if lighting is not None:
        positive("dataset.lighting", lighting)
    if isinstance(source, os.PathLike):
        source = str(lasting_name(source))  # a Path is never a built-in name
    name = source if isinstance(source, str) else "The picture"
    material = read_material(source, map_files, grey) if map_files else None
    if material:
        picture, hidden = material.main, material.hidden()
        pixels = _checked(name, material.stack().masked_fill(hidden, 0))
    else:
        picture = find_picture(source) if isinstance(source, str) else as_picture(source)
        hidden = picture.transparent()
        pixels = _checked(name, picture.pixels.masked_fill(hidden, 0))
        pixels = pixels[:1] if is_grey(pixels) else pixels
    if flag("dataset.grey", grey) and len(pixels) == 3:
        pixels = torch.einsum("c,chw->hw", torch.tensor([0.299, 0.587, 0.114]), pixels)[None]
        picture = replace(picture, palette=None)

    side = min(pixels.shape[1:])
    if size == "auto":
        size = _BENCHMARK_SIZES.get(name, min(side, 320))
    zoom = 1.0 if size is None else integer("dataset.size (or auto, or null)", size) / side
    original, pixels = pixels, _zoomed(pixels, zoom).to(device)
    missing = _zoomed_hole(hidden, (pixels.shape[1], pixels.shape[2])).to(device)

    height, width = pixels.shape[1:]
    split = height - round(height * holdout)
    top, bottom = slice(0, split), slice(split if holdout else 0, height)
    if min(split, height - bottom.start, width) < SMALLEST:
        raise _too_small(name, original.shape[1:], (height, width), holdout)
    train, mean, std = _standardise(pixels[:, top], missing[top], name, "training (top)")
    test = train
    if holdout:
        test = _standardise(pixels[:, bottom], missing[bottom], name, "test (bottom)")[0]
    rows = round(split / zoom)
    grain = roughness(train, ~missing[top]), roughness(original[:, :rows], ~hidden[:rows])
    scaling = Scaling(mean, std, zoom, *grain, **_file_form(picture, zoom))
    if material:
        maps = [
            described(one, material) | {"form": _file_form(one.picture, zoom)}
            for one in material.maps
        ]
        scaling = replace(scaling, maps=maps)
    holed = train.masked_fill(missing[top], torch.nan) if missing[top].any() else None
    parts = _cleared(train, missing[top]), _cleared(test, missing[bottom])
    untouched = pixels[:, top] if lighting is None and not denoise else None
    return Example(*parts, scaling, lighting, denoise, holed, untouched)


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
    if len(sources) > 1 and dataset.get("map_files"):
        raise TexgenError("maps go with one texture. Train each material by itself.")
    examples = {name: load_example(source, device, **dataset) for name, source in sources.items()}
    if len({len(example.train) for example in examples.values()}) > 1:
        raise TexgenError("Some textures are grey and some in colour. Add dataset.grey=true.")
    return examples


def _file_form(picture: Picture, zoom: float) -> dict[str, Any]:
    """The fields of `Scaling` that describe the picture's file, as plain values."""
    dpi, colour = picture.metadata.dpi, picture.metadata.colour
    return {
        "bits": max(picture.bits, 8),
        "profile": picture.profile.hex() if picture.profile else None,
        "scale": picture.scale,
        "dtype": picture.dtype,
        "palette": picture.palette.hex() if picture.palette else None,
        "dpi": dpi and (dpi[0] * zoom, dpi[1] * zoom),
        "colour": {name: data.hex() for name, data in colour.items()} or None,
    }


def _too_small(name: str, own: Sequence[int], used: Sequence[int], holdout: float) -> TexgenError:
    """The error for a picture of size `own`, resized to `used`, with advice that can help it."""
    height = math.ceil(SMALLEST / min(holdout, 1 - holdout)) if holdout else SMALLEST
    cures = ["use a larger picture"]
    if holdout and min(used) >= SMALLEST:
        cures.append("learn from all of it with dataset.holdout=0")
    if own[0] >= height and own[1] >= SMALLEST:
        cures = ["keep its own size with dataset.size=null"]
    elif min(own) < SMALLEST:
        cures.append("if it is a tile, repeat it to that size")
    advice = ", or ".join(cures).capitalize()
    resized = "" if tuple(own) == tuple(used) else f", resized to {used[0]}x{used[1]}"
    reason = f" with dataset.holdout={holdout:g}" if holdout else ""
    return TexgenError(
        f"{name} is too small: it has {own[0]}x{own[1]} pixels (height x width){resized}, and the "
        f"least size to learn from is {height}x{SMALLEST}{reason}. {advice}."
    )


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


def _zoomed_hole(hole: Tensor, size: tuple[int, int]) -> Tensor:
    """The pixels at `size` that the hole reaches through the bicubic filter."""
    if hole.shape == size or not hole.any():
        return hole if hole.shape == size else hole.new_zeros(size)
    wider = F.max_pool2d(hole[None].float(), 5, 1, 2)
    return F.max_pool2d(F.adaptive_max_pool2d(wider, size), 5, 1, 2)[0] > 0


def _cleared(part: Tensor, hole: Tensor) -> Tensor:
    clear = part[:, *clear_rectangle(hole)] if hole.any() else part
    return clear if min(clear.shape[1:]) >= SMALLEST else part


def _standardise(
    part: Tensor, hole: Tensor, name: str, which: str
) -> tuple[Tensor, list[float], float]:
    """One deviation serves all channels, so that colours keep their proportions."""
    seen = part[:, ~hole][..., None] if hole.any() else part
    if seen[0].numel() < SMALLEST**2 // 4:
        raise TexgenError(
            f"{name} is almost all hole or transparent in its {which} part. Show more texture."
        )
    mean = seen.mean((1, 2), keepdim=True)
    std = float((seen - mean).square().mean().sqrt())
    if std < 1e-5:
        raise TexgenError(
            f"{name} is flat in its {which} part: it has no contrast. Use a picture filled with "
            "texture."
        )
    return (part - mean).div_(std).masked_fill_(hole, 0), mean.flatten().tolist(), std


def masked(source: Sources, mask: Tensor | np.ndarray) -> Picture:
    """The picture that `source` stands for, made transparent where `mask` (H, W) is True."""
    if isinstance(source, list | tuple | Mapping):
        raise TexgenError("A mask suits one picture. Give several as images with transparency.")
    if isinstance(source, str | os.PathLike):
        source = find_picture(source if isinstance(source, str) else str(lasting_name(source)))
    picture, hole = (
        as_picture(source),
        torch.as_tensor(mask if isinstance(mask, Tensor) else np.array(mask)).cpu() != 0,
    )
    if hole.shape != picture.pixels.shape[1:]:
        raise TexgenError(
            f"The size of the mask is {tuple(hole.shape)}, but that of the picture is "
            f"{tuple(picture.pixels.shape[1:])} (height, width). Make them the same."
        )
    return replace(picture.ignoring(hole), alpha=(~(hole | picture.transparent())).float()[None])
