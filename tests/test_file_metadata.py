"""Tags keep their types, renderers' files their headers, and long metadata stops nothing."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from test_formats import DEEP, HOLE, RGB, UNIT, close, folder, mend, png, read  # noqa: F401

from texgen import TexgenError
from texgen.data.example import load_example
from texgen.io.headers import check_file
from texgen.io.writing import write_picture

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

NOTE, NOTE_AT = b"Maker\0" + bytes(range(40)), 300
SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4}


def details(order):
    """The type and bytes of each tag, of which Pillow would change one or the other."""
    return {
        33434: (5, struct.pack(f"{order}2I", 10, 1250)),
        37380: (10, struct.pack(f"{order}2i", 0, 3)),
        37379: (10, struct.pack(f"{order}2i", -7, 3)),
        37382: (5, struct.pack(f"{order}2I", 0, 0)),
        37500: (7, NOTE),
        37510: (7, b"UNICODE\0" + "砂".encode("utf-16-le" if order == "<" else "utf-16-be")),
        41728: (7, b"\3"),
        42036: (2, "é lens\0".encode()),
        60000: (4, struct.pack(f"{order}I", 5)),
        60001: (8, struct.pack(f"{order}3h", 1, 2, 3)),
        60002: (11, struct.pack(f"{order}f", 0.1)),
    }


def exif_block(order, tags):
    table, heap = struct.pack(f"{order}H", len(tags)), b""
    for tag, (kind, data) in sorted(tags.items()):
        table += struct.pack(f"{order}HHI", tag, kind, len(data) // SIZES.get(kind, 1))
        if len(data) > 4:
            place = NOTE_AT if data == NOTE else 400 + len(heap)
            data, heap = struct.pack(f"{order}I", place), heap + data
        table += data.ljust(4, b"\0")
    first = struct.pack(f"{order}HIHHHIII", 42, 8, 1, 34665, 4, 1, 26, 0)
    head = (b"II" if order == "<" else b"MM") + first + table
    return b"Exif\0\0" + (head.ljust(NOTE_AT, b"\0") + NOTE).ljust(400, b"\0") + heap


def stored_details(name):
    """The byte order, the tags as in `details`, and the block that holds them."""
    if name.endswith(".heic"):
        block = pytest.importorskip("pillow_heif").open_heif(name).info["exif"]
    else:
        block = Path(name).read_bytes() if name.endswith(".tif") else Image.open(name).info["exif"]
    block = block.removeprefix(b"Exif\0\0")
    order = "<" if block[:2] == b"II" else ">"

    def rows(pointer):
        (start,) = struct.unpack(f"{order}I", pointer)
        for i in range(*struct.unpack_from(f"{order}H", block, start)):
            tag, kind, count, data = struct.unpack_from(f"{order}HHI4s", block, start + 2 + 12 * i)
            (place,), size = struct.unpack(f"{order}I", data), count * SIZES[kind]
            yield tag, (kind, block[place : place + size] if size > 4 else data[:size])

    return order, dict(rows(dict(rows(block[4:8]))[34665][1])), block


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".avif", ".heic"])
def test_exif_tags_keep_their_types_and_bytes(suffix, order):
    if suffix == ".heic":
        pytest.importorskip("pillow_heif")
    Image.fromarray(RGB).save("a.jpg", exif=exif_block(order, details(order)), dpi=(300, 300))
    for source, out in (("a.jpg", f"b{suffix}"), (f"b{suffix}", "c.jpg")):
        mend(source, out)
        own_order, tags, block = stored_details(out)
        assert (own_order, tags) == (order, details(order))
        assert block.index(NOTE) == NOTE_AT


@pytest.mark.filterwarnings("ignore::UserWarning:PIL")
def test_malformed_exif_spoils_only_itself():
    tags = details("<")
    Image.fromarray(RGB).save("a.png", exif=exif_block("<", tags | {60003: (77, b"odd")}))
    with pytest.warns(UserWarning, match="tag 60003 is malformed"):
        mend("a.png", "b.png")
    assert stored_details("b.png")[1] == tags
    Image.fromarray(RGB).save("a.png", exif=b"no tags at all")
    with pytest.warns(UserWarning, match="EXIF block is malformed"):
        close(read("a.png"), RGB, 0)


LONG_TEXT = b"<x>" + b"ancestor " * 2**17 + b"</x>"


@pytest.mark.parametrize("depth", [8, 16])
def test_a_png_with_megabytes_of_metadata(depth):
    numbers, packed = (
        (DEEP[..., :3] >> (16 - depth)).astype(f"u{depth // 8}"),
        zlib.compress(LONG_TEXT),
    )
    chunks = b"iTXtXML:com.adobe.xmp\0\1\0\0\0" + packed, b"zTXtLog\0\0" + packed
    rows = numbers.astype(f">u{depth // 8}")
    Path("a.png").write_bytes(png(depth, 2, rows, *chunks, b"iCCPbig\0\0" + packed))
    assert check_file(Path("a.png")) == (64, 80)
    close(read("a.png"), numbers, 0)
    after = mend("a.png", "a.png")
    assert after.metadata.xmp == after.metadata.text["Log"].encode() == after.profile == LONG_TEXT


def test_sound_files_are_refused_for_the_true_reason(monkeypatch):
    monkeypatch.setattr("PIL.PngImagePlugin.MAX_TEXT_MEMORY", 2**20)
    bmp = b"BM" + struct.pack("<3I3I2H6I", 99, 0, 54, 40, 8, 8, 1, 24, 4, 0, 0, 0, 0, 0)
    for data, cause in (
        (png(8, 2, RGB, b"zTXtLog\0\0" + zlib.compress(LONG_TEXT)), "over 1 MB of metadata"),
        (imagecodecs.jpeg8_encode(DEEP[..., 0] >> 4, bitspersample=12), "a JPEG of 12 bits"),
        (b"#?RADIANCE\nFORMAT=32-bit_rle_xyze\n\n-Y 1 +X 1\n1234", "format 32-bit_rle_xyze"),
        (bmp, "unusual variant .*BMP compression"),
    ):
        Path("a").write_bytes(data)
        with pytest.raises(TexgenError, match=cause):
            read("a")


RADIANCES = imagecodecs.rgbe_decode(imagecodecs.rgbe_encode(UNIT[..., :3].astype("f4") * 40))


def radiance(array, lines=b"", axes=b"-Y 64 +X 80"):
    body = imagecodecs.rgbe_encode(np.ascontiguousarray(array), header=False, rle=True, out=2**16)
    head = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n" + lines + b"\n" + axes + b"\n"
    Path("a.hdr").write_bytes(head + body)


@pytest.mark.parametrize("columns_first", [False, True])
@pytest.mark.parametrize("x", [b"+X 80", b"-X 80"])
@pytest.mark.parametrize("y", [b"-Y 64", b"+Y 64"])
def test_radiance_in_any_order(y, x, columns_first):
    array = RADIANCES[:: 1 if y == b"-Y 64" else -1, :: 1 if x == b"+X 80" else -1]
    axes = b" ".join((x, y) if columns_first else (y, x))
    radiance(array.swapaxes(0, 1) if columns_first else array, axes=axes)
    assert check_file(Path("a.hdr")) == (64, 80)
    assert np.array_equal(read("a.hdr").stored, RADIANCES)
    assert (mend("a.hdr", "a.hdr").stored == RADIANCES)[~HOLE].all()


def sample_of(name, out):
    """Through a model's record of the file, as a trained model's samples go."""
    pixels = read(name).pixels[:, :40, :5]
    write_picture(Path(out), load_example(name, holdout=0).scaling.picture(pixels))
    assert read(out).pixels.shape == pixels.shape


def test_a_radiance_header_is_kept():
    meaning = b"EXPOSURE=2.5\nEXPOSURE= 4e-1\nCOLORCORR=1 0.9 1\n"
    history = b"rpict " + b"-ab 2 " * 999 + b"\nVIEW= -vtv\n"
    radiance(RADIANCES, history + meaning)
    mend("a.hdr", "a.hdr")
    data = Path("a.hdr").read_bytes()
    assert history + meaning in data and (read("a.hdr").stored == RADIANCES)[~HOLE].all()
    sample_of("a.hdr", "b.hdr")
    assert meaning in Path("b.hdr").read_bytes() and history not in Path("b.hdr").read_bytes()
    with pytest.warns(UserWarning, match="Radiance header"):
        mend("a.hdr", "b.tif")


@pytest.mark.parametrize(
    "names", ["Z", "A", "R", "depth.Z", "Z A", "lit.R lit.G lit.B", "lit.R lit.G lit.B lit.A"]
)
def test_exr_channels_keep_their_names(names):
    exr, names = pytest.importorskip("OpenEXR"), names.split()
    planes = {name: UNIT[..., i].astype("f4") / 2 + 0.5 for i, name in enumerate(names)}
    exr.File({}, dict(planes)).write("a.exr")
    mend("a.exr", "a.exr")
    after = exr.File("a.exr", separate_channels=True).channels()
    assert after.keys() == planes.keys()
    assert all((after[name].pixels == planes[name])[~HOLE].all() for name in names)
    sample_of("a.exr", "b.exr")
    colours = names[: 3 if len(names) > 2 else 1]
    assert exr.File("b.exr", separate_channels=True).channels().keys() == set(colours)


def test_names_that_no_longer_fit_are_not_used():
    exr = pytest.importorskip("OpenEXR")
    exr.File({}, {"Z": UNIT[..., 0].astype("f4")}).write("a.exr")
    picture = read("a.exr")
    write_picture(Path("b.exr"), replace(picture, pixels=picture.pixels.expand(3, -1, -1)))
    assert exr.File("b.exr", separate_channels=True).channels().keys() == set("RGB")
    write_picture(Path("b.png"), picture)
    close(read("b.png"), UNIT[..., 0], 1e-5)
