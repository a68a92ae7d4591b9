"""The nested Markov-Gibbs random fields."""

import itertools

import pytest
import torch
from conftest import tiny
from scipy import stats
from scipy.spatial.distance import jensenshannon
from torch.testing import assert_close

import texgen
from texgen import TexgenError
from texgen.data.textures import weave
from texgen.imaging.quantising import quantise
from texgen.kernels.cliques import CompiledCliques
from texgen.layers.cliques import Cliques, Feature
from texgen.learning.nesting import candidates, freeform
from texgen.learning.nesting.recipe import SELECTORS
from texgen.learning.nesting.selection import errors
from texgen.metrics.divergence import jensen_shannon_terms
from texgen.models.fields.mgrf import HISTOGRAM, MGRF
from texgen.runs.config import as_overrides, compose
from texgen.runs.training import TrainingRun
from texgen.samplers import SingleSite, State

O = (0, 0)  # noqa: E741
RING = tuple(r for r in itertools.product((-1, 0, 1), repeat=2) if r != O)
FEATURES = {
    "histogram": HISTOGRAM,
    "glc2": Feature("glc", (O, (1, -1))),
    "glc3": Feature("glc", (O, (0, 2), (-1, 1))),
    "gld": Feature("gld", (O, (0, 1))),
    "bp5": Feature("bp", (O, (-1, 0), (1, 0), (0, 1), (1, 1))),
    "bp9": Feature("bp", (O, *RING)),
    "filter": Feature("filter", ((0, 1), (1, 0), (2, 2), (1, 1)), (0.5, -0.2, -0.41, 0.11), 7),
}
BOTH = pytest.mark.parametrize("kind", [Cliques, CompiledCliques])


def by_definition(feature, g, levels):
    if feature.kind == "glc":
        return sum(value * levels**i for i, value in enumerate(g))
    if feature.kind == "gld":
        return g[1] - g[0] + levels - 1
    if feature.kind == "bp":
        return sum(2**i * (g[0] < value) for i, value in enumerate(g[1:]))
    weights, shift, _ = feature.coding(levels)
    return int(sum(w * value for w, value in zip(weights, g, strict=True)) + shift)


@BOTH
def test_histograms_follow_the_definitions(kind, generator):
    picture, cliques = torch.randint(5, (7, 9), generator=generator), kind((*FEATURES.values(),), 5)
    expected = torch.zeros(cliques.size, dtype=torch.long)
    for feature, start in zip(cliques.features, cliques.starts, strict=False):
        for y, x in itertools.product(range(-3, 9), range(-3, 11)):
            places = [(y + dy, x + dx) for dy, dx in feature.offsets]
            if all(0 <= a < 7 and 0 <= b < 9 for a, b in places):
                expected[start + by_definition(feature, [int(picture[p]) for p in places], 5)] += 1
    assert torch.equal(cliques.counts(picture[None])[0], expected)
    where = picture > 1
    assert torch.equal(sum(cliques.counts(picture[None], w)[0] for w in (where, ~where)), expected)
    assert cliques.counts(picture[None], where)[0, :5].tolist() == [0, 0, *expected[2:5]]


@pytest.mark.parametrize(
    "parts",
    [("gld", (O,)), ("glc", (O, O)), ("bp", (O, (0, 10**9))), ("filter", (O,), (torch.nan,), 4)],
)
def test_a_feature_that_would_mislead_the_kernels_is_refused(parts):
    with pytest.raises(TexgenError, match="malformed"):
        Feature(*parts)


def test_filter_bins_span_the_possible_range(generator):
    for _ in range(20):
        taps = torch.randn(9, generator=generator)
        weights, shift, bins = Feature("filter", (O, *RING), (*taps.tolist(),), 32).coding(8)
        assert shift + 7 * sum(min(w, 0) for w in weights) == 0
        assert bins - 1 < shift + 7 * sum(max(w, 0) for w in weights) < bins


