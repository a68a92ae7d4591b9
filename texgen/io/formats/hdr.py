"""The float formats of renderers: OpenEXR and Radiance."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from texgen.errors import TexgenError
from texgen.io.headers import library
from texgen.io.metadata import Metadata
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


def read_exr(path: Path) -> Picture:
    file = library("EXR").File(str(path), separate_channels=True)
    channels, header = file.channels(), file.header()
    names = _colour_channels(list(channels))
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
    return replace(picture, metadata=Metadata(attributes=attributes), origin=origin)


def _colour_channels(names: list[str]) -> list[str]:
    """RGB, of the main layer or else the first that has it, or a single channel; then any alpha."""
    layers = [name[:-1] for name in names if name == "R" or name.endswith(".R")]
    for layer in sorted(layers, key=lambda name: (name != "", "Combined" not in name)):
        if {layer + "G", layer + "B"} <= set(names):
            return [layer + letter for letter in "RGBA" if layer + letter in names]
    single = [name for name in names if name != "A"]
    if len(single) != 1:
        raise TexgenError(f"its channels are {', '.join(names)}. Export it as RGB or as grey.")
    return single + ["A"] * ("A" in names)


def write_exr(file: BinaryIO, picture: Picture) -> None:
    exr, array = library("EXR"), numbers(picture)
    array = array if array.dtype == np.float16 else array.astype(np.float32, copy=False)
    names = ("Y", "YA", "RGB", "RGBA")[array.shape[2] - 1]
    channels = {name: np.ascontiguousarray(array[..., i]) for i, name in enumerate(names)}
    header = {"compression": exr.ZIP_COMPRESSION, "type": exr.scanlineimage}
    with tempfile.TemporaryDirectory() as folder:  # the library writes to a name
        path = Path(folder, "picture.exr")
        exr.File(header | dict(picture.metadata.attributes), channels).write(str(path))
        file.write(path.read_bytes())


def read_radiance(path: Path) -> Picture:
    import imagecodecs

    return from_samples(imagecodecs.rgbe_decode(path.read_bytes()), None)


def write_radiance(file: BinaryIO, picture: Picture) -> None:
    import imagecodecs

    array = numbers(picture).astype(np.float32)
    array = np.repeat(array, 3 // array.shape[2], 2)
    room = 5 * array[..., 0].size + 8 * len(array) + 1024  # run lengths make noise longer
    file.write(imagecodecs.rgbe_encode(array, header=True, out=room))
