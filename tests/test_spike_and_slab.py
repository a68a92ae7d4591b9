"""Luo et al.'s models, against energies that are written out here as the paper has them."""

import math

import pytest
import torch
import torch.nn.functional as F
from conftest import tiny
from exact import all_states, assert_moments, gaussian_given
from torch.testing import assert_close

import texgen
from texgen import TexgenError, metrics
from texgen.data.textures import weave
from texgen.learning.loop import Callback
from texgen.models import EnergyModel
from texgen.models.boltzmann.stacked import BinaryRBM, SpikeSlabVisibleRBM
from texgen.models.boltzmann.tssrbm import TssRBM
from texgen.runs.config import as_overrides, compose
from texgen.runs.training import TrainingRun
from texgen.samplers import Gibbs, State

CHAINS = 20_000
SHAPE = (1, 2, 3)


def shaken(model, generator, spread=0.4):
    for value in model.state_dict().values():
        value += spread * torch.randn(value.shape, generator=generator)
    return model.requires_grad_(False)


def maps(values):
    return values[:, None, None]


def slab_terms(model, s, h):
    alpha, mu = maps(model.log_alpha.exp()), maps(model.mu)
    return alpha * s**2 / 2 - alpha * mu * s * h + alpha * mu**2 * h / 2 - maps(model.bias) * h


def first_energy(model, v, s, h):
    up = model.sharing.up
    units = slab_terms(model, s, h) - up(v, model.weight) * s * h + up(v**2, model.phi) * h / 2
    return units.sum() + (maps(model.log_precision.exp()) * v**2).sum() / 2


def coupling(model, x, g):
    response = F.conv2d(x - maps(model.mean), model.weight)
    return -((g - maps(model.centre)) * response + maps(model.rho) * g).sum()


def mixture(parts, readout):
    """The weights, and E[y] and E[y y^T] for y = readout(part) @ (the part's Gaussian)."""
    weights, first, second = torch.stack([mass for *_, mass in parts]).softmax(0), 0, 0
    for i, (weight, (mean, covariance, _)) in enumerate(zip(weights, parts, strict=True)):
        matrix = readout(i)
        first = first + weight * matrix @ mean
        second = second + weight * matrix @ (covariance + mean.outer(mean)) @ matrix.T
    return weights, (first, second)


@pytest.fixture(params=["full", "tiled"])
def rbm(request, generator):
    model = TssRBM(1, 1, 2, request.param, 1, precision=2, alpha=3, initial_bias=-0.5, phi=True)
    shaken(model, generator).constrain()
    return model.double()


def spikes_of(rbm):
    return all_states(rbm.sharing.up(torch.zeros(1, *SHAPE).double(), rbm.weight).shape[1:])


def test_hidden_conditional_and_free_energy(rbm, generator):
    v, spikes, masses = torch.randn(2, 1, *SHAPE, generator=generator).double(), spikes_of(rbm), []
    for one in v:
        parts = [
            gaussian_given(lambda s, h=h, v=one: first_energy(rbm, v, s, h)[None], h.shape)
            for h in spikes
        ]
        _, expected = mixture(parts, lambda i: spikes[i].flatten().diag())
        assert_moments(rbm.sample_hidden(one.expand(CHAINS, *SHAPE), generator), expected)
        masses.append(torch.stack([mass for *_, mass in parts]).logsumexp(0))
    assert_close(rbm.free_energy(v[0]) - rbm.free_energy(v[1]), (masses[1] - masses[0])[None])


