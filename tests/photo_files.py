"""Small picture files for the photo jobs' tests. Arrays are uint8 (H, W[, C])."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from texgen import jobs
from texgen.data.textures import find_texture

Y, X = np.mgrid[:96, :96]
HOLE = (abs(Y - 48) < 14) & (abs(X - 48) < 14)


def photo(name):
    pixels = find_texture(name).permute(1, 2, 0).numpy()[:288, :288]
    return (255 * pixels.reshape(96, 3, 96, 3, 3).mean((1, 3))).round().astype(np.uint8)


def blotches(seed, sigma=2):
    """(96, 96) in 0..1."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).random((96, 96)), sigma)
    return (field - field.min()) / np.ptp(field)


def as_bytes(unit):
    return (255 * np.clip(unit, 0, 1)).round().astype(np.uint8)


def normals_of(height, directx=False):
    down, across = np.gradient(6 * height)
    vectors = np.dstack([-across, -down if directx else down, np.ones_like(down)])
    return as_bytes((vectors / np.linalg.norm(vectors, axis=2, keepdims=True) + 1) / 2)


PEBBLES, ONYX, HEIGHT = photo("pebbles"), photo("onyx"), blotches(0)
RED, BLUE = ((PEBBLES * tint).astype(np.uint8) for tint in ([1, 0.4, 0.2], [0.2, 0.4, 1]))


def save(**arrays):
    """Each as NAME.png, where __ in a name parts folders."""
    for name, array in arrays.items():
        path = Path(name.replace("__", "/") + ".png")
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(array).save(path)


def load(path):
    image = Image.open(path)
    return np.array(image.convert("RGB") if image.mode == "P" else image).astype(int)


def run(job, **settings):
    """The pictures that a job writes, and all its notes."""
    notes, listener = [], jobs.Listener(lambda _, text: notes.append(text))
    settings = {"overwrite": True, "model.steps": 16 if job == "sample" else 48} | settings
    return [load(path) for path in getattr(jobs, job)(settings, listener)], " ".join(notes)


def made(job, **settings):
    return run(job, **settings)[0][0]


def is_red(picture):
    return picture[..., 0] > picture[..., 2]


def join(picture, dim):
    """The step across a tile's join, over the median step inside."""
    steps = np.abs(picture - np.roll(picture, 1, dim)).swapaxes(0, dim)
    steps = steps.reshape(len(steps), -1).mean(1)
    return steps[0] / np.median(steps)


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]
