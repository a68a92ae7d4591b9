"""PNG: 16 bits, transparent greys, and the chunks that say what colours mean."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, PngImagePlugin

from texgen.io.picture import Picture
from texgen.io.samples import bands, has_alpha, own_mode, to_pillow

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_CHUNKS = ("gAMA", "cHRM", "sRGB", "cICP")
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels
_AVERAGE_FILTER = 3


def leading_chunks(path: Path) -> dict[str, bytes]:
    """The chunks that come before the pixels."""
    chunks = {}
    with path.open("rb") as file:
        file.seek(len(_SIGNATURE))
        while (start := struct.unpack(">I4s", file.read(8)))[1] != b"IDAT":
            chunks[start[1].decode("latin-1")] = file.read(start[0] + 4)[:-4]
    return chunks


def bit_depth(chunks: dict[str, bytes]) -> int:
    return chunks["IHDR"][8]


def colour_chunks(chunks: dict[str, bytes]) -> dict[str, bytes]:
    return {name: chunks[name] for name in _COLOUR_CHUNKS if name in chunks}


def scale_key(image: Image.Image, chunks: dict[str, bytes]) -> None:
    """Pillow raises greys of 2 and 4 bits to 0..255, but not the one that is transparent."""
    if image.mode == "L" and "tRNS" in chunks:
        key = int.from_bytes(chunks["tRNS"][:2])
        image.info["transparency"] = key * 255 // (2 ** bit_depth(chunks) - 1)


def write(file: BinaryIO, picture: Picture) -> None:
    if own_mode(picture) in ("1", "P"):
        info = PngImagePlugin.PngInfo()
        for name, data in _described(replace(picture, profile=None)):
            info.add(name, data)
        dpi, tags = picture.metadata.dpi, picture.metadata.tags(text=False)
        exif = tags.tobytes() if picture.metadata.exif else None
        image = to_pillow(picture, ("1", "P"))
        image.save(file, "PNG", pnginfo=info, icc_profile=picture.profile, dpi=dpi, exif=exif)
        return
    # Written by bands, this needs no second copy of the picture, and Pillow has no 16-bit colour.
    channels, height, width = picture.pixels.shape
    depth, kind = max(picture.bits, 8), _COLOUR_TYPES[channels + has_alpha(picture)]
    file.write(_SIGNATURE)
    header = struct.pack(">IIBBBBB", width, height, depth, kind, 0, 0, 0)
    for chunks in ([(b"IHDR", header)], _described(picture), _tagged(picture), _pixels(picture)):
        for name, data in chunks:
            PngImagePlugin.putchunk(file, name, data)
    PngImagePlugin.putchunk(file, b"IEND")


def _described(picture: Picture) -> Iterator[tuple[bytes, bytes]]:
    """The chunks for colour and text."""
    metadata, info = picture.metadata, PngImagePlugin.PngInfo()
    if picture.profile:
        yield b"iCCP", b"ICC Profile\0\0" + zlib.compress(picture.profile)
    yield from ((name.encode(), data) for name, data in metadata.colour.items())
    for key, text in metadata.text.items():
        info.add_text(key, text)
    if metadata.xmp:
        info.add_itxt("XML:com.adobe.xmp", metadata.xmp)
    yield from (chunk[:2] for chunk in info.chunks)


def _tagged(picture: Picture) -> Iterator[tuple[bytes, bytes]]:
    """The chunks for dpi and EXIF."""
    if dpi := picture.metadata.dpi:
        yield b"pHYs", struct.pack(">IIB", *(min(round(d / 0.0254), 2**31 - 1) for d in dpi), 1)
    if picture.metadata.exif:
        yield b"eXIf", picture.metadata.tags(text=False).tobytes().removeprefix(b"Exif\0\0")


def _pixels(picture: Picture) -> Iterator[tuple[bytes, bytes]]:
    # On a large photo, looking for runs alone is several times as fast, and packs about as well.
    large = picture.pixels[0].numel() > 2**20
    packer = zlib.compressobj(strategy=zlib.Z_RLE if large else zlib.Z_FILTERED)
    above = None
    for _, band in bands(picture):
        step = band.shape[2] * band.itemsize
        rows = band.astype(band.dtype.newbyteorder(">")).view(np.uint8).reshape(len(band), -1)
        around = np.zeros(rows.shape, np.uint16)
        around[0], around[1:] = 0 if above is None else above, rows[:-1]
        around[:, step:] += rows[:, :-step]
        lines = np.full((len(rows), rows.shape[1] + 1), _AVERAGE_FILTER, np.uint8)
        lines[:, 1:], above = rows - (around >> 1).astype(np.uint8), rows[-1]
        if data := packer.compress(lines.tobytes()):
            yield b"IDAT", data
    yield b"IDAT", packer.flush()
