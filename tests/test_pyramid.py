"""The pyramid, and the pieces that it is made of."""

import copy
import math

import pytest
import torch
import torch.nn.functional as F
from conftest import tiny
from torch.testing import assert_close

import texgen
from texgen import TexgenError, metrics
from texgen.data.textures import find_texture, weave
from texgen.imaging.holes import clear_rectangle, clusters
from texgen.imaging.lattice import Waves, find_waves, snap
from texgen.imaging.patches import enlarge, resize, wrap
from texgen.models.pyramid import level as level_module
from texgen.models.pyramid.coarse_to_fine import spread_misfit
from texgen.models.pyramid.gaussian_field import GaussianField
from texgen.models.pyramid.level import Level
from texgen.models.pyramid.marginal import Marginal
from texgen.models.pyramid.model import Pyramid
from texgen.runtime import seeded

CLOTH = weave(256, pitch=16)
TINTED = torch.cat([0.2 + 0.8 * CLOTH, CLOTH**2, 0.5 - 0.4 * CLOTH])


@pytest.fixture(scope="module")
def pyramid():
    """A small pyramid that has really learnt a coloured weave, with a hole left out."""
    mask = F.pad(torch.ones(48, 48), [104] * 4) > 0
    overrides = {"trainer.steps": 150, "trainer.layout_share": 2, "model.width": 24}
    return texgen.fit(TINTED, "pyramid", overrides=overrides, progress=False, mask=mask)


def likeness(images):
    blocks = F.unfold(images.mean(1, keepdim=True) - images.mean(), 32, stride=16)
    grey = TINTED.mean(0, keepdim=True)
    return metrics.tss(blocks.mT.reshape(-1, 1, 32, 32), grey - grey.mean())


def test_a_sample_has_the_layout_and_the_colours(pyramid):
    sample = pyramid.synthesize((200, 232))
    assert pyramid.core.name == "pyramid" and likeness(sample).mean() > 0.8
    assert_close(sample.mean((0, 2, 3)), TINTED.mean((1, 2)), atol=0.02, rtol=0)
    assert_close(sample[0].flatten(1).corrcoef(), TINTED.flatten(1).corrcoef(), atol=0.05, rtol=0)


def test_a_tile_has_no_seam(pyramid):
    def jump(image):  # across the joins, over the largest elsewhere
        steps = [
            image.roll(1, dim).sub(image).abs().transpose(0, dim).flatten(1).mean(1)
            for dim in (2, 3)
        ]
        return max(step[0] / step[1:].max() for step in steps)

    size = (139, 117)
    assert jump(pyramid.synthesize(size, tileable=True)) < 1.1
    assert max(jump(pyramid.synthesize(size, seed=seed)) for seed in range(2)) > 1.1


def test_a_fill_continues_the_lattice(pyramid):
    mask = F.pad(torch.ones(48, 48), [104] * 4) > 0
    fill, truth = (
        x[..., 104:152, 104:152] for x in (pyramid.inpaint(TINTED[None], mask), TINTED[None])
    )
    assert (
        metrics.ncc(
            fill - fill.mean((2, 3), keepdim=True), truth - truth.mean((2, 3), keepdim=True)
        )
        > 0.7
    )


def test_a_misfit_is_carried_over_the_edge_of_a_hole_and_fades():
    known = F.pad(torch.zeros(1, 1, 20, 20), [10] * 4, value=1)
    row = spread_misfit(torch.where(known > 0, 2.0, 99), known)[0, 0, 20]
    assert_close(row[5:11], torch.full((6,), 2.0), atol=0.15, rtol=0)
    assert (row[10:20].diff() <= 0).all() and row[19] == 0


def test_the_work_of_a_fill_follows_the_holes_and_not_the_picture(pyramid, monkeypatch):
    seen, forward = [], Level.forward
    monkeypatch.setattr(
        Level, "forward", lambda s, z, *a: seen.append(z.numel()) or forward(s, z, *a)
    )

    def work(repeats, *corners):
        mask = torch.zeros(256 * repeats, 256 * repeats, dtype=torch.bool)
        for corner in corners:
            mask[corner : corner + 16, corner : corner + 16] = True
        seen.clear()
        pyramid.inpaint(TINTED.repeat(1, 1, repeats, repeats), mask)
        return sum(seen)

    assert work(8, 200, 1800) <= 2.2 * work(2, 200)


