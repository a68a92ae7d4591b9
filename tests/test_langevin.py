import copy

import pytest
import torch
from conftest import barely_trained
from exact import assert_moments, moments
from test_cgrbm import SHAPE, tiny
from test_hmc import COVARIANCE, MEAN, Gaussian, start

from texgen import TexgenError
from texgen.samplers import Langevin, State


@pytest.mark.parametrize("temperature", [1, 0.5])
def test_a_correlated_gaussian_is_reproduced_at_the_target_acceptance(generator, temperature):
    sampler = Langevin(temperature=temperature)
    state = sampler.run(Gaussian(1), start(4000), generator, 40)
    assert_moments(state.x, (MEAN, temperature * COVARIANCE + MEAN.outer(MEAN)))
    _, info = sampler.step(Gaussian(1), state, generator)
    assert float(info["langevin_acceptance"]) == pytest.approx(0.574, abs=0.03)


def test_without_the_test_the_gaussian_is_too_wide_by_the_known_amount(generator):
    sampler, precision = Langevin(step_size=0.5, metropolis=False), COVARIANCE.inverse()
    x = sampler.run(Gaussian(1), start(10_000), generator, 20).x
    covariance = (precision - precision @ precision * 0.5**2 / 4).inverse()
    assert_moments(x, (MEAN, covariance + MEAN.outer(MEAN)))
    with pytest.raises(AssertionError):
        assert_moments(x - MEAN, (0 * MEAN, COVARIANCE))


@pytest.mark.parametrize("metropolis", [True, False])
def test_clamped_pixels_give_the_conditional_gaussian(generator, metropolis):
    free, sampler = torch.tensor([[True, False, True]]), Langevin(metropolis=metropolis, moves=30)
    x = sampler.run(Gaussian(1), start(3000), generator, 25, free=free).x
    cross = COVARIANCE[::2, 1]
    mean, covariance = MEAN[::2] + 2 * cross, COVARIANCE[::2, ::2] - cross.outer(cross)
    assert (x[..., 1] == 0).all()
    assert_moments(x[..., ::2], (mean, covariance + mean.outer(mean)))


def test_a_small_rbm_is_reproduced(generator):
    model = tiny(generator)
    chains = Langevin(step_size=0.5).run(model, State(torch.zeros(3000, *SHAPE)), generator, 15)
    assert_moments(chains.x, moments(copy.deepcopy(model).double(), SHAPE))


def test_any_function_serves_as_the_energy(generator):
    def wells(x):
        return (x**4 - 2 * x**2 + x / 2).sum((1, 2, 3))

    grid = torch.linspace(-4, 4, 4001).double()
    chance = (-wells(grid.view(-1, 1, 1, 1))).softmax(0)
    x = Langevin().run(wells, State(torch.full((4000, 1, 1, 1), 3.0)), generator, 25).x
    assert_moments(x, (chance @ grid, chance @ grid**2))


def test_a_step_that_is_too_long_recovers_with_the_test_and_is_an_error_without():
    model = barely_trained("cgrbm")
    long = {"name": "langevin", "step_size": 5.0, "burn_in": 12, "grow": False}
    assert model.synthesize(8, sampler=long).isfinite().all()
    with pytest.raises(TexgenError, match=r"diverged.*sampler\.step_size"):
        model.synthesize(8, sampler=long | {"metropolis": False})
