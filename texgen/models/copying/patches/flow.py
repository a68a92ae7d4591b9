"""From noise to texture, coarse to fine, with the nearest patches as the denoiser."""

import math
from itertools import islice, pairwise

import numpy as np
from scipy import ndimage

from texgen.imaging.planes import Mask, Pixels, interpolated
from texgen.kernels.cpu.patch_search import FEATURES, PRICE_CELL
from texgen.models.copying.patches.canvas import ABSENT, FREE, KNOWN, Canvas, Home, by_kind
from texgen.models.copying.patches.library import COLOURS, Library

_ANYWHERE = Home()
T = {
    "side": 12,
    "stride": 4,
    "top_steps": 24,
    "steps": 6,
    "last_steps": 2,
    "top_noise": 4.0,
    "noise": 0.4,
    "last_noise": 0.2,
    "even": 0.1,
    "top_tries": 48,
    "tries": 12,
    "last_tries": 2,
    "spread": 1 / 7,
    "final": 1 / 7,
    "top_side": 48,
    "ftrust": 0.3,
    "pull": 0.1,
    "fnoise": 0.4,
    "ftop_noise": 2.0,
    "fdepth": 8,
    "feven": 0.0,
    "ftries": 32,
    "radius": 2.0,
}


def _raise_prices(canvas: Canvas, rate: float) -> None:
    """Make the parts of the example that are used more than their share dearer."""
    cells = canvas.matches[canvas.active] // PRICE_CELL
    shape = canvas.prices.shape
    use = np.bincount(cells[:, 0] * shape[1] + cells[:, 1], minlength=shape[0] * shape[1])
    use = ndimage.uniform_filter(use.reshape(shape).astype(np.float32), 3)
    fair = max(
        len(cells) * PRICE_CELL**2 / len(canvas.source.places), (PRICE_CELL / T["stride"]) ** 2
    )
    canvas.prices += rate * np.minimum(use / fair - 1, 3)
    np.maximum(canvas.prices, 0, out=canvas.prices)


def _denoise(canvas, features, noise, steps, tries, even, random, home=_ANYWHERE, fresh=True):
    source = canvas.source
    spread = T["spread"] * source.side
    free = canvas.kinds == FREE
    if not fresh:
        canvas.blend(features, source.features, by_kind([1] * COLOURS + [0], 0), spread)
    sigma = noise * source.deviation / math.sqrt(COLOURS)
    if free.all():
        for rows in np.array_split(features, -(-free.size // 2**20)):
            rows[..., :COLOURS] += sigma * random.standard_normal(
                (*rows.shape[:2], COLOURS), np.float32
            )
    else:
        features[free, :COLOURS] += sigma * random.standard_normal(
            (free.sum(), COLOURS), np.float32
        )
    times = np.linspace(1 / (1 + noise), 1, steps + 1)
    for step, (now, then) in enumerate(pairwise(1 / times - 1)):
        trust = by_kind(1 if free.all() else T["ftrust"] / (1 + now**2), 1)
        canvas.search(
            features, trust, tries, 6, 2 * int(random.integers(2**40)) + step % 2, home, T["pull"]
        )
        if step < steps - 1:
            canvas.blend(
                features, source.features, by_kind([1 - then / now] * COLOURS + [0], 0), spread
            )
            if even:
                _raise_prices(canvas, even * source.deviation**2)


def _plan(depth, top):
    if depth == top:
        return T["top_steps"], T["top_tries"]
    return (T["last_steps"], T["last_tries"]) if depth == 0 else (T["steps"], T["tries"])


def synthesize(library: Library, top: int, side: int, size, periodic: bool, random) -> Pixels:
    canvas = None
    for depth in range(top, -1, -1):
        shape = [-(-n >> depth) for n in size]
        coarse, canvas = (
            canvas,
            Canvas(library.source(depth, side), np.zeros(shape, np.uint8), T["stride"], periodic),
        )
        features = np.zeros((*shape, FEATURES), np.float32)
        canvas.inherit(coarse, random) if coarse else canvas.scatter(random)
        noise = T["top_noise"] if depth == top else T["last_noise"] if depth == 0 else T["noise"]
        _denoise(
            canvas,
            features,
            noise,
            *_plan(depth, top),
            T["even"] / 4 ** (top - depth) ** 0.5,
            random,
            fresh=not coarse,
        )
    del features
    picture = np.zeros((*size, library.pixels.shape[2]), np.float32)
    canvas.blend(picture, library.pixels, by_kind(1, 0, picture.shape[2]), T["final"] * side)
    return picture


def fill(
    library: Library,
    top: int,
    side: int,
    pixels: Pixels,
    hole: Mask,
    known: Mask,
    periodic: bool,
    random,
    home=None,
) -> Pixels:
    pixels = np.where(known[..., None], pixels, np.float32(0))
    scales = list(islice(library.scales_of(pixels, known, periodic), top + 1))
    canvas, wanted = None, [hole]
    for _ in range(top):
        wide = np.pad(wanted[-1], [(0, n % 2) for n in wanted[-1].shape])
        wanted.append(wide[::2, ::2] | wide[1::2, ::2] | wide[::2, 1::2] | wide[1::2, 1::2])
    for depth in range(top, -1, -1):
        scale = scales[depth]
        kinds = np.where(
            scale.known, np.uint8(KNOWN), np.where(wanted[depth], np.uint8(FREE), np.uint8(ABSENT))
        )
        coarse, canvas = canvas, Canvas(library.source(depth, side), kinds, T["stride"], periodic)
        canvas.active = canvas._touching(wanted[depth])
        canvas.inherit(coarse, random) if coarse else canvas.scatter(random)
        features = (
            scale.features
            if coarse
            else np.ascontiguousarray(interpolated(scale.features, scale.known, periodic))
        )
        noise = T["ftop_noise"] if depth == top else T["last_noise"] if depth == 0 else T["fnoise"]
        near = Home(*(n >> depth for n in home)) if home else Home()
        steps, tries = _plan(depth, top)
        _denoise(
            canvas,
            features,
            noise,
            max(steps, 3),
            max(tries, T["ftries"] if depth else 8),
            T["feven"],
            random,
            near,
            not coarse,
        )
    made = pixels.copy()
    canvas.blend(made, library.pixels, by_kind(1, 1, made.shape[2]), T["final"] * side)
    edge = known & ndimage.maximum_filter(hole, 3, mode="wrap" if periodic else "constant")
    made += interpolated(pixels - made, edge, periodic)
    return made
