"""The patches model, and the jobs on photos that it serves."""

import copy

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from torch.testing import assert_close

import texgen
from texgen import TexgenError, photos
from texgen.data.textures import COLOUR_PHOTOS, find_texture
from texgen.imaging.holes import depth_of, pieces
from texgen.imaging.planes import Masked, from_tensor, interpolated
from texgen.imaging.regularity import regular_part
from texgen.models import Patches
from texgen.models.copying.patches.guides import Lattice
from texgen.models.copying.patches.scales import ScaleSpace

PEBBLES = find_texture("pebbles")[:, :128, :128]


def grid(height, width, down=24, across=32):
    """Thin dark lines on blotches, which no patch alone can keep straight."""
    generator = torch.Generator().manual_seed(0)
    blotches = F.interpolate(
        torch.rand(1, 3, 9, 9, generator=generator), (height, width), None, "bilinear"
    )
    y, x = torch.arange(height)[:, None], torch.arange(width)
    return (0.6 + 0.2 * blotches[0]).masked_fill((y % down < 2) | (x % across < 2), 0.1)


def square(size, first, last):
    hole = torch.zeros(size, dtype=torch.bool)
    hole[first:last, first:last] = True
    return hole


def joins(picture):
    """The step across each join of a tile, over the median step inside."""
    steps = [(picture - picture.roll(1, dim)).abs().mean((0, 3 - dim)) for dim in (1, 2)]
    return max(float(step[0] / step.median()) for step in steps)


def test_a_seed_gives_the_same_bytes_at_any_thread_count():
    before, made, lines = torch.get_num_threads(), [], grid(128, 128)
    try:
        for threads in (1, 2):
            torch.set_num_threads(threads)
            fill = photos.mend(PEBBLES, square((128, 128), 30, 90))
            made.append([photos.sample(lines, (150, 90), tileable=True), fill])
    finally:
        torch.set_num_threads(before)
    assert_close(*made, atol=0, rtol=0)


@pytest.mark.parametrize("tileable", [False, True])
def test_lines_run_straight_through_a_larger_sample(tileable):
    def broken(**settings):
        made = photos.sample(grid(170, 200), (300, 330), 1, 0, tileable, settings=settings)
        dark = (made[0].mean(0) < 0.4).float()
        lines = [F.max_pool1d(dark, 3, 1, 1).mean(0), F.max_pool1d(dark.T, 3, 1, 1).mean(0)]
        on_a_line = (lines[0] > 0.9) | (lines[1] > 0.9)[:, None]
        assert 0.1 < dark.mean() < 0.2
        return float(dark[~on_a_line].sum() / dark.sum())

    assert broken() < 0.05 and broken(guide=0) > 0.3


def test_lines_run_through_a_hole_and_through_the_band_of_a_tile():
    photo, hole = grid(170, 200), square((170, 200), 50, 120)
    assert ((photos.mend(photo, hole) - photo)[:, hole].abs() > 0.3).float().mean() < 0.02
    tile = photos.mend(photo, photos.edge_band(photo), tileable=True).mean(0) < 0.4
    for dim, period in ((1, 24), (0, 32)):
        line = tile.float().mean(dim) > 0.6
        starts = (line & ~line.roll(1)).nonzero()[:, 0]
        gaps = (starts.roll(-1) - starts) % len(line)
        assert gaps.min() >= 0.6 * period and gaps.max() <= 1.4 * period


def test_the_regular_part_is_the_lattice_and_noise_has_none():
    random, known = np.random.default_rng(0), np.ones((96, 96), bool)
    wave = np.sin(np.arange(96) * np.pi / 6, dtype=np.float32)[:, None, None]
    noise = random.standard_normal((96, 96, 1), np.float32)
    known[30:60, 30:60] = False
    regular, share = regular_part(np.where(known[..., None], wave + noise, 0), known)
    assert np.abs(regular - wave)[~known].mean() < 0.25 and 0.25 < share < 0.45
    assert regular_part(noise, known)[1] < 0.04