@pytest.mark.parametrize("name", ["cascade", "pyramid", "cgrbm", "mgrf_bp", "quilting"])
@pytest.mark.parametrize("size", [None, 100])
def test_hidden_pixels_are_never_learnt_from(name, size, generator):
    mask, weights = F.pad(torch.ones(20, 30), (10, 88, 12, 96)) > 0, []
    for _ in range(2):
        picture = torch.where(mask, torch.rand(1, 128, 128, generator=generator), weave(128))
        overrides = tiny({"model": name}) | {"dataset.size": size, "dataset.holdout": 0}
        weights.append(texgen.fit(picture, overrides=overrides, mask=mask).contents())
    assert_close(*(one["model"]["weights"] for one in weights), atol=0, rtol=0)
    assert weights[0]["scalings"] == weights[1]["scalings"]


def test_only_the_models_for_photos_learn_between_dense_scratches():
    mask = torch.zeros(128, 128, dtype=torch.bool)
    mask[::20] = True
    assert texgen.fit(weave(128), overrides=tiny({"model": "pyramid"}), mask=mask).core.top == 0
    assert (
        texgen.fit(weave(128), overrides=tiny({"model": "cascade"}), mask=mask).synthesize(64).std()
        > 0.05
    )
    with pytest.raises(TexgenError, match="Use model=cascade"):
        texgen.fit(weave(128), "cgrbm", mask=mask)


@pytest.mark.parametrize(("pitch", "levels"), [(4, 1), (10, 2), (48, 3), (80, 4)])
def test_the_levels_follow_the_patterns_scale(pitch, levels, generator):
    image = weave(512, pitch)
    model = Pyramid.for_example((image - image.mean()) / image.std(), generator)
    assert model.regular and "is regular" in model.note
    assert model.top + 1 == levels


def test_grass_is_irregular(generator):
    image = find_texture("grass")
    assert "irregular" in Pyramid.for_example((image - image.mean()) / image.std(), generator).note


@pytest.mark.parametrize("shift", [0, 1])
def test_tiles_give_the_velocity_of_the_whole_torus(shift, generator, monkeypatch):
    level = Level(2, 5, (1, 2), True).requires_grad_(False)
    for parameter in level.parameters():
        parameter += 0.1 * torch.randn(parameter.shape, generator=generator)
    z, given = torch.randn(1, 5, 38, 46, generator=generator).split([2, 3], 1)
    moved = (wrap(x.roll((shift, shift), (2, 3)), level.rim) for x in (z, given))
    whole = level(*moved, torch.tensor([0.7])).roll((-shift, -shift), (2, 3))
    monkeypatch.setattr(level_module, "_TILE", 16)
    tiles = torch.ones(3, 3, dtype=torch.bool).numpy()
    assert_close(level.velocity(z, given, 0.7, shift, tiles, abs), whole)
    monkeypatch.undo()
    some = torch.rand(5, 6, generator=generator) < 0.5
    inside = some.repeat_interleave(8, 0).repeat_interleave(8, 1)[:38, :46]
    assert_close(level.velocity(z, given, 0.7, shift, some.numpy(), abs, 8), whole * inside)


def test_a_scratch_is_mended_well_at_a_cost_that_follows_its_area(pyramid):
    def cost(hole):
        cells = []
        hooks = [
            level.register_forward_hook(lambda _, inputs, out: cells.append(inputs[0].numel()))
            for level in pyramid.core.levels
        ]
        mended = pyramid.inpaint(TINTED[None], hole)[0]
        for hook in hooks:
            hook.remove()
        return sum(cells), (mended - TINTED)[:, hole].abs().mean()

    scratch, error = cost(sum(torch.eye(256).roll(shift, 0) for shift in range(3)) > 0)
    assert scratch < 2 * cost(F.pad(torch.ones(32, 32), [112] * 4) > 0)[0] and error < 0.05


def test_double_precision_and_autocast_work(pyramid):
    quick, hole = {"layout_sweeps": 2, "detail_sweeps": 1}, F.pad(torch.ones(20, 20), [22] * 4) > 0
    image, double = TINTED[None, :, :64, :64], copy.deepcopy(pyramid).double()
    for made in (
        double.synthesize(64, sampler=quick),
        double.inpaint(image.double(), hole, 0, quick),
    ):
        assert made.dtype == torch.float64 and made.std() > 0.05
    core = pyramid.core.with_settings(**quick)
    with torch.autocast("cpu"):
        cast = pyramid.synthesize(64, sampler=quick), core.fill(image, hole, seeded(0), False)
    assert torch.equal(cast[0], pyramid.synthesize(64, sampler=quick))
    assert torch.equal(cast[1], core.fill(image, hole, seeded(0), False))


