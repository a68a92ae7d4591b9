"""The tiled layer, and the models of Kivinen and Williams."""

import math

import pytest
import torch
from exact import all_states, assert_moments, gaussian_given, moments
from scipy import integrate
from torch.testing import assert_close

from texgen.data.textures import weave
from texgen.imaging.analysis import whitening
from texgen.imaging.patches import random_patches
from texgen.kernels import CompiledTiledSharing
from texgen.layers import BatchedTiledSharing, TiledSharing
from texgen.models.boltzmann.multi_tm import MultiTm
from texgen.models.boltzmann.pot import FoE, TPoT
from texgen.models.boltzmann.student_t import Hidden
from texgen.models.boltzmann.tm import Tm
from texgen.models.boltzmann.tmpot import TmPoT
from texgen.models.fields.bifoe import BiFoE
from texgen.samplers import HMC, Gibbs, State

SHAPE = (1, 3, 3)
SMALL = {"filters": 1, "filter_size": 2}


def layer_case(seed):
    generator = torch.Generator().manual_seed(seed)
    size, channels, filters, height, width = (
        int(torch.randint(low, high, (), generator=generator))
        for low, high in [(2, 20), (1, 4), (1, 70), (1, 60), (1, 60)]
    )
    offsets = size if seed % 2 else 1 + seed % size
    x = torch.randn(2, channels, height, width, generator=generator).double()
    weight = torch.randn(offsets * filters, channels, size, size, generator=generator).double()
    plain = TiledSharing(size, offsets)
    hidden = torch.randn(plain.up(x, weight).shape, generator=generator).double()
    return x, weight, hidden, plain, BatchedTiledSharing(size, offsets)


@pytest.mark.parametrize("seed", range(20))
def test_the_fast_layer_equals_the_plain_one_and_down_is_the_adjoint(seed):
    x, weight, hidden, plain, fast = layer_case(seed)
    response = plain.up(x.requires_grad_(), weight.requires_grad_())
    by_x, by_weight = torch.autograd.grad((response * hidden).sum(), [x, weight])
    assert_close(fast.up(x, weight), response)
    for layer in (plain, fast):
        assert_close(layer.down(hidden, weight, x.shape[2:]), by_x)
        assert_close(layer.weight_gradient(x, hidden), by_weight)


