import copy
import json
import math
from pathlib import Path

import pytest
import torch
from conftest import GREY, barely_trained, refusal, tiny
from exact import all_states, gaussian_given
from torch.distributions import MultivariateNormal
from torch.testing import assert_close

import texgen
from texgen import TexgenError
from texgen.metrics.gaussian import gaussian_log_likelihood, white_log_likelihood
from texgen.models import CGRBM, MultiTm, Tm, TssRBM
from texgen.runtime import seeded
from texgen.tasks import likelihood

SMALL = {"filters": 2, "filter_size": 2}
TILED = {"filters": 1, "filter_size": 2, "offsets": 1}
MACHINES = {
    "cgrbm": lambda: CGRBM(2, gamma=0.4, **SMALL),
    "plain cgrbm": lambda: CGRBM(2, gamma=0.4, tuned=False, **SMALL),
    "tm": lambda: Tm(2, gamma=0.4, centred=True, **TILED | {"offsets": 2}),
    "multi_tm": lambda: MultiTm(2, textures=2, gamma=0.4, centred=True, **TILED).given(1),
    "tssrbm": lambda: TssRBM(2, precision=3, alpha=4, **TILED),
    "tssrbm with phi": lambda: TssRBM(2, precision=3, alpha=4, phi=True, sharing="full", **SMALL),
}
SHAPE = (2, 2, 3)


@torch.no_grad()
def machine(name, generator):
    model = MACHINES[name]()
    model.weight.normal_(0, 0.7, generator=generator)
    model.bias.normal_(generator=generator)
    if isinstance(model, TssRBM):
        if model.phi is not None:
            model.phi.uniform_(0, 2, generator=generator)
        model.constrain()
    else:
        model.centre.uniform_(0, 0.5, generator=generator)
    return model


def given_units(model, x, on):
    """The energy of `x` with these units on, and any slabs integrated out."""
    if not isinstance(model, TssRBM):
        return model.energy(x, on)
    response, alpha, mu = model.sharing.up(x, model.weight), model.log_alpha.exp(), model.mu
    logits = response**2 / (2 * alpha[:, None, None]) + response * mu[:, None, None]
    logits = logits + model.bias[:, None, None]
    if model.phi is not None:
        logits = logits - model.sharing.up(x**2, model.phi) / 2
    quadratic = (model.log_precision.exp()[:, None, None] * x**2).sum((1, 2, 3)) / 2
    return quadratic - (on * logits).sum((1, 2, 3))


def exact(model, images, free):
    """By enumeration: the density is a mixture of one Gaussian for each hidden state."""
    model, x = copy.deepcopy(model).double().requires_grad_(False), images.double().flatten(1)
    maps = model.sharing.up(images.double(), model.weight).shape[1:]
    parts = [
        gaussian_given(lambda x, on=on: given_units(model, x, on[None]), SHAPE)
        for on in all_states(maps)
    ]
    means, covariances, masses = map(torch.stack, zip(*parts, strict=True))

    def log_density(seen):
        each = MultivariateNormal(means[:, seen], covariances[:, seen][:, :, seen])
        return (each.log_prob(x[:, None, seen]) + masses.log_softmax(0)).logsumexp(1)

    known = ~free.expand(SHAPE).flatten()
    rest = log_density(known) if known.any() else 0
    return ((log_density(torch.ones_like(known)) - rest) / free.sum()).float()


@pytest.mark.parametrize(
    ("name", "masked"), [(n, m) for n in MACHINES for m in (False, True) if (n, m) != ("tm", True)]
)
def test_annealing_agrees_with_enumeration(name, masked, generator):
    model, images = machine(name, generator), torch.randn(3, *SHAPE, generator=generator)
    free = torch.tensor([[True, not masked, True], [not masked, True, True]])
    low, high = likelihood.log_likelihood(
        model, images, generator, 300, 128, free if masked else None
    )
    truth = exact(model, images, free)
    assert (low <= truth).all() and (truth <= high).all() and (high - low).max() < 0.04


def test_bounds_that_are_far_apart_are_warned_of_and_still_hold(generator):
    model, images = machine("cgrbm", generator), torch.randn(3, *SHAPE, generator=generator)
    model.weight.data *= 2
    with pytest.warns(UserWarning, match="far apart.* more than its 2 steps"):
        low, high = likelihood.log_likelihood(model, images, generator, 2, 64)
    truth = exact(model, images, torch.ones(2, 3, dtype=torch.bool))
    assert (low <= truth).all() and (truth <= high).all()


def test_a_mode_that_only_the_images_know_shows_in_the_bounds(generator):
    """The one hidden unit is off until the path's very end, but on for almost all of the mass."""
    model = CGRBM(filters=1, filter_size=2, gamma=1).requires_grad_(False)
    model.weight.fill_(10), model.bias.fill_(-180)
    image = torch.full((1, 1, 2, 2), 10.0)
    with pytest.warns(UserWarning, match="far apart"):
        low, high = likelihood.log_likelihood(model, image, generator, 50)
    assert low < -math.log(2 * math.pi) / 2 + 0.1 and high > low + 1


