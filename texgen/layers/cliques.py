"""Clique features of a picture with a few grey levels, and their plain passes for any device.

Pictures are integers (N, H, W) below `levels`. A clique counts only if all of it is in the picture.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.errors import TexgenError, choice
from texgen.runtime import uniform_like

Offset = tuple[int, int]

KINDS = ("glc", "gld", "bp", "filter")
_RESOLUTION = 1024  # filter taps are whole numbers of this part of a bin, so their sums are exact
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Feature:
    """A function from the levels g at some `offsets` (y, x) to one of a few bins.

    glc: every combination of levels has a bin. With one offset, it is the grey-level histogram.
    gld: g[1] - g[0].
    bp: the binary number whose digit i - 1 is g[0] < g[i].
    filter: `taps` . g, in `bins` equal steps over its whole possible range.
    """

    kind: str
    offsets: tuple[Offset, ...]
    taps: tuple[float, ...] = ()
    bins: int = 0

    def __post_init__(self) -> None:
        choice("kind of feature", self.kind, KINDS)
        # A checkpoint may hold anything, and the kernels check no bounds.
        order = len(self.offsets)
        filters = len(self.taps) == order and 0 < self.bins <= 256 and np.isfinite(self.taps).all()
        fits = {"glc": order <= 4, "gld": order == 2, "bp": order <= 17, "filter": filters}
        if not (0 < order == len(set(self.offsets)) and fits[self.kind] and self.span <= 256):
            raise TexgenError(f"This feature is malformed: {self.kind} at {self.offsets}.")

    @classmethod
    def from_plain(cls, values: dict[str, Any]) -> "Feature":
        offsets = tuple((int(y), int(x)) for y, x in values["offsets"])
        return cls(values["kind"], offsets, tuple(values["taps"]), int(values["bins"]))

    @cached_property
    def span(self) -> int:
        """The greatest distance along an axis between two of its pixels."""
        return max(max(line) - min(line) for line in zip(*self.offsets, strict=True))

    def coding(self, levels: int) -> tuple[list[float], float, int]:
        """Weights, a shift and the number of bins. The bin is the floor of the weighted sum.

        A binary pattern weighs its comparisons with the first pixel, and the others their levels.
        """
        order = len(self.offsets)
        if self.kind == "glc":
            return [float(levels**i) for i in range(order)], 0, levels**order
        if self.kind == "gld":
            return [-1, 1], levels - 1, 2 * levels - 1
        if self.kind == "bp":
            return [0, *(2.0**i for i in range(order - 1))], 0, 2 ** (order - 1)
        taps = np.array(self.taps)
        gain = (self.bins * _RESOLUTION - 1) / (max(np.abs(taps).sum(), 1e-12) * (levels - 1))
        weights = np.trunc(taps * gain) / _RESOLUTION
        return weights.tolist(), -weights.clip(max=0).sum() * (levels - 1), self.bins


@dataclass(frozen=True)
class _Group:
    """G features of one order k, all binary patterns or none, as tensors."""

    binary: bool
    offsets: Tensor  # (G, k, 2)
    weights: Tensor  # (G, k)
    shifts: Tensor  # (G,)
    starts: Tensor  # (G,): each one's first bin


class Cliques:
    """The histograms of `features`, laid end to end in `size` bins, and Gibbs sweeps under them."""

    def __init__(self, features: tuple[Feature, ...], levels: int) -> None:
        self.features, self.levels = features, levels
        self.codings = [feature.coding(levels) for feature in features]
        self.lengths = [bins for _, _, bins in self.codings]
        self.starts = np.cumsum([0, *self.lengths])
        self.size = int(self.starts[-1])
        self.span = max(feature.span for feature in features)
        self._on_device: dict[torch.device, tuple[list[_Group], Tensor]] = {}

    def _tensors(self, device: torch.device) -> tuple[list[_Group], Tensor]:
        """The groups, and the feature (size,) that owns each bin."""
        if device not in self._on_device:
            members: dict[tuple[bool, int], list[int]] = {}
            for i, feature in enumerate(self.features):
                members.setdefault((feature.kind == "bp", len(feature.offsets)), []).append(i)
            groups = []
            for (binary, _), chosen in members.items():
                offsets = np.array([self.features[i].offsets for i in chosen])
                weights, shifts = (
                    np.array([self.codings[i][j] for i in chosen], np.float32) for j in (0, 1)
                )
                parts = offsets - offsets[:, :1], weights, shifts, self.starts[chosen]
                groups.append(
                    _Group(binary, *(torch.tensor(part, device=device) for part in parts))
                )
            owners = np.arange(len(self.features)).repeat(self.lengths)
            self._on_device[device] = groups, torch.tensor(owners, device=device)
        return self._on_device[device]

    def owners(self, device: torch.device) -> Tensor:
        """(size,): the feature of each bin."""
        return self._tensors(device)[1]

    def totals(self, values: Tensor) -> Tensor:
        """(..., features): the sums of `values` (..., size) over each feature's bins."""
        sums = values.new_zeros(*values.shape[:-1], len(self.features))
        return sums.index_add_(-1, self.owners(values.device), values)

    def frequencies(self, pictures: Tensor) -> Tensor:
        """(size,): each feature's histogram over all the pictures, scaled to sum to 1."""
        counts = self.counts(pictures).sum(0).float()
        return counts / self.totals(counts).clamp(min=1)[self.owners(counts.device)]

    def _bins(self, group: _Group, values: Tensor) -> Tensor:
        """(..., G) for levels (..., G, k). Level -1 is outside, and gives the spare bin `size`."""
        terms = values[..., :1] < values if group.binary else values
        bins = ((terms * group.weights).sum(-1) + group.shifts).long() + group.starts
        return bins.masked_fill_(values.amin(-1) < 0, self.size)

    def _flat(self, pictures: Tensor) -> tuple[Tensor, Tensor, int]:
        """The pictures (N, pixels) with -1 around them, their own places (H, W), and the width."""
        padded = F.pad(pictures.to(torch.int16), [self.span] * 4, value=-1)
        rows, columns = (
            torch.arange(side, device=pictures.device) + self.span for side in pictures.shape[1:]
        )
        return padded.flatten(1), rows[:, None] * padded.shape[2] + columns, padded.shape[2]

    def counts(self, pictures: Tensor, where: Tensor | None = None) -> Tensor:
        """(N, size): the cliques in each bin, of those whose first pixel is `where` (H, W)."""
        flat, places, width = self._flat(pictures)
        wanted = (torch.ones_like(places) if where is None else where.long()).reshape(-1, 1)
        counts = places.new_zeros(len(flat), self.size + 1)
        for group in self._tensors(flat.device)[0]:
            steps = group.offsets[..., 0] * width + group.offsets[..., 1]
            chunk = max(1, _VALUES_AT_ONCE // len(flat) // steps.numel())
            for part, weight in zip(
                places.flatten().split(chunk), wanted.split(chunk), strict=True
            ):
                bins = self._bins(group, flat[:, part[:, None, None] + steps])
                counts.scatter_add_(1, bins.flatten(1), weight.expand_as(bins).flatten(1))
        return counts[:, :-1]

    def _energies(self, flat: Tensor, sites: Tensor, width: int, theta: Tensor) -> Tensor:
        """(N, sites, levels): the energy of the cliques through each site, at each level."""
        table = F.pad(theta, (0, 1))
        levels = torch.arange(self.levels, device=flat.device, dtype=flat.dtype)
        total = theta.new_zeros(len(flat), len(sites), self.levels)
        for group in self._tensors(flat.device)[0]:
            steps = group.offsets[..., 0] * width + group.offsets[..., 1]
            around = steps - steps.T[..., None]  # (k, G, k): with the site as each member in turn
            chunk = max(1, _VALUES_AT_ONCE // len(flat) // around.numel())
            for part, out in zip(sites.split(chunk), total.split(chunk, 1), strict=True):
                values = flat[:, part[:, None, None, None] + around][:, :, None]
                tried = levels[:, None, None]
                if group.binary:
                    bins = self._bins(group, torch.where(around == 0, tried[..., None], values))
                else:
                    change = (tried - flat[:, part, None, None, None]) * group.weights.T
                    sums = (values * group.weights).sum(-1) + group.shifts + change
                    bins = (sums.long() + group.starts).masked_fill_(values.amin(-1) < 0, self.size)
                out += table[bins].sum((3, 4))
        return total

    def local_energies(self, pictures: Tensor, theta: Tensor) -> Tensor:
        """(N, H, W, levels): up to a constant, the energy if that one pixel took that level."""
        flat, places, width = self._flat(pictures)
        return self._energies(flat, places.flatten(), width, theta).unflatten(1, places.shape)

    @cached_property
    def colouring(self) -> tuple[int, int]:
        """The least m, and an a, for which pixels with equal (a y + x) mod m share no clique."""
        shapes = (np.array(feature.offsets) for feature in self.features)
        gaps = np.unique(np.concatenate([(s[:, None] - s).reshape(-1, 2) for s in shapes]), axis=0)
        gaps = gaps[gaps.any(1)]
        for colours in count(1):
            works = ((np.arange(colours)[:, None] * gaps[:, 0] + gaps[:, 1]) % colours).all(1)
            if works.any():
                return colours, int(works.argmax())
        raise AssertionError("unreachable")

    def sweep(
        self, pictures: Tensor, theta: Tensor, free: Tensor | None, generator: torch.Generator
    ) -> Tensor:
        """Draw each `free` (H, W) pixel once given the others, under energies `theta` (size,)."""
        flat, places, width = self._flat(pictures)
        moving = torch.zeros_like(flat[0], dtype=torch.bool)
        moving[places] = torch.ones_like(places, dtype=torch.bool) if free is None else free
        (colours, slope), (height, columns) = self.colouring, places.shape
        rows = torch.arange(height, device=flat.device)[:, None]
        strides = torch.arange(0, columns, colours, device=flat.device)
        for colour in range(colours):
            x = (colour - slope * rows) % colours + strides
            inside = (x < columns).flatten()
            sites = places[rows, x.clamp(max=columns - 1)].flatten()
            odds = (-self._energies(flat, sites, width, theta)).softmax(2).cumsum(2)
            drawn = (odds[..., :-1] < uniform_like(odds[..., -1:], generator)).sum(2).to(flat.dtype)
            # A place past the end of its row repeats the last one, and must change nothing.
            flat.index_add_(1, sites, (drawn - flat[:, sites]) * (inside & moving[sites]))
        return flat[:, places].to(pictures.dtype)
