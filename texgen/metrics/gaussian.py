"""The likelihood under a Gaussian, which any better model of a texture has to beat."""

import math

import torch
from torch import Tensor

from texgen.runtime import in_double

_FLOOR = 1e-6  # on the variances, for channels that copy one another


def white_log_likelihood(images: Tensor) -> Tensor:
    """(N,) in nats a pixel, for `images` (N, C, H, W) as independent standard normal values."""
    return -(images.square() + math.log(2 * math.pi)).sum(1).mean((1, 2)) / 2


def gaussian_log_likelihood(images: Tensor, example: Tensor, free: Tensor | None = None) -> Tensor:
    """(N,) in nats a pixel, under the stationary Gaussian with the covariance of `example`.

    `images` are (N, C, H, W), and `example` (C, h, w) has zero mean. Given a bool `free` (H, W),
    it is the likelihood of those pixels given the others. It factors a matrix of (C H W)^2 numbers.
    """
    x, example = in_double(images), in_double(example)
    channels, height, width = x.shape[1:]
    grid = example.shape[1] + height, example.shape[2] + width  # so that no lag wraps around
    spectrum = torch.fft.rfft2(example, grid)
    # Dividing every lag by the whole area keeps the matrix positive definite.
    lags = torch.fft.irfft2(spectrum[:, None] * spectrum.conj(), grid) / example[0].numel()

    # With the known pixels first, the Cholesky factor's last rows give the conditional.
    scored = x.new_ones(x.shape[1:], dtype=torch.bool)
    scored = (scored if free is None else scored & free.to(x.device)).flatten()
    order = scored.argsort(stable=True)
    c, row, column = torch.unravel_index(order, x.shape[1:])
    covariance = lags[c[:, None], c, row[:, None] - row, column[:, None] - column]
    covariance.diagonal().add_(_FLOOR)
    factor = torch.linalg.cholesky(covariance)
    white = torch.linalg.solve_triangular(factor, x.flatten(1)[:, order].T, upper=False).T
    each = -(white.square() + math.log(2 * math.pi)) / 2 - factor.diagonal().log()
    return (channels * each[:, scored[order]].mean(1)).to(images)
