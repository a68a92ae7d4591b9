"""Ordinary inputs that need more than the search: alpha, materials, hard holes and pixel art."""

from pathlib import Path

import numpy as np
import pytest
import torch
from photo_files import (
    BLUE,
    HEIGHT,
    HOLE,
    ONYX,
    PEBBLES,
    RED,
    X,
    Y,
    as_bytes,
    blotches,
    correlation,
    is_red,
    join,
    load,
    made,
    normals_of,
    run,
    save,
)
from PIL import Image
from scipy import ndimage

from texgen import TexgenError, photos
from texgen.io.folders import materials_in

pytestmark = pytest.mark.usefixtures("command")  # for its empty folder

WIRES = ((X + Y) % 14 < 4) | ((X - Y) % 14 < 4)
LEAVES = blotches(1) > 0.5


def cut_out(colours, opaque):
    return np.dstack([colours * opaque[..., None], as_bytes(opaque)])


@pytest.mark.parametrize("data", [HEIGHT, 0.55 + HEIGHT], ids=["height", "mostly opaque"])
def test_a_tile_keeps_data_in_its_alpha_and_remakes_only_the_band(data):
    before = np.dstack([PEBBLES, as_bytes(data)])
    save(a=before)
    (tile,), notes = run("inpaint", image="a.png", tileable=True)
    assert "alpha=channel" in notes and (tile == before)[12:-12, 12:-12].all()
    assert max(join(tile[..., 3], dim) for dim in (0, 1)) < 1.6 < join(before[..., 3] * 1.0, 0)
    band = (tile != before).any(2)
    assert tile[band].std(0) == pytest.approx(before.std((0, 1)), rel=0.35)


def test_infrared_in_alpha_is_not_taken_for_a_hole():
    save(a=np.dstack([PEBBLES, as_bytes(np.where(blotches(2) > 0.9, 0.1, 0.8 + HEIGHT / 10))]))
    with pytest.raises(TexgenError, match=r"marks no hole.*infrared"):
        run("inpaint", image="a.png")


@pytest.mark.parametrize("settings", [{"size": 48, "tileable": True}, {"tileable": "x"}])
def test_all_four_channels_of_a_map_are_made(settings):
    packed = np.dstack([as_bytes(blotches(3)), 0 * X, as_bytes(1 - HEIGHT), PEBBLES[..., 1]])
    save(a=PEBBLES, n=np.dstack([normals_of(HEIGHT), as_bytes(HEIGHT)]), m=packed.astype(np.uint8))
    job = "sample" if "size" in settings else "inpaint"
    (colour, normal, mask), _ = run(job, image="a.png", maps=["n.png", "m.png"], **settings)
    assert np.abs(mask[..., 3] - colour[..., 1]).max() <= 2
    assert np.abs(255 - mask[..., 2] - normal[..., 3]).max() <= 2 and normal[:, 0, 3].std() > 15


@pytest.mark.parametrize("opaque", [WIRES, LEAVES], ids=["fence", "leaves"])
@pytest.mark.parametrize("job", ["sample", "inpaint"])
def test_a_cut_out_goes_on(job, opaque):
    save(a=cut_out(ONYX, opaque))
    new = made(job, image="a.png", tileable=True)
    shown = new[..., 3] == 255
    assert set(np.unique(new[..., 3])) == {0, 255} and not new[~shown].any()
    assert np.roll(shown, 6, 1)[:, :12].mean() == pytest.approx(opaque.mean(), abs=0.15)
    assert np.quantile(new[shown][:, 0], 0.01) > 0.8 * np.quantile(
        ONYX[..., 0], 0.01
    )  # no dark rim
    if opaque is WIRES:
        assert np.roll(shown, 6, 1)[:, :12].mean(0).min() > 0.3  # no gap along the join


