"""The Triton kernels against the torch forms and exact answers. test_triton.py runs these."""

import copy
import math
import os

import numpy as np
import pytest
import torch
from exact import all_states, assert_moments, gaussian_given, moments
from scipy import stats
from test_mgrf import FEATURES, assert_reaches_the_exact_distribution
from test_spike_and_slab import mixture, shaken, slab_terms
from torch.testing import assert_close
from triton.runtime.interpreter import InterpreterBuilder

from texgen.kernels import CompiledTiledSharing, cuda, draws
from texgen.kernels.cliques import CompiledCliques
from texgen.layers import TiledSharing, dynamics, units
from texgen.layers.cliques import Cliques
from texgen.models import CGRBM, Tm, TssRBM
from texgen.runtime import reproducible, seeded
from texgen.samplers import HMC, Deterministic, Gibbs, State

INTERPRETED = os.environ.get("TRITON_INTERPRET") == "1"
DEVICE = torch.device("cpu" if INTERPRETED else "cuda")
SMALL = {
    "cgrbm": lambda: CGRBM(channels=2, filters=2, filter_size=2, gamma=0.4),
    "tm": lambda: Tm(filters=1, filter_size=2, offsets=2, gamma=0.5),
    "tssrbm": lambda: TssRBM(1, 1, 2, "tiled", 1, precision=2, alpha=3, initial_bias=-0.5),
}


@pytest.fixture(autouse=True)
def on_the_gpu_path(monkeypatch):
    """Every test here must launch a kernel, and none may fail and fall back.

    In the interpreter, each load and store must also keep within one of the launch's tensors.
    """
    spans, launch = [], cuda.launch

    def noted(kernel, programs, *arguments, **constants):
        spans[:] = [addresses(t) for t in arguments if isinstance(t, torch.Tensor)]
        launch(kernel, programs, *arguments, **constants)

    def bounded(access, mask_place):
        def checked(builder, pointers, *rest):
            used = pointers.data[np.broadcast_to(rest[mask_place].data, pointers.data.shape)]
            within = (first <= used.min() and used.max() <= last for first, last in spans)
            assert not used.size or any(within), f"{access.__name__} is out of bounds"
            return access(builder, pointers, *rest)

        monkeypatch.setattr(InterpreterBuilder, access.__name__, checked)

    bounded(InterpreterBuilder.create_masked_load, 0)
    bounded(InterpreterBuilder.create_masked_store, 1)
    monkeypatch.setattr(cuda, "launch", noted)
    monkeypatch.setattr(cuda, "_device_types", [DEVICE.type])
    assert cuda.works(DEVICE)
    spans.clear()
    with reproducible():
        yield
    assert spans and cuda.works(DEVICE)


def addresses(tensor):
    """Those of its first and last numbers."""
    steps = sum((n - 1) * stride for n, stride in zip(tensor.shape, tensor.stride(), strict=True))
    return tensor.data_ptr(), tensor.data_ptr() + steps * tensor.element_size()


@pytest.fixture
def many_chains(monkeypatch):
    """The interpreter takes as long for a small program as for a large one."""
    if INTERPRETED:
        monkeypatch.setattr(cuda, "BLOCK", 2**15)


@pytest.fixture
def draw():
    return seeded(0, DEVICE)


def normal(generator, *shape):
    return torch.randn(shape, generator=generator).to(DEVICE)


def small(name, generator):
    model = shaken(SMALL[name](), generator, 0.5)
    if name == "tssrbm":
        model.constrain()
    return model


@pytest.mark.parametrize("layout", ["maps first", "maps last", "with gaps"])
def test_modes_equal_the_torch_forms(layout, generator, draw):
    response, (bias, mu, spread) = normal(generator, 3, 5, 7, 26), normal(generator, 3, 5)

    def fresh():
        last = layout == "maps last"
        whole = response.clone(
            memory_format=torch.channels_last if last else torch.contiguous_format
        )
        return whole[..., ::2] if layout == "with gaps" else whole

    assert torch.equal(
        draws.bernoulli(fresh(), bias, draw, 0, True), units.bernoulli(fresh(), bias, draw, 0)
    )
    layer = spread.exp(), mu, bias, draw, 0
    assert_close(draws.spike_slab(fresh(), *layer, True), units.spike_slab(fresh(), *layer))