@pytest.mark.parametrize("seed", range(40))
def test_the_compiled_layer_equals_the_plain_one(seed):
    *tensors, plain, _ = layer_case(seed)
    x, weight, hidden = (tensor.float() for tensor in tensors)
    compiled, size = CompiledTiledSharing(plain.size, len(plain.shifts)), x.shape[2:]
    assert_close(compiled.up(x, weight), plain.up(x, weight), atol=1e-3, rtol=0)
    assert_close(
        compiled.down(hidden, weight, size), plain.down(hidden, weight, size), atol=1e-3, rtol=0
    )
    expected = plain.weight_gradient(x.double(), hidden.double()).float()
    assert_close(compiled.weight_gradient(x, hidden), expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize("seed", range(6))
def test_every_pixel_lies_under_every_filter_once(seed):
    x, weight, hidden, _, fast = layer_case(seed)
    assert (fast.down(hidden**0, weight**0, x.shape[2:]) == len(weight)).all()


def test_each_set_tiles_from_its_diagonal_offset():
    x, weight = torch.arange(1.0, 101).view(1, 1, 10, 10), torch.zeros(3, 1, 3, 3)
    weight[..., 0, 0] = 1
    for offset, corners in enumerate(TiledSharing(3, 3).up(x, weight)[0]):
        assert torch.equal(corners[corners > 0], x[0, 0, offset::3, offset::3].flatten())


@torch.no_grad()
def randomised(model, generator):
    for parameter in model.parameters():
        parameter.normal_(0, 0.6, generator=generator)
    return model.double()


@pytest.fixture
def x(generator):
    return torch.randn(1, *SHAPE, generator=generator).double()


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("kind", ["tm", "one of several", "labels"])
def test_rbm_free_energy_by_enumeration(kind, centred, generator, x):
    sizes = SMALL | {"centred": centred}
    model = randomised(Tm(**sizes) if kind == "tm" else MultiTm(textures=2, **sizes), generator)
    model.centre.uniform_(0, centred, generator=generator)
    model = model.given(torch.eye(3).long() if kind == "labels" else 1)
    states = all_states(model.hidden_probabilities(x).shape[1:])
    energies = model.energy(x.expand(len(states), *SHAPE), states)
    assert_close(model.free_energy(x)[0], -torch.logsumexp(-energies, 0))
    expected = torch.einsum("s,sfyx->fyx", (-energies).softmax(0), states)
    assert_close(model.hidden_probabilities(x)[0], expected)
    mean = gaussian_given(lambda v: model.energy(v, states[5:6]), SHAPE)[0]
    assert_close(model.visible_mean(states[5:6], x).flatten(), mean)


def test_a_centre_follows_the_activity_of_its_own_texture(generator, x):
    model = randomised(MultiTm(textures=2, centred=True, **SMALL), generator)
    start, view = model.centre.clone(), model.given(1)
    for _ in range(600):
        view.gradients(-x), view.adapt(x, -x)
    assert_close(model.centre[1], view.hidden_probabilities(x).mean((0, 2, 3)), atol=1e-4, rtol=0)
    assert torch.equal(model.centre[0], start[0])


def test_uniform_labels_choose_that_texture(generator, x):
    model = randomised(MultiTm(textures=3, **SMALL), generator)
    labelled = model.given(torch.full((3, 3), 2)).hidden_probabilities(x)
    assert_close(labelled, model.given(2).hidden_probabilities(x))
    assert not torch.allclose(labelled, model.given(0).hidden_probabilities(x))


def test_gibbs_on_tm_reaches_the_exact_distribution(generator):
    model = randomised(Tm(gamma=0.5, **SMALL), generator)
    start = State(torch.randn(20_000, *SHAPE, generator=generator).double())
    assert_moments(Gibbs().run(model, start, generator, 30).x, moments(model, SHAPE))


def experts(kind, generator):
    extra = {"mean_filters": 1, "gamma": 0.5} if kind is TmPoT else {"precision": 0.5}
    model = randomised(
        kind(iterations=12, tolerance=None if kind is TmPoT else 0, **SMALL, **extra), generator
    )
    model.whitening.add_(0.2)
    return model


@pytest.mark.parametrize("kind", [TPoT, FoE, TmPoT])
@torch.no_grad()
def test_pot_free_energy_by_integration(kind, generator, x):
    """Given x the units are independent, so the integral is a product of one for each."""
    model = experts(kind, generator)
    some = model.sample_hidden(x, generator)
    ones = some._replace(precisions=torch.ones_like(some.precisions))
    base = float(model.energy(x, ones))

    def density(value, unit):
        h = ones.precisions.flatten().clone()
        h[unit] = value
        return math.exp(
            base - model.energy(x, ones._replace(precisions=h.view_as(ones.precisions)))
        )

    units = range(ones.precisions.numel())
    log_mass = sum(math.log(integrate.quad(density, 0, 60, (unit,))[0]) for unit in units)
    if kind is TmPoT:
        states = all_states(some.means.shape[1:])
        many = Hidden(ones.precisions, states)
        base = -float(torch.logsumexp(-model.energy(x.expand(len(states), *SHAPE), many), 0))
    assert float(model.free_energy(x)) == pytest.approx(base - log_mass, abs=1e-5)


@pytest.mark.parametrize("kind", [TPoT, FoE, TmPoT])
def test_the_conjugate_gradient_draw_is_the_conditional_gaussian(kind, generator, x):
    model = experts(kind, generator)
    hidden = model.sample_hidden(x, generator)
    mean, covariance, _ = gaussian_given(lambda v: model.energy(v, hidden), SHAPE)
    assert_close(model.visible_mean(hidden, x).flatten(), mean)
    many = Hidden(*(h if h is None else h.expand(20_000, *h.shape[1:]) for h in hidden))
    draws = model.sample_visible(many, x.expand(20_000, *SHAPE), generator)
    assert_moments(draws, (mean, covariance + mean.outer(mean)))

    free = torch.eye(3, dtype=torch.bool)
    fill = model.visible_mean(hidden, x, free).requires_grad_()
    slope = torch.autograd.grad(model.energy(fill, hidden), fill)[0]
    assert slope[..., free].abs().max() < 1e-8 and torch.equal(fill[..., ~free], x[..., ~free])


@pytest.mark.parametrize("kind", [TPoT, TmPoT])
def test_gibbs_and_hmc_agree_on_pot(kind, generator):
    model = experts(kind, generator)
    start = State(torch.randn(1500, *SHAPE, generator=generator).double())
    a, b = (
        model.free_energy(sampler.run(model, start, generator, 20).x)
        for sampler in (Gibbs(), HMC(leapfrog_steps=6, step_size=0.3))
    )
    assert abs(a.mean() - b.mean()) < 4 * a.std() * math.sqrt(2 / 1500)


def test_covariance_filters_are_whitened_unit_vectors(generator):
    image = weave() - weave().mean()
    matrix = whitening(image, 3, 1e-9, generator)
    white = random_patches(image, 50_000, 3, generator).flatten(1) @ matrix
    assert_close(matrix, matrix.T, atol=1e-4, rtol=0)
    assert_close(white.T @ white / len(white), torch.eye(9), atol=0.06, rtol=0)
    model = TPoT.for_example(image, generator, filter_size=3, noise_floor=1e-9)
    unit = model.experts()[0].flatten(1) @ model.whitening.inverse()
    assert_close(unit.norm(dim=1), torch.ones(96), atol=1e-4, rtol=0)


@torch.no_grad()
def test_a_bifoe_expert_has_two_modes():
    model = BiFoE(precision=1e-9, **SMALL)
    model.weight.zero_()
    model.weight[0, 0, 0, 0], model.a[0], model.b[0] = 1, -4, 0.5
    values = torch.linspace(-4, 4, 81)
    energy = model.free_energy(values.view(-1, 1, 1, 1).expand(-1, 1, 2, 2))
    assert_close(
        values[energy.topk(2, largest=False).indices].sort().values, torch.tensor([-2.5, 1.5])
    )


def test_tmpot_centres_its_mean_units(x):
    model = TmPoT(mean_filters=1, centred=True, **SMALL).double()
    expected = model.tm.centre.lerp(model.tm.hidden_probabilities(9 * x).mean((0, 2, 3)), 0.02)
    model.adapt(9 * x, x)
    assert_close(model.tm.centre, expected, atol=1e-12, rtol=0)
