"""Each kind of file is read for what it means, and written back with all that it held."""

import os
import struct
import subprocess
import sys
import zlib
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import torch
from PIL import Image, ImageCms, ImageOps, PngImagePlugin
from torch.testing import assert_close

import texgen
from texgen import TexgenError
from texgen.data.example import load_example
from texgen.io.headers import check_file
from texgen.io.picture import Picture, as_pixels
from texgen.io.reading import SUFFIXES, read_labels, read_picture
from texgen.io.writing import check_picture, fitted, write_picture

UNIT = np.random.default_rng(0).random((64, 80, 4))
RGB = (UNIT[..., :3] * 255).round().astype(np.uint8)
DEEP = (UNIT * 65535).round().astype(np.uint16)
HOLE = np.pad(np.ones((12, 15), bool), ((20, 32), (30, 35)))
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
COPYRIGHT, ORIENTATION, EXIF, GPS, TAKEN = 33432, 274, 34665, 34853, 36867

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    return read_picture(Path(name))


def mend(source, out):
    """Fills HOLE with other pixels of the picture, made a little darker."""
    picture, hole = read(source).ignoring(torch.from_numpy(HOLE)), torch.from_numpy(HOLE)
    check_picture(Path(out), picture, True)
    pixels = torch.where(hole, picture.pixels.roll(20, 1) * 0.93, picture.pixels)
    write_picture(Path(out), replace(picture, pixels=pixels))
    return read(out)


def close(picture, unit, tolerance):
    assert_close(picture.pixels, as_pixels(unit), atol=tolerance, rtol=0)


def png(depth, kind, rows, *chunks):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = b"IHDR" + struct.pack(">IIBBBBB", 80, 64, depth, kind, 0, 0, 0)
    data = b"IDAT" + zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows))
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, (header, *chunks, data, b"IEND")))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "CMYK", "I;16", "F"])
def test_a_turned_tiff_is_upright_and_is_not_turned_twice(mode, orientation):
    grey = mode in ("I;16", "F")
    image = Image.fromarray(RGB[..., 0] if grey else RGB).convert(mode)
    image.save("a.tif", tiffinfo={ORIENTATION: orientation}, dpi=(100, 200))
    image.getexif()[ORIENTATION] = orientation
    expected = as_pixels(ImageOps.exif_transpose(image))
    write_picture(Path("b.tif"), read("a.tif"))
    for picture in (read("a.tif"), read("b.tif")):
        assert torch.equal(picture.pixels, expected)
        assert picture.metadata.dpi == ((100, 200) if orientation < 5 else (200, 100))


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".avif", ".heic"])
def test_other_turned_files_are_upright_and_are_not_turned_twice(suffix):
    ramp = np.dstack([np.add.outer(np.arange(64), 2 * np.arange(80))] * 3).astype(np.uint8)
    image, exif = Image.fromarray(np.rot90(ramp)), Image.Exif()
    exif[ORIENTATION], exif[COPYRIGHT] = 6, "CC0"
    if suffix == ".heic":
        pytest.importorskip("pillow_heif").from_pillow(image).save("a.heic", exif=exif.tobytes())
    else:
        image.save(f"a{suffix}", exif=exif, xmp=b'<x tiff:Orientation="6"/>', quality=95)
    write_picture(Path(f"b{suffix}"), read(f"a{suffix}"))
    for name in "ab":
        close(read(name + suffix), ramp, 0.03)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("suffix", "bits"),
    [
        *((".tif", b) for b in (10, 12, 14)),
        (".ppm", 10),
        (".ppm", 16),
        (".avif", 10),
        (".avif", 12),
    ],
)
def test_every_depth_has_its_brightness_and_is_kept(suffix, bits, channels):
    unit, white, path = UNIT[..., :channels], 2**bits - 1, Path(f"a{suffix}")
    numbers = (unit * white).round().astype(np.uint16).squeeze()
    if suffix == ".tif":
        tifffile.imwrite(path, numbers, bitspersample=bits)
    elif suffix == ".avif":
        path.write_bytes(imagecodecs.avif_encode(numbers, 100, bitspersample=bits, speed=10))
    else:
        header = b"P%d\n# 8 8\n80 64\n%d\n" % (5 + channels // 3, white)
        path.write_bytes(header + numbers.astype(">u2").tobytes())
    close(read(path), unit, 0.51 / white)
    for out, depth, error in ((f"b{suffix}", bits, 0), ("b.png", 16, 1e-5)):
        after = mend(path, out)
        assert after.bits == depth
        assert_close(after.pixels[:, ~HOLE], read(path).pixels[:, ~HOLE], atol=error, rtol=0)
    with pytest.raises(TexgenError, match="lose the bit depth"):
        mend(path, "b.jpg")


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("numbers", [RGB, DEEP[..., :3]])
def test_big_tiled_tiffs(numbers, byteorder):
    tifffile.imwrite("a.tif", numbers, bigtiff=True, byteorder=byteorder, tile=(32, 32))
    close(read("a.tif"), numbers, 0)


def test_deep_palettes_and_jpeg_2000():
    colours = np.random.default_rng(1).integers(0, 65536, (3, 65536), np.uint16)
    tifffile.imwrite("a.tif", DEEP[..., 0], colormap=colours)
    close(read("a.tif"), colours.T[DEEP[..., 0]], 0)
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(DEEP[..., :3].copy(), 0))
    close(read("a.jp2"), DEEP[..., :3], 0)