def test_lines_in_perspective_guide_no_sample():
    for photo, continues in (grid(170, 200), True), (find_texture("brick"), False):
        lattice = Lattice(ScaleSpace([Masked(from_tensor(photo), np.ones(photo.shape[1:], bool))]))
        assert lattice.share > 0.2 and lattice.continues == continues


def test_a_sample_tiles_and_has_the_examples_colours():
    tile = photos.sample(PEBBLES, (157, 203), tileable=True)[0]
    assert joins(tile) < 1.3 < joins(photos.sample(PEBBLES, (157, 203))[0])
    shares = torch.tensor([0.1, 0.5, 0.9])
    assert_close(*(x.flatten(1).quantile(shares, 1) for x in (tile, PEBBLES)), atol=0.04, rtol=0)


def test_an_unevenly_lit_photo_gives_an_even_sample_and_a_seamless_tile():
    photo = 0.5 * PEBBLES + torch.linspace(0, 0.5, 128)
    assert F.avg_pool2d(photos.sample(photo, (128, 128)), 32).std() < 0.04
    band = photos.edge_band(photo)
    tile = photos.mend(photo, band, tileable=True)
    assert band.float().mean() < 0.45 and torch.equal(tile[:, ~band], photo[:, ~band])
    assert joins(tile) < 1.3 < 4 < joins(photo)


def test_maps_stay_aligned():
    maps = torch.cat([PEBBLES, 1 - PEBBLES, PEBBLES[:1] / 2]) * 0.6 + 0.2
    for made in photos.sample(maps, (90, 70))[0], photos.mend(maps, square((128, 128), 40, 80)):
        assert_close(made[3:], torch.cat([1 - made[:3], made[:1] / 2 + 0.1]), atol=1e-4, rtol=0)


def test_hidden_pixels_are_never_read():
    hole, ignore = square((128, 128), 40, 70), square((128, 128), 70, 100)
    torn = PEBBLES.masked_fill(hole | ignore, torch.nan)
    mended = photos.mend(torn, hole, ignore=ignore)
    assert torch.equal(mended[:, hole], photos.mend(PEBBLES, hole, ignore=ignore)[:, hole])
    assert torch.equal(mended[:, ~hole].nan_to_num(), torn[:, ~hole].nan_to_num())
    assert torch.equal(*(photos.sample(x, (64, 64), ignore=hole | ignore) for x in (torn, PEBBLES)))


def test_a_fill_draws_on_what_is_around_the_hole():
    photo = torch.cat([PEBBLES * torch.tensor([1, 0.3, 0.3])[:, None, None], PEBBLES], 2)
    hole = square((128, 256), 40, 100).roll(20, 1)
    fill = photos.mend(photo, hole)[:, hole]
    assert (fill[1] > 0.35).float().mean() < 0.01 and fill[0].std() > 0.7 * PEBBLES[0].std()


