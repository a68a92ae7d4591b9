"""OpenEXR: the colour channels of one layer, under their own names, and the attributes."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from texgen.errors import TexgenError
from texgen.io.headers import library, not_read
from texgen.io.metadata import CHANNELS, Metadata
from texgen.io.picture import Origin, Picture, from_samples
from texgen.io.samples import numbers

_STORAGE = {
    "channels",
    "compression",
    "type",
    "tiles",
    "lineOrder",
    "chunkCount",
    "preview",
    "name",
}
_WINDOWS = ("dataWindow", "displayWindow")
_USUAL = {"pixelAspectRatio": 1, "screenWindowCenter": 0, "screenWindowWidth": 1}


def read(path: Path) -> Picture:
    file = library("EXR").File(str(path), separate_channels=True)
    channels, header = file.channels(), file.header()
    names = _colour_channels(list(channels))
    if any(channels[name].pixels.dtype == object for name in names):
        raise not_read("a deep EXR file")
    array = np.dstack([channels[name].pixels for name in names])
    picture = from_samples(array, None, premultiplied=True)
    attributes = {
        key: value
        for key, value in header.items()
        if key not in _STORAGE and not (key in _USUAL and np.all(value == _USUAL[key]))
    }
    if np.array_equal(*(header[key] for key in _WINDOWS)) and not header["dataWindow"][0].any():
        attributes = {key: value for key, value in attributes.items() if key not in _WINDOWS}
    more = len(channels) > len(names) or len(file.parts) > 1
    origin = Origin(unkept=("other layers",) * more)
    colour = {CHANNELS: "\0".join(names).encode()}
    return replace(picture, metadata=Metadata(colour=colour, attributes=attributes), origin=origin)


def _colour_channels(names: list[str]) -> list[str]:
    """RGB, of the main layer or else the first that has it, or a single channel; then any alpha."""
    layers = [name[:-1] for name in names if name == "R" or name.endswith(".R")]
    for layer in sorted(layers, key=lambda name: (name != "", "Combined" not in name)):
        if {layer + "G", layer + "B"} <= set(names):
            return [layer + letter for letter in "RGBA" if layer + letter in names]
    if len(names) == 1:
        return names
    single = [name for name in names if name != "A"]
    if len(single) != 1:
        raise TexgenError(f"its channels are {', '.join(names)}. Export it as RGB or as grey.")
    return single + ["A"] * ("A" in names)


def write(file: BinaryIO, picture: Picture) -> None:
    exr, array = library("EXR"), numbers(picture)
    array = array if array.dtype == np.float16 else array.astype(np.float32, copy=False)
    names = _names(picture)[: array.shape[2]]
    channels = {name: np.ascontiguousarray(array[..., i]) for i, name in enumerate(names)}
    header = {"compression": exr.ZIP_COMPRESSION, "type": exr.scanlineimage}
    with tempfile.TemporaryDirectory() as folder:  # the library writes to a name
        path = Path(folder, "picture.exr")
        exr.File(header | dict(picture.metadata.attributes), channels).write(str(path))
        file.write(path.read_bytes())


def _names(picture: Picture) -> list[str]:
    """For the colours and then alpha: those that were read, if there are as many colours."""
    own, count = picture.metadata.colour.get(CHANNELS, b"").decode(), len(picture.pixels)
    names = own.split("\0")
    if not own or len(names) - count not in (0, 1):
        return list("YA" if count == 1 else "RGBA")
    return [*names, names[0][:-1] + "A" if count == 3 else "A"]
