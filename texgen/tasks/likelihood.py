"""Log-likelihood by annealed importance sampling (Neal, 2001), run forwards and backwards.

In these models the pixels x are independent Gaussians given the hidden units h:

    E(x, h) = precision x.x / 2 + C(x, h)

The path puts sqrt(t) x in place of x in C, for t from 0 to 1. At 0 the pixels are white noise and
Z is known. The importance weights are those of h, with the pixels integrated out. Each pixel has a
t of its own, which rises first in one corner: a lattice that forms everywhere at once has faults.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from texgen import progress
from texgen.data.example import Example
from texgen.errors import TexgenError, integer
from texgen.imaging.patches import centre
from texgen.kernels.sweeps import inherits
from texgen.metrics.gaussian import gaussian_log_likelihood, white_log_likelihood
from texgen.models import DeepBelief, DirectModel, Model, TssRBM
from texgen.models.boltzmann.gaussian_rbm import GaussianRBM
from texgen.runtime import noise_like, reproducible

Machine = GaussianRBM | TssRBM

STEPS, CHAINS = 3000, 8
_FAR_APART = 0.05  # nats a pixel
_STANDARD_ERRORS = 3
_PATCH, _MOST_PATCHES_ACROSS = 40, 16
_LARGEST_GAUSSIAN = 6000  # values in a patch


class Bounds(NamedTuple):
    """Both are (N,). The true value lies between them, unless the chains missed a mode."""

    low: Tensor
    high: Tensor


def checked(model: Model) -> Machine:
    """`model`, if its likelihood can be estimated."""
    for kind in (GaussianRBM, TssRBM):
        if isinstance(model, kind):
            if inherits(model, kind, ("free_energy", "energy", "sample_hidden", "visible_mean")):
                return model
            reason = "it changes the energy or the conditionals of the class that it derives from"
            break
    else:
        if isinstance(model, DirectModel):
            reason = "it makes pictures directly, and states no density"
        elif isinstance(model, DeepBelief):
            reason = "a deep belief network has no tractable free energy"
        else:
            reason = "annealing needs hidden units given which the pixels are independent Gaussians"
    raise TexgenError(
        f"There is no likelihood for model={model.name}: {reason}. Use model=cgrbm, tm, multi_tm "
        "or tssrbm."
    )


def log_likelihood(
    model: Model,
    images: Tensor,
    generator: torch.Generator,
    steps: int = STEPS,
    chains: int = CHAINS,
    free: Tensor | None = None,
) -> Bounds:
    """Of standardised `images` (N, C, H, W), in nats a pixel. It warns if the two are far apart.

    Given a bool `free` (H, W), it is the likelihood of those pixels given the others. Each image
    then needs `chains` of its own, where otherwise one set serves all.
    """
    model, steps, chains = checked(model), integer("steps", steps), integer("chains", chains, 2)
    if not len(images) or (model.stride == 1 and min(images.shape[2:]) < model.reach):
        raise TexgenError(f"Give at least one image, of at least {model.reach} pixels a side.")
    if free is None:
        free = images.new_ones(images.shape[2:], dtype=torch.bool)
        starts = images[torch.arange(chains) % len(images)]
    else:
        starts = images.repeat_interleave(chains, 0)
    if not (pixels := int(free.sum())):
        raise TexgenError("The mask is empty. Make it True at the pixels to score.")

    with torch.no_grad(), reproducible():
        least, most = _log_partition(model, starts, free, generator, steps, chains)
        energy = torch.cat([model.free_energy(part) for part in images.split(chains)])
    bounds = Bounds((-energy - most) / pixels, (-energy - least) / pixels)
    gap = float((bounds.high - bounds.low).max())
    if not math.isfinite(gap):
        raise TexgenError(f"Annealing diverged: this {model.name} has no proper density.")
    if gap > _FAR_APART:
        progress.warn(
            f"The bounds on the log-likelihood are far apart, by {gap:.2f} nats a pixel. Give the "
            f"annealing more than its {steps} steps."
        )
    return bounds


def _log_partition(
    model: Machine,
    starts: Tensor,
    free: Tensor,
    generator: torch.Generator,
    steps: int,
    chains: int,
) -> Bounds:
    """On log Z of the `free` pixels, for each run of so many `chains` in `starts` (N, C, H, W).

    On average, a forward weight is too low, and a backward one from a true sample too high (Grosse,
    Ghahramani and Adams, 2015). No true sample is to be had. So chains go back both from where the
    forward ones ended and from the images, which may lie in a mode that those missed.
    """
    shares, settling = [step / steps for step in range(steps + 1)], [1.0] * (steps // 10 + 2)
    blank = starts.masked_fill(free, 0)
    white = ((2 * math.pi / model.pixel_precision()).log() / 2 * free).sum()
    exact = white - model.free_energy(blank[::chains])

    def mean(weights: Tensor, sign: int) -> Tensor:
        runs = weights.view(-1, chains)
        return runs.mean(1) + sign * _STANDARD_ERRORS * runs.std(1) / math.sqrt(chains)

    with progress.bar("annealing", 3 * steps + 2 * len(settling) - 2) as bar:
        ends, forwards = _anneal(model, blank, free, shares, generator, lambda: bar.update(1))
        both, back = torch.cat([ends, starts]), settling + shares[-2::-1]
        backwards = -_anneal(model, both, free, back, generator, lambda: bar.update(2))[1]
    low, high = mean(forwards, -1), mean(backwards, 1).view(2, -1).amax(0)
    return Bounds(exact + low.minimum(high), exact + low.maximum(high))


def _anneal(
    model: Machine,
    y: Tensor,
    free: Tensor,
    shares: list[float],
    generator: torch.Generator,
    tick: Callable[[], object],
) -> tuple[Tensor, Tensor]:
    """A Gibbs sweep at each of these `shares` of the path: the last state, and log weights (N,).

    The state `y` (N, C, H, W) is what the hidden units see: sqrt(t) x where it is `free`.
    """
    base, weights = model.pixel_precision(), y.new_zeros(len(y))
    delay = _delay(free).to(y)
    for t, following in pairwise((2 * share - delay).clamp(0, 1) for share in shares):
        precision, drive = model.pixel_conditional(model.sample_hidden(y, generator), y)
        now, then = (base + level * (precision - base) for level in (t, following))
        # Integrating a pixel out leaves exp(t drive^2 / (2 p)) / sqrt(p), with p its precision.
        gain = drive.square() * (following / then - t / now) - (then / now).log()
        weights += (gain * free).sum((1, 2, 3)) / 2
        variance = following / then
        y = (variance * drive + variance.sqrt() * noise_like(y, generator)).where(free, y)
        tick()
    return y, weights


def _delay(free: Tensor) -> Tensor:
    """(H, W): from 0 to 1 along the diagonal of the `free` pixels."""
    rows, columns = (torch.arange(side, device=free.device) for side in free.shape)
    along = rows[:, None] + columns
    first, last = along[free].aminmax()
    return ((along - first) / (last - first).clamp(min=1)).clamp(0, 1)


def held_out(
    model: Model, example: Example, generator: torch.Generator, steps: int, size: int | None
) -> dict[str, Tensor]:
    """Log-likelihoods (N,) of the squares of `size` that tile the test part, with two baselines."""
    test, model = example.test.to(model.like()), checked(model)
    size = max(_PATCH, 2 * model.reach) if size is None else integer("size", size, model.reach)
    patches = squares(test, min(size, *test.shape[1:]))
    low, high = log_likelihood(model, patches, generator, steps)
    found = {"low": low, "high": high, "white_noise": white_log_likelihood(patches)}
    if patches[0].numel() <= _LARGEST_GAUSSIAN:
        found["gaussian"] = gaussian_log_likelihood(patches, example.train)
    return {f"log_likelihood_{name}": values for name, values in found.items()}


def squares(picture: Tensor, size: int) -> Tensor:
    """(N, C, size, size), side by side in the middle of `picture` (C, H, W)."""
    sides = (min(side // size, _MOST_PATCHES_ACROSS) * size for side in picture.shape[1:])
    tiles = centre(picture, *sides).unfold(1, size, size).unfold(2, size, size)
    return tiles.flatten(1, 2).transpose(0, 1).contiguous()