@pytest.mark.usefixtures("many_chains")
def test_draws_have_their_distributions(generator, draw):
    response, bias, mu, spread = normal(generator, 4, 3)
    alpha, maps = 1 + spread.square(), response[:, None, None].repeat(3, 1, 101, 99)

    def assert_rate(on, logits):
        assert_close(on.float().mean((0, 2, 3)), (logits / 0.7).sigmoid(), atol=0.013, rtol=0)

    assert_rate(draws.bernoulli(maps.clone(), bias, draw, 0.7, True), response + bias)
    active = draws.spike_slab(maps.clone(), alpha, mu, bias, draw, 0.7, True)
    assert_rate(active != 0, units.spike_logits(response[:, None, None], alpha, mu, bias).flatten())
    scores = (active.movedim(1, 3) - mu - response / alpha) * (alpha / 0.7).sqrt()
    assert stats.kstest(scores[active.movedim(1, 3) != 0].cpu(), "norm").pvalue > 1e-4
    means = draws.spike_slab(maps.clone(), alpha, mu, bias, draw, 0.7, True, mean_slabs=True)
    assert_close(means, (means != 0) * units.per_map(mu + response / alpha))

    noise = [(draws.add_noise(maps.clone(), 2, draw, True) - maps).flatten() / 2 for _ in range(2)]
    assert stats.kstest(noise[0].cpu(), "norm").pvalue > 1e-4
    rows = torch.stack([*noise, noise[0].roll(1), noise[0].roll(cuda.BLOCK)]).cpu()
    assert (rows.corrcoef() - torch.eye(4)).abs().max() < 0.015


@pytest.mark.parametrize("name", ["binary", "spikes", "slabs", "pixels", "Metropolis", "field"])
def test_no_draw_repeats_another_at_any_distance(name, draw):
    """Like units, over several programs of one launch. Their draws must be white noise."""
    maps, zero = torch.zeros(2, 2, 32, 32, device=DEVICE), torch.zeros(2, device=DEVICE)
    if name == "binary":
        drawn = draws.bernoulli(maps, zero, draw, 1, True)
    elif name == "spikes":
        drawn = draws.spike_slab(maps, zero + 1, zero, zero, draw, 1, True) != 0
    elif name == "slabs":
        drawn = draws.spike_slab(maps, zero + 1, zero, zero + 30, draw, 1, True)
    elif name == "pixels":
        drawn = draws.add_noise(maps, 1, draw, True)
    elif name == "Metropolis":
        x = maps.view(-1, 1, 1, 1)
        energies = x.flatten(), x.flatten() + math.log(2)
        drawn = cuda.dynamics.metropolis((x, x + 1), (x, x), energies, draw, 1)[0]
    else:
        field = CompiledCliques((FEATURES["histogram"],), 2)
        drawn = field.sweep(maps.flatten(0, 1).long(), zero, None, draw)
    drawn = drawn.flatten().float().cpu()
    assert len(drawn) >= 4 * cuda.BLOCK
    power = torch.fft.rfft((drawn - drawn.mean()) / drawn.std()).abs().square()
    correlations = torch.fft.irfft(power)[1:] / len(drawn)
    assert correlations.abs().max() < 6 / len(drawn) ** 0.5


def test_a_seed_repeats_its_draws():
    found = [
        draws.add_noise(torch.zeros(1, 1, 3, 5, device=DEVICE), 1, seeded(seed, DEVICE), True)
        for seed in (1, 1, 2)
    ]
    assert torch.equal(found[0], found[1]) and not torch.equal(found[0], found[2])


