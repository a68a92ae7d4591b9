"""Radiance HDR: its eight orders of pixels, and the header that says what its numbers mean."""

import re
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from texgen.io.headers import radiance_header
from texgen.io.metadata import RADIANCE, Metadata
from texgen.io.picture import Picture, from_samples
from texgen.io.samples import numbers

_MEANING = re.compile(rb"(EXPOSURE|COLORCORR|PRIMARIES|GAMMA)=")


def read(path: Path) -> Picture:
    import imagecodecs

    with path.open("rb") as file:
        lines, axes = radiance_header(file)
        array = imagecodecs.rgbe_decode(_header(b"", *axes.values()) + file.read())
    if next(iter(axes)).endswith("X"):
        array = array.swapaxes(0, 1)
    array = array[:: -1 if "+Y" in axes else 1, :: -1 if "-X" in axes else 1]
    meaning = b"".join(filter(_MEANING.match, lines))
    rest = b"".join(line for line in lines if not _MEANING.match(line))
    metadata = Metadata(colour={RADIANCE: meaning} if meaning else {}, header=rest)
    return replace(from_samples(array, None), metadata=metadata)


def write(file: BinaryIO, picture: Picture) -> None:
    import imagecodecs

    array, metadata = numbers(picture).astype(np.float32), picture.metadata
    array = np.repeat(array, 3 // array.shape[2], 2)
    room = 5 * array[..., 0].size + 8 * len(array) + 1024  # run lengths make noise longer
    file.write(_header(metadata.header + metadata.colour.get(RADIANCE, b""), *array.shape[:2]))
    file.write(imagecodecs.rgbe_encode(array, header=False, rle=True, out=room))


def _header(lines: bytes, height: int, width: int) -> bytes:
    return b"#?RADIANCE\n%bFORMAT=32-bit_rle_rgbe\n\n-Y %d +X %d\n" % (lines, height, width)
