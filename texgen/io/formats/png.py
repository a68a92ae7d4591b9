"""PNG: 16 bits, transparent greys, and the chunks that say what colours mean."""

import io
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import BinaryIO

import numpy as np
from PIL import Image, PngImagePlugin

from texgen.errors import TexgenError
from texgen.io.directories import EXIF_MARK
from texgen.io.metadata import PNG_COLOUR
from texgen.io.picture import Picture
from texgen.io.samples import bands, has_alpha, own_mode, to_pillow

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels
_AVERAGE_FILTER = 3


def opened(data: bytes) -> Image.Image:
    """Pillow inflates at most 1 MB of text or of a profile, so it is handed them inflated."""
    stream, profile, room = io.BytesIO(), None, PngImagePlugin.MAX_TEXT_MEMORY
    stream.write(_SIGNATURE)
    for name, chunk in _chunks(data):
        if name not in ("iCCP", "zTXt", "iTXt", "tEXt"):
            stream.write(chunk)
            continue
        key, _, body = bytes(chunk[8:-4]).partition(b"\0")
        if name in ("iCCP", "zTXt"):
            body = _inflated(body[1:], room)
        elif name == "iTXt" and body.startswith(b"\1"):
            *languages, text = body[2:].split(b"\0", 2)
            body = b"\0\0" + b"\0".join([*languages, _inflated(text, room)])
        if (room := room - len(body)) < 0:
            raise TexgenError(
                f"it has over {PngImagePlugin.MAX_TEXT_MEMORY >> 20} MB of metadata. "
                "Export it without."
            )
        if name == "iCCP":
            profile = body
        else:
            PngImagePlugin.putchunk(stream, name.replace("zT", "tE").encode(), key + b"\0" + body)
    image = Image.open(stream)
    if profile:
        image.info["icc_profile"] = profile
    return image


def _inflated(data: bytes, most: int) -> bytes:
    """It stops just after `most` bytes. Broken text is empty, and does not spoil the picture."""
    try:
        return zlib.decompressobj().decompress(data, most + 1)
    except zlib.error:
        return b""


def _chunks(data: bytes) -> Iterator[tuple[str, memoryview]]:
    """Each chunk's name, and the chunk with its length, name and checksum."""
    start, name = len(_SIGNATURE), ""
    while start < len(data) and name != "IEND":
        end = start + 12 + int.from_bytes(data[start : start + 4])
        name = data[start + 4 : start + 8].decode("latin-1")
        yield name, memoryview(data)[start:end]
        start = end


def bare(data: bytes) -> bytes:
    """The file with only the chunks that its pixels need. libpng complains of long text."""
    needed = ("IHDR", "tRNS", "IDAT", "IEND")
    return b"".join([_SIGNATURE, *(chunk for name, chunk in _chunks(data) if name in needed)])


def leading_chunks(data: bytes) -> dict[str, bytes]:
    """The chunks that come before the pixels."""
    leading = takewhile(lambda chunk: chunk[0] != "IDAT", _chunks(data))
    return {name: bytes(chunk[8:-4]) for name, chunk in leading}


def bit_depth(chunks: dict[str, bytes]) -> int:
    return chunks["IHDR"][8]


def colour_chunks(chunks: Mapping[str, bytes]) -> dict[str, bytes]:
    return {name: chunks[name] for name in PNG_COLOUR if name in chunks}


def scale_key(image: Image.Image, chunks: dict[str, bytes]) -> None:
    """Pillow raises greys of few bits to 0..255, but not always the one that is transparent."""
    if image.mode in ("1", "L") and "tRNS" in chunks:
        key = int.from_bytes(chunks["tRNS"][:2])
        image.info["transparency"] = key * 255 // (2 ** bit_depth(chunks) - 1)


def write(file: BinaryIO, picture: Picture) -> None:
    if own_mode(picture) in ("1", "P"):
        info = PngImagePlugin.PngInfo()
        for name, data in _described(replace(picture, profile=None)):
            info.add(name, data)
        dpi, tags = picture.metadata.dpi, picture.metadata.tags(text=False)
        exif = tags.block() if picture.metadata.exif else None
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
    yield from ((name.encode(), data) for name, data in colour_chunks(metadata.colour).items())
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
        yield b"eXIf", picture.metadata.tags(text=False).block().removeprefix(EXIF_MARK)


def _pixels(picture: Picture) -> Iterator[tuple[bytes, bytes]]:
    # On a large photo, looking for runs alone is several times as fast, and packs about as well.
    large = picture.pixels[0].numel() > 2**19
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
