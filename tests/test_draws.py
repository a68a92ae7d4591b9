"""The fused draws, against their distributions and the plain forms."""

import pytest
import torch
from scipy import stats
from torch.testing import assert_close

from texgen.kernels.draws import add_noise, bernoulli, spike_slab
from texgen.layers import FullSharing, StackedSharing
from texgen.layers.units import spike_logits

BOTH = pytest.mark.parametrize("tuned", [False, True])


@BOTH
def test_noise_is_normal_and_independent(tuned, generator):
    noise = (add_noise(torch.ones(4, 1, 500, 501), 2, generator, tuned) - 1).flatten(1) / 2
    assert stats.kstest(noise.flatten(), "norm").pvalue > 1e-4
    assert 35 < (noise.abs() > 4).sum() < 100  # 63 are expected
    for power in (1, 2):
        rows = torch.cat([noise, noise[:1].roll(1), noise[:1].roll(4096)]) ** power
        assert (rows.corrcoef() - torch.eye(6)).abs().max() < 0.01


@BOTH
@pytest.mark.parametrize("temperature", [1, 0.5])
def test_spikes_and_slabs(tuned, temperature, generator):
    response, bias = torch.randn(2, 19, generator=generator)
    alpha, mu = 1 + 3 * torch.rand(2, 19, generator=generator)
    maps = response[:, None, None].expand(4, 19, 100, 100)

    def assert_rate(on, logits):
        assert_close(
            on.float().mean((0, 2, 3)), (logits / temperature).sigmoid(), atol=0.012, rtol=0
        )

    assert_rate(bernoulli(maps.clone(), bias, generator, temperature, tuned), response + bias)
    active = spike_slab(maps.clone(), alpha, mu, bias, generator, temperature, tuned)
    assert_rate(active != 0, spike_logits(response[:, None, None], alpha, mu, bias).flatten())
    scores = (active.movedim(1, 3) - mu - response / alpha) * (alpha / temperature).sqrt()
    assert stats.kstest(scores[active.movedim(1, 3) != 0], "norm").pvalue > 1e-4


@pytest.mark.parametrize("size", [(2, 2), (3, 7)])
def test_stacked_sharing_equals_convolution(size, generator):
    x, weight = (torch.randn(s, generator=generator) for s in [(2, 5, *size), (3, 5, 2, 2)])
    plain, fast = FullSharing(2), StackedSharing(2)
    hidden = plain.up(x, weight)
    assert_close(fast.up(x, weight), hidden)
    assert_close(fast.down(hidden, weight, size), plain.down(hidden, weight, size))
    assert_close(fast.weight_gradient(x, hidden), plain.weight_gradient(x, hidden))
