"""Singular values of matrices (F, m, n) by products alone, since an SVD waits on the host."""

import torch
import torch.nn.functional as F
from torch import Tensor


def spectral_norms(matrices: Tensor) -> Tensor:
    """(F,): the largest singular values, to 0.1%."""
    gram = power = matrices.mT @ matrices
    for _ in range(8):
        power = _unit(power)
        power = power @ power
    weighted, total = (m.diagonal(0, 1, 2).sum(1) for m in (power @ gram, power))
    return (weighted / total.clamp(min=1e-30)).sqrt()


def clip_singular_values(matrices: Tensor, cap: Tensor) -> Tensor:
    """Bring the singular values that are a little over `cap` down to it, and keep the others."""
    identity = torch.eye(matrices.shape[2], dtype=matrices.dtype, device=matrices.device)
    excess = matrices.mT @ matrices / cap**2 - identity
    sign = _unit(excess)
    for _ in range(14):  # Newton-Schulz steps take each eigenvalue to 1 or -1
        sign = torch.baddbmm(sign, sign @ sign, sign, beta=1.5, alpha=-0.5)
    over = (excess + excess @ sign) / 2
    # To first order, this is (1 + over)^(-1/2). The divisor keeps a large excess from overshooting.
    return matrices - matrices @ over / (2 + torch.linalg.matrix_norm(over, keepdim=True))


def _unit(matrices: Tensor) -> Tensor:
    return F.normalize(matrices.flatten(1), eps=1e-30).view_as(matrices)