@pytest.mark.parametrize(
    ("size", "offsets", "shape"),
    [(2, 1, (1, 1, 1, 1)), (5, 5, (2, 3, 9, 16)), (7, 3, (3, 1, 22, 8)), (11, 11, (1, 1, 5, 23))],
)
def test_tiled_passes_equal_the_plain_ones(size, offsets, shape, generator):
    x, weight = normal(generator, *shape), normal(generator, 3 * offsets, shape[1], size, size)
    plain, tuned = TiledSharing(size, offsets), CompiledTiledSharing(size, offsets)
    hidden = normal(generator, *plain.up(x, weight).shape)
    found, expected = (
        (s.up(x, weight), s.down(hidden, weight, shape[2:]), s.weight_gradient(x, hidden))
        for s in (tuned, plain)
    )
    assert_close(found, expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("name", SMALL)
def test_descent_and_gradients_equal_the_plain_ones(name, generator, draw):
    model = small(name, generator).to(DEVICE)
    exact = copy.deepcopy(model).double()
    x = normal(generator, 3, model.channels, 19, 47)[..., 1:-1, 2:]
    for free in (None, x[0, 0] > 0):
        found, expected = (
            Deterministic().step(m, State(v), draw, free=free)[0].x
            for m, v in ((model, x), (exact, x.double()))
        )
        assert_close(found, expected.float())
    assert_close(model.input_gradient(x), exact.input_gradient(x.double()).float())


def exact_moments(model, shape, temperature):
    model = copy.deepcopy(model).double()
    if not isinstance(model, TssRBM):
        return moments(model, shape, temperature)
    pixels, maps = math.prod(shape), model.sharing.up(torch.zeros(1, *shape).double(), model.weight)

    def energy(both, h):
        v, s = both[0, :pixels].view(1, *shape), both[0, pixels:].view(maps.shape)
        terms = slab_terms(model, s, h) - model.sharing.up(v, model.weight) * s * h
        return (terms.sum() + model.log_precision.exp() * v.square().sum() / 2) / temperature

    size = pixels + maps.numel()
    parts = [gaussian_given(lambda z, h=h: energy(z, h), (size,)) for h in all_states(maps.shape)]
    return mixture(parts, lambda _: torch.eye(pixels, size).double())[1]


@pytest.mark.usefixtures("many_chains")
@pytest.mark.parametrize("name", SMALL)
def test_gibbs_reaches_the_exact_distribution(name, generator, draw):
    model = small(name, generator)
    shape = (model.channels, 2, 3)
    expected, start = exact_moments(model, shape, 0.8), State(normal(generator, 2000, *shape))
    assert_moments(Gibbs().run(model.to(DEVICE), start, draw, 12, 0.8).x.cpu(), expected)


@pytest.mark.parametrize("masked", [False, True])
def test_the_steps_of_hmc_equal_the_torch_forms(masked, generator, draw):
    x, momentum, gradient, other = normal(generator, 4, 3, 3, 21, 19)
    size = 0.01 * other[:, :1, :1, :1] * (x[0, 0] > 0 if masked else 1)
    step = x, momentum, gradient, size, 0.5
    end, final = dynamics.leapfrog_step(*step)
    assert_close(cuda.dynamics.leapfrog_step(*step), (end, final))
    energies = x.new_zeros(3), x.new_tensor([-50, torch.nan, 1])
    test = (x, end), (momentum, final), energies, draw, 0.7
    kept, chance = cuda.dynamics.metropolis(*test)
    assert_close(chance, dynamics.metropolis(*test)[1])
    assert torch.equal(kept[0], end[0]) and torch.equal(kept[1], x[1])


@pytest.mark.usefixtures("many_chains")
def test_hmc_reaches_the_exact_distribution_of_any_energy(generator, draw):
    """With steps this long, the variance is right only if the Metropolis test is."""
    start, free = (
        normal(generator, 3000, 1, 1, 3),
        torch.tensor([[True, False, True]], device=DEVICE),
    )
    sampler = HMC(leapfrog_steps=2, step_size=1.6, acceptance=None)
    x = sampler.run(
        lambda x: x.square().sum((1, 2, 3)) / 2, State(2 * start), draw, 18, 0.8, free
    ).x
    assert torch.equal(x[..., 1], 2 * start[..., 1])
    assert_moments(x[..., ::2].cpu(), (torch.zeros(2), 0.8 * torch.eye(2)))


@pytest.mark.usefixtures("many_chains")
def test_hmc_reaches_the_exact_distribution_of_an_rbm(generator, draw):
    model, sampler = small("cgrbm", generator), HMC(leapfrog_steps=4, step_size=0.3)
    expected, start = exact_moments(model, (2, 2, 3), 1), State(normal(generator, 1300, 2, 2, 3))
    assert_moments(sampler.run(model.to(DEVICE), start, draw, 10).x.cpu(), expected)


@pytest.mark.parametrize(("levels", "masked"), [(3, False), (9, True)])
def test_a_cold_sweep_of_a_field_equals_the_plain_one(levels, masked, generator, draw, monkeypatch):
    monkeypatch.setattr(cuda, "BLOCK", 4096)
    plain, tuned = (kind((*FEATURES.values(),), levels) for kind in (Cliques, CompiledCliques))
    pictures = torch.randint(levels, (2, 5, 13), generator=generator).to(DEVICE)
    cold = pictures, 1e6 * normal(generator, plain.size), pictures[0] > 2 if masked else None, draw
    assert torch.equal(tuned.sweep(*cold), plain.sweep(*cold))


def test_sweeps_of_a_field_reach_the_exact_distribution(generator, monkeypatch):
    if INTERPRETED:
        monkeypatch.setattr(cuda, "BLOCK", 2**17)
    features = [FEATURES[name] for name in ("histogram", "gld", "bp5", "filter")]
    cliques = CompiledCliques(tuple(features), 2)
    assert_reaches_the_exact_distribution(cliques, 0.6, generator, DEVICE, chains=1000, sweeps=5)