@pytest.mark.parametrize("depth", [1, 2, 4, 8, 16])
def test_a_transparent_grey_at_any_depth(depth):
    greys = np.where(HOLE, 1, DEEP[..., 0] % 2**depth // 2 * 2 if depth < 16 else 258)
    digits = np.unpackbits(greys.astype(">u2")[..., None].view(np.uint8), axis=2)[..., -depth:]
    rows = np.packbits(digits.reshape(64, -1), axis=1)
    Path("a.png").write_bytes(png(depth, 0, rows, b"tRNS\0\1"))
    assert (read("a.png").transparent().numpy() == HOLE).all()


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_premultiplied_alpha(dtype):
    white, alpha = {"uint8": 255, "uint16": 65535, "float32": 1}[dtype], UNIT[..., 3:] / 2 + 0.5
    numbers = (np.dstack([UNIT[..., :3] * alpha, alpha]) * white + (white > 1) / 2).astype(dtype)
    tifffile.imwrite("a.tif", numbers, photometric="rgb", extrasamples=["assocalpha"])
    tolerance = 2 / white if white > 1 else 1e-5
    close(read("a.tif"), UNIT[..., :3], tolerance)
    after = mend("a.tif", "b.tif")
    assert after.premultiplied and (tifffile.imread("b.tif") == numbers)[~HOLE].all()
    if white > 1:
        assert_close(mend("a.tif", "b.png").pixels, after.pixels, atol=tolerance, rtol=0)


@pytest.mark.parametrize("numbers", [DEEP, (DEEP >> 8).astype(np.uint8)])
def test_a_fourth_channel_is_kept_and_is_not_alpha(numbers):
    tifffile.imwrite("a.tif", numbers, photometric="rgb", extrasamples=["unspecified"])
    close(read("a.tif"), numbers[..., :3], 0)
    assert mend("a.tif", "a.tif").alpha is None
    assert (tifffile.imread("a.tif")[..., 3] == numbers[..., 3]).all()
    with pytest.warns(UserWarning, match="other channels"):
        assert mend("a.tif", "b.png").alpha is None


@pytest.mark.parametrize("bits", [8, 16])
def test_lab(bits):
    colours = RGB // 2 + 64
    spaces = ImageCms.createProfile("sRGB"), ImageCms.createProfile("LAB")
    ImageCms.profileToProfile(Image.fromarray(colours), *spaces, outputMode="LAB").save("a.tif")
    if bits == 16:
        lab = tifffile.imread("a.tif").astype(np.uint16) * np.array([257, 256, 256], np.uint16)
        tifffile.imwrite("a.tif", lab, photometric="cielab")
    assert (read("a.tif").pixels - as_pixels(colours)).abs().mean() < 0.003
    with pytest.raises(TexgenError, match="would lose its Lab"):
        mend("a.tif", "a.tif")


SCALES = {
    "over 1": (UNIT[..., 0] * 1.3).astype("f4"),
    "below the sea": (UNIT[..., 0] * 300 - 4000).astype("f4"),
    "micrometres": (UNIT[..., 0] * 1e-6).astype("f4"),
    "offset": UNIT[..., 0] + 1e9,
    "radiance": (UNIT[..., :3] * 5000).astype("f2"),
    "signed": (UNIT[..., 0] * 2000 - 900).astype("i2"),
    "wide": (UNIT[..., 0] * 1e8).astype("u4"),
}


@pytest.mark.parametrize("name", SCALES)
def test_numbers_keep_their_scale_through_mending_and_sampling(name):
    numbers = SCALES[name]
    tifffile.imwrite("a.tif", numbers, photometric="rgb" if numbers.ndim == 3 else None)
    assert 0 <= read("a.tif").pixels.min() < read("a.tif").pixels.max() <= 1
    mend("a.tif", "b.tif")
    assert (tifffile.imread("b.tif") == numbers)[~HOLE].all()

    texgen.fit("a.tif", "quilting", overrides={"dataset.holdout": 0}, progress=False).save("a.pt")
    model = texgen.load("a.pt")
    sample = model.scalings["a"].picture(model.synthesize(64)[0])
    write_picture(Path("c.tif"), fitted(sample, Path("c.tif")))
    mean, std = numbers.mean(dtype="f8"), numbers.std(dtype="f8")
    for made in (tifffile.imread("b.tif")[HOLE], tifffile.imread("c.tif")):
        assert made.dtype == numbers.dtype
        assert abs(made.mean(dtype="f8") - mean) < std / 3
        assert made.std(dtype="f8") == pytest.approx(std, rel=0.25)
    with pytest.raises(TexgenError, match="own scale"):
        fitted(sample, Path("c.png"))


@pytest.mark.parametrize(("white", "bits"), [(1, 16), (255, 8), (65535, 16)])
def test_floats_on_a_usual_scale_can_be_sampled_as_png(white, bits):
    tifffile.imwrite("a.tif", (UNIT[..., 0] * white).astype("f4"))
    picture = read("a.tif")
    write_picture(Path("b.png"), fitted(picture.like(picture.pixels), Path("b.png")))
    assert read("b.png").bits == bits
    close(read("b.png"), UNIT[..., 0], 2**-bits)


@pytest.mark.parametrize("gap", [np.nan, np.inf, -3.4e38, -9999])
def test_missing_heights_are_the_hole(gap):
    heights = np.where(HOLE, gap, SCALES["below the sea"]).astype("f4")
    tags = [(42113, "s", 0, "-9999"), (33550, "d", 3, (0.1, 0.1, 0.0))]
    tifffile.imwrite("a.tif", heights, extratags=tags)
    picture = read("a.tif")
    assert (picture.transparent().numpy() == HOLE).all() and -4000 <= picture.scale[0] < -3999
    write_picture(Path("b.tif"), picture)
    assert np.array_equal(tifffile.imread("b.tif"), heights, equal_nan=True)
    write_picture(Path("b.tif"), replace(picture, alpha=torch.ones_like(picture.alpha)))
    with tifffile.TiffFile("b.tif") as file:
        assert np.isin(file.asarray()[HOLE], picture.scale).all()
        assert file.pages.first.tags.valueof(33550) == (0.1, 0.1, 0.0)


def test_a_spike_in_the_hole_has_no_say_in_the_scale():
    for name, junk in (("a.tif", 1e20), ("b.tif", -3900)):
        tifffile.imwrite(name, np.where(HOLE, junk, SCALES["below the sea"]).astype("f4"))
        mend(name, name)
    assert (tifffile.imread("a.tif") == tifffile.imread("b.tif")).all()


@pytest.mark.parametrize("dtype", ["f2", "f4"])
@pytest.mark.parametrize("names", ["Y", "RGB", "RGBA"])
def test_exr(names, dtype):
    exr = pytest.importorskip("OpenEXR")
    channels = {
        n: (UNIT[..., i] * (1 if n == "A" else 40)).astype(dtype) for i, n in enumerate(names)
    }
    exr.File({"owner": "me"}, dict(channels)).write("a.exr")
    mend("a.exr", "a.exr")
    after = exr.File("a.exr", separate_channels=True)
    assert after.header()["owner"] == "me" and after.channels().keys() == channels.keys()
    for name, before in channels.items():
        now = after.channels()[name].pixels
        assert now.dtype == dtype and (now == before)[~HOLE].all()
        assert (now == before).all() == (name == "A")


def test_radiance_and_pfm():
    floats = (UNIT[..., :3] * 40).astype("f4")
    Path("a.hdr").write_bytes(imagecodecs.rgbe_encode(floats, header=True))
    Path("a.pfm").write_bytes(b"PF\n80 64\n1.0\n" + floats[::-1].astype(">f4").tobytes())
    for name, error in (("a.hdr", 0.25), ("a.pfm", 0)):
        before = read(name).stored
        assert abs(before - floats).max() <= error
        assert (mend(name, name).stored == before)[~HOLE].all()


@pytest.mark.parametrize("bits", [8, 10, 12])
def test_heic(bits):
    pytest.importorskip("pillow_heif")
    ramp = np.dstack([np.add.outer(np.arange(64), k * np.arange(80)) / 320 for k in (1, 2, 3)])
    write_picture(Path("a.heic"), Picture(as_pixels(ramp), None, bits, PROFILE))
    assert (read("a.heic").bits, read("a.heic").profile) == (bits, PROFILE)
    close(read("a.heic"), ramp, 0.02)


def tagged(name, mode="RGB"):
    exif, text = Image.Exif(), PngImagePlugin.PngInfo()
    exif[COPYRIGHT], exif[EXIF], exif[GPS] = "CC0", {TAKEN: "2020:01:02 03:04:05"}, {1: "N"}
    options = {"dpi": (600, 300), "icc_profile": PROFILE, "xmp": b"<x/>", "pnginfo": text}
    text.add_itxt("XML:com.adobe.xmp", "<x/>")
    if name.endswith(".tif"):
        exif[700] = b"<x/>"
    Image.fromarray(RGB).convert(mode).save(name, exif=exif.tobytes(), **options)


@pytest.mark.parametrize("out", ["b.png", "b.jpg", "b.tif", "b.webp", "b.avif", "b.heic"])
@pytest.mark.parametrize(("source", "mode"), [("a.png", "P"), ("a.jpg", "RGB"), ("a.tif", "RGBA")])
def test_metadata_is_kept_within_and_across_formats(source, mode, out):
    if out == "b.heic":
        pytest.importorskip("pillow_heif")
    tagged(source, mode)
    after = mend(source, out)
    tags = after.metadata.exif
    assert (tags[COPYRIGHT], tags[EXIF][TAKEN][:4], tags[GPS][1]) == ("CC0", "2020", "N")
    assert after.metadata.dpi == pytest.approx((600, 300), abs=0.02)
    assert (after.metadata.xmp, after.profile) == (b"<x/>", PROFILE)


@pytest.mark.parametrize("depth", [8, 16])
def test_png_text_and_gamma(depth):
    rows = (DEEP[..., :3] >> (16 - depth)).astype(f">u{depth // 8}")
    chunks = b"gAMA" + struct.pack(">I", 100_000), b"tEXtTitle\0gravel", b"tEXtLot\x0017"
    Path("a.png").write_bytes(png(depth, 2, rows, *chunks, "iTXtNote\0\0\0\0\0砂".encode()))
    mend("a.png", "a.png")
    assert Image.open("a.png").info == {"gamma": 1, "Title": "gravel", "Lot": "17", "Note": "砂"}
    with pytest.warns(UserWarning, match="gamma, text"):
        assert mend("a.png", "b.tif").metadata.exif[269] == "gravel"


def test_a_jpegs_comment_and_caption_are_kept_and_no_dpi_is_made_up():
    caption = b"Photoshop 3.0\08BIM\4\4\0\0\0\0\0\x08\x1c\2\x78\0\3wet"
    exif = Image.Exif()
    exif[COPYRIGHT] = "© 砂".encode()
    extra = b"\xff\xed" + struct.pack(">H", len(caption) + 2) + caption
    Image.fromarray(RGB).save("a.jpg", comment="é", exif=exif, extra=extra)
    assert mend("a.jpg", "b.jpg").metadata.dpi is None
    before, after = Image.open("a.jpg"), Image.open("b.jpg")
    assert all(after.info[key] == before.info[key] for key in ("comment", "photoshop"))
    assert "© 砂".encode() in Path("b.jpg").read_bytes()


@pytest.mark.parametrize("byteorder", "<>")
def test_other_pages_are_kept(byteorder):
    pages = [RGB, DEEP[:9, :, 0], UNIT[..., 0] > 0.5, UNIT[..., 0].astype("f4")]
    with tifffile.TiffWriter("a.tif", byteorder=byteorder) as file:
        for i, page in enumerate(pages):
            tags = [(285, "s", 0, f"page {i}"), (297, "H", 2, (i, 4)), (286, "2I", 1, (3, 2))]
            file.write(page, compression="zlib", resolution=(50, 50), extratags=tags, metadata=None)
    mend("a.tif", "a.tif")
    with tifffile.TiffFile("a.tif") as file:
        assert len(file.pages) == 4 and (file.pages[0].asarray() == RGB)[~HOLE].all()
        for i, page in enumerate(file.pages):
            assert i == 0 or np.array_equal(page.asarray(), pages[i])
            tags = [page.tags.valueof(code) for code in (285, 297, 286)]
            assert (*tags, page.resolution) == (f"page {i}", (i, 4), (3, 2), (50, 50))
    with pytest.warns(UserWarning, match="other pages"):
        mend("a.tif", "b.png")


@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.webp"])
def test_an_animation_is_not_written_over(name):
    Image.fromarray(RGB).save(name, save_all=True, append_images=[Image.fromarray(~RGB)])
    before = Path(name).read_bytes()
    Path(f"link {name}").symlink_to(name)
    for out in (name, f"link {name}"):
        with pytest.raises(TexgenError, match="would lose its other frames"):
            check_picture(Path(out), read(name), True)
    assert Path(name).read_bytes() == before


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_writing_in_place_keeps_the_link_and_the_mode():
    Image.fromarray(RGB).save("a.png")
    Path("a.png").chmod(0o600)
    os.utime("a.png", (0, 0))
    Path("link.png").symlink_to("a.png")
    after = mend("link.png", "link.png")
    assert Path("link.png").is_symlink() and Path("a.png").stat().st_mode & 0o777 == 0o600
    assert torch.equal(read("a.png").pixels, after.pixels) and Path("a.png").stat().st_mtime > 0


@pytest.mark.parametrize("suffix", [".png", ".gif", ".bmp", ".tif", ".tga", ".webp"])
@pytest.mark.parametrize("mode", ["P", "RGB"])
def test_pixel_art_keeps_its_palette(mode, suffix):
    art = Image.fromarray(RGB).quantize(6)
    art.convert(mode).save("a.png")
    colours = {colour for _, colour in art.convert("RGB").getcolors()}
    mend("a.png", f"b{suffix}")
    scaling = load_example("a.png").scaling
    write_picture(Path(f"c{suffix}"), scaling.picture(as_pixels(UNIT[:50, :, :3])))
    for name in "bc":
        assert {c for _, c in Image.open(name + suffix).convert("RGB").getcolors()} == colours
    if mode == "P" and suffix != ".webp":
        assert (np.array(Image.open(f"b{suffix}")) == np.array(art))[~HOLE].all()


@pytest.mark.parametrize("name", ["a.png", "a.gif"])
def test_a_transparent_palette_entry_is_kept(name):
    art = Image.fromarray(RGB).quantize(6)
    art.save(name, transparency=2)
    indices = np.array(Image.open(name))
    before, after = read(name), mend(name, name)
    assert Image.open(name).mode == "P" and torch.equal(before.alpha, after.alpha)
    assert (np.array(Image.open(name)) == indices)[~HOLE].all()


def test_noise_as_radiance_and_a_palette_with_opacities_as_gif():
    write_picture(Path("a.hdr"), Picture(as_pixels(UNIT[:40, :50, 0] ** 8)))
    close(read("a.hdr"), np.dstack([UNIT[:40, :50, 0] ** 8] * 3), 0.01)
    Image.fromarray(RGB).convert("RGBA").quantize(6).save("a.png")
    assert torch.equal(mend("a.png", "b.gif").pixels, mend("a.png", "b.png").pixels)


def test_a_fill_never_takes_the_colour_that_the_hole_was_painted_in():
    Image.fromarray(np.where(HOLE, 236, (RGB[..., 0] > 99) * 255).astype(np.uint8)).save("a.png")
    assert mend("a.png", "b.png").pixels.unique().tolist() == [0, 1]


def test_a_sample_has_the_examples_colours_and_its_dpi_at_the_size_learnt():
    grey = Image.fromarray(RGB[..., 0]).convert("RGBA")
    grey.save("a.png", dpi=(254, 254), icc_profile=PROFILE)
    pixels = torch.full((1, 5, 7), 0.5)
    scaling = load_example("a.png", size=32, holdout=0).scaling
    for sample, dpi in ((read("a.png").like(pixels), 254), (scaling.picture(pixels), 127)):
        write_picture(Path("b.png"), sample)
        image = Image.open("b.png")
        assert (image.mode, image.size, image.info["icc_profile"]) == ("RGB", (7, 5), PROFILE)
        assert image.info["dpi"] == pytest.approx((dpi, dpi))


@pytest.mark.parametrize("suffix", sorted(set(SUFFIXES) - {".jp2", ".psd", ".dds", ".qoi"}))
@pytest.mark.parametrize("channels", [1, 3])
def test_every_format_takes_a_plain_picture(suffix, channels):
    if module := {".heic": "pillow_heif", ".heif": "pillow_heif", ".exr": "OpenEXR"}.get(suffix):
        pytest.importorskip(module)
    ramp = torch.linspace(0, 1, 80).expand(channels, 64, 80)
    write_picture(Path(f"a{suffix}"), Picture(ramp))
    check_file(Path(f"a{suffix}"))
    assert (read(f"a{suffix}").pixels - ramp).abs().max() < 0.02


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.tga"])
def test_a_picture_of_several_bands_is_whole(name):
    array = np.tile((DEEP >> 8).astype(np.uint8), (17, 13, 1))
    Image.fromarray(array).save("a.tif")
    write_picture(Path(name), read("a.tif"))
    assert (np.array(Image.open(name)) == array).all()


def test_labels_as_floats():
    labels = RGB[..., 0] % 3
    for floats in (labels, labels / 2, labels * 127.5):
        tifffile.imwrite("a.tif", floats.astype("f4"))
        assert (read_labels(Path("a.tif"), 3).numpy() == labels).all()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "no file"),
        (b"words", "not an image"),
        (b"\xff\x0a" + bytes(40), "JPEG XL .* Export it as PNG"),
        (b"8BPS\0\1" + bytes(16) + b"\0\x10\0\3", "Photoshop file of 16"),
        (b'<?xml version="1.0"?>\n<svg/>', "SVG"),
        (b"II*\0\x10\0\0\0CR\2\0", "raw file"),
        (b"\0\0\0\x18ftypheic", "`heic` extra"),
        (b"v/1\x01", "`exr` extra"),
        (b"P5 20000 20000 255 ", "over the limit"),
        (b"#?RADIANCE\n\n-Y 20000 +X 20000\n", "over the limit"),
        (b"\x89PNG\r\n\x1a\n\0\0", "cut off"),
    ],
)
def test_the_header_alone_gives_the_refusal_that_reading_gives(monkeypatch, data, cause):
    for module in ("pillow_heif", "OpenEXR"):
        monkeypatch.setitem(sys.modules, module, None)
    if data:
        Path("a.png").write_bytes(data)
    messages = set()
    for function in (check_file, read_picture):
        with pytest.raises(TexgenError, match=cause) as error:
            function(Path("a.png"))
        messages.add(str(error.value))
    assert len(messages) == 1


def test_a_jpeg_needs_no_heavy_library():
    Image.fromarray(RGB).save("a.jpg")
    Image.fromarray(HOLE).save("hole.png")
    program = """
import sys
from pathlib import Path
from texgen.io.headers import check_file
check_file(Path("a.jpg"))
assert "torch" not in sys.modules
from texgen.io import masks, reading, writing
picture = reading.read_picture(Path("a.jpg"))
masks.find_hole(picture, Path("hole.png"), False)
writing.write_picture(Path("b.png"), picture)
assert not {"imagecodecs", "tifffile", "scipy", "skimage"} & sys.modules.keys()
"""
    paths = {"PYTHONPATH": str(Path(texgen.__file__).parents[1])}
    subprocess.run([sys.executable, "-c", program], check=True, env=os.environ | paths)
