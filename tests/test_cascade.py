"""The cascade, the pieces that it is made of, and its learning against a critic."""

import copy

import pytest
import torch
import torch.nn.functional as F
from conftest import COLOUR, barely_trained, tiny
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.testing import assert_close

import texgen
from texgen import metrics
from texgen.data.textures import find_texture, weave
from texgen.imaging.patches import enlarge, halve, wrap
from texgen.learning.adversarial.critic import gram_distance
from texgen.models import Cascade
from texgen.models.cascade import mixture, upsampler
from texgen.models.cascade.mixture import Mixture
from texgen.models.cascade.spectrum import Spectrum
from texgen.models.cascade.views import bridged, draw_places, halvings, windows
from texgen.runs.config import as_overrides, compose, default_model
from texgen.runs.training import TrainingRun
from texgen.runtime import seeded

CLOTH = weave(256, pitch=16)
TINTED = torch.cat([0.2 + 0.8 * CLOTH, CLOTH**2, 0.5 - 0.4 * CLOTH])
HOLE = F.pad(torch.ones(48, 48), [104] * 4) > 0


@pytest.fixture(scope="module")
def cascade():
    """A small cascade that has really learnt a coloured weave, with a hole left out."""
    overrides = {"trainer.steps": 60, "trainer.patch_size": 24, "trainer.critic_width": 8}
    overrides |= {"model.width": 12, "model.components": 512, "model.layout_sweeps": 12}
    return texgen.fit(TINTED, overrides=overrides, progress=False, mask=HOLE)


def learner(**more):
    config = compose(as_overrides(tiny({"model": "cascade"}) | {"device": "cpu"} | more))
    return TrainingRun(config, COLOUR)


def known_views(x):
    return torch.cat([x, torch.ones_like(x[:, :1])], 1)


def test_a_sample_has_the_layout_and_the_colours(cascade):
    sample, grey = cascade.synthesize((200, 232)), TINTED.mean(0, keepdim=True)
    blocks = F.unfold(sample.mean(1, keepdim=True) - sample.mean(), 32, stride=16)
    assert cascade.core.name == "cascade"
    assert metrics.tss(blocks.mT.reshape(-1, 1, 32, 32), grey - grey.mean()).mean() > 0.8
    assert_close(sample.mean((0, 2, 3)), TINTED.mean((1, 2)), atol=0.02, rtol=0)
    assert_close(sample[0].flatten(1).corrcoef(), TINTED.flatten(1).corrcoef(), atol=0.05, rtol=0)


@pytest.mark.parametrize("size", [(140, 118), (139, 117)])
def test_a_tile_has_no_seam(cascade, size):
    def jump(image):  # across the joins, over the largest elsewhere
        steps = [(image.roll(1, dim) - image).abs().mean((0, 1, 5 - dim)) for dim in (2, 3)]
        return max(step[0] / step[1:].max() for step in steps)

    assert jump(cascade.synthesize(size, tileable=True)) < 1.1
    assert max(jump(cascade.synthesize(size, seed=seed)) for seed in range(2)) > 1.1


def test_a_fill_continues_the_lattice_and_a_scratch_vanishes(cascade):
    pair = (x[..., 104:152, 104:152] for x in (cascade.inpaint(TINTED[None], HOLE), TINTED[None]))
    assert metrics.ncc(*(x - x.mean((2, 3), keepdim=True) for x in pair)) > 0.8
    scratch = sum(torch.eye(256).roll(shift, 0) for shift in range(3)) > 0
    assert (cascade.inpaint(TINTED[None], scratch)[0] - TINTED)[:, scratch].abs().mean() < 0.05


def test_double_precision_and_autocast_work(cascade):
    quick = {"layout_sweeps": 2, "detail_sweeps": 1}
    made = copy.deepcopy(cascade).double().inpaint(TINTED[None].double(), HOLE, 0, quick)
    assert made.dtype == torch.float64 and made[..., HOLE].std() > 0.05
    with torch.autocast("cpu"):
        cast = cascade.synthesize(64, sampler=quick)
    assert torch.equal(cast, cascade.synthesize(64, sampler=quick))