def test_visible_conditional_and_energy(rbm, generator):
    h = spikes_of(rbm)[-2][None]
    s, v = 1 + torch.rand(h.shape, generator=generator).double(), torch.zeros(1, *SHAPE).double()
    mean, covariance, _ = gaussian_given(lambda v: first_energy(rbm, v, s, h)[None], SHAPE)
    assert_close(gaussian_given(lambda v: rbm.energy(v, s * h), SHAPE)[:2], (mean, covariance))
    assert_close(rbm.visible_mean(s * h, v).flatten(), mean)
    many = rbm.sample_visible((s * h).repeat(CHAINS, 1, 1, 1), v.expand(CHAINS, *SHAPE), generator)
    assert_moments(many, (mean, covariance + mean.outer(mean)))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_gibbs_reaches_the_exact_moments(rbm, generator, dtype):
    spikes, pixels = spikes_of(rbm), math.prod(SHAPE)

    def energy(both, h):
        v, s = both[0, :pixels].view(1, *SHAPE), both[0, pixels:].view(1, *h.shape)
        return first_energy(rbm, v, s, h)[None]

    size = pixels + spikes[0].numel()
    parts = [gaussian_given(lambda both, h=h: energy(both, h), (size,)) for h in spikes]
    _, expected = mixture(parts, lambda _: torch.eye(pixels, size).double())
    start = State(torch.zeros(CHAINS, *SHAPE, dtype=dtype))
    assert_moments(Gibbs().run(rbm.to(dtype), start, generator, 25).x, expected)


def test_gradients_with_phi_equal_autograd(rbm, generator):
    x = torch.randn(3, 1, 6, 7, generator=generator).double()
    rbm.requires_grad_(True)
    assert_close(rbm.gradients(x), EnergyModel.gradients(rbm, x))


def least_precision(model, side):
    """The least eigenvalue of the pixels' precision in the worst case, with every spike on."""
    pixels = torch.eye(side * side).view(-1, 1, side, side)
    responses = model.sharing.up(pixels, model.weight) / maps(model.log_alpha.exp().sqrt())
    cancelled = torch.linalg.matrix_norm(responses.flatten(1), 2) ** 2
    return model.log_precision.exp() - cancelled


@pytest.mark.parametrize("sharing", ["full", "tiled"])
@pytest.mark.parametrize("spread", [0.5, 5, 100])
def test_constraints_make_any_weights_proper(sharing, spread, generator):
    model = shaken(TssRBM(1, 4, 3, sharing, phi=True), generator, spread)
    model.constrain()
    assert least_precision(model, 12) > 0 and model.phi.min() >= 0


def test_the_density_stays_proper_under_a_wild_rate():
    class Check(Callback):
        loads = ()

        def on_step(self, trainer):
            assert least_precision(trainer.learner.model, 12) > 0
            self.loads += (float(trainer.learner.model.load()),)

    changes = {"model.filter_size": 4, "model.phi": True, "model.alpha": 5, "trainer.lr": 1}
    config = compose(as_overrides(tiny({"model": "tssrbm"}) | changes | {"trainer.steps": 40}))
    with torch.no_grad():
        TrainingRun(config, weave(64)).run(check := Check())
    assert max(check.loads) == pytest.approx(0.9, abs=1e-3)  # the constraint was at work


def spike_slab_parts(model, hiddens):
    spikes = all_states((1, 2, 3))
    pairs = [(h, g) for g in hiddens for h in spikes]

    def energy(s, h, g):
        return (slab_terms(model, s, h).sum() + coupling(model, s * h, g))[None]

    parts = [gaussian_given(lambda s, h=h, g=g: energy(s, h, g), h.shape) for h, g in pairs]
    return mixture(parts, lambda i: pairs[i][0].flatten().diag())[1]


def binary_parts(model, hiddens):
    pairs = [(x[None], g) for g in hiddens for x in all_states((1, 2, 3))]
    energies = [coupling(model, x, g) - (maps(model.bias) * x).sum() for x, g in pairs]
    weights, states = (
        (-torch.stack(energies)).softmax(0),
        torch.cat([x for x, _ in pairs]).flatten(1),
    )
    return weights @ states, states.T @ (weights[:, None] * states)