def test_local_energy_differences_match_the_whole_energy(generator):
    cliques = Cliques((*FEATURES.values(),), 4)
    theta = torch.randn(cliques.size, generator=generator).double()
    picture = torch.randint(4, (1, 5, 6), generator=generator)
    local = cliques.local_energies(picture, theta)[0]
    for y, x in itertools.product(range(5), range(6)):
        tried = picture.repeat(4, 1, 1)
        tried[:, y, x] = torch.arange(4)
        assert_close(local[y, x].diff(), (cliques.counts(tried).double() @ theta).diff())


def assert_reaches_the_exact_distribution(
    cliques, spread, generator, device="cpu", chains=3000, sweeps=12
):
    """On 4x4 pixels, five of them free, so that cliques of every shape overlap."""
    theta, levels = spread * torch.randn(cliques.size, generator=generator), cliques.levels
    free = torch.zeros(4, 4, dtype=torch.bool)
    free[[0, 1, 1, 2, 2], [0, 1, 2, 1, 2]] = True
    states = torch.randint(levels, (1, 4, 4), generator=generator).repeat(levels**5, 1, 1)
    states[:, free] = torch.cartesian_prod(*[torch.arange(levels)] * 5)
    exact = (-Cliques.counts(cliques, states).double() @ theta.double()).softmax(0)

    x, draw = states[:1].repeat(chains, 1, 1).to(device), torch.Generator(device).manual_seed(0)
    for _ in range(sweeps):
        x = cliques.sweep(x, theta.to(device), free.to(device), draw)
    x = x.cpu()
    assert (x[:, ~free] == states[0, ~free]).all()
    found = (x[:, free] @ levels ** torch.arange(4, -1, -1)).bincount(minlength=levels**5).double()
    expected, common = exact * chains, exact * chains > 5
    pooled = [torch.cat([x[common], x[~common].sum()[None] + 1]) for x in (found, expected)]
    assert stats.chisquare(*pooled).pvalue > 1e-4


@BOTH
@pytest.mark.parametrize("name", [*FEATURES, "short", "all"])
def test_sweeps_keep_and_reach_the_exact_distribution(kind, name, generator):
    names = {"short": ["glc2", "gld", "bp5", "bp9"], "all": FEATURES}.get(name, [name])
    cliques = kind(tuple(FEATURES[name] for name in names), 3)
    spread, chains = 0.4 if len(names) > 1 else 0.8, 1000 if kind is Cliques else 3000
    assert_reaches_the_exact_distribution(cliques, spread, generator, chains=chains, sweeps=8)


