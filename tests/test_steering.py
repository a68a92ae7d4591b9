"""The settings that steer a photo's result."""

import re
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

from texgen import TexgenError, jobs, photos
from texgen.imaging.channels import Channels
from texgen.imaging.planes import Masked
from texgen.io.labels import example_labels
from texgen.jobs import photo_samples

DISC = np.hypot(Y - 48, X - 48) < 30
HALVES = np.where((X < 48)[..., None], RED, BLUE)


@pytest.fixture(autouse=True)
def files(command):
    save(red=RED, blue=BLUE, halves=HALVES, disc=DISC, left=X < 48, hole=HOLE)


def tensor(array):
    return torch.from_numpy(array).permute(2, 0, 1) / 255


def test_examples_of_any_sizes_are_all_drawn_on_with_their_maps(command):
    save(small=BLUE[:64, :80], red_h=RED[..., 0], small_h=BLUE[:64, :80, 2])
    maps = "maps=[[red_h.png],[small_h.png]]"
    command("sample", "image=[red.png,small.png]", maps, "model.steps=16", "out=new/")
    colour, height = load("new/red.png"), load("new/red_h.png")
    assert 0.4 < is_red(colour).mean() < 0.85
    assert np.median(np.abs(colour.max(2) - height)) <= 1


def test_examples_keep_their_own_palettes_and_scales():
    save(a=as_bytes(np.dstack([HEIGHT > 0.5, 0 * X, 0 * X + 0.2])))
    save(b=as_bytes(np.dstack([0 * X, HEIGHT > 0.5, 0 * X + 1])))
    new = made("sample", image=["a.png", "b.png"], labels="left.png", size=48)
    assert len(np.unique(new.reshape(-1, 3), axis=0)) == 4
    for name, level in ("a.tif", 300), ("b.tif", 900):
        Image.fromarray((level + 40 * HEIGHT).astype(np.float32)).save(name)
    new = made("sample", image=["a.tif", "b.tif"], labels="left.png", size=48, out="new.tif")
    assert (new[:, -9:].mean(), new[:, :9].mean()) == pytest.approx((320, 920), abs=15)


@pytest.mark.parametrize(
    "settings",
    [{"image": ["blue.png", "red.png"]}, {"image": "halves.png", "image_labels": "left.png"}],
)
def test_labels_place_textures_with_no_cross_fade(settings):
    new = made("sample", labels="disc.png", **settings)
    wrong = is_red(new) != DISC
    assert wrong.mean() > 0.005 and not wrong[abs(np.hypot(Y - 48, X - 48) - 30) > 8].any()
    balance = np.abs(new[..., 0] - new[..., 2]) / (new[..., 0] + new[..., 2])  # 2/3 if unmixed
    assert (balance < 0.3).mean() < 0.02


