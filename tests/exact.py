"""Exact answers for tiny models with binary hidden units, from their energy alone."""

import itertools
import math

import torch


def all_states(shape):
    bits = list(itertools.product([0.0, 1.0], repeat=math.prod(shape)))
    return torch.tensor(bits, dtype=torch.float64).view(-1, *shape)


def gaussian_given(energy, shape):
    """The mean, covariance and log mass of exp(-energy(x)), which must be quadratic in x."""
    zero = torch.zeros(math.prod(shape), dtype=torch.float64)

    def flat(x):
        return energy(x.view(1, *shape))[0]

    slope = torch.autograd.functional.jacobian(flat, zero)
    precision = torch.autograd.functional.hessian(flat, zero)
    mean = -torch.linalg.solve(precision, slope)
    return mean, precision.inverse(), -flat(mean).detach() - precision.logdet() / 2


def moments(model, shape, temperature=1.0):
    """E[x] and E[x x^T] of an RBM's pixels, a mixture of one Gaussian for each hidden state."""
    maps = model.hidden_probabilities(torch.zeros(1, *shape).double()).shape[1:]
    parts = [
        gaussian_given(lambda x, h=h: model.energy(x, h[None]) / temperature, shape)
        for h in all_states(maps)
    ]
    means, covariances, masses = map(torch.stack, zip(*parts, strict=True))
    weights = masses.softmax(0)
    second = covariances + means[:, :, None] * means[:, None]
    return weights @ means, torch.einsum("s,sij->ij", weights, second)


def assert_moments(x, expected):
    """The chains `x` have the `expected` first and second moments, within 5 standard errors."""
    x = x.flatten(1).double()
    for values, truth in zip((x, x[:, :, None] * x[:, None]), expected, strict=True):
        error = values.std(0) / math.sqrt(len(x))
        assert ((values.mean(0) - truth).abs() < 5 * error).all()
