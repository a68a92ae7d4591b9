"""The generator that doubles a picture's size in one pass."""

import math
from collections.abc import Callable, Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen.imaging.patches import centre
from texgen.models.cascade.views import draw_places, principal_axes, whitening, windows
from texgen.runtime import noise_like

SLOPE = 0.2  # of the leaky rectifiers
_NOISE_CELLS = 1, 1, 2, 4  # the grain of each map of noise, in pixels
_LINEAR_SIDE, _FITTED_PATCHES, _RIDGE = 5, 2**15, 1e-2
_TILE = 128  # pixels a side whose hidden maps are held at once on a CPU


def filters(outputs: int, inputs: int, side: int) -> nn.Parameter:
    """Zeros. `nn.Conv2d` would draw its weights from the global generator."""
    shape = (outputs, inputs, side, side)
    return nn.Parameter(torch.zeros(shape).contiguous(memory_format=torch.channels_last))


def whitened(
    x: Tensor, weight: Tensor, matrix: Tensor, bias: Tensor | None, stride: int = 1
) -> Tensor:
    """The convolution of `weight` with the patches of `x` after they are whitened by `matrix`.

    It stays in the precision of `x`, since whitening would bring out the rounding.
    """
    with torch.autocast("cpu" if x.is_meta else x.device.type, enabled=False):
        x = x.contiguous(memory_format=torch.channels_last)
        return F.conv2d(x, (weight.flatten(1) @ matrix).view(weight.shape), bias, stride)


class Upsampler(nn.Module):
    """The least-squares linear enlargement, plus what residual layers make of it and of noise.

    The layers have no padding, so any size and a torus come free. Their input is whitened and
    their output coloured, which lets them learn every frequency at about the same rate.
    """

    linear: Tensor
    whitening: Tensor
    colouring: Tensor

    def __init__(self, channels: int, width: int, dilations: Sequence[int]) -> None:
        super().__init__()
        self.dilations, self.rim = dilations, 2 + sum(dilations)
        self.first, self.noise = filters(width, channels, 3), filters(width, len(_NOISE_CELLS), 1)
        self.hidden = nn.ParameterList(filters(width, width, 3) for _ in dilations)
        self.biases = nn.Parameter(torch.zeros(len(dilations) + 1, width))
        self.last = filters(4 * channels, width, 3)
        self.last_bias = nn.Parameter(torch.zeros(4 * channels))
        self.register_buffer("linear", filters(4 * channels, channels, _LINEAR_SIDE).data)
        self.register_buffer("whitening", torch.eye(9 * channels))
        self.register_buffer("colouring", torch.eye(4 * channels))

    def inner_filters(self) -> list[Tensor]:
        """The weights that lead into hidden maps."""
        return [self.first, self.noise, *self.hidden]

    def randomise(self, generator: torch.Generator) -> None:
        gains = [2, 0.5, *[1] * len(self.hidden), 0.1]
        for weight, gain in zip([*self.inner_filters(), self.last], gains, strict=True):
            weight.copy_(noise_like(weight, generator) * gain / math.sqrt(3 * weight[0].numel()))
        self.biases.copy_(0.1 * noise_like(self.biases, generator))
        self.last_bias.zero_()

    def fit(self, picture: Tensor, halves: Tensor, generator: torch.Generator) -> None:
        """Set the fixed parts from `picture` (1, C + 1, H, W) and its `halvings`."""
        view, y, x = draw_places(halves, _LINEAR_SIDE, _FITTED_PATCHES, generator)
        coarse = windows(halves[:, :-1], _LINEAR_SIDE)[view, y, x]
        y, x = 2 * (y + _LINEAR_SIDE // 2) + view // 2, 2 * (x + _LINEAR_SIDE // 2) + view % 2
        seen, fine = coarse.flatten(1), windows(picture[:, :-1], 2)[0, y, x].flatten(1)
        values, axes = principal_axes(seen)
        inverse = (axes / (values + _RIDGE * values.mean() + 1e-12)) @ axes.T
        linear = fine.T @ seen @ inverse / len(seen)
        values, axes = principal_axes(fine - seen @ linear.T)
        self.linear.copy_(linear.view(self.linear.shape))
        self.colouring.copy_((axes * (values + 1e-8).sqrt()) @ axes.T)
        self.whitening.copy_(whitening(centre(coarse, 3), _RIDGE))

    def draw_noise(self, coarse: Tensor, generator: torch.Generator) -> Tensor:
        """Maps of noise (N, 4, H, W) to go with `coarse` (N, C, H, W), some of them smooth."""
        maps, (height, width) = [], coarse.shape[2:]
        for cell in _NOISE_CELLS:
            like = coarse.new_empty(len(coarse), 1, height // cell + 2, width // cell + 2)
            noise = noise_like(like, generator)
            if cell > 1:  # interpolation takes a third off the deviation
                noise = 1.5 * F.interpolate(noise, scale_factor=cell, mode="bilinear")
            maps.append(centre(noise, height, width))
        return torch.cat(maps, 1)

    def forward(self, coarse: Tensor, noise: Tensor) -> Tensor:
        """(N, C, 2 (H - 2 rim), 2 (W - 2 rim)) for `coarse` (N, C, H, W) and its `noise`."""
        noise = _cut(noise, 1).contiguous(memory_format=torch.channels_last)
        h = F.conv2d(noise, self.noise)
        h = h + whitened(coarse, self.first, self.whitening, self.biases[0]).to(h)
        for weight, bias, step in zip(self.hidden, self.biases[1:], self.dilations, strict=True):
            h = F.conv2d(F.leaky_relu(h, SLOPE), weight, bias, dilation=step) + _cut(h, step)
        last = (self.colouring @ self.last.flatten(1)).view(self.last.shape)
        detail = F.conv2d(F.leaky_relu(h, SLOPE), last, self.colouring @ self.last_bias)
        with torch.autocast("cpu" if h.is_meta else h.device.type, enabled=False):
            smooth = F.conv2d(_cut(coarse, self.rim - _LINEAR_SIDE // 2), self.linear)
        return F.pixel_shuffle(smooth + detail, 2)

    def on_torus(
        self, coarse: Tensor, generator: torch.Generator, done: Callable[[int], object]
    ) -> Tensor:
        """The tori `coarse` (N, C, H, W) at twice their size. `done` counts the pixels."""
        noise, (height, width) = self.draw_noise(coarse, generator), coarse.shape[2:]
        out = coarse.new_empty(*coarse.shape[:2], 2 * height, 2 * width)
        tile = _TILE if coarse.is_cpu else 8 * _TILE

        def under(first: int, length: int) -> Tensor:
            last = min(first + tile, length)
            return torch.arange(first - self.rim, last + self.rim, device=coarse.device) % length

        for top in range(0, height, tile):
            for left in range(0, width, tile):
                places = under(top, height)[:, None], under(left, width)
                part = self(coarse[:, :, *places], noise[:, :, *places])
                out[..., 2 * top : 2 * (top + tile), 2 * left : 2 * (left + tile)] = part
                done(part[0, 0].numel())
        return out


def _cut(x: Tensor, margin: int) -> Tensor:
    return x[..., margin : x.shape[2] - margin, margin : x.shape[3] - margin]