def test_a_border_follows_the_outlines_of_a_texture():
    stones = np.hypot(Y % 12 - 5.5, X % 12 - 5.5) < 4.5
    ground = as_bytes(np.dstack([0.1 + blotches(1) / 20] * 2 + [0.3 + blotches(2) / 20]))
    save(
        stones=np.where(stones[..., None], RED // 8 + np.uint8([200, 90, 0]), ground), ground=ground
    )
    new = made("sample", image=["ground.png", "stones.png"], labels="disc.png", size=160)
    areas = np.bincount(ndimage.label(is_red(new))[0].ravel())[1:]
    whole = np.median(areas)
    assert len(areas) > 30 and areas[areas < 0.8 * whole].sum() < 0.03 * areas.sum()


def test_three_labels_tile_and_a_thin_stroke_survives():
    labels = np.where(abs(Y - 70) < 2, 2, X < 30)
    examples = [tensor(x) for x in (RED, BLUE, RED[..., [1, 0, 2]])]
    new = photos.sample(examples, labels=labels, tileable=True, settings={"steps": 8})[0]
    found = np.array([0, 2, 1])[new.argmax(0)]
    assert (found == labels).mean() > 0.85 and (found[68:73] == 2).any(0).all()
    assert join(new.permute(1, 2, 0).numpy()[:, 45:80], 0) < 1.5


@pytest.mark.parametrize("name", ["soft.png", "lossy.jpg", "numbers.png"])
@pytest.mark.parametrize("paints", [[0, 128, 255], [(0, 0, 200), (220, 0, 0), (0, 220, 0)]])
def test_label_maps_as_people_paint_them(name, paints):
    labels = np.where(DISC, 2, X < 12)
    painted = np.array(paints, float)[labels]
    soft = ndimage.gaussian_filter(painted, (0.7, 0.7, 0)[: painted.ndim])
    Image.fromarray((labels if name == "numbers.png" else soft).astype(np.uint8)).save(name)
    found = example_labels(Path(name), 3)
    assert (found == labels).mean() > 0.96 and not (found == 1)[:, 16:].any()


def test_the_few_greys_of_a_smoothed_edge_are_no_labels():
    save(smooth=as_bytes(np.clip(30.5 - np.hypot(Y - 48, X - 48), 0, 1) * 4 // 1 / 4))
    assert (example_labels(Path("smooth.png"), 2) == DISC).mean() > 0.97


def test_an_example_may_go_unpainted():
    assert np.array_equal(example_labels(Path("disc.png"), 3), 2 * DISC)


def test_labels_steer_a_fill():
    wanted = (X < 48) | (abs(Y - 48) < 7) & (X < 58)
    save(wanted=wanted)
    for more in {}, {"image_labels": "left.png"}:
        new = made("inpaint", image="halves.png", mask="hole.png", labels="wanted.png", **more)
        assert (new == HALVES)[~HOLE].all() and (is_red(new) == wanted)[HOLE].mean() > 0.85
        assert is_red(new)[46:50, 50:54].all()


@pytest.mark.parametrize("blend", ["auto", False])
def test_light_and_dark_follow_a_picture(blend):
    save(a=PEBBLES, face=as_bytes(DISC[::2, ::2].repeat(3, 0).repeat(3, 1)))
    new = made("sample", image="a.png", follow="face.png", blend=blend)
    assert new.shape == (144, 144, 3)
    assert correlation(ndimage.gaussian_filter(new.mean(2), 5), load("face.png")) > 0.7
    assert np.abs(np.diff(new, axis=0)).mean() > 0.6 * np.abs(np.diff(PEBBLES * 1.0, axis=0)).mean()
    fills = [
        made("inpaint", image="a.png", mask="hole.png", follow=name, blend=blend)
        for name in ("left.png", "disc.png")
    ]
    assert fills[0][HOLE & (X > 52)].mean() < fills[1][HOLE & (X > 52)].mean() - 10


def test_only_the_source_is_drawn_on():
    assert is_red(made("sample", image="halves.png", source="left.png", size=64)).all()
    save(hole=HOLE & (X < 45), corner=(X > 60) & (Y < 60))
    mended = made("inpaint", image="halves.png", mask="hole.png", source="corner.png", blend=False)
    assert not is_red(mended)[HOLE & (X < 45)].any()


@pytest.mark.parametrize(("turns", "ways"), [("none", 1), ("flips", 2), ("all", 4)])
def test_turns_bring_the_example_in_other_directions(turns, ways):
    spots = np.random.default_rng(0).random((96, 96)) < 0.02
    marks = np.dstack([spots, np.roll(spots, 1, 1), HEIGHT / 5])  # green lies right of each red
    new = photos.sample(tensor(as_bytes(marks)), 96, turns=turns, settings={"steps": 8})[0] > 0.5
    pairs = [(new[0].roll(step, dim) & new[1]).sum() for dim in (0, 1) for step in (1, -1)]
    assert sum(count > 0.1 * new[0].sum() for count in pairs) == ways


@pytest.mark.parametrize("directx", [False, True])
@pytest.mark.parametrize("blue", ["z", "occlusion"])
def test_a_turned_normal_map_is_that_of_the_turned_surface(directx, blue):
    normals = normals_of(HEIGHT, directx) / np.float32(255)
    if blue == "occlusion":
        normals[..., 2] = 0.7 + 0.3 * HEIGHT
    picture = Masked(np.dstack([HEIGHT.astype(np.float32), normals]), np.ones((96, 96), bool))
    turned = list(Channels.of([picture]).turned(picture, "all"))
    assert len({pixels.tobytes() for pixels, _ in turned}) == 8
    for pixels, _ in turned:
        wanted = normals_of(pixels[..., 0], directx) / 255
        assert np.abs(pixels[..., 1:3] - wanted[..., :2]).max() < 0.01


@pytest.mark.parametrize("job", ["sample", "inpaint"])
def test_a_turned_materials_normals_go_with_its_heights(job):
    save(height=as_bytes(HEIGHT), normal=normals_of(HEIGHT))
    settings = {"mask": "hole.png"} if job == "inpaint" else {"size": 96}
    (height, normal), _ = run(job, image="height.png", maps=["normal.png"], turns="all", **settings)
    wanted = normals_of(height / 255)
    assert min(correlation(normal[HOLE, c], wanted[HOLE, c]) for c in (0, 1)) > 0.8


@pytest.mark.parametrize("size", [[96, 120], [150, 181]])
def test_a_canvas_is_extended_around_the_photo(size):
    metres = (300 + 40 * HEIGHT).astype(np.float32)
    Image.fromarray(metres).save("height.tif")
    Image.fromarray(ONYX).quantize(200).save("a.png")
    paths = jobs.inpaint({"image": "a.png", "maps": ["height.tif"], "size": size, "model.steps": 8})
    colour, height = load(paths[0]), np.array(Image.open(paths[1]))
    middle = tuple(slice((n - 96) // 2, (n + 96) // 2) for n in size)
    assert (colour[middle] == load("a.png")).all() and (height[middle] == metres).all()
    assert list(height.shape) == size and 300 <= height.min() <= height.max() <= 340
    assert colour[:, :10].std() > 0.6 * ONYX.std()


def test_a_lattice_runs_on_through_an_extended_tile():
    lines = ((X + Y) % 12 < 3) | ((X - Y) % 12 < 3)
    photo = tensor(np.where(lines[..., None], 0, ONYX // 4 + 180).astype(np.uint8))
    dark = photos.mend(photo, size=(144, 168), tileable=True, settings={"steps": 16})[0] < 0.3
    assert (dark.numpy() == np.tile(lines, (2, 2))[:144, :168]).mean() > 0.97


@pytest.mark.parametrize("tileable", [True, "x"])
def test_a_hole_along_one_edge_of_a_tile_is_filled(tileable):
    hole = (X < 9) & (Y > 3)
    torn = tensor(np.where(hole[..., None], BLUE, RED))
    assert is_red(photos.mend(torn, hole | (Y > 90), tileable=tileable).movedim(0, 2)).all()


def test_blend_false_copies_whole_pixels():
    colours = {*map(tuple, RED.reshape(-1, 3)), *map(tuple, BLUE.reshape(-1, 3))}
    for job, settings in [
        ("sample", {"image": ["red.png", "blue.png"], "labels": "disc.png", "tileable": True}),
        ("inpaint", {"image": "halves.png", "mask": "hole.png"}),
    ]:
        assert {*map(tuple, made(job, blend=False, **settings).reshape(-1, 3))} <= colours


def test_a_folders_pictures_each_take_their_own_source():
    save(all__a=HALVES, all__b=HALVES, all__a_source=X < 48, all__b_source=X >= 48)
    first, second = run("sample", image="all", source="all", size=24, turns="flips")[0]
    assert is_red(first).all() and not is_red(second).any()


def test_python_takes_arrays_and_a_single_size():
    photo = tensor(ONYX)
    assert torch.equal(photos.mend(photo, HOLE), photos.mend(photo, torch.from_numpy(HOLE)))
    prepared = photos.Prepared(photo, source=DISC)
    prepared.sample(16, seed=1)
    assert torch.equal(prepared.sample(24), photos.sample(photo, (24, 24), ignore=~DISC))


def test_the_manuals_python_runs():
    save(wall=ONYX)
    page, names = (Path(__file__).parents[1] / "docs/photos.md").read_text("utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    assert names["mixed"].shape == (1, 3, 96, 96) and names["wider"].shape == (3, 128, 160)


def test_a_cache_saves_preparing_until_a_file_or_a_setting_changes(monkeypatch):
    read, cache, material = [], jobs.Cache(), photo_samples.Material
    monkeypatch.setattr(photo_samples, "Material", lambda *a: read.append(a) or material(*a))

    def sample(cache, **changes):
        settings = {"image": "red.png", "size": 24, "overwrite": True} | changes
        return load(jobs.sample(settings, cache=cache)[0])

    sample(cache)
    again = sample(cache, seed=1, size=32)
    assert len(read) == 1 and (again == sample(None, seed=1, size=32)).all()
    sample(cache, turns="flips")
    save(red=BLUE[:90])
    assert not is_red(sample(cache, turns="flips")).any() and len(read) == 4


@pytest.mark.parametrize(
    ("job", "settings", "cause"),
    [
        ("sample", {"labels": "disc.png"}, "several examples"),
        ("sample", {"image_labels": "left.png"}, "Add labels"),
        ("sample", {"image_labels": "left.png", "labels": "three.png"}, "#808080"),
        ("sample", {"image": ["red.png", "blue.png"], "labels": "three.png"}, "3 flat colours"),
        ("sample", {"image": ["red.png", "blue.png"], "maps": ["left.png"]}, "a list for each"),
        ("sample", {"image": ["red.png", "blue.png"], "source": ["left.png"]}, "one for each"),
        (
            "sample",
            {"image_labels": "left.png", "labels": "disc.png", "source": "left.png"},
            "no pixel of the examples",
        ),
        ("sample", {"follow": "disc.png", "size": [40, 90]}, "another shape"),
        ("sample", {"follow": "black.png"}, "no light and dark"),
        ("sample", {"source": "black.png"}, "marks nothing"),
        ("sample", {"blend": False, "even_light": True}, "changes colours"),
        ("sample", {"turns": "all", "model": "pyramid"}, "turns=all needs model=patches"),
        ("sample", {"image": None, "checkpoint": "run", "follow": "disc.png"}, "a checkpoint"),
        ("sample", {"turns": "some"}, "Choose from: all, flips, none"),
        ("sample", {"tileable": "z"}, "x, y, true or false"),
        ("sample", {"image": "fence.png", "out": "new.jpg"}, "lose the bit depth or alpha"),
        ("inpaint", {"size": [200, 50]}, "only extend"),
        ("inpaint", {"grow": 3, "tileable": True}, "grow widens"),
        ("inpaint", {"image": ["red.png", "blue.png"]}, "one image"),
        ("inpaint", {"mask": "disc.png", "source": "hole.png"}, "nothing outside the hole"),
        ("inpaint", {"mask": "disc.png", "labels": "hole.png"}, "no pixel outside"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_the_work(job, settings, cause):
    save(three=np.uint8([0, 128, 255])[X // 32], black=X < 0)
    save(fence=np.dstack([RED, as_bytes(X % 8 < 4)]))
    shares = []
    listener = jobs.Listener(progress=lambda _, share: shares.append(share))
    with pytest.raises(TexgenError, match=cause):
        getattr(jobs, job)({"image": "halves.png"} | settings, listener)
    assert not shares
