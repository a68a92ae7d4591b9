"""Stacks, gaps and the rarer forms of TIFF keep their numbers."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
import torch
from conftest import refusal
from PIL import Image
from test_formats import DEEP, HOLE, RGB, UNIT, close, folder, mend, read  # noqa: F401

from texgen import TexgenError
from texgen.io.directories import LONG, LONG8, SHORT, Field, encode, read_directory
from texgen.io.writing import check_picture, write_picture

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SLICES = np.moveaxis(UNIT, 2, 0)
LUT = np.random.default_rng(2).integers(0, 256, (3, 256)).astype(np.uint16) * 256
STACKS = {
    "bytes": ((SLICES * 255).astype("u1"), {}),
    "hyperstack": ((SLICES * 4000).astype("u2").reshape(2, 2, 64, 80), {}),
    "signed": ((SLICES * 4000 - 2000).astype("i2"), {}),
    "floats": ((SLICES * 300 - 100).astype("f4"), {}),
    "colour": (np.stack([RGB, ~RGB, RGB // 2]), {"photometric": "rgb"}),
    "indexed": ((SLICES * 255).astype("u1"), {"colormap": LUT}),
    "inverted": ((SLICES * 255).astype("u1"), {"photometric": "miniswhite"}),
}


def retag(name, fields=None, drop=()):
    """Change the tags of a little-endian file of one page, where they lie."""
    data = bytearray(Path(name).read_bytes())
    with tifffile.TiffFile(name) as file:
        page = file.pages.first
        rows = {tag.code: data[tag.offset : tag.offset + 12] for tag in page.tags}
    for code, (new, value) in (fields or {}).items():
        rows[code][:2] = struct.pack("<H", new)
        rows[code][8:] = rows[code][8:] if value is None else struct.pack("<I", value)
    kept = sorted((r for c, r in rows.items() if c not in drop), key=lambda r: r[1::-1])
    table = struct.pack("<H", len(kept)) + b"".join(kept) + bytes(4)
    data[page.offset : page.offset + len(table)] = table
    Path(name).write_bytes(data)


def as_imagej_reads(name, shape):
    """It takes all slices from one run of bytes, which starts at the first."""
    with tifffile.TiffFile(name) as file:
        page = file.pages.first
        assert page.compression == 1
        dtype = page.dtype.newbyteorder(file.byteorder)
        return np.fromfile(name, dtype, np.prod(shape), offset=page.dataoffsets[0]).reshape(shape)


def only_the_hole_changed(after, before, plane=(64, 80)):
    after, before = (a.reshape(-1, *plane) for a in (after, before))
    same = (after[0] == before[0]).reshape(64, 80, -1).all(2)
    return np.array_equal(after[1:], before[1:]) and same[~HOLE].all() and not same.all()


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("layout", [{}, {"truncate": True}, {"compression": "zlib"}])
@pytest.mark.parametrize("name", STACKS)
def test_an_imagej_stack_stays_one(name, layout, byteorder):
    stack, options = STACKS[name]
    notes = {"unit": "um", "Info": "a note", "Labels": list("abcd")}
    options = options | layout | {"resolution": (2.5, 0.25), "metadata": notes}
    tifffile.imwrite("a.tif", stack, imagej=True, byteorder=byteorder, **options)
    mend("a.tif", "b.tif")
    plane = stack.shape[1:] if name == "colour" else (64, 80)
    for after in (as_imagej_reads("b.tif", stack.shape), tifffile.imread("b.tif")):
        assert after.shape == stack.shape and only_the_hole_changed(after, stack, plane)
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        assert new.imagej_metadata == old.imagej_metadata
        for what in ("resolution", "resolutionunit", "photometric", "colormap"):
            assert np.array_equal(getattr(new.pages[0], what), getattr(old.pages[0], what))


@pytest.mark.parametrize(
    "options",
    [
        {"truncate": True},
        {"rowsperstrip": 7},
        {"bitspersample": 14},
        {"compression": "lzw", "predictor": True},
        {"ome": True, "compression": "zlib"},
        {"tile": (16, 16), "bigtiff": True, "byteorder": ">"},
    ],
)
@pytest.mark.parametrize("planar", [False, True])
def test_other_stacks_keep_their_shape(options, planar):
    stack = np.random.default_rng(3).integers(0, 9999, (2, 2, 3, 64, 80), np.uint16)
    kind = {"photometric": "rgb", "planarconfig": "separate"}
    tifffile.imwrite("a.tif", stack, **options, **kind if planar else {"photometric": "minisblack"})
    mend("a.tif", "a.tif")
    after = tifffile.imread("a.tif")
    assert after.shape == stack.shape and (after == stack)[..., ~HOLE].all()
    assert (after != stack).any((3, 4)).sum() == (3 if planar else 1)


@pytest.mark.parametrize("truncate", [False, True])
def test_slices_that_cannot_follow_are_never_lost_in_silence(truncate):
    tifffile.imwrite("a.tif", STACKS["bytes"][0], imagej=True, truncate=truncate)
    picture = read("a.tif")
    wider = replace(picture, pixels=picture.pixels.repeat(1, 1, 2))
    with pytest.raises(TexgenError, match="would lose its other pages"):
        check_picture(Path("a.tif"), wider, True)
    for name, result in (("b.tif", wider), ("b.png", picture)):
        with pytest.warns(UserWarning, match="other pages"):
            write_picture(Path(name), result)
        assert b"images=" not in Path(name).read_bytes()
    assert tifffile.imread("b.tif").shape == (64, 160)


@pytest.mark.parametrize("compression", ["group4", "jpeg", "tiff_lzw"])
def test_a_scanners_pages_are_kept(compression):
    mode = "1" if compression == "group4" else "RGB"
    first, *rest = (Image.fromarray(page).convert(mode) for page in STACKS["colour"][0])
    first.save("a.tif", save_all=True, append_images=rest, compression=compression)
    mend("a.tif", "b.tif")
    before, after = Image.open("a.tif"), Image.open("b.tif")
    for page in (1, 2):
        before.seek(page), after.seek(page)
        assert np.array_equal(before, after)


def test_a_stack_is_mended_over_itself(command):
    stack = STACKS["bytes"][0]
    tifffile.imwrite("a.tif", stack, imagej=True, truncate=True)
    Image.fromarray(HOLE).save("hole.png")
    command("inpaint", "image=a.tif", "mask=hole.png", "out=a.tif", "overwrite=true")
    assert only_the_hole_changed(as_imagej_reads("a.tif", stack.shape), stack)


def test_what_cannot_be_copied_is_not_written_over():
    planes = [(33628, "I", 2, (0, 0)), (33629, "2I", 2, (1, 1, 1, 1))]  # MetaMorph's tags
    tifffile.imwrite("a.tif", DEEP[..., 0], extratags=planes, metadata=None)
    with tifffile.TiffWriter("b.tif") as file:
        for _ in range(2):
            file.write(RGB, metadata=None)
    Path("b.tif").write_bytes(Path("b.tif").read_bytes()[:-99])
    tifffile.imwrite("c.tif", np.stack([RGB] * 9), description="state.scanimage", metadata=None)
    for name, cause in (("a.tif", "microscope"), ("c.tif", "microscope"), ("b.tif", "cut off")):
        with pytest.raises(TexgenError, match=f"would lose its .*{cause}"):
            mend(name, name)


def test_the_directories_of_a_file_over_4_gb():
    tifffile.imwrite("a.tif", RGB)
    with Path("a.tif").open("rb") as file:
        tags = read_directory(file) | {273: Field(LONG8, (2**33,))}
    second = tags | {256: Field(LONG, (7,)), 258: Field(SHORT, (16,) * 3)}
    Path("b.tif").write_bytes(encode([tags, second], ">", big=True))
    with tifffile.TiffFile("b.tif") as file:
        found = [(p.shape, p.dtype, p.dataoffsets) for p in file.pages]
    assert found == [((64, 80, 3), "u1", (2**33,)), ((64, 7, 3), "u2", (2**33,))]


GAPS = {
    "bytes": (RGB[..., 0] // 2 + 9, 0, {}),
    "colour": (RGB // 2 + 9, 255, {"compression": "lzw"}),
    "classes": (RGB[..., 0] // 64 * 2, 3, {}),
    "indexed": (RGB[..., 0] // 64 * 2, 3, {"colormap": LUT}),
    "inverted": (RGB[..., 0] // 2 + 9, 0, {"photometric": "miniswhite"}),
    "unsigned": (DEEP[..., 0] // 16, 65535, {}),
    "12 bits": (DEEP[..., 0] // 32, 4095, {"bitspersample": 12}),
    "positive": ((DEEP[..., 0] // 16).astype("i2"), 32767, {}),
    "wide": ((DEEP[..., 0] // 16 + 1).astype("i4"), 0, {}),
    "widest": ((DEEP[..., 0] // 16).astype("u4"), 2**32 - 1, {}),
}


def with_gaps(name, gaps):
    numbers, no_data, options = GAPS[name]
    numbers = numbers.copy()
    numbers[gaps] = no_data
    tifffile.imwrite("a.tif", numbers, extratags=[(42113, "s", 0, str(no_data))], **options)
    return numbers, no_data


@pytest.mark.parametrize("name", GAPS)
def test_no_data_is_transparent_and_is_written_as_it_was(name):
    gaps = np.roll(HOLE, 20, 1)
    numbers, no_data = with_gaps(name, gaps)
    assert (read("a.tif").transparent().numpy() == gaps).all()
    assert (mend("a.tif", "b.tif").transparent().numpy() == gaps).all()
    with tifffile.TiffFile("b.tif") as file:
        after = file.asarray()
        assert file.pages.first.tags.valueof(42113) == str(no_data)
    assert after.dtype == numbers.dtype and np.array_equal(after[~HOLE], numbers[~HOLE])


@pytest.mark.parametrize("name", ["colour", "indexed", "unsigned", "positive"])
def test_no_data_is_the_hole(command, name):
    numbers, _ = with_gaps(name, HOLE)
    command("inpaint", "image=a.tif", "out=b.tif")
    after, known = tifffile.imread("b.tif"), numbers[~HOLE]
    assert np.array_equal(after[~HOLE], known) and read("b.tif").alpha is None
    assert abs(after[HOLE].mean() - known.mean()) < known.std() / 2
    assert after[HOLE].std() == pytest.approx(known.std(), rel=0.3)


@pytest.mark.parametrize(("dtype", "no_data"), [("u1", 0), ("u2", 65535), ("f4", 0)])
def test_a_fill_never_makes_a_gap(dtype, no_data):
    numbers = (RGB[..., 0] // 2 + 9).astype(dtype)
    tifffile.imwrite("a.tif", numbers, extratags=[(42113, "s", 0, str(no_data))])
    picture = read("a.tif")
    pixels = picture.pixels.masked_fill(torch.from_numpy(HOLE), min(no_data, 1))
    write_picture(Path("b.tif"), replace(picture, pixels=pixels))
    assert (abs(tifffile.imread("b.tif")[HOLE] - float(no_data)) <= 1).all()
    assert read("b.tif").alpha is None


def test_a_file_with_no_gaps_needs_a_mask(command):
    with_gaps("unsigned", HOLE & False)
    assert "mask" in refusal(command, "inpaint", "image=a.tif")


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "u2", "u4", "f2", "f8"])
def test_inks_in_any_kind_of_number(dtype):
    unsigned = dtype.replace("i", "u")  # as libtiff reads them
    inks = UNIT if dtype[0] == "f" else (UNIT * np.iinfo(unsigned).max).round()
    inks = inks.astype(unsigned).view(dtype)
    tifffile.imwrite("a.tif", inks, photometric="separated", tile=(32, 32))
    close(read("a.tif"), (1 - UNIT[..., :3]) * (1 - UNIT[..., 3:]), 0.006)


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite", None])
@pytest.mark.parametrize(
    "numbers", [RGB[..., 0], DEEP[..., 0], (UNIT[..., 0] * 6 - 3).astype("f4")]
)
def test_greys_keep_their_numbers_whichever_is_white(numbers, photometric):
    tifffile.imwrite("a.tif", numbers, photometric=photometric)
    retag("a.tif", drop=() if photometric else (262,))
    shown = np.corrcoef(read("a.tif").pixels.ravel(), numbers.ravel())[0, 1]
    turned = photometric == "miniswhite" and numbers.dtype.kind == "u"
    assert shown == pytest.approx(-1 if turned else 1)
    mend("a.tif", "a.tif")
    with tifffile.TiffFile("a.tif") as file:
        assert file.pages.first.photometric == (photometric != "miniswhite")
        assert only_the_hole_changed(file.asarray(), numbers)


@pytest.mark.parametrize("numbers", [RGB, DEEP[..., :3]])
def test_colour_that_does_not_say_so(numbers):
    tifffile.imwrite("a.tif", numbers)
    retag("a.tif", drop=(262,))
    close(read("a.tif"), numbers, 0)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("bits", range(2, 8))
def test_shallow_depths(bits, channels):
    white = 2**bits - 1
    numbers = (UNIT[..., :channels] * white).round().astype("u1").squeeze()
    tifffile.imwrite("a.tif", numbers, bitspersample=bits)
    close(read("a.tif"), numbers / white, 1e-7)
    mend("a.tif", "b.tif")
    assert np.array_equal(tifffile.imread("b.tif")[~HOLE], numbers[~HOLE])
    close(read("b.tif"), tifffile.imread("b.tif") / white, 1e-7)
    assert (mend("a.tif", "b.png").pixels - read("a.tif").pixels)[:, ~HOLE].abs().max() < 1 / 500


@pytest.mark.parametrize("tile", [(16, 16), (48, 96)])
def test_tiles_that_are_listed_as_strips(tile):
    tifffile.imwrite("a.tif", RGB, tile=tile)
    retag("a.tif", {324: (273, None), 325: (279, None)})
    close(read("a.tif"), RGB, 0)


@pytest.mark.parametrize(
    "compression", ["webp", "zstd", "lzma", "png", "jpeg2000", "jpegxl", "lerc"]
)
def test_newer_compressions(compression, capfd):
    tifffile.imwrite("a.tif", RGB, compression=compression)
    close(read("a.tif"), tifffile.imread("a.tif"), 0)
    assert torch.equal(mend("a.tif", "b.tif").pixels[:, ~HOLE], read("a.tif").pixels[:, ~HOLE])
    assert not capfd.readouterr().err


def test_a_sound_file_that_is_not_read_is_not_called_damaged():
    tifffile.imwrite("a.tif", RGB)
    retag("a.tif", {259: (259, 34661)})
    tifffile.imwrite("b.tif", UNIT[..., 0].astype("c8"))
    tifffile.imwrite("c.tif", STACKS["bytes"][0], volumetric=True, photometric="minisblack")
    for name, cause in (("a", "compressed with JBIG"), ("b", "complex"), ("c", "a volume")):
        with pytest.raises(TexgenError, match=f"{cause}.*which is not read"):
            read(f"{name}.tif")