def test_a_decal_keeps_its_outline():
    disc, bar = np.hypot(Y - 48, X - 48) < 36, (abs(Y - 48) < 5) & (X > 60) & (X < 94)
    save(a=cut_out(np.where(bar[..., None], RED, ONYX), disc), mask=bar)
    shown = made("inpaint", image="a.png", mask="mask.png")[..., 3] > 127
    assert (shown != disc)[bar].mean() < 0.08


@pytest.mark.parametrize("hole", [HOLE, blotches(4, 1) > 0.85], ids=["one", "specks"])
def test_a_transparent_hole_in_an_opaque_photo_is_still_a_hole(hole):
    save(a=cut_out(ONYX, ~hole))
    (mended,), notes = run("inpaint", image="a.png")
    assert "alpha=hole" in notes and mended[..., 3].min() == 255
    assert mended[hole][:, 0].mean() == pytest.approx(ONYX[hole][:, 0].mean(), abs=25)
    assert made("sample", image="a.png", size=32).shape == (32, 32, 3)


def test_alpha_stops_the_job_if_it_cannot_tell_and_obeys_the_setting():
    save(a=cut_out(ONYX, LEAVES), b=cut_out(ONYX, blotches(4, 1) < 0.7))
    for job, image in ("inpaint", "a.png"), ("sample", "b.png"):
        with pytest.raises(TexgenError, match=r"alpha=hole.*alpha=channel"):
            run(job, image=image)
    assert made("inpaint", image="a.png", alpha="hole")[..., 3].min() == 255
    assert made("sample", image="b.png", alpha="channel", size=48)[..., 3].min() == 0


def test_alpha_from_python():
    torn = torch.from_numpy(cut_out(ONYX, ~HOLE)).permute(2, 0, 1) / 255
    assert photos.mend(torn, alpha="auto")[3].min() == 1
    assert photos.sample(torn, 48, alpha="hole")[0, 3].min() == 1
    assert photos.sample(torn, 96, settings={"steps": 8})[0, 3].min() == 0


@pytest.mark.parametrize("side", [36, 52])
def test_a_hole_that_outweighs_the_picture_is_filled_as_well_as_a_sample_is_made(side):
    kept = (abs(Y - 47.5) < side / 2) & (abs(X - 47.5) < side / 2)
    save(a=cut_out(PEBBLES, kept))
    filled, new = (made(job, image="a.png")[..., :3] for job in ("inpaint", "sample"))
    assert (filled == PEBBLES)[kept].all()
    for dim in (0, 1):
        steps = [np.abs(x - np.roll(x, 1, dim)).mean(2)[~kept] for x in (filled, new)]
        assert steps[0].mean() > 0.9 * steps[1].mean()


@pytest.mark.parametrize("paint", [(20, 40, 230), (255, 255, 255)])
def test_the_fringe_of_a_tightly_masked_object_does_not_tint_the_fill(paint):
    radius = np.hypot(Y - 48, X - 48)
    cover, hole = np.clip((20 - radius) / 4, 0, 1)[..., None], radius < 17
    save(a=(ONYX + cover * (np.array(paint) - ONYX)).astype(np.uint8), mask=hole, clean=ONYX)
    (mended,), notes = run("inpaint", image="a.png", mask="mask.png")
    clean, clean_notes = run("inpaint", image="clean.png", mask="mask.png")
    assert mended[hole].mean(0) == pytest.approx(clean[0][hole].mean(0), abs=15)
    assert "grow=" in notes and "grow=" not in clean_notes
    grown = made("inpaint", image="a.png", mask="mask.png", grow=4)
    assert (grown != mended).any(2)[(radius > 17) & (radius < 20)].mean() > 0.9
    assert (grown == ONYX)[radius > 30].all()


@pytest.mark.parametrize("right", [60, 66])
def test_a_straight_edge_stays_straight(right):
    hole = (abs(Y - 48) < 20) & (X >= 36) & (right > X)
    save(a=PEBBLES * (X < 60)[..., None], mask=hole)
    mended = made("inpaint", image="a.png", mask="mask.png").max(2)
    assert mended[:, :59].min() > 20 and mended[30:67, 61:66].mean() < 3


