"""Pictures and masks as people have them, each beside its clean twin."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import torch
from conftest import refusal, tiny
from PIL import Image, ImageCms
from torch.testing import assert_close

import texgen
from texgen.data.textures import weave
from texgen.io.picture import Picture, as_pixels
from texgen.io.reading import read_mask, read_picture
from texgen.io.writing import write_picture

GREY = (weave(80)[0, :64] * 15).round().numpy().astype(np.uint8) * 17
RGB = np.dstack([GREY, 255 - GREY, GREY // 34 * 34])
ALPHA = np.tile(np.linspace(140, 255, 80).astype(np.uint8), (64, 1))
DEEP = RGB.astype(np.uint16) * 256 + np.arange(80, dtype=np.uint16)[:, None]
BLACK_AND_WHITE = (GREY > 100).astype(np.uint8) * 255
HOLE = np.pad(np.ones((12, 15), bool), ((20, 32), (30, 35)))
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def pillow(array, mode=None, kind=None, **options):
    def save(path):
        image = Image.fromarray(array)
        image = image.quantize() if mode == "P" else image.convert(mode or image.mode)
        image.save(path, kind, **options)

    return save


def turned(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    return exif


def tiff(array, **options):
    return lambda path: tifffile.imwrite(path, array, **options)


def png16(array):
    return lambda path: path.write_bytes(imagecodecs.png_encode(array))


FORMS = {
    "plain.png": (pillow(RGB, icc_profile=PROFILE), RGB),
    "grey.png": (pillow(GREY), GREY),
    "grey as rgb.png": (pillow(GREY, "RGB"), np.dstack([GREY] * 3)),
    "palette.png": (pillow(RGB, "P"), RGB),
    "one bit.png": (pillow(BLACK_AND_WHITE, "1"), BLACK_AND_WHITE),
    "one bit.tif": (pillow(BLACK_AND_WHITE, "1", compression="group4"), BLACK_AND_WHITE),
    "alpha.png": (pillow(np.dstack([RGB, ALPHA])), RGB),
    "grey alpha.png": (pillow(np.dstack([GREY, ALPHA])), GREY),
    "lzw.tif": (pillow(RGB, compression="tiff_lzw", icc_profile=PROFILE), RGB),
    "cmyk.tif": (pillow(RGB, "CMYK"), RGB),
    "lossless.webp": (pillow(np.dstack([RGB, ALPHA]), lossless=True, icc_profile=PROFILE), RGB),
    "plain.bmp": (pillow(RGB), RGB),
    "palette.gif": (pillow(RGB, "P"), RGB),
    "grey.gif": (pillow(GREY), GREY),
    "grey16.png": (pillow(DEEP[..., 0]), DEEP[..., 0]),
    "colour16.png": (png16(DEEP), DEEP),
    "alpha16.png": (png16(np.dstack([DEEP, ALPHA * np.uint16(257)])), DEEP),
    "colour16.tif": (tiff(DEEP, photometric="rgb", compression="lzw", iccprofile=PROFILE), DEEP),
    "planar16.tif": (
        tiff(np.moveaxis(DEEP, 2, 0), photometric="rgb", planarconfig="separate"),
        DEEP,
    ),
    "big endian.tif": (tiff(DEEP[..., 0], byteorder=">"), DEEP[..., 0]),
    "white is zero.tif": (tiff(65535 - DEEP[..., 0], photometric="miniswhite"), DEEP[..., 0]),
    "float.tif": (tiff(GREY / np.float32(255)), GREY),
    "float to 255.tif": (pillow(GREY, "F"), GREY),
    "float colour.tif": (tiff(RGB / np.float32(255), photometric="rgb"), RGB),
    "turned.png": (pillow(np.rot90(RGB), exif=turned(6)), RGB),
    "turned.tif": (pillow(np.rot90(RGB), exif=turned(6)), RGB),
    "turned16.png": (pillow(np.rot90(DEEP[..., 0], -1), exif=turned(8)), DEEP[..., 0]),
    "UPPER.PNG": (pillow(RGB), RGB),
    "really a bmp.png": (pillow(RGB, kind="BMP"), RGB),
}
JPEGS = {
    "plain.jpg": pillow(RGB, quality=100, subsampling=0),
    "cmyk.jpg": pillow(RGB, "CMYK", quality=100),
    "turned.JPEG": pillow(np.rot90(RGB), quality=100, subsampling=0, exif=turned(6)),
}


@pytest.fixture(scope="module")
def checkpoints(tmp_path_factory):
    paths = {}
    for channels, array in ((1, GREY), (3, RGB)):
        paths[channels] = tmp_path_factory.mktemp("model") / "model.pt"
        overrides = tiny({"model": "cgrbm"}) | {"model.filter_size": 5}
        texgen.fit(array, overrides=overrides).save(paths[channels])
    return paths


@pytest.fixture
def mend(command, checkpoints):
    Image.fromarray(HOLE).save("hole.png")

    def run(image, out, *more, channels=3):
        return command(
            "inpaint", f"checkpoint={checkpoints[channels]}", f"image={image}", f"out={out}", *more
        )

    return run


@pytest.mark.parametrize("name", FORMS)
def test_a_form_is_mended_like_its_twin_and_keeps_all_else(mend, checkpoints, name):
    save, twin = FORMS[name]
    save(Path(name))
    before, clean = read_picture(Path(name)), as_pixels(twin)
    assert_close(before.pixels, clean.expand_as(before.pixels), atol=1e-7, rtol=0)
    mend(name, f"out {name}", "mask=hole.png", channels=len(clean))
    after = read_picture(Path(f"out {name}"))
    assert torch.equal(after.pixels[:, ~HOLE], before.pixels[:, ~HOLE])
    assert (after.bits, after.profile) == (before.bits, before.profile)
    assert_close(after.alpha, before.alpha, atol=0, rtol=0)
    assert ("cmyk" not in name) or Image.open(f"out {name}").mode == "CMYK"
    if before.bits > 1 and not before.palette:
        expected = texgen.load(checkpoints[len(clean)]).inpaint(clean[None], HOLE)[0]
        assert_close(after.pixels, expected.expand_as(after.pixels), atol=0.003, rtol=0)


@pytest.mark.parametrize("name", JPEGS)
def test_jpegs(mend, name):
    JPEGS[name](Path(name))
    assert_close(read_picture(Path(name)).pixels, as_pixels(RGB), atol=0.02, rtol=0)
    mend(name, "out.jpg", "mask=hole.png")
    assert (read_picture(Path("out.jpg")).pixels - as_pixels(RGB))[:, ~HOLE].abs().mean() < 0.02


@pytest.mark.parametrize("orientation", range(1, 9))
def test_deep_files_turn_as_pillow_turns_others(tmp_path, orientation):
    pillow(GREY, exif=turned(orientation))(tmp_path / "a.png")
    tiff(GREY * np.uint16(257), extratags=[(274, "H", 1, orientation)])(tmp_path / "b.tif")
    assert_close(*(read_picture(tmp_path / name).pixels for name in ("a.png", "b.tif")))


def test_floats_outside_the_hole_are_the_same_floats(mend):
    floats = DEEP[..., 0] / np.float32(257.3)
    tifffile.imwrite("a.tif", floats)
    mend("a.tif", "b.tif", "mask=hole.png", channels=1)
    assert (tifffile.imread("b.tif")[~HOLE] == floats[~HOLE]).all()


MASKS = {
    "ones.png": pillow(HOLE.astype(np.uint8)),
    "white.png": pillow(HOLE * np.uint8(255)),
    "rgb.png": pillow(HOLE * np.uint8(255), "RGB"),
    "one bit.bmp": pillow(HOLE),
    "ringing.jpg": pillow(HOLE * np.uint8(255), "RGB", quality=40),
    "ones16.png": pillow(HOLE.astype(np.uint16)),
    "on clear.png": pillow(np.dstack([np.full_like(GREY, 255), HOLE * np.uint8(255)])),
}


@pytest.mark.parametrize("name", MASKS)
def test_masks(tmp_path, name):
    MASKS[name](tmp_path / name)
    assert (read_mask(tmp_path / name).numpy() == HOLE).all()


def test_an_inverted_mask_and_transparency_mark_the_same_hole(mend):
    Image.fromarray(RGB).save("a.png")
    Image.fromarray(~HOLE).save("inverse.png")
    Image.fromarray(np.dstack([RGB * ~HOLE[..., None], ~HOLE * np.uint8(255)])).save("clear.png")
    mend("a.png", "1.png", "mask=hole.png")
    mend("a.png", "2.png", "mask=inverse.png", "invert_mask=true")
    mend("clear.png", "3.png")
    mend("clear.png", "4.bmp")  # no transparency is left, so none is lost
    first, *others = (read_picture(Path(name)) for name in ("1.png", "2.png", "3.png", "4.bmp"))
    assert all(torch.equal(first.pixels, other.pixels) for other in others)
    assert others[1].alpha.min() == 1


def test_transparent_pixels_beside_a_mask_are_neither_read_nor_filled(mend):
    clear, fills = np.roll(HOLE, 16, 1), []
    for junk in (0, 255):
        planes = np.dstack(
            [np.where(clear[..., None], np.uint8(junk), RGB), ~clear * np.uint8(255)]
        )
        Image.fromarray(planes).save("a.png")
        mend("a.png", f"{junk}.png", "mask=hole.png")
        fills.append(np.array(Image.open(f"{junk}.png")))
        assert (fills[-1][~HOLE] == planes[~HOLE]).all()
    assert (fills[0][HOLE] == fills[1][HOLE]).all()


FEW_SWEEPS = ["model.width=6", "model.layout_sweeps=3", "model.components=16"]


@pytest.mark.parametrize("model", [FEW_SWEEPS, ["model=cgrbm", "sampler.steps=3"]])
def test_mending_in_one_step_never_sees_the_hole(command, model):
    Image.fromarray(HOLE).save("my hole, é [1]=${x}.png")
    for junk in (0, 255):
        Image.fromarray(np.where(HOLE[..., None], np.uint8(junk), RGB)).save("~torn (a).png")
        files = ["image=~torn (a).png", "mask=my hole, é [1]=${x}.png", f"out={junk}.png"]
        command("inpaint", *files, "trainer.steps=2", "trainer.batch_size=1", *model)
    dark, light = (np.array(Image.open(f"{junk}.png")) for junk in (0, 255))
    assert (dark == light).all() and (dark[~HOLE] == RGB[~HOLE]).all() and dark[HOLE].std() > 0


def test_a_large_photo_is_mended_from_what_lies_near_the_hole(command):
    mask = np.pad(HOLE, ((0, 0), (0, 1520)))
    Image.fromarray(mask).save("hole.png")
    for name, far in (("grey", np.dstack([GREY] * 3)), ("colour", RGB)):
        Image.fromarray(np.hstack([np.dstack([GREY] * 3)] * 19 + [far])).save(f"{name}.png")
        command(
            "inpaint",
            f"image={name}.png",
            "mask=hole.png",
            f"out={name}.bmp",
            "trainer.steps=1",
            *FEW_SWEEPS,
        )
    assert (np.array(Image.open("grey.bmp")) == np.array(Image.open("colour.bmp")))[mask].all()


def test_an_empty_mask_returns_the_image_with_a_note(command):
    Image.fromarray(RGB).save("a.png")
    Image.fromarray(0 * GREY).save("empty.png")
    assert "nothing to fill" in command("inpaint", "image=a.png", "mask=empty.png", "out=b.png")
    assert (np.array(Image.open("b.png")) == RGB).all()


def huge_png(side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["mask=full.png"], "covers the whole image"),
        (["mask=small.png"], "size of the mask"),
        ([], "Add mask=FILE"),
        (["mask=hole.png", "out=hole.png"], "overwrite=true"),
        (["mask=hole.png", "image=huge.png"], "over the limit"),
        (["mask=hole.png", "image=deep.png", "out=b.jpg"], "lose the bit depth"),
        (["mask=hole.png", "model=gan"], "Unknown model"),
        (["mask=hole.png", "zoom=0"], "zoom"),
    ],
)
def test_bad_mending_is_refused_before_any_learning(command, arguments, cause):
    for name, array in {"a": RGB, "hole": HOLE, "full": HOLE | True, "small": HOLE[:30]}.items():
        Image.fromarray(array).save(f"{name}.png")
    Path("huge.png").write_bytes(huge_png(20_000))
    png16(DEEP)(Path("deep.png"))
    assert cause in refusal(command, "inpaint", "image=a.png", *arguments)
    assert not Path("mended.png").exists()


@pytest.mark.parametrize("share", [0.1, 0.7])
@pytest.mark.parametrize("name", [*JPEGS, *(name for name in FORMS if "one bit" not in name)])
def test_a_cut_off_file_is_refused(tmp_path, name, share):
    path = tmp_path / name
    (JPEGS.get(name) or FORMS[name][0])(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(texgen.TexgenError, match="cut off"):
        read_picture(path)


def test_samples_keep_the_photos_depth_and_profile(command):
    write_picture(Path("a.png"), Picture(as_pixels(DEEP), None, 16, PROFILE))
    command(
        "train",
        "texture=a.png",
        "trainer.steps=1",
        *FEW_SWEEPS,
        "metrics=quick",
        "metrics.samples=1",
        "metrics.frames=1",
        "metrics.sample_size=24",
        "model.width=6",
        "hydra.run.dir=run",
    )
    assert texgen.load("run").core.name == "cascade"
    for name, bits in (("b.png", 16), ("b.jpg", 8)):
        command("sample", "checkpoint=run", "size=9", f"out={name}")
        assert (read_picture(Path(name)).bits, read_picture(Path(name)).profile) == (bits, PROFILE)
    assert "over the limit" in refusal(command, "sample", "checkpoint=run", "size=20000")
    assert "a side at most" in refusal(
        command, "sample", "checkpoint=run", "size=[9,17000]", "out=c.webp"
    )