@pytest.mark.parametrize("size", [(1, 2), (2, 128), (16, 16), (13, 40)])
@pytest.mark.parametrize("tileable", [False, True])
def test_the_smallest_pictures_work(size, tileable):
    photo = PEBBLES[:, : size[0], : size[1]]
    hole = torch.zeros(size, dtype=torch.bool)
    hole[:, size[1] // 2 : size[1] // 2 + 3] = True
    made = (
        photos.sample(photo, (9, 30), 2, tileable=tileable),
        photos.mend(photo, hole, 0, tileable),
    )
    assert made[0].shape == (2, 3, 9, 30) and not photos.edge_band(photo).all()
    for picture in made:
        assert photo.min() - 0.1 <= picture.min() <= picture.max() <= photo.max() + 0.1


def test_a_flat_picture_stays_flat():
    flat = torch.full((1, 80, 80), 0.4)
    assert_close(photos.sample(flat, (80, 80))[0], flat)
    assert_close(photos.mend(flat, square((80, 80), 10, 70)), flat)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"settings": {"window": 3}}, "model.window"),
        ({"settings": {"scales": 0}}, "model.scales"),
        ({"ignore": torch.ones(128, 128, dtype=torch.bool)}, "whole picture"),
        ({"ignore": torch.ones(3, 3, dtype=torch.bool)}, "height, width"),
        ({"pixels": PEBBLES * 255}, "0..1"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    with pytest.raises(TexgenError, match=cause):
        photos.sample(**{"pixels": PEBBLES, "size": (8, 8)} | arguments)


@pytest.mark.parametrize("periodic", [False, True])
def test_pieces_share_out_a_hole_at_a_cost_that_follows_its_area(periodic, generator):
    hole = torch.eye(2000, dtype=torch.bool) | (torch.rand(2000, 2000, generator=generator) < 1e-5)
    count, seen = torch.zeros(hole.shape), 0
    for piece in pieces(hole, 16, periodic):
        region, mine = piece.window(16, hole.shape, periodic)
        assert hole[region][mine].all()
        piece.paste(count, count[region] + 1, mine)
        seen += mine.numel()
    assert torch.equal(count, hole.float()) and seen < 0.2 * hole.numel()
    assert depth_of(hole) == 1 and 296 <= depth_of(square((900, 900), 100, 700)) <= 300


def test_interpolation_keeps_known_pixels_and_stays_between_them():
    pixels, known = from_tensor(PEBBLES), ~square((128, 128), 9, 90).numpy()
    smooth = interpolated(np.where(known[..., None], pixels, np.nan), known)
    assert np.array_equal(smooth[known], pixels[known])
    assert pixels.min() <= smooth.min() and smooth.max() <= pixels.max()


def test_distances_are_those_of_the_nearest_patch(generator):
    example, x = torch.randn(2, 3, 11, 10, generator=generator)
    model = Patches.for_example(F.pad(example, (0, 2, 0, 1), value=torch.nan), generator)
    stored, own = (F.unfold(picture[None], 8)[0].T for picture in (example, x))
    nearest = (torch.cdist(own, stored).amin(1).square() / own.shape[1]).view(4, 3)
    found = model.distances(x[None])[0, 0]
    assert_close(found[[0, 0, -1, -1], [0, -1, 0, -1]], nearest[[0, 0, -1, -1], [0, -1, 0, -1]])


def test_distances_show_a_flaw_and_skip_the_patch_itself(generator):
    model = Patches.for_example(PEBBLES, generator)
    flawed = PEBBLES.masked_fill(square((128, 128), 0, 6), 3)
    found = model.distances(flawed[None])[0, 0]
    assert found[0, 0] > 1 and found[16:, 16:].max() < 1e-6
    assert model.distances(PEBBLES[None], skip_self=True).min() > 1e-4


def test_the_model_follows_its_settings_and_a_loaded_example():
    model, other = (texgen.fit(x, "patches") for x in (PEBBLES, PEBBLES.flip(1)))
    first = model.synthesize(40)
    assert not torch.equal(first, model.synthesize(40, sampler={"scales": 1, "steps": 2}))
    assert_close(copy.deepcopy(model).double().synthesize(40).float(), first)
    other.synthesize(8)
    other.load_state_dict(model.state_dict())
    assert_close(other.synthesize(40), first)


@pytest.mark.parametrize("kind", ["plain", "shaded", "grey", "pixel art", "torn"])
def test_a_fitted_model_makes_the_sample_that_the_photo_gives(kind, tmp_path):
    photo = {
        "shaded": PEBBLES * torch.linspace(0.3, 1, 128),
        "grey": PEBBLES[:1].expand(3, -1, -1),
        "pixel art": (PEBBLES[:, ::4, ::4] * 3).round().div(3).repeat_interleave(2, 1),
    }.get(kind, PEBBLES)
    photo = photo.repeat_interleave(2, 2) if kind == "pixel art" else photo
    hole = square((128, 128), 20, 60) if kind == "torn" else None
    texgen.fit(photo, "patches", mask=hole).save(tmp_path / "model.pt")
    fitted = texgen.load(tmp_path / "model.pt").synthesize(56, 2, 7, True, {"steps": 12})
    direct = photos.sample(photo, 56, 2, 7, True, hole, {"steps": 12})
    assert_close(fitted.expand_as(direct), direct, atol=1e-6, rtol=0)


@pytest.mark.parametrize("name", COLOUR_PHOTOS)
def test_the_colour_photos_are_built_in(name):
    assert find_texture(name).shape == (3, 512, 512)
