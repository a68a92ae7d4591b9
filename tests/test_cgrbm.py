import copy

import pytest
import torch
import torch.nn.functional as F
from exact import all_states, assert_moments, gaussian_given, moments
from torch.testing import assert_close

from texgen.models import EnergyModel
from texgen.models.boltzmann.cgrbm import CGRBM
from texgen.models.boltzmann.spectral import clip_singular_values
from texgen.samplers import Deterministic, Gibbs, State

SHAPE, MAPS = (2, 2, 4), (2, 1, 3)


@torch.no_grad()
def tiny(generator, tuned=True, centre=0.3):
    model = CGRBM(channels=2, filters=2, filter_size=2, gamma=0.4, tuned=tuned)
    model.weight.normal_(0, 0.7, generator=generator)
    model.bias.normal_(generator=generator)
    model.centre.fill_(centre)
    return model


def test_energy_is_the_papers(generator):
    model = tiny(generator, centre=0)
    x = torch.randn(1, *SHAPE, generator=generator)
    hidden = torch.tensor([[[[1.0, 0, 1]], [[0, 1, 1]]]])
    expected = x.square().sum() / (2 * 0.4)
    for j, _, c in hidden[0].nonzero():
        expected = expected - (model.weight[j] * x[0, :, :, c : c + 2]).sum() - model.bias[j]
    assert_close(model.energy(x, hidden)[0], expected)


def test_free_energy_and_hidden_conditional_by_enumeration(generator):
    model, states = tiny(generator).double(), all_states(MAPS)
    x = torch.randn(1, *SHAPE, generator=generator).double()
    energies = model.energy(x.expand(len(states), *SHAPE), states)
    assert_close(model.free_energy(x)[0], -torch.logsumexp(-energies, 0))
    expected = torch.einsum("s,sfyx->fyx", (-energies).softmax(0), states)
    assert_close(model.hidden_probabilities(x)[0], expected)


def test_visible_conditional_follows_from_the_energy(generator):
    model, hidden = tiny(generator).double(), all_states(MAPS)[45:46]
    mean, covariance, _ = gaussian_given(lambda x: model.energy(x, hidden), SHAPE)
    assert_close(model.visible_mean(hidden, torch.empty(1, *SHAPE)).flatten(), mean)
    assert_close(covariance, 0.4 * torch.eye(16).double())


@pytest.mark.parametrize(("tuned", "temperature"), [(True, 1), (False, 1), (True, 0.7)])
def test_gibbs_reaches_the_exact_distribution(generator, tuned, temperature):
    model = tiny(generator, tuned)
    start = State(torch.randn(20_000, *SHAPE, generator=generator))
    chains = Gibbs().run(model, start, generator, 20, temperature)
    assert_moments(chains.x, moments(copy.deepcopy(model).double(), SHAPE, temperature))


@pytest.mark.parametrize("tuned", [True, False])
def test_gradient_equals_autograd(generator, tuned):
    model, x = tiny(generator, tuned), torch.randn(3, 2, 20, 17, generator=generator)
    assert_close(model.gradients(x), EnergyModel.gradients(model, x))


def test_algorithm_1_descends_to_a_fixed_point(generator):
    model = tiny(generator)
    state, energies = State(torch.randn(4, 2, 12, 12, generator=generator)), []
    for _ in range(60):
        before = state.x
        state, _ = Deterministic().step(model, state, generator)
        energies.append(model.energy(state.x, model.sample_hidden(before, generator, 0)))
    assert (torch.stack(energies).diff(dim=0) <= 1e-3).all()
    assert (energies[-1] < energies[0]).all()
    assert torch.equal(state.x, before)


def test_constraints_are_the_papers(generator):
    model = CGRBM(filters=2)
    with torch.no_grad():
        model.weight.normal_(1, 1, generator=generator)[1] *= 0.01
    small = model.weight[1].std(correction=0) * 9
    model.constrain()
    norms = model.weight.flatten(1).norm(dim=1)
    assert model.weight.mean((1, 2, 3)).abs().max() < 1e-6
    assert_close(norms, torch.stack([torch.tensor(0.05 / 0.03), small]))
    assert_close(model.bias, -norms / 3)


def test_the_centre_changes_the_border_only(generator):
    model = CGRBM.for_example(torch.zeros(1, 40, 40), generator, filter_size=5, centred=True)
    x = torch.randn(1, 1, 20, 20, generator=generator)
    hidden = model.sample_hidden(x, generator)
    change = model.visible_mean(hidden, x) - model.gamma * F.conv_transpose2d(
        hidden.float(), model.weight
    )
    assert change[..., 4:-4, 4:-4].abs().max() < 1e-4 * change.abs().max()


@pytest.mark.parametrize(("spread", "rises"), [(0.5, True), (1.5, False)])
def test_the_cap_follows_the_contrast(generator, spread, rises):
    model = CGRBM(contrast=1.0)
    with torch.no_grad():
        model.weight.normal_(generator=generator)
    model.constrain()
    data, before = torch.randn(2, 1, 30, 30, generator=generator), model.cap.clone()
    model.adapt(data, spread * data)
    assert (model.cap > before) if rises else (model.cap < before)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_spectral_norm_caps_the_largest_singular_value(channels, generator):
    model = CGRBM(channels, 12, 9, norm="spectral")
    model.weight.data.normal_(generator=generator)[0] = 0
    model.constrain()
    norms = torch.linalg.matrix_norm(model.weight.detach().flatten(1, 2), 2)
    assert_close(norms, torch.tensor([0, *[0.05 / 0.03] * 11]), atol=0, rtol=1e-3)
    assert_close(model.bias, -norms / 3, atol=0, rtol=1e-3)


def test_the_spectral_cap_lowers_only_the_singular_values_above_it(generator):
    left, right = torch.linalg.qr(torch.randn(2, 4, 6, 6, generator=generator)).Q
    values = torch.tensor([2.04, 2.02, 1.9, 1.5, 0.3, 0])
    found = clip_singular_values(left * values @ right, torch.tensor(2.0))
    assert_close(found, left * values.clamp(max=2) @ right, atol=2e-3, rtol=0)
