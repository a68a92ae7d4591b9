"""A picture's power spectrum, held as its covariance so that it fits a torus of any size."""

import math
from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen.imaging.patches import centre
from texgen.models.pyramid.marginal import Marginal

_NEAR = 8  # the lags that a fixed filter goes by
_GAINS = 0.5, 3
_LEAST_CYCLES = 3  # anything slower is uneven light, and no line
_KRIGING_STEPS = 12


class Spectrum(nn.Module):
    """The example's covariance in each channel up to `span` pixels apart, and that of raw samples.

    Blending patches loses power, most at the high frequencies, and this puts it back. Raw samples
    come in two stages: 0 before the first sweep, and 1 after any. Rows and columns that cross the
    whole example have a covariance of their own, in `lines`, so that they cross any sample too.
    """

    wanted: Tensor
    lines: Tensor
    line_marginals: Any
    overlaps: Tensor
    usual: Tensor

    def __init__(self, channels: int, span: int) -> None:
        super().__init__()
        self.span, lags = span, 2 * span + 1
        self.register_buffer("wanted", torch.zeros(channels, lags, lags))
        self.register_buffer("lines", torch.zeros(2, channels, lags))
        self.line_marginals = nn.ModuleList([Marginal(channels), Marginal(channels)])
        self.register_buffer("overlaps", torch.ones(2, lags))
        self.register_buffer("usual", torch.zeros(2, channels, 2 * _NEAR + 1, 2 * _NEAR + 1))

    def fit(self, x: Tensor, known: Tensor) -> None:
        """Measure `x` (C, H, W), whose pixels are `known` (H, W) to a degree in 0..1."""
        rows, columns = _profile(x, known), _profile(x.mT, known.T)
        x = x - (rows[:, :, None] + columns[:, None]) * known
        # A hard border would pass for lines too.
        tapers = [torch.hann_window(n + 1, device=x.device)[1:].to(x) ** 0.3 for n in known.shape]
        for axis, (profile, taper) in enumerate(zip((rows, columns), tapers, strict=True)):
            self.line_marginals[axis].fit(profile)
            sums = _lagged_sums(torch.cat([profile * taper, taper[None]]), self.span)
            sums = sums / sums[-1, self.span]
            self.lines[axis], self.overlaps[axis] = sums[:-1], sums[-1]
        taper, size = torch.outer(*tapers), [n + 2 * self.span for n in known.shape]
        power = torch.fft.rfft2(x * taper, size).abs().square() / (taper.square() * known).sum()
        self.wanted.copy_(_covariance(power, size, self.span))

    def note_usual(self, x: Tensor, stage: int) -> None:
        """Remember the spectrum of the raw samples `x` (N, C, H, W), for `sharpen`."""
        power = torch.fft.rfft2(x, norm="ortho").abs().square().mean(0)
        self.usual[stage].copy_(_covariance(power, x.shape[2:], _NEAR))

    def match(self, x: Tensor) -> Tensor:
        """Filter each torus of `x` (N, C, H, W) to the example's spectrum."""
        spectrum, size = torch.fft.rfft2(x, norm="ortho"), x.shape[2:]
        wanted, power, axes = _power(self.wanted, size), spectrum.abs().square_(), []
        profiles = x.mean(3), x.mean(2)
        for axis, (bins, lines) in enumerate(self._line_power(size)):
            made = torch.fft.irfft(torch.fft.rfft(profiles[axis]).abs().square(), size[axis])
            made = made[..., _lags(self.span, x) % size[axis]] * self.overlaps[axis] / size[axis]
            total = wanted[bins] + lines
            # Matching finer detail of the lines' spectrum would draw ghosts of the example's own.
            near = (
                c[..., self.span - _NEAR : self.span + _NEAR + 1] for c in (self.lines[axis], made)
            )
            gain = torch.div(*(_power_1d(c, size[axis]) for c in near))[..., : total.shape[-1]]
            axes.append((bins, gain, lines / total))
            power[bins] *= wanted[bins] / total
        # The example's far lags are damped by its size, so the sample's must be too.
        found = _covariance(power, size, self.span) * torch.outer(*self.overlaps)
        gains = wanted / _power(found, size)
        for bins, gain, share in axes:
            gains[bins] = gains[bins].lerp(gain, share)
        x = _filtered(spectrum, gains, size)
        # A spectrum cannot tell a few strong lines from many faint ones, but a histogram can.
        for axis, (_, _, share) in enumerate(axes):
            bins = torch.fft.rfft(x.mean(3 - axis))
            made = torch.fft.irfft(bins * share[:, : bins.shape[2]], size[axis]).unsqueeze(3 - axis)
            x += self.line_marginals[axis].steer(made.clone()) - made
        return x

    def sharpen(self, x: Tensor, stage: int) -> Tensor:
        """Filter `x` as a usual sample needs. It suits pictures too small to be typical."""
        whole = self.wanted + self.lines[0, :, :, None] + self.lines[1, :, None]
        size, near = x.shape[2:], centre(whole, 2 * _NEAR + 1)
        gains = _power(near, size) / _power(self.usual[stage], size)
        return _filtered(torch.fft.rfft2(x, norm="ortho"), gains, size)

    def conditioned(self, x: Tensor, truth: Tensor, known: Tensor) -> Tensor:
        """The tori `x` (N, C, H, W), equal to `truth` where it is `known` (1, 1, H, W).

        The difference is carried into the rest by kriging, so lines and lattices run on.
        Conjugate gradients find it, with the covariance as their preconditioner.
        """
        power = self.power(x.shape[2:])

        def times(gain: Tensor, y: Tensor) -> Tensor:
            return torch.fft.irfft2(torch.fft.rfft2(y) * gain, y.shape[2:]) * ~known

        def dot(a: Tensor, b: Tensor) -> Tensor:
            return (a * b).sum((2, 3), keepdim=True) + 1e-20

        change = torch.where(known, truth - x, 0)
        residual = -times(1 / power, change)
        direction = times(power, residual)
        size = dot(residual, direction)
        for _ in range(_KRIGING_STEPS):
            image = times(1 / power, direction)
            step = size / dot(direction, image)
            change, residual = change + step * direction, residual - step * image
            eased = times(power, residual)
            before, size = size, dot(residual, eased)
            direction = eased + size / before * direction
        return x + change

    def power(self, size: Sequence[int]) -> Tensor:
        """The example's spectrum (C, H, W // 2 + 1) on a torus of `size`, nowhere zero."""
        power = _power(self.wanted, size)
        for bins, lines in self._line_power(size):
            power[bins] += lines
        return power + 1e-4 * power.mean((1, 2), keepdim=True)

    def _line_power(self, size: Sequence[int]) -> list[tuple[tuple, Tensor]]:
        """For rows and for columns, their bins in a torus's spectrum and their power there."""
        rows, columns = (_power_1d(*pair) for pair in zip(self.lines, size, strict=True))
        half = size[1] // 2 + 1
        return [((..., 0), size[1] * rows), ((..., 0, slice(None)), size[0] * columns[:, :half])]


