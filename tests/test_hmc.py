import copy

import pytest
import torch
from exact import assert_moments, moments
from test_cgrbm import SHAPE, tiny
from torch.testing import assert_close

from texgen.models import EnergyModel
from texgen.samplers import HMC, Gibbs, State
from texgen.samplers.hmc import leapfrog

MEAN = torch.tensor([1.0, -2.0, 0.5]).double()
COVARIANCE = torch.tensor([[1.0, 0.9, -0.3], [0.9, 1.0, -0.2], [-0.3, -0.2, 0.5]]).double()


class Gaussian(EnergyModel):
    """It has a free energy and nothing else, so its slope comes from autograd."""

    for_example = None

    def free_energy(self, x):
        gap = x.flatten(1) - MEAN
        return (gap @ COVARIANCE.inverse() * gap).sum(1) / 2


def start(count):
    return State(torch.zeros(count, 1, 1, 3).double())


@pytest.mark.parametrize("temperature", [1, 0.5])
def test_a_correlated_gaussian_is_reproduced_at_the_target_acceptance(generator, temperature):
    sampler = HMC(leapfrog_steps=8, acceptance=0.7)
    state = sampler.run(Gaussian(1), start(10_000), generator, 60, temperature)
    assert_moments(state.x, (MEAN, temperature * COVARIANCE + MEAN.outer(MEAN)))
    _, info = sampler.step(Gaussian(1), state, generator, temperature)
    assert float(info["hmc_acceptance"]) == pytest.approx(0.7, abs=0.03)


def test_clamped_pixels_give_the_conditional_gaussian(generator):
    free = torch.tensor([[True, False, True]])
    x = HMC(leapfrog_steps=8).run(Gaussian(1), start(10_000), generator, 50, free=free).x
    cross = COVARIANCE[::2, 1]
    mean, covariance = MEAN[::2] + 2 * cross, COVARIANCE[::2, ::2] - cross.outer(cross)
    assert (x[..., 1] == 0).all()
    assert_moments(x[..., ::2], (mean, covariance + mean.outer(mean)))


def test_leapfrog_is_reversible(generator):
    model = tiny(generator).double()
    x, momentum = torch.randn(2, 5, *SHAPE, generator=generator).double()
    there, final = leapfrog(model.input_gradient, x, momentum, torch.tensor(0.1), 30)
    back, initial = leapfrog(model.input_gradient, there, -final, torch.tensor(0.1), 30)
    assert not torch.allclose(there, x)
    assert_close((back, -initial), (x, momentum))


@pytest.mark.parametrize("sampler", [Gibbs(), HMC(leapfrog_steps=5, step_size=0.3)])
def test_hmc_and_gibbs_agree_on_a_small_rbm(generator, sampler):
    model = tiny(generator)
    chains = sampler.run(model, State(torch.zeros(5000, *SHAPE)), generator, 30)
    assert_moments(chains.x, moments(copy.deepcopy(model).double(), SHAPE))


def test_a_divergent_trajectory_is_rejected_and_the_step_recovers(generator):
    model, sampler = tiny(generator), HMC(step_size=50.0)
    x = torch.randn(8, *SHAPE, generator=generator)
    state, info = sampler.step(model, State(x), generator)
    assert torch.equal(state.x, x) and info["hmc_acceptance"] == 0
    state = sampler.run(model, state, generator, 25)
    assert state.x.isfinite().all() and (state.x != x).all()
