"""What people ask of `sample` and `inpaint` with no checkpoint."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from conftest import COLOUR, GREY, refusal
from PIL import Image

from texgen.data.textures import find_texture
from texgen.io.picture import Picture
from texgen.io.reading import read_picture
from texgen.io.writing import write_picture

HOLE = F.pad(torch.ones(20, 24), (30, 42, 40, 36)) > 0
NORMALS = F.normalize(torch.cat([GREY - 0.5, 0.5 - GREY, torch.ones_like(GREY) / 2]), dim=0)


def save(name, pixels, bits=8):
    write_picture(Path(name), Picture(pixels.float(), bits=bits))


def pixels(name):
    return read_picture(Path(name)).pixels


@pytest.fixture(autouse=True)
def files(command):
    save("photo.png", COLOUR)
    save("hole.png", HOLE[None])


def test_new_texture_straight_from_a_photo(command):
    command("sample", "image=photo.png", "size=[40,70]", "count=2", "out=new.png")
    first, second = pixels("new_0.png"), pixels("new_1.png")
    assert first.shape == (3, 40, 70) and not torch.equal(first, second)
    assert (first.mean((1, 2)) - COLOUR.mean((1, 2))).abs().max() < 0.03
    command("sample", "image=photo.png")
    assert pixels("sample.png").shape == COLOUR.shape


def test_a_fill_says_its_share_and_keeps_the_rest(command):
    assert "Filled 5.2% of the picture" in command("inpaint", "image=photo.png", "mask=hole.png")
    changed = (pixels("mended.png") != pixels("photo.png")).any(0)
    assert changed[HOLE].float().mean() > 0.9 and not changed[~HOLE].any()


@pytest.mark.parametrize("flag", ["tileable=true", "+tileable=true"])
def test_a_photo_is_made_to_tile(command, flag):
    save("cut.png", COLOUR[:, :92, :92])
    command("inpaint", "image=cut.png", flag, "out=tile.png")
    before, after = pixels("cut.png"), pixels("tile.png")
    assert (before == after).all(0).float().mean() > 0.5
    for dim in (1, 2):
        steps = [(x - x.roll(1, dim)).abs().mean((0, 3 - dim)) for x in (before, after)]
        assert steps[1][0] < 1.1 * steps[0][1:].max()
    assert not torch.equal(before, after)


def test_a_mask_that_leaves_the_edges_cannot_promise_a_tile(command):
    save("photo.png", find_texture("onyx")[:, :96, :96])
    with pytest.warns(UserWarning, match="tiles only if"):
        command("inpaint", "image=photo.png", "mask=hole.png", "tileable=true")
    command("sample", "image=photo.png", "tileable=true")
    with warnings.catch_warnings(action="error", category=UserWarning):
        command("inpaint", "image=sample.png", "mask=hole.png", "tileable=true", "out=again.png")


def test_a_joint_along_the_edge_of_a_tile_is_no_seam(command):
    courses = (torch.arange(96) // 6 % 2 * 0.5)[:, None].expand(3, 96, 96)
    save("photo.png", courses + 0.2)
    with warnings.catch_warnings(action="error", category=UserWarning):
        command("inpaint", "image=photo.png", "mask=hole.png", "tileable=true")


@pytest.mark.parametrize("job", [["sample", "size=64"], ["inpaint", "mask=hole.png"]])
def test_a_materials_maps_stay_aligned_with_their_own_depth(command, job):
    save("height.png", GREY, 16)
    save("bumps.png", (NORMALS + 1) / 2, 16)
    save("rough.png", 1 - GREY.expand(3, -1, -1))
    printed = command(*job, "image=photo.png", "maps=[height.png,bumps.png,rough.png]", "out=new/")
    assert printed.count("unit normals") == 1
    maps = {path.stem: read_picture(path) for path in Path("new").iterdir()}
    assert {name: (len(p.pixels), p.bits) for name, p in maps.items()} == {
        "photo": (3, 8),
        "height": (1, 16),
        "bumps": (3, 16),
        "rough": (3, 8),
    }
    height = maps["height"].pixels
    assert (maps["photo"].pixels[:1] - height).abs().max() < 0.02
    assert (1 - maps["rough"].pixels - height).abs().max() < 0.02
    assert ((2 * maps["bumps"].pixels - 1).norm(dim=0) - 1).abs().max() < 1e-3


def test_floats_keep_their_scale_from_a_photo_and_from_a_checkpoint(command):
    metres = 300 + 40 * GREY[0].numpy()
    Image.fromarray(metres).save("metres.tif")
    command(
        "train",
        "model=quilting",
        "texture=metres.tif",
        "metrics=quick",
        "metrics.sample_size=24",
        "hydra.run.dir=run",
    )
    for source in ("image=metres.tif", "checkpoint=run"):
        command("sample", source, "size=64", "out=new.tif", "overwrite=true")
        made = np.array(Image.open("new.tif"))
        assert (made.mean(), made.std()) == pytest.approx((metres.mean(), metres.std()), abs=2)


def test_one_bad_file_in_a_folder_stops_only_itself(command, capsys):
    for name in ("a.png", "c.bmp", "d.png"):
        save(f"in/{name}", COLOUR)
    for name in ("a.png", "b.png", "c.png"):
        save(f"masks/{name}", HOLE[None])
    Path("in/b.png").write_text("not a picture")
    Path("in/notes.txt").write_text("not counted")
    assert "2 of 4 pictures failed: b.png, d.png" in refusal(
        command, "inpaint", "image=in", "mask=masks"
    )
    printed = capsys.readouterr()
    assert "[4/4]" in printed.out and "not an image" in printed.err and "no masks" in printed.err
    assert sorted(path.name for path in Path("mended").iterdir()) == ["a.png", "c.bmp"]


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        (
            ["image=photo.png,other/photo.png"],
            ["mended_0_image=photo.png", "mended_1_image=photo.png"],
        ),
        (
            ["image=photo.png", "seed=3,4", "out='mended${seed}.png'"],
            ["mended3.png", "mended4.png"],
        ),
        (["image=photo.png", "out=mended_a.png,mended_b.png"], ["mended_a.png", "mended_b.png"]),
        (["image=other", "seed=3,4"], ["mended/0_seed=3/photo.png", "mended/1_seed=4/photo.png"]),
    ],
)
def test_a_multirun_never_writes_two_results_to_one_file(command, arguments, names):
    save("other/photo.png", COLOUR.flip(0))
    command("inpaint", "-m", *arguments, "mask=hole.png", "overwrite=true")
    assert sorted(p.as_posix() for p in Path().rglob("*.png") if "mended" in str(p)) == names


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sample", "image=photo.png", "maps=[small.png]"], "small.png is (50, 96)"),
        (["sample", "image=photo.png", "maps=[hole.png]", "out=a.png"], "Name a folder"),
        (["sample", "image=photo.png", "maps=[./photo.png]"], "must differ"),
        (["sample", "image=photo.png", "checkpoint=run"], "image or a checkpoint"),
        (["sample", "image=photo.png", "model.gamma=1"], "no setting 'model.gamma'"),
        (["sample", "image=empty"], "no pictures"),
        (["inpaint", "image=photo.png", "model=patches", "trainer.steps=1"], "learns nothing"),
    ],
)
def test_a_job_that_cannot_work_is_refused(command, arguments, cause):
    save("small.png", GREY[:, :50])
    Path("empty").mkdir()
    assert cause in refusal(command, *arguments)