@pytest.mark.parametrize(("side", "pitch", "scales"), [(512, 64, 4), (512, 6, 2), (40, 8, 2)])
def test_the_layout_is_as_coarse_as_still_shows_the_pattern(side, pitch, scales, monkeypatch):
    monkeypatch.setattr(Cascade, "measure", lambda *_: None)
    image = weave(side, pitch)
    assert Cascade.for_example((image - image.mean()) / image.std(), seeded(0)).top + 1 == scales


@pytest.mark.parametrize("side", [512, 1024, 4096])
def test_the_weights_take_under_5_megabytes(side, monkeypatch, tmp_path):
    monkeypatch.setattr(Cascade, "measure", lambda *_: None)
    ramp = torch.linspace(-1, 1, side).expand(3, side, side)
    torch.save(Cascade.for_example(ramp, seeded(0)).state_dict(), tmp_path / "weights.pt")
    assert (tmp_path / "weights.pt").stat().st_size < 5e6


def test_a_mixture_finds_known_components(generator):
    means, shares = torch.randn(3, 2, 4, 4, generator=generator), torch.tensor([0.5, 0.3, 0.2])
    labels = torch.multinomial(shares, 4000, True, generator=generator)
    views = known_views(means[labels] + 0.05 * torch.randn(4000, 2, 4, 4, generator=generator))
    model = Mixture(2, 64, 4, 2, brightness=1)
    model.fit(views, generator)
    distances, nearest = torch.cdist(model.means().flatten(1), means.flatten(1)).min(1)
    assert distances[model.weights > 0].max() < 0.45
    assert_close(torch.zeros(3).index_add(0, nearest, model.weights), shares, atol=0.05, rtol=0)
    assert (model.error / means[0].numel()).sqrt() == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("components", [1, 9, 96, 384])
def test_the_best_component_by_blocks_is_the_argmax(components, generator):
    scores = torch.randn(2, 50, components, generator=generator)
    scores[..., 1:128] = -torch.inf  # as for components that no patch chose
    assert torch.equal(mixture._best(scores), scores.argmax(2))


