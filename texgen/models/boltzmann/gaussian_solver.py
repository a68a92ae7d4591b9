"""Solving for the pixels of a Gaussian whose precision matrix is a weighted bank of filters."""

from collections.abc import Callable

import torch
import torch.nn.functional as F
from scipy.fft import next_fast_len
from torch import Tensor

from texgen.layers import Sharing

Operator = Callable[[Tensor], Tensor]  # linear and symmetric, on images (N, C, H, W)

_ROUNDING = 1e-6  # the share of the largest precision below which float32 resolves none


def conjugate_gradients(
    times: Operator,
    target: Tensor,
    x: Tensor,
    iterations: int,
    precondition: Operator | None = None,
    tolerance: float = 0,
    report: Callable[[Tensor], None] | None = None,
) -> Tensor:
    """Improve `x` (N, C, H, W) towards the solution of `times(x) = target`, image by image.

    `precondition` approximates the inverse of `times`. The residual r times `precondition(r)`
    then estimates the squared error, in standard deviations of the Gaussian with that precision.
    An image stays as it is once the root of that product's mean is within `tolerance`.
    `report` is told whether any image ended outside it.
    """

    def dot(a: Tensor, b: Tensor) -> Tensor:
        return (a * b).sum((1, 2, 3), keepdim=True).clamp_(min=1e-30)

    goal = tolerance**2 * x.shape[1:].numel()
    residual = target - times(x)
    direction = precondition(residual) if precondition else residual
    error = dot(residual, direction)
    for _ in range(iterations):
        solved = error <= goal
        # A GPU would have to wait for this answer, so it takes steps of length zero instead.
        if tolerance and x.is_cpu and solved.all():
            break
        product = times(direction)
        length = (error / dot(direction, product)).masked_fill_(solved, 0)
        x = torch.addcmul(x, length, direction)
        residual = torch.addcmul(residual, length, product, value=-1)
        step = precondition(residual) if precondition else residual
        previous, error = error, dot(residual, step)
        direction = torch.addcmul(step, error / previous, direction)
    if report:
        report((error > goal).any())
    return x


def preconditioner(
    sharing: Sharing, filters: Tensor, precisions: Tensor, diagonal: float, size: tuple[int, int]
) -> Operator:
    """An approximate inverse of `v -> down(precisions * up(v)) + diagonal * v` on images of `size`.

    With each map of `precisions` (N, F, h, w) at its mean and no border, the operator is about a
    convolution, which the FFT inverts. That reaches a lattice's frequencies, where the `filters`
    (F, C, K, K) respond least and plain conjugate gradients arrive last. Border pixels lie under
    fewer filters, and get the variance that they have in excess on the diagonal.
    """
    weighted = filters * precisions.mean((0, 2, 3)).sqrt()[:, None, None, None]
    # The padding keeps opposite edges apart, and resolves the spectrum's narrow valleys.
    grid = [next_fast_len(max(side * 3 // 2, 2 * sharing.size), real=True) for side in size]
    covariance = _inverse_spectrum(weighted / sharing.stride, diagonal, grid)

    cover = sharing.down(torch.ones_like(precisions[:1]), weighted.square(), size)
    inside = cover.amax((2, 3), keepdim=True) + diagonal
    covered = (cover > 0).to(cover.dtype)
    excess = 1 / (cover + diagonal).maximum(_ROUNDING**2 * inside) - covered / inside

    def precondition(residual: Tensor) -> Tensor:
        spectrum = torch.fft.rfft2(residual * covered, grid)
        if len(covariance) == 1:
            spectrum *= covariance[0]
        else:
            spectrum = (covariance * spectrum[:, None]).sum(2)
        spread = torch.fft.irfft2(spectrum, grid)[..., : size[0], : size[1]]
        return torch.addcmul(excess * residual, covered, spread)

    return precondition


def _inverse_spectrum(filters: Tensor, diagonal: float, grid: list[int]) -> Tensor:
    """(C, C, H, W // 2 + 1): the inverse of the `filters`' summed power plus `diagonal`."""
    channels, lag = filters.shape[1], filters.shape[2] - 1
    # Summing the autocorrelations first leaves one large transform, not one for each filter.
    small = (2 * lag + 1, 2 * lag + 1)
    each = torch.fft.rfft2(filters, small)
    summed = torch.fft.irfft2((each[:, :, None] * each[:, None].conj()).sum(0), small)
    centred = F.pad(summed.roll((lag, lag), (2, 3)), (0, grid[1] - small[1], 0, grid[0] - small[0]))
    power = torch.fft.rfft2(centred.roll((-lag, -lag), (2, 3)))
    floor = diagonal + _ROUNDING * power.abs().amax()
    if channels == 1:
        return 1 / (power.real + floor)
    matrices = power.permute(2, 3, 0, 1) + floor * torch.eye(channels, device=power.device)
    return torch.linalg.inv_ex(matrices).inverse.permute(2, 3, 0, 1)
