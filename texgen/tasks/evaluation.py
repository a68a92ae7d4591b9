"""The benchmark: synthesise, inpaint, and score both against real texture."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING, TypedDict

import torch
from torch import Tensor

from texgen import compat, metrics
from texgen.data.example import Example
from texgen.errors import choice, flag, integer
from texgen.imaging.patches import centre, random_patches
from texgen.models import Model
from texgen.runtime import reproducible, seeded
from texgen.samplers import Sampler
from texgen.tasks.inpainting import inpaint
from texgen.tasks.synthesis import synthesize

_TSS_WINDOW = 19
_LARGEST_TEST = 1024  # of a larger photo, the middle is enough to score by


class Score(TypedDict):
    mean: float
    std: float
    n: int


@dataclass(frozen=True)
class Benchmark:
    """The `metrics` config."""

    samples: int = 100
    sample_size: int = 76
    window: str = "centre"
    frames: int = 20
    fills: int = 5
    frame_size: int = 76
    hole_size: int = 54
    extra_tss: bool = False

    def __post_init__(self) -> None:
        for key in ("samples", "frames", "fills"):
            integer(f"metrics.{key}", getattr(self, key))
        integer("metrics.sample_size", self.sample_size, _TSS_WINDOW)
        integer("metrics.frame_size", self.frame_size, 13)
        integer("metrics.hole_size", self.hole_size, 11, self.frame_size - 2)
        choice("metrics.window", self.window, ("centre", "random"))
        flag("metrics.extra_tss", self.extra_tss)


@dataclass(frozen=True)
class Evaluation:
    """Scores, and the standardised images (N, C, H, W) behind them."""

    scores: dict[str, Score]
    samples: Tensor
    frames: Tensor
    fills: Tensor
    hole: Tensor


@reproducible()
def evaluate(
    model: Model, sampler: Sampler | None, texture: Tensor, protocol: Benchmark, seed: int
) -> Evaluation:
    """Score `model` against the standardised `texture` (C, H, W)."""
    generator = seeded(seed, texture.device, "evaluation")
    texture = centre(texture, *(min(side, _LARGEST_TEST) for side in texture.shape[1:]))
    size = (protocol.sample_size, protocol.sample_size)
    samples = synthesize(model, sampler, size, protocol.samples, generator)
    frames, hole = inpainting_frames(texture, protocol)
    truth = frames.repeat(protocol.fills, 1, 1, 1)
    fills = inpaint(model, sampler, truth.masked_fill(hole, 0), hole, generator)
    scores = score_samples(samples, texture, protocol) | score_fills(fills, truth, hole)
    if protocol.extra_tss:
        scores["abs_tss"] = summary(metrics.tss(_windows(samples, protocol), texture, True))
        scores["fill_tss"] = summary(metrics.tss(_within(hole, fills), texture))
    return Evaluation(scores, samples, frames, fills[: len(frames)], hole)


def evaluate_each(
    model: Model,
    sampler: Sampler | None,
    textures: Mapping[str, Tensor],
    protocol: Benchmark,
    seed: int,
) -> dict[str, Evaluation]:
    """`evaluate` for each of the model's textures, in order."""
    return {
        name: evaluate(model.given(index), sampler, texture, protocol, seed)
        for index, (name, texture) in enumerate(textures.items())
    }


def pooled(results: Mapping[str, Evaluation]) -> dict[str, Score]:
    """The scores over all textures. With several, each one's follow, as in "tss/D6"."""
    return pooled_scores({name: result.scores for name, result in results.items()})


def pooled_scores(results: Mapping[str, dict[str, Score]]) -> dict[str, Score]:
    """`pooled`, from each texture's scores."""
    first, *others = results.values()
    if not others:
        return first
    scores: dict[str, Score] = {}
    for metric in (metric for metric in first if all(metric in other for other in others)):
        parts = [result[metric] for result in results.values()]
        mean = fmean(part["mean"] for part in parts)
        variance = fmean(part["std"] ** 2 + (part["mean"] - mean) ** 2 for part in parts)
        scores[metric] = {"mean": mean, "std": variance**0.5, "n": sum(p["n"] for p in parts)}
    each = {f"{m}/{name}": s for name, result in results.items() for m, s in result.items()}
    return scores | each


def inpainting_frames(texture: Tensor, protocol: Benchmark) -> tuple[Tensor, Tensor]:
    """Frames (N, C, S, S) and their hole (S, S), the same for every model, seed and device.

    On a texture smaller than a frame, frame and hole shrink in proportion.
    """
    size = min(protocol.frame_size, *texture.shape[1:])
    frames = random_patches(texture.cpu(), protocol.frames, size, seeded(0, stream="frames"))
    hole = torch.zeros(size, size, dtype=torch.bool, device=texture.device)
    centre(hole, max(11, protocol.hole_size * size // protocol.frame_size)).fill_(True)
    return frames.to(texture.device), hole


def score_samples(samples: Tensor, texture: Tensor, protocol: Benchmark) -> dict[str, Score]:
    """TSS and SWD of `samples` (N, C, H, W)."""
    tss = metrics.tss(_windows(samples, protocol), texture)
    return {"tss": summary(tss), "swd": _swd(samples, texture)}


def _windows(samples: Tensor, protocol: Benchmark) -> Tensor:
    """The window (N, C, 19, 19) of each sample that TSS judges."""
    if protocol.window == "centre":
        return centre(samples, _TSS_WINDOW)
    places = seeded(0, samples.device, "windows")
    return torch.cat([random_patches(one, 1, _TSS_WINDOW, places) for one in samples])


def score_real_patches(example: Example) -> dict[str, Score]:
    """The training part, scored as if a model had made it: the mark for honest samples."""
    patches = random_patches(example.train, 1000, _TSS_WINDOW, seeded(0, example.train.device))
    return {
        "tss": summary(metrics.tss(patches, example.test)),
        "swd": _swd(example.train[None], example.test),
    }


def _swd(samples: Tensor, texture: Tensor) -> Score:
    return summary(metrics.swd(samples, texture[None], seeded(0, stream="directions")))


def score_fills(fills: Tensor, truth: Tensor, hole: Tensor) -> dict[str, Score]:
    """MSSIM and NCC within the centred square `hole`."""
    pair = _within(hole, fills), _within(hole, truth)
    return {"mssim": summary(metrics.mssim(*pair)), "ncc": summary(metrics.ncc(*pair))}


def _within(hole: Tensor, images: Tensor) -> Tensor:
    return centre(images, int(hole.any(0).sum()))


def summary(values: Tensor) -> Score:
    return {"mean": float(values.mean()), "std": float(values.std(correction=0)), "n": len(values)}


if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
