"""The regular part of a picture, as a few plane waves."""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

_PADDING = 4  # of the spectrum, which places each peak to an eighth of a bin
_PROMINENCE = 25  # over the median nearby; noise gets there once in 2**25 bins
_LEAST_CYCLES = 3
_LARGEST_SIDE = 512


class Waves(NamedTuple):
    """The sum over w of Re(amplitudes[w, c] exp(2 pi i frequencies[w].(y, x))), strongest first."""

    frequencies: Tensor  # (W, 2), in cycles per pixel
    amplitudes: Tensor  # (W, C), complex, with phases at the picture's middle

    def variances(self) -> Tensor:
        """(W,), as a mean over the channels."""
        return self.amplitudes.abs().square().mean(1) / 2

    def draw(self, size: tuple[int, int]) -> Tensor:
        """(C, *size), with the origin in the middle."""
        down, across = _phasors(self.frequencies, size)
        return ((self.amplitudes.T[:, None] * down.T) @ across).real


def _phasors(frequencies: Tensor, size: tuple[int, int]) -> list[Tensor]:
    places = (torch.arange(side, device=frequencies.device) - side // 2 for side in size)
    pairs = zip(frequencies.T, places, strict=True)
    return [torch.exp(2j * math.pi * torch.outer(f, place.to(f))) for f, place in pairs]


def find_waves(image: Tensor, known: Tensor, most: int) -> Waves:
    """The sharp peaks in the spectrum of a zero-mean `image` (C, H, W), where it is `known`."""
    size = (known.shape[0], known.shape[1])
    tapers = []
    for side in size:
        width = min(side, _LARGEST_SIDE)
        taper = image.new_zeros(side)
        taper[(side - width) // 2 :][:width] = torch.hann_window(width, device=image.device)
        tapers.append(taper)
    window = torch.outer(*tapers) * known
    rows, columns = (taper.nonzero()[:, 0] for taper in tapers)
    seen = (image * window)[:, rows[:, None], columns]
    padded = [_PADDING * side for side in seen.shape[1:]]
    power = torch.fft.fft2(seen, padded).abs().square().sum(0).cpu().numpy()

    floor = ndimage.median_filter(power[::_PADDING, ::_PADDING], 9, mode="wrap")
    floor = floor.repeat(_PADDING, 0).repeat(_PADDING, 1)
    peaks = power == ndimage.maximum_filter(power, 5 * _PADDING + 1, mode="wrap")
    places = np.argwhere(peaks & (power > _PROMINENCE * floor))
    places = places[np.argsort(-power[tuple(places.T)], kind="stable")]
    found = (places / padded + 0.5) % 1 - 0.5
    one_of_pair = (found[:, 0] > 0) | ((found[:, 0] == 0) & (found[:, 1] > 0))
    repeats = np.hypot(*(found * seen.shape[1:]).T) >= _LEAST_CYCLES
    frequencies = torch.from_numpy(found[one_of_pair & repeats][:most]).to(image)

    down, across = _phasors(-frequencies, size)
    sums = (((image * window).to(across.dtype) @ across.T) * down.T).sum(1).T
    return Waves(frequencies, 2 * sums / window.sum().clamp(min=1e-9))


def snap(waves: Waves, size: tuple[int, int]) -> Tensor:
    """Whole numbers of cycles (W, 2) over a torus of `size`, by one slight strain of the lattice.

    Rounding each wave by itself would put the harmonics out of step with their fundamentals.
    """
    cycles = waves.frequencies * waves.frequencies.new_tensor(size)
    weights = waves.variances() / waves.variances().sum().clamp(min=1e-12)
    first = cycles[0]
    area = (cycles[:, 0] * first[1] - cycles[:, 1] * first[0]).abs()
    apart = area > 0.3 * cycles.norm(dim=1) * first.norm()
    crossing = cycles.index_select(0, (weights * apart).argmax()[None])[0]
    second = torch.where((weights * apart).any(), crossing, torch.stack([-first[1], first[0]]))
    basis = torch.stack([first, second])

    steps = torch.arange(-1, 2, device=cycles.device)
    targets = basis.round() + torch.cartesian_prod(*[steps] * 4).view(-1, 2, 2)
    strained = cycles @ torch.linalg.pinv(basis) @ targets
    misfit = (strained - strained.round()).square() + 0.02 * (strained - cycles).square()
    best = (misfit.sum(2) @ weights.sqrt()).argmin()
    return strained.index_select(0, best[None])[0].round()
