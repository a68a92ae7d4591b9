"""HEIC, from phones, and its relative AVIF, at 8 to 12 bits."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from texgen.io.directories import Directory
from texgen.io.headers import library
from texgen.io.metadata import colour_space, read_exif, read_metadata
from texgen.io.picture import Origin, Picture, from_samples
from texgen.io.samples import numbers, to_pillow


def read_heic(path: Path) -> Picture:
    """The library turns it upright."""
    file = library("HEIC").open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    array, info = np.array(file), file.info
    premultiplied = file.premultiplied_alpha
    picture = from_samples(array, info.get("icc_profile") or None, info["bit_depth"], premultiplied)
    codes = info.get("nclx_profile") or {}
    colour = colour_space(codes.get("color_primaries", 2), codes.get("transfer_characteristics", 2))
    more = len(file) > 1 or info.get("depth_images") or info.get("aux")
    metadata = replace(read_metadata(info, read_exif(info) or Directory()), colour=colour)
    return replace(picture, metadata=metadata, origin=Origin(unkept=("other images",) * bool(more)))


def write_heic(file: BinaryIO, picture: Picture) -> None:
    array, metadata = numbers(picture), picture.metadata
    mode = ("L", "LA", "RGB", "RGBA")[array.shape[2] - 1]
    options: dict[str, Any] = {"quality": 95, "chroma": 444, "xmp": metadata.xmp}
    if picture.bits > 8:  # the library takes the top bits of 16
        array, mode, options["bit_depth"] = array << (16 - picture.bits), f"{mode};16", picture.bits
    if tags := metadata.tags():
        options["exif"] = tags.block()
    if picture.profile:
        options["icc_profile"] = picture.profile
    if codes := metadata.colour.get("cICP"):
        options |= {"color_primaries": codes[0], "transfer_characteristics": codes[1]}
    library("HEIC").encode(mode, array.shape[1::-1], array.tobytes(), file, **options)


def avif_form(data: bytes) -> tuple[int, dict[str, bytes]]:
    """The bit depth and colour space in an AVIF file's header, which Pillow does not tell."""
    header = data.partition(b"mdat")[0]
    flags = re.search(rb"av1C\x81.(.)", header, re.DOTALL)
    depth = {0x40: 10, 0x60: 12}.get(flags[1][0] & 0x60, 8) if flags else 8
    codes = re.search(rb"colrnclx\0(.)\0(.)", header, re.DOTALL)
    return depth, colour_space(codes[1][0], codes[2][0]) if codes else {}


def avif_by_pillow(picture: Picture) -> bool:
    """Only Pillow writes a profile and tags, and only imagecodecs is deep or lossless."""
    return picture.bits <= 8 and bool(
        picture.profile or picture.metadata.parts() - {"colour space"}
    )


def write_avif(file: BinaryIO, picture: Picture) -> None:
    metadata = picture.metadata
    if avif_by_pillow(picture):
        tags = {
            "exif": metadata.tags().block(),
            "xmp": metadata.xmp,
            "icc_profile": picture.profile,
        }
        given = {key: value for key, value in tags.items() if value}
        to_pillow(picture).save(file, "AVIF", quality=100, subsampling="4:4:4", **given)
        return
    import imagecodecs

    primaries, transfer = metadata.colour.get("cICP", (None, None))[:2]
    options: dict[str, Any] = {"primaries": primaries, "transfer": transfer, "speed": 8}
    bits = max(picture.bits, 8)
    file.write(imagecodecs.avif_encode(numbers(picture), 100, bitspersample=bits, **options))