def test_the_maps_in_a_folder_are_made_together_and_each_subfolder_alone():
    save(one__bark_albedo=RED, one__bark_rough=RED[..., 0], one__other=BLUE)
    save(
        sets__a__albedo=RED, sets__a__ao=RED[..., 0], sets__b__color=BLUE, sets__b__ao=BLUE[..., 2]
    )
    run("sample", image="one", out="new", size=32)
    run("sample", image="sets", out="new", size=32)
    assert not is_red(load("new/other.png")).any()
    pairs = ("bark_albedo", "bark_rough"), ("a/albedo", "a/ao"), ("b/color", "b/ao")
    for colour, grey in pairs:
        assert np.abs(load(f"new/{colour}.png").max(2) - load(f"new/{grey}.png")).max() <= 1


@pytest.mark.parametrize(
    "groups",
    [
        ["oak1_diff_1k oak1_nor_gl_1k oak1_rough_1k", "oak2_diff_1k oak2_nor_gl_1k"],
        ["Tiles074_2K-PNG_Color Tiles074_2K-PNG_NormalDX Tiles074_2K-PNG_AmbientOcclusion"],
        ["rusty_metal rusty_metal_normal rusty_metal_metallic rusty_metal_wetness", "sky"],
        ["T_Rock_BaseColor T_Rock_N T_Rock_ORM"],
        ["brick_1", "brick_2", "old_metal", "wall_colour"],
    ],
)
def test_maps_are_grouped_by_their_names(groups):
    save(**{name: RED[:8, :8] for group in groups for name in group.split()})
    found = [" ".join(path.stem for path in files.paths) for files in materials_in(Path())]
    assert found == groups


def test_a_picture_of_another_shape_is_no_map():
    save(stone=RED, stone_rough=RED[:50])
    assert len(materials_in(Path())) == 2


