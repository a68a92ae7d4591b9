"""A Gaussian field about a lattice, which holds the order that lies beyond a level's sight."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from texgen.imaging.lattice import Waves, find_waves, snap
from texgen.runtime import noise_like, uniform_like

_WAVES, _SPAN = 32, 96
_SMOOTHING = 12  # pixels: spectra are compared on the correlations within about this distance


class Layout(NamedTuple):
    """The field on one torus: its `mean` (N, C, H, W) and `power` (C, H, W // 2 + 1)."""

    mean: Tensor
    power: Tensor

    def sample(self, generator: torch.Generator) -> Tensor:
        """A draw with random phases and exactly this spectrum."""
        phases = torch.fft.rfft2(noise_like(self.mean, generator)).sgn()
        return self.mean + self._picture(phases * self.power.sqrt())

    def steer(self, x: Tensor, angle: float) -> Tensor:
        """Filter `x` to the smoothed spectrum of cos(angle) field + sin(angle) noise."""
        mean = math.cos(angle) * self.mean
        spectrum = torch.fft.rfft2(x - mean, norm="ortho")
        wanted = math.cos(angle) ** 2 * self.power + math.sin(angle) ** 2
        gain = self._smooth(wanted) / self._smooth(spectrum.abs().square())
        spectrum[..., 0, 0] = 0  # or the brightness drifts
        return mean + self._picture(spectrum * gain.sqrt().clamp(0.5, 2))

    def _picture(self, spectrum: Tensor) -> Tensor:
        return torch.fft.irfft2(spectrum, self.mean.shape[2:], norm="ortho")

    def _smooth(self, power: Tensor) -> Tensor:
        size = self.mean.shape[2:]
        shifts = (torch.fft.fftfreq(side, 1 / side, device=power.device) for side in size)
        window = torch.outer(*(torch.exp(-((shift / _SMOOTHING) ** 2) / 2) for shift in shifts))
        return torch.fft.rfft2(torch.fft.irfft2(power, size) * window).real.clamp(min=1e-9)


class GaussianField(nn.Module):
    """Plane waves at a random shift, plus an independent stationary field in each channel."""

    frequencies: Tensor
    amplitudes: Tensor
    covariance: Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.register_buffer("frequencies", torch.zeros(_WAVES, 2))
        self.register_buffer("amplitudes", torch.zeros(_WAVES, channels, 2))
        self.register_buffer("covariance", torch.zeros(channels, 2 * _SPAN + 1, 2 * _SPAN + 1))

    def waves(self) -> Waves:
        return Waves(self.frequencies, torch.view_as_complex(self.amplitudes))

    def fit(self, image: Tensor, known: Tensor) -> None:
        """Measure a zero-mean `image` (C, H, W) on its `known` (H, W) pixels."""
        waves = find_waves(image, known, _WAVES)
        self.frequencies[: len(waves.frequencies)] = waves.frequencies
        self.amplitudes[: len(waves.frequencies)] = torch.view_as_real(waves.amplitudes)
        # A picture drifts from its lattice, so the waves' share is taken off the spectrum.
        size = [max(side, _SPAN + 1) + _SPAN for side in known.shape]
        whole, regular = (
            torch.fft.rfft2(x * known, size).abs().square()
            for x in (image, self.waves().draw((known.shape[0], known.shape[1])))
        )
        rest = (whole - regular).clamp(min=0)
        rest = rest * (1 - regular.sum() / whole.sum()).clamp(min=0.02) * whole.sum() / rest.sum()
        sums = torch.fft.irfft2(rest, size).roll((_SPAN, _SPAN), (1, 2))
        taper = torch.hann_window(2 * _SPAN + 1, periodic=False, device=image.device)
        lagged = sums[:, : len(taper), : len(taper)] * torch.outer(taper, taper)
        self.covariance.copy_(lagged / known.sum())

    def layout(self, count: int, size: tuple[int, int], generator: torch.Generator) -> Layout:
        """The field on a torus of `size`, with `count` shifts of its lattice."""
        like, waves = self.covariance, self.waves()
        frequencies = snap(waves, size) / like.new_tensor(size)
        shifts = _SPAN * uniform_like(like.new_empty(count, 2), generator)
        turns = torch.exp(2j * math.pi * (shifts @ frequencies.T))[..., None]
        mean = torch.stack([Waves(frequencies, waves.amplitudes * t).draw(size) for t in turns])
        lags = torch.arange(-_SPAN, _SPAN + 1, device=like.device)
        rows, columns = (
            (torch.arange(side, device=like.device)[:, None] == lags % side).to(like.dtype)
            for side in size
        )
        return Layout(mean, torch.fft.rfft2(rows @ like @ columns.T).real.clamp(min=0))