@pytest.mark.parametrize(
    ("kind", "exact"), [(SpikeSlabVisibleRBM, spike_slab_parts), (BinaryRBM, binary_parts)]
)
def test_stacked_layers(kind, exact, generator):
    model, hiddens = shaken(kind(1, 1), generator).double(), all_states((1, 1, 2))
    model.rho += 2
    g, given, marginal = hiddens[1:2], exact(model, hiddens[1:2]), exact(model, hiddens)
    x = model.sample_visible(g.repeat(CHAINS, 1, 1, 1), None, generator)
    assert_moments(x, given)
    assert_close(model.visible_mean(g, x[:1]).flatten(), given[0])

    energies = torch.stack([coupling(model, x[:1], g) for g in hiddens])
    assert_close(model.energy(x[:1].repeat(4, 1, 1, 1), hiddens).diff(), energies.diff())
    on = (-energies).softmax(0) @ hiddens.flatten(1)
    assert_close(model.hidden_probabilities(x[:1]).flatten(), on)
    joint = torch.stack([model.energy(x[:9], g[None]) for g in hiddens])
    assert_close(model.free_energy(x[:9]), -(-joint).logsumexp(0))
    assert_close(model.requires_grad_().gradients(x[:9]), EnergyModel.gradients(model, x[:9]))

    assert_moments(Gibbs().run(model.float(), State(x.float()), generator, 25).x, marginal)


@pytest.mark.parametrize("name", ["tssdbn", "tgdbn"])
def test_layers_learn_in_turn_each_by_its_own_rule(name):
    changes = {"model.layers": 3, "trainer.layers.middle.rule": "fpcd", "trainer.steps": 10}
    learning = TrainingRun(compose(as_overrides(tiny({"model": name}) | changes)), weave(128))
    layerwise, moved = learning.trainer.learner, []
    assert [stage.recipe.rule for stage in layerwise.stages] == ["cd", "fpcd", "pcd"]
    while not layerwise.done:
        before = [layer.weight.clone() for layer in learning.core.stack]
        layerwise.update()
        pairs = enumerate(zip(before, learning.core.stack, strict=True))
        (layer,) = (i for i, (old, new) in pairs if not torch.equal(old, new.weight))
        assert f"layer{layer + 1}/contrast" in layerwise.diagnostics()
        moved.append(layer)
    assert moved == [0] * 6 + [1] * 5 + [2] * 10


def test_a_fill_depends_on_every_layer():
    model = texgen.fit(weave(128), overrides=tiny({"model": "tssdbn", "model.layers": 3}))
    image, mask = weave(64)[None], F.pad(torch.ones(20, 20), [22] * 4) > 0
    for layer in model.core.stack:
        before = model.inpaint(image, mask)
        layer.weight.data *= -30
        assert not torch.equal(model.inpaint(image, mask), before)


def test_a_network_learns_the_weave():
    overrides = {"trainer.steps": 500, "trainer.validations": 0, "model.filters": 16}
    overrides |= {"model.upper_filters": 64, "dataset.denoise": 0}
    model = texgen.fit("weave", "tssdbn", overrides=overrides, progress=False)
    scores = model.evaluate(metrics={"samples": 8, "sample_size": 60, "frames": 4, "fills": 1})
    assert scores["tss"]["mean"] > 0.85 and scores["mssim"]["mean"] > 0.75


def test_several_textures_need_no_labels():
    model = texgen.fit(["weave", "grass"], overrides=tiny({"model": "tssdbn"}))
    assert model.synthesize(20).shape == (1, 1, 20, 20) and "swd/grass" in model.evaluate()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model.layers": 1}, "model.layers"),
        ({"model.layers": 9}, "fewer layers"),
        ({"trainer.layers.first.rule": "em"}, "trainer.rule"),
        ({"+trainer.layers.first.rate": 1}, "no setting 'trainer.layers.first.rate'"),
        ({"sampler": "hmc"}, "Use sampler=gibbs"),
    ],
)
def test_bad_networks(changes, cause):
    with pytest.raises(TexgenError, match=cause):
        texgen.fit("weave", "tssdbn", overrides=changes | {"dataset.denoise": 0})


def test_autocorrelation_of_a_known_chain(generator):
    frames = [torch.randn(3, 400, generator=generator)]
    for _ in range(200):
        frames.append(0.8 * frames[-1] + 0.6 * torch.randn(3, 400, generator=generator))
    found = metrics.chain_autocorrelation(torch.stack(frames), 6).mean(0)
    assert_close(found, 0.8 ** torch.arange(7), atol=0.02, rtol=0)