@pytest.mark.parametrize(("size", "number"), [((12, 16), 0), ((13, 7), 3), ((3, 2), 6)])
def test_a_sweep_is_the_blend_of_each_patchs_best_mean(size, number, generator, monkeypatch):
    model, x = Mixture(2, 9, 4, 2, brightness=0.5), torch.randn(2, 2, *size, generator=generator)
    model.fit(known_views(torch.randn(1, 2, 20, 20, generator=generator)), generator)
    biases, means = 0.1 * torch.randn(2, 9, generator=generator), model.means().view(9, 2, 4, 4)
    monkeypatch.setattr(mixture, "_SCORES", 1)  # one row of patches at a time
    found, shares = model.sweep(x, biases, number, 0.25, 0, generator)

    line = torch.exp(-0.5 * (torch.arange(4) - 1.5) ** 2)
    sums, counts = torch.zeros(2, 3, *size), torch.zeros(2, 9)
    top, left = mixture.grid_corner(number, 2)
    places = [range(n) for n in (2, *(-(-side // 2) for side in size))]
    for n, i, j in torch.cartesian_prod(*map(torch.tensor, places)).tolist():
        rows = (top + 2 * i + torch.arange(4)) % size[0]
        columns = (left + 2 * j + torch.arange(4)) % size[1]
        patch = x[n][:, rows[:, None], columns]
        passed = 0.5 * patch.mean((1, 2), keepdim=True)
        costs = 0.5 * (patch - passed - means).square().sum((1, 2, 3)) - biases[n] * model.error
        counts[n, best := costs.argmin()] += 1
        new = torch.cat([means[best] + passed, torch.ones(1, 4, 4)]) * torch.outer(line, line)
        sums[n].index_put_((torch.arange(3)[:, None, None], rows[:, None], columns), new, True)
    assert_close(found, sums[:, :2] / sums[:, 2:], atol=1e-4, rtol=0)
    assert_close(shares, counts / counts.sum(1, keepdim=True))


def test_calibration_evens_out_the_use_of_the_components(generator):
    image = find_texture("gravel")[:, :256, :256]
    settings = {"scales": 3, "components": 256, "layout_sweeps": 4}
    model = Cascade.for_example((image - image.mean()) / image.std(), generator, **settings)
    level, coarse = (
        model.levels[0],
        model._make(2, torch.empty(4), (64, 64), None, True, generator, abs),
    )
    start = level.spectrum.match(enlarge(coarse, (128, 128)))

    def unevenness(biases):
        shares = level.mixture.sweep(start, biases, 0, 0.25, 0.8, generator)[1].mean(0)
        return (shares - level.mixture.weights).abs().sum()

    assert unevenness(level.biases[0]) < 0.8 * unevenness(0 * level.biases[0])


def test_matching_gives_the_examples_covariance(generator):
    noise, spectrum = torch.randn(1, 300, 300, generator=generator), Spectrum(1, 24)
    spectrum.fit(noise + 0.5 * noise.roll(2, 2), torch.ones(300, 300))
    white = torch.randn(1, 1, 250, 211, generator=generator)
    spectrum.note_usual(white, 1)
    for x, error in ((spectrum.match(white), 0.04), (spectrum.sharpen(white, 1), 0.12)):
        found = torch.stack([(x * x.roll(lag, 3)).mean() for lag in range(4)])
        assert_close(found, torch.tensor([1.25, 0, 0.5, 0]), atol=error, rtol=0)


def test_only_rows_that_cross_the_example_count_as_lines(generator):
    noise, rows = (
        torch.randn(1, 96, 96, generator=generator),
        torch.randn(96, 1, generator=generator),
    )
    plain, ruled = Spectrum(1, 16), Spectrum(1, 16)
    plain.fit(noise, torch.ones(96, 96))
    ruled.fit(noise + rows, torch.ones(96, 96))
    assert plain.lines.abs().max() < 0.002 and ruled.lines[1].abs().max() < 0.002
    x = torch.randn(1, 1, 128, 200, generator=generator)
    for _ in range(4):
        x = ruled.match(x)
    assert x.mean(3).var() == pytest.approx(float(rows.var()), rel=0.3) and x.mean(2).var() < 0.03


def test_kriging_gives_the_gaussian_conditional_mean(generator):
    noise, spectrum = torch.randn(1, 64, 64, generator=generator), Spectrum(1, 5)
    spectrum.fit(noise + noise.roll(1, 1) + noise.roll(1, 2), torch.ones(64, 64))
    row = torch.fft.irfft2(spectrum.power((12, 10)), (12, 10))[0]
    covariance = torch.stack(
        [row.roll((y, x), (0, 1)).flatten() for y in range(12) for x in range(10)]
    )
    known = F.pad(torch.zeros(4, 3), (3, 4, 4, 4), value=1).flatten() > 0
    truth = torch.randn(120, generator=generator)
    exact = covariance[:, known] @ torch.linalg.solve(covariance[known][:, known], truth[known])
    shape = (1, 1, 12, 10)
    found = spectrum.conditioned(torch.zeros(shape), truth.view(shape), known.view(shape))
    assert_close(found.flatten(), exact, atol=2e-3, rtol=0)


def test_patches_shun_the_hole_and_pairs_line_up(generator):
    known = F.pad(torch.zeros(20, 20), [22] * 4, value=1) > 0
    views = halvings(bridged(torch.randn(1, 1, 64, 64, generator=generator), known))
    assert windows(views, 6)[*draw_places(views, 6, 500, generator)][:, -1].mean((1, 2)).min() > 0.9
    rule = learner().trainer.learner
    coarse, fine, _ = rule._pairs(rule.places[:, :20])
    rim = rule.learning.rim + 2
    assert_close(coarse[..., rim:-rim, rim:-rim], halve(fine)[..., 2:-2, 2:-2], atol=1e-4, rtol=0)


def test_tiles_give_the_generators_picture_of_the_whole_torus(generator, monkeypatch):
    network, x = (
        barely_trained("cascade").core.upsampler,
        torch.randn(2, 3, 19, 23, generator=generator),
    )
    noise = network.draw_noise(x, seeded(0))
    whole = network(wrap(x, network.rim), wrap(noise, network.rim))
    monkeypatch.setattr(upsampler, "_TILE", 8)
    assert_close(network.on_torus(x, seeded(0), abs), whole)


def test_gram_matrices_ignore_where_things_are(generator):
    maps = torch.rand(2, 5, 6, 7, generator=generator)
    assert (
        gram_distance([maps.flip(2)], [maps]) < 1e-6
        and gram_distance([maps.flip(1)], [maps]) > 0.01
    )


def test_learning_adds_the_grain_that_enlarging_lacks():
    settings = {
        "trainer.steps": 300,
        "model.width": 12,
        "trainer.critic_width": 12,
        "trainer.lr": 0.004,
    }
    config = compose(
        as_overrides(tiny({"model": "cascade"}) | settings | {"trainer.batch_size": 4})
    )
    training = TrainingRun(config, find_texture("grass")[:, :96, :96])
    before = float(training.trainer.learner.distance)
    training.run()
    assert training.trainer.learner.distance < 0.85 * before
    assert training.trainer.learner.collapses == 0


@pytest.mark.parametrize("harm", [100.0, torch.nan])
def test_a_collapse_is_noticed_and_the_good_weights_are_kept(harm):
    class Sabotage(texgen.learning.Callback):
        def on_step(self, trainer):
            if trainer.learner.step == 3:
                self.good = copy.deepcopy(trainer.learner.model.state_dict())
                trainer.learner.learning.last_bias.data.fill_(harm)
            trainer.check_finite()  # as every save does

    training, sabotage = learner(), Sabotage()
    training.trainer.learner.report_every = 3
    with pytest.warns(UserWarning, match="collapsed before step 6"):
        model = training.run(sabotage)
    assert_close(model.core.state_dict(), sabotage.good, atol=0, rtol=0)


def test_updates_and_samples_stay_on_the_device_and_never_wait_for_it():
    """On the meta device, a stray CPU tensor and any read of a value are errors."""
    rule = learner(**{"model.scales": 3}).trainer.learner
    rule.report_every = 1
    for module in (rule.model, rule.learning, rule.critic):
        module.to("meta")
    rule.players = tuple(type(rule.players[0])(side, 0) for side in (rule.learning, rule.critic))
    for name, value in vars(rule).items():
        if isinstance(value, torch.Tensor):
            setattr(rule, name, value.to("meta"))
        elif name in ("kept", "checked"):
            setattr(rule, name, [tensor.to("meta") for tensor in value])
    assert all(loss.is_meta for loss in rule.update().values())
    made = torch.empty(1, 3, 0, 0, device="meta")
    for depth, size in ((2, (15, 16)), (1, (30, 31)), (0, (60, 61))):
        made = rule.model._make(depth, made, size, None, True, seeded(0), abs)
    assert made.is_meta and made.shape == (1, 3, 60, 61)


def test_a_run_shows_curves_and_pictures(command):
    command("train", *as_overrides(tiny({"model": "cascade"})), "hydra.run.dir=run")
    events = EventAccumulator("run", {"images": 0}).Reload()
    assert events.Images("train/input_made_real") and events.Images("test/real_above_samples")
    assert all(events.Scalars(f"train/{name}") for name in ("critic_loss", "distance", "collapses"))


@pytest.mark.parametrize(
    ("overrides", "name"),
    [
        (
            ["trainer.steps=9", "model.scales=3", "model.width=8", "model.detail_sweeps=1"],
            "cascade",
        ),
        (["trainer=adversarial", "sampler=none"], "cascade"),
        (["trainer.steps=9", "model.levels=2"], "pyramid"),
        (["trainer=denoising"], "pyramid"),
        (["trainer.rule=denoising"], "pyramid"),
        (["trainer.layout_share=1"], "pyramid"),
        (["model.gamma=0.1"], "cgrbm"),
    ],
)
def test_a_photo_gets_the_first_model_that_has_every_setting(overrides, name):
    assert default_model(overrides, ["wall"])[0] == name


@pytest.mark.parametrize(
    ("model", "texture", "fault"),
    [
        ("cgrbm", "wall", "repeats every 3. pixels"),
        ("tm", "pebbles", "does not repeat"),
        ("mgrf_bp", "onyx", "is in colour"),
    ],
)
def test_a_papers_model_points_to_the_cascade_for_a_photo(model, texture, fault):
    with pytest.warns(UserWarning, match=f"{fault}.*model=cascade"):
        TrainingRun(compose(as_overrides(tiny({"model": model}))), texture)


def test_a_bad_trainer_setting_is_refused_before_the_mixtures_are_learnt(monkeypatch):
    monkeypatch.setattr(Cascade, "measure", None)
    with pytest.raises(texgen.TexgenError, match=r"trainer\.matching"):
        texgen.fit("weave", "cascade", overrides={"trainer.matching": -1})
