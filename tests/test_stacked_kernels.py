"""The kernels of a deep network's upper layers, against the plain forms."""

from functools import partial

import pytest
import torch
from torch.testing import assert_close

from texgen.kernels.stacked import CompiledStackedSharing, rounded_response
from texgen.layers import FullSharing
from texgen.models import CGRBM, EnergyModel, TssRBM
from texgen.models.boltzmann.stacked import BinaryRBM, SpikeSlabVisibleRBM
from texgen.runtime import seeded
from texgen.samplers import Gibbs, State

PLAIN, FAST = FullSharing(2), CompiledStackedSharing(2)
KINDS = pytest.mark.parametrize("kind", [BinaryRBM, SpikeSlabVisibleRBM])


def layer(kind, tuned, generator):
    model = kind(48, 6, tuned).requires_grad_(False)
    for value in (model.weight, model.bias, model.rho):
        value.copy_(0.25 * torch.randn(value.shape, generator=generator))
    for value in (model.mean, model.centre, *list(model.parameters())[3:]):
        value.copy_(torch.rand(value.shape, generator=generator))
    return model


@pytest.mark.parametrize("seed", range(10))
def test_the_passes_equal_convolution(seed):
    generator = seeded(seed)
    count, maps, height, width = torch.randint(2, 14, (4,), generator=generator).tolist()
    channels, maps = (32, 48, 80)[seed % 3], (1, maps, 3 * maps + 20)[seed // 3 % 3]
    x, weight, mean = (
        torch.randn(shape, generator=generator)
        for shape in [(count, channels, height, width), (maps, channels, 2, 2), (channels,)]
    )
    assert FAST.suits(x.shape, weight.shape, x)
    exact, centre = PLAIN.up(x - mean[:, None, None], weight), torch.rand(maps, generator=generator)
    error = (rounded_response(FAST, x, mean, weight) - exact).abs().max()
    assert 0 < error < 2e-3 * exact.square().mean().sqrt()
    assert_close(FAST.weight_gradient(x, exact), PLAIN.weight_gradient(x, exact), atol=0.02, rtol=0)
    for hidden in ((exact > 0).float(), exact.sigmoid()):
        found, expected = (s.emit(hidden, weight, centre, (height, width)) for s in (FAST, PLAIN))
        assert_close(found, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("busy", [1, 64])
def test_the_largest_response_does_not_overflow(busy):
    x, weight = torch.zeros(1, 64, 2, 2), torch.zeros(1, 64, 2, 2)
    x[:, :busy], weight[:, :busy] = -3, 5
    assert rounded_response(FAST, x, torch.zeros(64), weight) == pytest.approx(-60 * busy, 1e-3)


@pytest.mark.parametrize("faulty", range(2))
def test_rounding_does_not_hide_nan(faulty):
    x, weight = parts = torch.ones(2, 1, 32, 2, 2)
    parts[faulty, 0, 5, 1, 0] = torch.nan
    assert rounded_response(FAST, x, torch.zeros(32), weight).isnan().all()


@KINDS
def test_a_fused_sweep_draws_as_the_plain_steps_do(kind, generator):
    fast, plain = (layer(kind, tuned, seeded(0)) for tuned in (True, False))
    start = torch.rand(1, 48, 3, 3, generator=generator).round().repeat(6000, 1, 1, 1)
    free = torch.arange(9).view(3, 3) != 1
    assert fast.fused_sweep(start, generator, 1, free) is not None
    a, b = (Gibbs().run(m, State(start), generator, 2, 0.7, free).x for m in (fast, plain))
    assert torch.equal(a[..., ~free], start[..., ~free])
    for moment in (lambda x: (x != 0).float(), lambda x: x, torch.square):
        found, expected = moment(a), moment(b)
        spread = ((found.var(0) + expected.var(0)) / len(a)).sqrt()
        assert ((found.mean(0) - expected.mean(0)).abs() <= 5 * spread).all()


@pytest.mark.parametrize(
    "make", [partial(layer, SpikeSlabVisibleRBM, True, seeded(0)), partial(CGRBM, 2, 3, 4)]
)
def test_a_run_of_sweeps_equals_its_steps(make, generator):
    model, sampler, free = make(), Gibbs(anneal_from=3), torch.eye(7) == 0
    start = state = State(torch.rand(2, model.channels, 7, 7, generator=generator))
    once, stepwise = seeded(1), seeded(1)
    for temperature, moving in [(3, None), (1.8, None), (1, free), (1, free)]:
        state, _ = sampler.step(model, state, stepwise, temperature, moving)
    cooled = sampler.anneal(model, start, once, 2, 1)
    assert torch.equal(sampler.run(model, cooled, once, 2, 1, free).x, state.x)

    class Still(Gibbs):
        def step(self, model, state, *_):
            return state, {}

    assert Still().run(model, start, once, 2) is start


def test_a_subclass_keeps_its_own_steps_and_gradients(generator):
    class Silent(BinaryRBM):
        def sample_visible(self, hidden, x, *_):
            return 0 * x

        def gradients(self, x):
            return {"bias": x.sum()}

    model, x = layer(Silent, True, generator), torch.ones(1, 48, 3, 3)
    assert not Gibbs().step(model, State(x), generator)[0].x.any()
    assert model.contrastive_gradients(3 * x, x) == {"bias": 2 * x.sum()}


@pytest.mark.parametrize(
    "make",
    [
        partial(layer, BinaryRBM, True, seeded(0)),
        partial(layer, SpikeSlabVisibleRBM, True, seeded(0)),
        partial(TssRBM, 2, 3, 4, phi=True),
        partial(CGRBM, 2, 3, 4, centred=True),
        partial(CGRBM, 2, 3, 4, centred=True, tuned=False),
    ],
)
def test_one_pass_gives_the_difference_of_two_gradients(make, generator):
    model = make()
    data, negatives = torch.randn(2, 3, model.channels, 9, 9, generator=generator).relu()
    model.requires_grad_()
    positive, negative = (EnergyModel.gradients(model, x) for x in (data, negatives))
    expected = {name: positive[name] - negative[name] for name in positive}
    assert_close(model.contrastive_gradients(data, negatives), expected, atol=1e-4, rtol=1e-4)


def test_the_centre_follows_the_datas_activity(generator):
    data, negatives = torch.rand(2, 3, 48, 4, 4, generator=generator)
    for seen in (data, negatives):
        model = layer(BinaryRBM, True, seeded(0))
        expected = model.centre.lerp(model.hidden_probabilities(data).mean((0, 2, 3)), 0.01)
        model.contrastive_gradients(seen, negatives)
        model.adapt(data, negatives)
        assert_close(model.centre, expected)
