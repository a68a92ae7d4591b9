"""How fast a Markov chain forgets where it was."""

import torch
from torch import Tensor


def chain_autocorrelation(frames: Tensor, lags: int) -> Tensor:
    """Luo et al.'s R(tau) (N, lags + 1) for tau = 0..lags, of N chains' `frames` (T, N, ...).

    The frames must be centred on the data's mean already, not on their own.
    """
    flat = frames.flatten(2).transpose(0, 1)
    products = flat @ flat.mT
    energy, count = products.diagonal(0, 1, 2), len(frames)
    values = [
        products.diagonal(lag, 1, 2).sum(1)
        / (energy[:, : count - lag].sum(1) * energy[:, lag:].sum(1)).sqrt().clamp(min=1e-12)
        for lag in range(lags + 1)
    ]
    return torch.stack(values, 1)