@pytest.mark.parametrize(("churn", "sweeps"), [(0, 16), (0.1, 200)])
def test_annealing_samples_a_known_gaussian(churn, sweeps, generator):
    class Exact(Level):
        def velocity(self, z, given, angle, *_):
            cos, sin = math.cos(angle), math.sin(angle)
            standard = (z - 1.5 * cos) / (0.25 * cos**2 + sin**2)  # x has mean 1.5, variance 0.25
            return cos * sin * standard - sin * (1.5 + 0.25 * cos * standard)

    z, angles = (
        torch.randn(1, 1, 200, 200, generator=generator),
        torch.linspace(math.pi / 2, 0, sweeps),
    )
    x = Exact(1, 1, (), False).anneal(z, 0 * z, None, angles.tolist(), churn, generator, abs)
    assert_close(torch.stack([x.mean(), x.std()]), torch.tensor([1.5, 0.5]), atol=0.02, rtol=0)


def test_waves_are_found_with_their_phases(generator):
    truth = Waves(torch.tensor([[0.11, 0.031], [0.02, -0.23]]), torch.tensor([[1 + 1j], [-0.7j]]))
    image = truth.draw((128, 150)) + torch.randn(1, 128, 150, generator=generator)
    known = torch.ones(128, 150, dtype=torch.bool)
    found = find_waves(image, known, 8)
    assert_close(found.frequencies, truth.frequencies, atol=0.002, rtol=0)
    assert_close(found.amplitudes, truth.amplitudes, atol=0.1, rtol=0)
    assert not len(find_waves(torch.randn(image.shape, generator=generator), known, 8).frequencies)


def test_snapping_keeps_harmonics_in_step(generator):
    combinations = torch.tensor([[1.0, 0], [0, 1], [1, 1], [2, -1], [3, 0]])
    basis = torch.tensor([[0.083, 0.01], [-0.02, 0.071]])
    for size in torch.randint(60, 400, (20, 2), generator=generator).tolist():
        cycles = snap(Waves(combinations @ basis, torch.linspace(1, 0.5, 5)[:, None] + 0j), size)
        assert torch.equal(combinations @ cycles[:2], cycles)
        assert (cycles[:2] - basis * torch.tensor(size)).abs().max() < 1


def test_the_gaussian_field_has_the_examples_covariance(generator):
    noise = torch.randn(1, 300, 300, generator=generator)
    image, field = noise + noise.roll(2, 2), GaussianField(1)
    field.fit(image, torch.ones(300, 300, dtype=torch.bool))
    layout = field.layout(1, (250, 211), generator)
    weak = 0.7 * layout.sample(generator)
    for x in (layout.sample(generator), layout.steer(weak, 0)):
        found = torch.stack([(x * x.roll(lag, 3)).mean() for lag in range(4)])
        assert_close(found, torch.tensor([2.0, 0, 1, 0]), atol=0.06, rtol=0)


def test_steering_gives_the_marginal_and_keeps_the_order(generator):
    marginal, z = Marginal(1), torch.randn(2, 1, 300, 310, generator=generator)
    marginal.fit(torch.rand(1, 100_000, generator=generator))
    steered = marginal.steer(z.clone())
    assert_close(
        steered.flatten().quantile(torch.tensor([0.1, 0.5, 0.8])),
        torch.tensor([0.1, 0.5, 0.8]),
        atol=0.01,
        rtol=0,
    )
    assert (steered[0].flatten()[z[0].flatten().argsort()].diff() > -1e-5).all()


def test_enlarging_is_bicubic_on_a_torus(generator):
    x = torch.randn(1, 2, 9, 11, generator=generator)
    assert_close(enlarge(x, (18, 22)), resize(wrap(x, 4), (34, 38))[..., 8:-8, 8:-8])


@pytest.mark.parametrize("seed", range(10))
def test_clusters_share_out_the_hole_and_rectangles_avoid_it(seed):
    hole = torch.rand(300, 411, generator=seeded(seed)) < 1e-4 * (seed + 1)
    covered = torch.zeros(hole.shape)
    for region, mine in clusters(hole, 13):
        covered[region] += mine
    assert torch.equal(covered, hole.float())
    clear = hole[clear_rectangle(hole)]
    assert min(clear.shape) > 30 and not clear.any()