def test_a_model_with_no_filters_is_white_noise_in_standardised_units():
    model = copy.deepcopy(barely_trained("cgrbm"))
    model.core.weight.data.zero_()
    model.core.gamma = 1.0
    images = torch.rand(2, 3, 20, 20, generator=seeded(0))
    expected = white_log_likelihood(model.scalings["0"].standardise(images))
    assert_close(tuple(model.log_likelihood(images, steps=3)), (expected, expected))


@pytest.mark.filterwarnings("ignore:The bounds")
def test_the_estimate_follows_its_seed_and_its_texture():
    settings = tiny({"model": "multi_tm", "model.filters": 2, "trainer.validations": 0})
    model, x = texgen.fit({"a": GREY, "b": GREY.mT}, overrides=settings), GREY[None, :, :12, :12]
    first, again, reseeded, other = (
        model.log_likelihood(x, seed, steps=5, texture=name).low
        for seed, name in ((0, "a"), (0, "a"), (1, "a"), (0, "b"))
    )
    assert first == again and first != reseeded and first != other
    with pytest.raises(TexgenError, match="Choose a texture"):
        model.log_likelihood(x)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("tssdbn", "no tractable free energy"),
        ("bifoe", "independent Gaussians"),
        ("quilting", "states no density"),
    ],
)
def test_other_models_are_refused_with_the_reason(name, reason):
    with pytest.raises(TexgenError, match=f"model={name}: .*{reason}"):
        barely_trained(name).log_likelihood(torch.zeros(1, 3, 20, 20))


def test_a_subclass_with_another_energy_is_refused(generator):
    class Shifted(CGRBM):
        def free_energy(self, x):
            return super().free_energy(x - 1)

    with pytest.raises(TexgenError, match="changes the energy"):
        likelihood.log_likelihood(Shifted(), torch.zeros(1, 1, 9, 9), generator)


@pytest.mark.parametrize(
    ("images", "options", "cause"),
    [
        (torch.zeros(1, 3, 5, 5), {}, "pixels a side"),
        (torch.zeros(0, 3, 20, 20), {}, "at least one image"),
        (torch.full((1, 3, 20, 20), 255.0), {}, "in 0..1"),
        (torch.zeros(1, 3, 20, 20), {"chains": 1}, "at least 2"),
        (torch.zeros(1, 3, 20, 20), {"mask": torch.zeros(20, 20) > 0}, "mask is empty"),
    ],
)
def test_bad_input_is_refused(images, options, cause):
    with pytest.raises(TexgenError, match=cause):
        barely_trained("cgrbm").log_likelihood(images, **options)


def test_the_gaussian_baseline_is_that_of_the_examples_covariance(generator):
    noise = torch.randn(1, 400, 401, generator=generator)
    example = torch.cat([noise[..., 1:] + noise[..., :-1], noise[..., 1:]])  # moving averages
    example[1] += torch.randn(400, 400, generator=generator)
    covariance = torch.tensor([[2.0, 1, 1, 0], [1, 2, 1, 1], [1, 1, 2, 0], [0, 1, 0, 2]])
    x = torch.randn(5, 2, 1, 2, generator=generator)
    joint = MultivariateNormal(torch.zeros(4), covariance).log_prob(x.flatten(1))
    left = MultivariateNormal(torch.zeros(2), covariance[::2, ::2]).log_prob(x[..., 0, 0])
    assert_close(gaussian_log_likelihood(x, example), joint / 2, atol=0.05, rtol=0)
    right = gaussian_log_likelihood(x, example, torch.tensor([[False, True]]))
    assert_close(right, joint - left, atol=0.1, rtol=0)


@pytest.mark.filterwarnings("ignore:The bounds")
def test_the_command_adds_the_likelihood_and_its_baselines(command):
    texgen.fit("weave", overrides=tiny({"model": "cgrbm"})).save("rbm.pt")
    barely_trained("quilting").save("quilting.pt")
    quick = "likelihood=true", "likelihood_steps=5", "likelihood_size=16"
    assert "nats a pixel" in command("evaluate", "checkpoint=rbm.pt", *quick, "out=s.json")
    scores = json.loads(Path("s.json").read_text())
    low, high, white, gaussian = (
        scores[f"log_likelihood_{key}"]["mean"]
        for key in ("low", "high", "white_noise", "gaussian")
    )
    assert "tss" in scores and low < high and white == pytest.approx(-1.419, abs=0.01)
    assert gaussian > white + 0.5
    assert "states no density" in refusal(command, "evaluate", "checkpoint=quilting.pt", *quick)