def _profile(x: Tensor, known: Tensor) -> Tensor:
    """The means (C, H) of the rows of `x` (C, H, W), as far as its left and right halves agree."""
    halves = zip((x * known).chunk(2, 2), known.chunk(2, 1), strict=True)
    left, right = (torch.fft.rfft(part.sum(2) / seen.sum(1).clamp(min=1)) for part, seen in halves)
    shared, whole = (
        F.avg_pool1d(power.sum(0, keepdim=True), 9, 1, 4)
        for power in (2 * (left * right.conj()).real, left.abs() ** 2 + right.abs() ** 2)
    )
    gain = (shared / (whole + 1e-12)).clamp(min=0).square()
    gain[:, :_LEAST_CYCLES] = 0
    return torch.fft.irfft(gain * (left + right) / 2, x.shape[1])


def _filtered(spectrum: Tensor, power_gains: Tensor, size: Sequence[int]) -> Tensor:
    gains = power_gains.sqrt_().clamp_(*_GAINS)
    gains[..., 0, 0] = 1
    return torch.fft.irfft2(spectrum.mul_(gains), size, norm="ortho")


def _lags(span: int, like: Tensor) -> Tensor:
    return torch.arange(-span, span + 1, device=like.device)


def _lagged_sums(x: Tensor, span: int) -> Tensor:
    """(C, 2 span + 1): each row of `x` (C, n) times itself at each lag."""
    return F.conv1d(x[None], x[:, None], padding=span, groups=len(x))[0]


def _covariance(power: Tensor, size: Sequence[int], span: int) -> Tensor:
    """(..., 2 span + 1, 2 span + 1) for the `power` (..., H, W // 2 + 1) of a torus of `size`."""
    lags = _lags(span, power)
    return torch.fft.irfft2(power, size)[..., lags[:, None] % size[0], lags % size[1]]


def _winding(covariance: Tensor, side: int) -> Tensor:
    """(side, lags): it winds lags around a circle, under Bohman's window to keep power positive."""
    lags = _lags(covariance.shape[-1] // 2, covariance)
    t = lags.abs().to(covariance) / (len(lags) // 2 + 1)
    window = (1 - t) * torch.cos(math.pi * t) + torch.sin(math.pi * t) / math.pi
    return (torch.arange(side, device=lags.device)[:, None] == lags % side) * window


def _power(covariance: Tensor, size: Sequence[int]) -> Tensor:
    """The inverse of `_covariance`, smoothed."""
    rows, columns = (_winding(covariance, side) for side in size)
    return torch.fft.rfft2(rows @ covariance @ columns.T).real.clamp(min=1e-9)


def _power_1d(covariance: Tensor, side: int) -> Tensor:
    return torch.fft.fft(covariance @ _winding(covariance, side).T).real.clamp(min=1e-12)
