"""A mixture of Gaussians over the patches of one level, and a Gibbs-like sweep of a torus."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen import progress
from texgen.models.cascade.views import draw_places, principal_axes, windows
from texgen.runtime import noise_like

_PATCHES_EACH, _LLOYD_STEPS = 8, 3  # more patches would average their fine detail away
_AXES = 64  # patches are compared along this many principal axes
_SCORES = 2**20  # held at once on a CPU


class Mixture(nn.Module):
    """p(patch) = sum_k weights[k] N(patch; means[k], one variance), learnt by k-means.

    It is a convolutional Boltzmann machine with one hidden unit on at each place. Only the share
    `brightness` of a patch's mean colour is modelled; the rest passes through from the input.
    The means are kept as bytes, each with a `steps` of its own.
    """

    codes: Tensor
    steps: Tensor
    weights: Tensor
    axes: Tensor
    error: Tensor

    def __init__(
        self, channels: int, components: int, side: int, stride: int, brightness: float
    ) -> None:
        super().__init__()
        self.side, self.stride, self.brightness = side, stride, brightness
        numbers = channels * side**2
        codes = torch.zeros(components, channels, side**2, dtype=torch.int8)
        self.register_buffer("codes", codes)
        self.register_buffer("steps", torch.zeros(components, 1, 1))
        self.register_buffer("weights", torch.full((components,), 1 / components))
        self.register_buffer("axes", torch.zeros(numbers, min(numbers, _AXES)))
        self.register_buffer("error", torch.ones(()))  # a patch's squared distance to its mean

    def means(self) -> Tensor:
        """(K, C, side^2)."""
        return self.codes * self.steps

    def fit(self, views: Tensor, generator: torch.Generator) -> None:
        """Learn the patches of `views` (V, C + 1, H, W), whose last channel is `known`."""
        count = len(self.codes)
        places = draw_places(views, self.side, _PATCHES_EACH * count, generator)
        patches = self._modelled(windows(views[:, :-1], self.side)[*places].flatten(2))
        self.axes.copy_(principal_axes(patches.flatten(1))[1][:, -self.axes.shape[1] :])
        points = patches.flatten(1) @ self.axes
        centres, at_once = points[:count], max(1, _scores_at_once(points) // count)
        for _ in range(_LLOYD_STEPS):
            progress.check()
            offsets = -0.5 * centres.square().sum(1)
            keys = centres.T.contiguous()
            chosen = torch.cat(
                [_best(torch.addmm(offsets, p, keys)) for p in points.split(at_once)]
            )
            members = _counts(chosen[None], count)[0]
            centres = torch.where(members[:, None] > 0, _averages(points, chosen, members), centres)
        means = _averages(patches, chosen, members)
        self.steps.copy_(means.abs().amax((1, 2), keepdim=True).clamp(min=1e-9) / 127)
        self.codes.copy_((means / self.steps).round())
        self.weights.copy_(members / len(chosen))
        self.error.copy_((points - centres[chosen]).square().sum(1).mean().clamp(min=1e-6))

    def sweep(
        self,
        x: Tensor,
        biases: Tensor,
        number: int,
        overlap: float,
        doubt: float,
        generator: torch.Generator,
    ) -> tuple[Tensor, Tensor]:
        """Give each patch of the tori `x` (N, C, H, W) a likely component's mean, and blend.

        `biases` (N or 1, K) favour components, in units of `error`. The sweep's `number` decides
        where the patches lie, and `overlap` is the deviation of their window over their side.
        `doubt` is noise in the choice, as a share of a patch's usual misfit.
        It also returns each component's share (N, K) of the patches.
        """
        side, stride, means = self.side, self.stride, self.means()
        corner = grid_corner(number, stride)
        rows, columns = (
            (torch.arange(-(-n // stride) * stride + side - stride, device=x.device) + first) % n
            for n, first in zip(x.shape[2:], corner, strict=True)
        )
        line = torch.arange(side, device=x.device, dtype=x.dtype) - (side - 1) / 2
        line = torch.exp(-0.5 * (line / (overlap * side)) ** 2)
        window = torch.outer(line, line).flatten()
        keys = self.axes.T @ means.flatten(1).T
        offsets = biases * self.error - 0.5 * keys.square().sum(0)
        offsets = offsets.masked_fill(self.weights == 0, -math.inf)[:, None]
        jitter = doubt * (self.error / len(keys)).sqrt()

        out, chosen = x.new_zeros(*x.shape[:2], len(rows), len(columns)), []
        across = len(x) * len(columns) // stride
        band = stride * max(1, _scores_at_once(x) // (len(means) * across))
        for top in range(0, len(rows) - side + 1, band):
            strip = rows[top : top + band + side - stride, None], columns
            patches = self._patches(x[:, :, *strip])
            seen = self._modelled(patches)
            points = seen.flatten(2) @ self.axes
            scores = points.addcmul_(noise_like(points, generator), jitter) @ keys
            chosen.append(best := _best(scores.add_(offsets)))
            drawn = (patches - seen).add_(means[best])
            part = out[:, :, top : top + len(strip[0])]
            part += F.fold(drawn.mul_(window).flatten(2).mT, part.shape[2:], side, stride=stride)

        for dim, length in ((2, x.shape[2]), (3, x.shape[3])):
            ones = line.new_ones(1, 1, (out.shape[dim] - side) // stride + 1)
            cover = _wound(F.conv_transpose1d(ones, line[None, None], stride=stride), 2, length)
            out = _wound(out, dim, length).div_(cover.view(-1, *[1] * (3 - dim)))
        everything = torch.cat(chosen, 1)
        return out.roll(corner, (2, 3)), _counts(everything, len(means)).to(x) / everything.shape[1]

    def excess(self, shares: Tensor, patches: float) -> Tensor:
        """By how much the `shares` (N, K) of so many `patches` exceed the weights, in -1..2."""
        return ((shares - self.weights) / (self.weights + 1 / patches)).clamp(-1, 2)

    def _patches(self, x: Tensor) -> Tensor:
        """(N, P, C, side^2)."""
        views = x.unfold(2, self.side, self.stride).unfold(3, self.side, self.stride)
        return views.movedim(1, 3).flatten(4).flatten(1, 2)

    def _modelled(self, patches: Tensor) -> Tensor:
        return patches - (1 - self.brightness) * patches.mean(-1, keepdim=True)


def grid_corner(number: int, stride: int) -> tuple[int, int]:
    """Where a sweep's first patch lies. It moves by half a stride, and creeps to every place."""
    turn = number * stride // 2 + number // 2
    return turn % stride, (turn + number // (2 * stride)) % stride


def _scores_at_once(x: Tensor) -> int:
    return _SCORES if x.is_cpu else 64 * _SCORES


def _best(scores: Tensor) -> Tensor:
    """`argmax` of the last axis, by blocks: a CPU finds a maximum far faster than its place."""
    block = math.gcd(scores.shape[-1], 128)
    blocks = scores.unflatten(-1, (-1, block))
    first = blocks.amax(-1).max(-1).indices
    within = blocks.gather(-2, first[..., None, None].expand(*first.shape, 1, block))
    return first * block + within[..., 0, :].max(-1).indices


def _counts(chosen: Tensor, components: int) -> Tensor:
    """(N, K) for the indices `chosen` (N, P). `bincount` would wait for the host."""
    counts = chosen.new_zeros(len(chosen), components)
    return counts.scatter_add_(1, chosen, torch.ones_like(chosen))


def _averages(values: Tensor, chosen: Tensor, members: Tensor) -> Tensor:
    """The mean (K, ...) of each component's `values` (N, ...).

    They are summed as whole numbers, because a GPU adds floats in no fixed order.
    """
    unit = values.abs().max().clamp(min=1e-12) / 2**23
    sums = members.new_zeros(len(members), *values.shape[1:])
    sums.index_add_(0, chosen, (values / unit).long())
    return sums * unit / members.clamp(min=1).view(-1, *[1] * (values.ndim - 1))


def _wound(x: Tensor, dim: int, length: int) -> Tensor:
    """`x` summed around a circle of `length` along `dim`. It overwrites `x`."""
    first, *others = x.split(length, dim)
    for turn in others:
        first.narrow(dim, 0, turn.shape[dim]).add_(turn)
    return first