def test_vectors_that_were_not_of_unit_length_are_left_alone():
    unit = normals_of(HEIGHT)
    occlusion = as_bytes(0.85 + 0.15 * blotches(5))
    maps = {"normal_ao": occlusion, "normal_b255": np.full_like(occlusion, 255)}
    save(**{name: np.dstack([unit[..., :2], blue]) for name, blue in maps.items()})
    save(a=np.dstack([unit[..., :2] // 2, occlusion]), normal=unit)
    names = ["normal_ao.png", "normal_b255.png"]
    (colour, packed, flat), notes = run("sample", image="a.png", maps=names, size=48)
    assert "unit" not in notes and flat[..., 2].min() == 255
    assert np.abs(packed[..., 2] - colour[..., 2]).max() <= 1 and (packed == flat)[..., :2].all()
    for setting in ("auto", "keep"):
        (new,), notes = run("sample", image="normal.png", size=48, normals=setting)
        error = np.abs(np.linalg.norm(new / 127.5 - 1, axis=2) - 1).max()
        assert ("unit normals" in notes) == (error < 0.01) == (setting == "auto")


def test_each_map_comes_out_at_its_own_ratio():
    height = Image.fromarray(as_bytes(HEIGHT))
    half, double = (np.array(height.resize((n, n))) for n in (48, 192))
    save(a=np.array(height), half=half, double=double, mask=HOLE)
    files = {"image": "a.png", "maps": ["half.png", "double.png"]}
    for job, settings in ("sample", {"size": [40, 56]}), ("inpaint", {"mask": "mask.png"}):
        (main, small, large), _ = run(job, **files, **settings)
        assert (
            np.array([small.shape, large.shape]).tolist() == np.outer([0.5, 2], main.shape).tolist()
        )
        for fine, coarse in (main, small), (large, main):
            assert correlation(fine[::2, ::2] + fine[1::2, 1::2], coarse) > 0.98
    outside = ~ndimage.maximum_filter(HOLE, 3)[::2, ::2]
    assert (small == half)[outside].all() and (small != half).any()


def test_uneven_light_brings_a_hint_and_the_hint_cures_it():
    save(a=(PEBBLES * np.linspace(0.35, 1, 96)[:, None]).astype(np.uint8), b=PEBBLES)
    assert "even_light" not in run("inpaint", image="b.png", tileable=True)[1]
    (striped,), hint = run("inpaint", image="a.png", tileable=True)
    (even,), notes = run("inpaint", image="a.png", tileable=True, even_light=True)
    assert "even_light=true" in hint and "even_light" not in notes
    columns = [tile.reshape(96, 4, -1) for tile in (striped, even)]
    assert np.ptp(columns[1].mean((0, 2))) < 0.15 * np.ptp(columns[0].mean((0, 2)))
    assert np.ptp(columns[1].std((0, 2))) < 0.25 * even.std()


@pytest.mark.parametrize("axis", ["x", "y"])
def test_a_backdrop_tiles_along_one_axis_only(axis):
    sky = as_bytes(np.dstack([0.2 + Y / 300, 0.4 + Y / 300, 0.9 + 0 * Y]))
    backdrop = np.where((44 + 5 * np.sin(X / 7) > Y)[..., None], sky, RED)
    turn = (lambda x: x) if axis == "x" else (lambda x: x.swapaxes(0, 1))
    save(a=turn(backdrop))
    tile = turn(made("inpaint", image="a.png", tileable=axis))
    assert (tile == backdrop)[:, 12:-12].all() and join(tile, 1) < 1.5
    assert not is_red(tile[:34]).any() and is_red(tile[54:]).all()
    save(a=turn(ONYX))
    new = turn(made("sample", image="a.png", tileable=axis, size=64))
    assert join(new, 1) < 1.5 < join(new, 0)


def test_masks_beside_their_pictures_are_paired():
    save(paired__a=np.where(HOLE[..., None], RED, BLUE), paired__a_mask=HOLE)
    (mended,), _ = run("inpaint", image="paired", mask="paired")
    assert not is_red(mended).any() and [p.name for p in Path("mended").iterdir()] == ["a.png"]


@pytest.mark.parametrize("cell", [1, 4])
@pytest.mark.parametrize("job", ["sample", "inpaint"])
def test_pixel_art_keeps_its_colours_and_its_grid(job, cell):
    sprite = np.array(Image.fromarray(ONYX[:32, :32]).quantize(16).convert("RGB"))
    art = sprite.repeat(cell, 0).repeat(cell, 1)
    mask = np.zeros(art.shape[:2], bool)
    mask[9 * cell + 1 : 20 * cell - 1, 9 * cell + 2 : 21 * cell] = True
    save(a=art, mask=mask)
    settings = {"size": 40 * cell, "tileable": True} if job == "sample" else {"mask": "mask.png"}
    new = made(job, image="a.png", **settings)
    assert len(colours := {*map(tuple, new.reshape(-1, 3))}) > 8
    assert colours <= {*map(tuple, sprite.reshape(-1, 3))}
    assert (new == new[::cell, ::cell].repeat(cell, 0).repeat(cell, 1)).all()
    blended = made(job, image="a.png", blend=True, **settings)
    assert len({*map(tuple, blended.reshape(-1, 3))}) > 16


def test_a_grid_that_starts_within_a_block_is_kept():
    art = as_bytes((blotches(6, 1)[:30, :30] * 11).round() / 11).repeat(3, 0).repeat(3, 1)
    save(a=art[1:, 2:], mask=HOLE[:89, :88])
    mended = np.pad(made("inpaint", image="a.png", mask="mask.png"), ((1, 0), (2, 0)), "edge")
    assert (mended != art).any() and (mended == mended[::3, ::3].repeat(3, 0).repeat(3, 1)).all()
    with pytest.raises(TexgenError, match="multiple of 3"):
        run("sample", image="a.png", size=64, tileable=True)