@pytest.mark.parametrize("by_colours", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_a_cold_sweep_finds_each_lone_pixels_likeliest_level(seed, by_colours):
    """The free pixels share no clique, so the order in which they move does not matter."""
    generator = torch.Generator().manual_seed(seed)
    levels, reach = (2, 8, 11, 19)[seed % 4], 1 + seed // 2
    ring = [r for r in itertools.product(range(-reach, reach + 1), repeat=2) if r != O]
    shapes = [("glc", 1), ("glc", 2), ("gld", 2), ("bp", 2), ("bp", 5), ("bp", 9), ("bp", 9)]
    features = [
        Feature(
            kind, tuple(ring[i] for i in torch.randperm(len(ring), generator=generator)[:order])
        )
        for kind, order in shapes[3 * (seed == 1) : 3 if seed == 2 else None]
    ]
    for order, bins in (
        [] if by_colours else [(2, 9), (8, 32), (25, 32), (49, 32), (3, 5), (17, 33)]
    ):
        places = torch.randperm(len(ring), generator=generator)[:order]
        taps = torch.randn(len(places), generator=generator).tolist()
        features.append(Feature("filter", tuple(ring[i] for i in places), tuple(taps), bins))
    cliques = CompiledCliques(tuple(features), levels)
    size = torch.randint(1, 70, (2,), generator=generator).tolist()
    pictures = torch.randint(levels, (2, *size), generator=generator)
    theta, free = (
        1e5 * torch.randn(cliques.size, generator=generator),
        torch.zeros(size, dtype=bool),
    )
    free[:: cliques.span + 1, (size[1] - 1) % (cliques.span + 1) :: cliques.span + 1] = True
    swept, energies = (
        cliques.sweep(pictures, theta, free, generator),
        cliques.local_energies(pictures, theta),
    )
    assert bool(cliques._by_colours) == by_colours
    assert torch.equal(swept[:, ~free], pictures[:, ~free])
    assert torch.equal(cliques.counts(swept), Cliques.counts(cliques, swept))
    excess = energies.gather(3, swept[..., None])[..., 0] - energies.amin(3)
    assert excess[:, free].max() < 20


@pytest.mark.parametrize("longest", ["filter", "bp9"])
def test_the_two_samplers_agree_across_bands_and_threads(longest, generator):
    features = (FEATURES["bp5"], FEATURES[longest], Feature("gld", (O, (9, -3))), FEATURES["gld"])
    plain, fast = Cliques(features, 4), CompiledCliques(features, 4)
    theta, found = 0.5 * torch.randn(plain.size, generator=generator), []
    for cliques in (plain, fast):
        chains = torch.randint(4, (12, 50, 30), generator=generator)
        for _ in range(12):
            chains = cliques.sweep(chains, theta, None, generator)
        found.append(cliques.frequencies(chains))
    assert_close(*found, atol=0.025, rtol=0)
    threads, results = torch.get_num_threads(), []
    for count in (1, threads):
        torch.set_num_threads(count)
        results.append(fast.sweep(chains, theta, None, torch.Generator().manual_seed(1)))
    assert torch.equal(*results)


def test_pixels_of_one_colour_share_no_clique(generator):
    for _ in range(20):
        shapes = torch.randint(-12, 13, (5, 6, 2), generator=generator).tolist()
        features = [Feature("bp", tuple(set(map(tuple, shape)))) for shape in shapes]
        colours, slope = Cliques(tuple(features), 2).colouring
        for feature in features:
            assert len({(slope * y + x) % colours for y, x in feature.offsets}) == len(
                feature.offsets
            )


@pytest.fixture(scope="module")
def planted():
    offsets = [(2, 7), (9, -4), (0, 13)]
    model, generator = MGRF(levels=4), torch.Generator().manual_seed(0)
    model.set_features([Feature("gld", (O, r)) for r in offsets])
    model.theta.copy_(0.35 * torch.arange(-3, 4).abs().repeat(3))
    x = (
        SingleSite()
        .run(model, State(torch.randn(1, 1, 170, 170, generator=generator)), generator, 40)
        .x
    )
    return model.pictures(x)[:, 13:-13, 13:-13] / 3, set(offsets)


def nest(picture, **changes):
    settings = {"dataset": "whole", "dataset.lighting": None, "model.levels": 4, "progress": False}
    settings |= {f"trainer.{key}": value for key, value in ({"steps": 40} | changes).items()}
    return texgen.fit(picture, "mgrf_bp", overrides=settings).core


@pytest.mark.parametrize("criterion", ["js", "l1"])
@pytest.mark.parametrize("selector", ["gld", "glc2"])
def test_nesting_recovers_planted_offsets(planted, selector, criterion):
    one_each = {f"per_round.{selector}": 1, "locality": None}
    model = nest(planted[0], selectors=[selector], rounds=3, criterion=criterion, **one_each)
    assert {feature.offsets[1] for feature in model.features[1:]} == planted[1]


def test_nesting_recovers_planted_energies(planted):
    changes = {"per_round.gld": 1, "locality": None, "steps": 80, "lr": 1}
    model = nest(planted[0], selectors=["gld"], rounds=3, **changes)
    energies = model.theta[4:].view(3, 7)
    slopes = energies[:, [1, 5]].mean(1) - energies[:, 3]
    assert_close(slopes, torch.full((3,), 0.7), atol=0.12, rtol=0)


def test_validation_stops_and_reverts(planted):
    changes = {"selectors": ["gld"], "rounds": 40, "stop": "validation", "patience": 2}
    model = nest(planted[0], distance=16, locality=None, **changes)
    assert planted[1] <= {feature.offsets[1] for feature in model.features[1:]}
    assert len(model.features) < 40 and len(model.theta) == model.cliques.size


def test_validation_scores_on_the_upcoming_features_too(monkeypatch):
    """Versteegen et al.'s V(p_i | F_(i+1)): a model answers for the features that it lacks."""
    choices = tiny({"experiment": "versteegen_2014"}) | {"trainer.rounds": 5}
    nesting = TrainingRun(compose(as_overrides(choices)), weave(96)).trainer.learner
    nesting.update()
    nesting.update()
    fitted, scored, score = nesting.model.features, [], nesting._score
    monkeypatch.setattr(nesting, "_score", lambda f, x: scored.append(f) or score(f, x))
    nesting.update()
    assert len(nesting.model.features) == len(fitted) + 2
    assert scored[:2] == [nesting.model.features] * 2


def test_the_2014_preset_learns_and_validates_on_adjacent_squares():
    training = TrainingRun(compose(["experiment=versteegen_2014"]), weave(400))
    nesting, whole = training.trainer.learner, next(iter(training.examples.values())).prepared()
    levels = nesting.model.quantise(whole)[0]
    assert torch.equal(nesting.example[0], levels[:180, 20:200])
    assert torch.equal(nesting.held_out[0], levels[:180, 200:380])


def test_without_refit_earlier_energies_stay():
    config = compose(as_overrides(tiny({"model": "mgrf_bp"}) | {"trainer.refit": False}))
    nesting = TrainingRun(config, weave(96)).trainer.learner
    nesting.update()
    before = nesting.model.theta.clone()
    nesting.update()
    assert torch.equal(nesting.model.theta[: len(before)], before)
    assert nesting.model.theta[len(before) :].any()


@pytest.mark.parametrize("selector", SELECTORS)
def test_every_selector_adds_its_features_within_the_distance(selector):
    changes = {"selectors": ["glc2", selector], "rounds": 2, "distance": 12, "patch_size": 40}
    model = nest(weave(64), steps=20, pretrain_steps=4, filter_lr=0.1, **changes)
    added = model.features[5:]
    assert len(added) >= 2 and len(set(model.features)) == len(model.features)
    order = {"glc2": 2, "gld": 2, "glc3": 3, "bp5": 5, "simple_bp9": 9, "star_bp9": 9}
    order["square_filters"] = 49
    for feature in added:
        assert feature.span <= 13
        assert len(feature.offsets) == order.get(selector, len(feature.offsets))
        assert selector != "sparse_filters" or len(feature.taps) <= 25
        assert abs(sum(feature.taps)) < 1e-5


def test_the_stars_are_about_as_many_as_the_papers():
    assert 130 <= len(candidates.star_bp9([], 40)) <= 150


@pytest.mark.parametrize("control", ["almeida", "robbins_monro"])
def test_a_control_brings_the_histograms_to_the_target(control, generator):
    model = MGRF(levels=4)
    model.set_features([HISTOGRAM, FEATURES["gld"]])
    model.target = model.cliques.frequencies(model.quantise(weave(96))[0][None])

    def error(sampler):
        x = sampler.run(model, State(model.blank(1, (80, 80))), generator, 150).x
        return errors(model.cliques, model.target, model.pictures(x)).sum()

    assert error(SingleSite(control=control)) < error(SingleSite()) / 10
    assert not model.theta.any()


def test_a_control_keeps_a_fill_from_drifting(generator):
    model = MGRF(levels=2)
    model.target, free = torch.tensor([0.5, 0.5]), torch.zeros(50, 50, dtype=torch.bool)
    model.theta[0], free[10:40, 10:40] = 3, True
    sampler = SingleSite(control="almeida", damping=5)
    x = sampler.run(model, State(model.blank(1, (50, 50)) - 2), generator, 80, free=free).x
    assert float(model.pictures(x)[0, free].float().mean()) == pytest.approx(0.5, abs=0.08)


def test_robbins_monro_steps(generator):
    state = SingleSite(control="robbins_monro").run(
        MGRF(), State(torch.zeros(1, 1, 4, 4)), generator, 9
    )
    assert_close(state.adaptation[1], torch.full((8,), 15 / (15 + 9)))


def test_filter_gradients_equal_autograd(generator):
    filters = freeform.Freeform(3, 9, 0, 8, 4)
    patches = torch.rand(500, 9, generator=generator) - 0.5
    bank, theta = filters.random(2, patches, generator), torch.randn(2, 8, generator=generator)
    histograms = freeform.soft_histograms(bank.requires_grad_(), patches, 8)
    responses = ((bank @ patches.T + 0.5) * 8 - 0.5)[..., None]
    triangles = (1 - (responses - torch.arange(8)).abs()).clamp(min=0).mean(1)
    assert_close(histograms, triangles.detach(), atol=1e-3, rtol=0)
    (expected,) = torch.autograd.grad((triangles * theta).sum(), bank)
    assert_close(freeform.energy_gradient(bank.detach(), patches, theta), expected)


def test_pretraining_finds_a_sparse_filter_that_tells_two_textures_apart(planted, generator):
    example, filters = (planted[0] * 3).round().long(), freeform.Freeform(15, 12, 0.1, 32, 4)
    noise = torch.randint(4, example.shape, generator=generator)

    def error(bank):
        cliques = CompiledCliques((*filters.features(bank),), 4)
        return errors(cliques, cliques.frequencies(example), noise, "l1").max()

    bank = filters.pretrain(example, noise, 80, generator)
    assert (bank != 0).sum(1).max() <= 12
    assert error(bank) > 1.5 * error(filters.random(4, example, generator))


def test_jensen_shannon(generator):
    p, q = torch.nn.functional.normalize(torch.rand(2, 9, generator=generator).sub(0.3).relu(), p=1)
    assert float(jensen_shannon_terms(p, q).sum()) == pytest.approx(
        jensenshannon(p, q, 2) ** 2, 1e-4
    )


@pytest.mark.parametrize("clahe", [False, True])
@pytest.mark.parametrize("levels", [8, 16])
def test_levels_map_back_to_the_examples_greys(levels, clahe):
    image = weave() + torch.linspace(0, 0.3, 256)
    picture, palette = quantise(image, levels, clahe)
    assert (palette.diff(dim=0) > 0).all() and picture.max() == levels - 1
    assert (palette[picture].flatten().sort()[0] - image.flatten().sort()[0]).abs().mean() < 0.04
    assert float(palette[picture].mean()) == pytest.approx(float(image.mean()), abs=0.005)
    tilt = palette[picture][:, 128:].mean() - palette[picture][:, :128].mean()
    assert (tilt < 0.08) == clahe


@pytest.mark.parametrize("colours", [[[0.0], [1.0]], [[1, 0, 0], [0, 1, 0], [0, 0, 1.0]]])
def test_a_palette_holds_a_picture_of_few_colours(colours, generator):
    image = torch.tensor(colours)[torch.randint(len(colours), (40, 40), generator=generator)]
    picture, palette = quantise(image.movedim(2, 0), 8, False)
    assert_close(palette[picture], image, atol=0.03, rtol=0)
    assert len(palette.unique(dim=0)) == 8


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"trainer.selectors": "[gabor]"}, "Unknown selector"),
        ({"trainer.selectors": "gld"}, "must be a list"),
        ({"model.levels": 1}, "model.levels"),
        ({"trainer.stop": "never"}, "trainer.stop"),
        ({"trainer": "pcd"}, "Use trainer=nesting"),
        ({"sampler": "gibbs"}, "Use sampler=single_site"),
    ],
)
def test_bad_settings(changes, cause):
    with pytest.raises(TexgenError, match=cause):
        texgen.fit("weave", "mgrf_bp", overrides=changes)
