"""Keeping pixel art, and any other indexed picture, to its own colours."""

import numpy as np
from PIL import Image

_FEW_COLOURS = 8  # a picture with no more is pixel art, however it is stored
_MANY_GREYS = 64  # a palette with more is only a way to store a grey photo


def palette_of(image: Image.Image) -> bytes | None:
    """The visible colours of an indexed picture, or of one with very few, as RGB triples."""
    if image.mode not in ("P", "PA"):
        counts = image.getcolors(_FEW_COLOURS) if image.mode != "1" else None
        if not counts or image.width * image.height < 16 * len(counts):
            return None
    counts = image.convert("RGBA").getcolors(2**16) or []
    used = np.array([colour for _, colour in counts], np.uint8).reshape(-1, 4)
    colours = np.unique(used[used[:, 3] > 0, :3], axis=0)
    if len(colours) < 2 or (len(colours) > _MANY_GREYS and (colours == colours[:, :1]).all()):
        return None
    return colours.tobytes()


def colours_of(palette: bytes) -> np.ndarray:
    """uint8 (Q, 3)."""
    return np.frombuffer(palette, np.uint8).reshape(-1, 3)


def nearest_entries(array: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """For each uint8 colour in `array` (..., C), the place of the nearest of `entries` (Q, C).

    Pillow's own matching is approximate, and would change pixels that are in the palette.
    """
    flat, table = array.reshape(-1, array.shape[-1]), entries.astype(np.float32)
    places, offsets = np.empty(len(flat), np.uint8), np.square(table).sum(1) / 2
    for start in range(0, len(flat), 2**13):
        part = slice(start, start + 2**13)
        places[part] = (flat[part].astype(np.float32) @ table.T - offsets).argmax(1)
    return places.reshape(array.shape[:-1])


def reindexed(original: Image.Image, colours: Image.Image) -> Image.Image:
    """The palette image `original`, with new indices wherever `colours` differ from it."""
    before, after = (np.asarray(image.convert("RGBA")) for image in (original, colours))
    indices, changed = np.array(original), (before != after).any(2)
    used, first = np.unique(indices, return_index=True)
    indices[changed] = used[nearest_entries(after[changed], before.reshape(-1, 4)[first])]
    image = Image.fromarray(indices)
    image.putpalette(original.getpalette("RGB") or [])
    if "transparency" in original.info:
        image.info["transparency"] = original.info["transparency"]
    elif original.has_transparency_data:  # the palette itself holds the opacities
        image.info["transparency"] = bytes((original.getpalette("RGBA") or [])[3::4])
    return image
