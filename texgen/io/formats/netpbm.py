"""PGM and PPM files of up to 16 bits, and their float relative PFM."""

import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from texgen.io.picture import Picture, from_samples
from texgen.io.samples import bands, numbers, to_pillow

_HEADER = re.compile(rb"P([2356Ff])" + rb"(?:\s|#[^\r\n]*)+([-+.\de]+)" * 3 + rb"\s")


def read_deep(path: Path) -> Picture | None:
    """None for a file of 8 bits or fewer, which Pillow reads whole."""
    data = path.read_bytes()
    header: Any = _HEADER.match(data)
    if not header:
        return None
    kind, width, height, white = header[1], int(header[2]), int(header[3]), float(header[4])
    shape, body = (height, width, 3 if kind in b"36F" else 1), data[header.end() :]
    count = int(np.prod(shape))
    if kind in b"Ff":  # the sign gives the byte order, and the rows run upwards
        floats = np.frombuffer(body, "<f4" if white < 0 else ">f4", count)
        return from_samples(floats.reshape(shape)[::-1].astype(np.float32), None)
    if white < 256:
        return None
    array = np.frombuffer(body, ">u2", count) if kind in b"56" else np.array(body.split(), int)
    array, bits = array[:count].reshape(shape).clip(0, int(white)), int(white).bit_length()
    if white != 2**bits - 1:
        array, bits = np.rint(array * (65535 / white)), 16
    return from_samples(array.astype(np.uint16), None, bits)


def write(file: BinaryIO, picture: Picture) -> None:
    if picture.bits == 1:
        to_pillow(picture, ("1",)).save(file, "PPM")
        return
    channels, height, width = picture.pixels.shape
    file.write(b"P%d\n%d %d\n%d\n" % (5 + channels // 3, width, height, 2**picture.bits - 1))
    for _, band in bands(picture):
        file.write(band.astype(band.dtype.newbyteorder(">")).data)


def write_floats(file: BinaryIO, picture: Picture) -> None:
    channels, height, width = picture.pixels.shape
    file.write(b"P%s\n%d %d\n-1.0\n" % (b"f" if channels == 1 else b"F", width, height))
    file.write(numbers(picture)[::-1].astype("<f4").tobytes())
