"""The upward pass of full convolution, fused with the draw or with the filters' gradient.

An image is cut into bands of rows. A Fourier transform down the columns of a band turns a K x K
correlation into a complex 1 x K one for each frequency, which for K = 13 needs a third of the
multiplications. The transforms are short, so they too are matrix products. Logits and
probabilities never leave the cache, and no result depends on the number of threads.

Shapes: images (N, C, H, W), filters (F, C, K, K), hidden maps (N, F, H-K+1, W-K+1).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import prange
from numpy import float32, uint64

from texgen.kernels.cpu.compiling import Floats, aligned_empty, aligned_zeros, helper, kernel
from texgen.kernels.cpu.draws import Keys, beats, sigmoid, uniform_pair
from texgen.kernels.cpu.products import multiply
from texgen.kernels.cpu.simd import LANES, use_full_width
from texgen.kernels.cpu.states import States, padded_states, whole_vectors

_CHUNK = 42  # columns that pass through the cache together
_DRAW, _THRESHOLD, _STATISTICS = range(3)
_NO_KEYS, _NO_STATES, _NO_SUMS = (np.zeros(0, kind) for kind in (np.uint32, np.uint8, float32))


class _Sizes(NamedTuple):
    task: int  # _DRAW, _THRESHOLD or _STATISTICS
    channels: int
    height: int  # of the image
    width: int
    size: int  # K
    maps: int  # F, in whole vectors
    bands: int
    rows: int  # of hidden units in a band; even
    frequencies: int
    spaced: int  # the frequencies, in whole vectors


def draw_hidden(
    images: Floats, filters: Floats, bias: Floats, keys: Keys, out: States, coldness: float = 1
) -> None:
    """Fill `out` with Bernoulli draws of sigmoid(coldness (up + bias)), from `keys` (N, ..., 2).

    Empty keys give the likelier state in place of a draw. `out` is best from `blank_states`.
    """
    states = padded_states(out)
    task, streams = (_DRAW, keys.reshape(len(keys), -1)[:, :2]) if len(keys) else (_THRESHOLD, keys)
    sizes, tables = _plan(task, images.shape, filters.shape)
    layer = filters.ravel(), bias, bias, float32(coldness)
    results = streams.ravel(), states.ravel(), _NO_SUMS
    _upward(len(images), sizes, images.ravel(), *layer, *tables, *results)
    if out.base is not states:
        out[...] = states[..., : len(filters)].transpose(0, 3, 1, 2)


def statistics(
    images: Floats, filters: Floats, bias: Floats, centre: Floats, batches: int = 1
) -> Floats:
    """Sums of p * patch and, in the last column, of p = sigmoid(up + bias) - centre.

    Returns (batches, F in whole vectors, C*K*K + 1), for so many equal runs of the images.
    """
    sizes, tables = _plan(_STATISTICS, images.shape, filters.shape)
    parts = np.zeros((len(images) * sizes.bands, filters[0].size + _CHUNK, sizes.maps), float32)
    layer, results = (filters.ravel(), bias, centre, float32(1)), (_NO_KEYS, _NO_STATES)
    _upward(len(images), sizes, images.ravel(), *layer, *tables, *results, parts.ravel())
    sums = parts.reshape(batches, -1, *parts.shape[1:]).sum(1)
    by_tap = sums[:, :-_CHUNK].reshape(batches, sizes.size**2, sizes.channels, -1).swapaxes(1, 3)
    totals = sums[:, -_CHUNK:].sum(1)[..., None]
    return np.concatenate([by_tap.reshape(batches, sizes.maps, -1), totals], 2)


@lru_cache(maxsize=1024)
def _plan(task: int, images: tuple[int, ...], bank: tuple[int, ...]) -> tuple[_Sizes, tuple]:
    """The height of band that costs least, and its transforms."""
    (count, channels, height, width), size = images, bank[2]

    def cut(rows: int) -> tuple[int, int, int]:
        return -(-(height - size + 1) // rows), rows, (rows + size) // 2

    def cost(rows: int) -> int:
        bands, _, frequencies = cut(rows)
        # Starting and storing a sum costs about 8 multiplications, and a draw 12.
        spectral = 2 * frequencies * (2 * size * channels + 8)
        tasks = count * bands + count * bands % 2  # an odd one would leave a thread idle
        return tasks * (spectral + rows * (frequencies + 8 + 12))

    bands, rows, frequencies = cut(min(range(2, 66, 2), key=cost))
    counts = whole_vectors(bank[0]), bands, rows, frequencies, whole_vectors(frequencies)
    return _Sizes(task, channels, height, width, size, *counts), _transforms(rows, size)


@lru_cache(maxsize=64)
def _transforms(rows: int, size: int) -> tuple[Floats, Floats, Floats]:
    """Flat matrices for the pixels (2 f, 2, spaced), the filters (2, 2, f, K) and the way back
    (2, rows / 2, f), for f frequencies. Each axis of 2 holds a real and an imaginary part.

    The frequencies lie halfway between the usual ones, so that none is purely real. Phases count
    from the band's middle, so that two mirrored rows share their cosines and sines.
    """
    count = (rows + size) // 2
    frequencies = np.pi * (np.arange(count) + 0.5) / count
    waves = np.exp(-1j * np.outer(np.arange(2 * count) - (rows - 1) / 2, frequencies))
    pixels = np.zeros((2 * count, 2, whole_vectors(count)))
    pixels[:, 0, :count], pixels[:, 1, :count] = waves.real, waves.imag
    taps = np.exp(1j * np.outer(frequencies, np.arange(size)))
    filters = np.array([[taps.real, taps.imag], [-taps.imag, taps.real]])
    back = np.exp(1j * np.outer(np.arange(rows // 2) + 0.5, frequencies)) / count
    first, second, third = (
        matrix.astype(float32).ravel()
        for matrix in (pixels, filters, np.array([back.real, back.imag]))
    )
    return first, second, third


@kernel
def _upward(
    count: int,
    s: _Sizes,
    images: Floats,
    filters: Floats,
    bias: Floats,
    centre: Floats,
    coldness: np.float32,
    of_pixels: Floats,
    of_filters: Floats,
    back: Floats,
    keys: Keys,
    states: States,
    sums: Floats,
) -> None:
    bank, units = _prepare(s, filters, bias, centre, coldness, of_filters)
    for task in prange(count * s.bands):
        tables = of_pixels, of_filters, back
        _band(np.int64(task), s, images, bank, units, tables, keys, states, sums)


@helper
def _prepare(
    s: _Sizes, filters: Floats, bias: Floats, centre: Floats, coldness: np.float32, matrix: Floats
) -> tuple[Floats, Floats]:
    """The filters' spectra, and the biases and centres (2, _CHUNK, maps)."""
    area = s.size * s.size
    weights = aligned_zeros(area * s.channels * s.maps)  # (K, K, C, maps)
    units = aligned_zeros(2 * _CHUNK * s.maps)
    for f in range(bias.size):
        for c in range(s.channels):
            for tap in range(area):
                weight = filters[(f * s.channels + c) * area + tap]
                weights[(tap * s.channels + c) * s.maps + f] = coldness * weight
        for x in range(_CHUNK):
            units[x * s.maps + f], units[(_CHUNK + x) * s.maps + f] = coldness * bias[f], centre[f]
    bank = aligned_empty(4 * s.frequencies * s.size * s.channels * s.maps)
    # For each plain constant, Numba would compile the function again.
    _transform_filters(s, matrix, weights, np.int64(0), bank, np.bool_(False))
    return bank, units


@helper
def _transform_filters(
    s: _Sizes, matrix: Floats, weights: Floats, first: int, bank: Floats, adjoint: bool
) -> None:
    """From `weights[first:]` to `bank` (maps / LANES, f, 2, K C, 2, LANES), or the adjoint."""
    f, taps = s.frequencies, s.size * s.channels
    line = 2 * taps * LANES
    for group in range(s.maps // LANES):
        for part in range(4):
            at = part * f * s.size
            plain = first + group * LANES, taps * s.maps, s.maps
            spectral = (2 * group * f + part % 2) * line + part // 2 * LANES, 2 * line, 2 * LANES
            if adjoint:
                shape = s.size, f, taps
                multiply(shape, matrix, (at, 1, s.size), bank, spectral, weights, plain, part > 0)
            else:
                shape = f, s.size, taps
                multiply(shape, matrix, (at, s.size, 1), weights, plain, bank, spectral, False)


@helper
def _band(
    task: int,
    s: _Sizes,
    images: Floats,
    bank: Floats,
    units: Floats,
    tables: tuple[Floats, Floats, Floats],
    keys: Keys,
    states: States,
    sums: Floats,
) -> None:
    """One band of one image. The gradient retraces the logits' steps, each one transposed."""
    of_pixels, of_filters, back = tables
    n, top = task // s.bands, task % s.bands * s.rows
    f, half, taps = s.frequencies, s.rows // 2, 2 * s.size * s.channels
    height, width = s.height - s.size + 1, s.width - s.size + 1
    column, line, plane = 2 * s.channels * s.spaced, taps * LANES, _CHUNK * s.maps + 16
    spectra = aligned_empty(s.width * column)  # (W, C, 2, spaced)
    products = aligned_empty(2 * f * plane)  # (f, 2, _CHUNK, maps)
    halves = aligned_empty(s.rows * plane)  # (2, rows / 2, _CHUNK, maps): even and odd parts
    gradient = aligned_empty(bank.size if s.task == _STATISTICS else 0)
    spare = np.empty(plane, np.uint8)  # for a row beyond the image
    first_sum = task * (s.size * taps // 2 + _CHUNK) * s.maps

    for c in range(s.channels):
        shape = s.width, min(2 * f, s.height - top), 2 * s.spaced // LANES
        pixels = ((n * s.channels + c) * s.height + top) * s.width, 1, s.width
        waves, out = (0, 2 * s.spaced, LANES), (2 * c * s.spaced, column, LANES)
        multiply(shape, images, pixels, of_pixels, waves, spectra, out, False)
    for left in range(0, width, _CHUNK):
        wide = min(_CHUNK, width - left)
        length = wide * s.maps
        for group in range(s.maps // LANES):
            for k in range(f):
                pixels = left * column + k, column, s.spaced
                filters = 2 * (group * f + k) * line, LANES, line
                out = 2 * k * plane + group * LANES, s.maps, plane
                multiply((wide, taps, 2), spectra, pixels, bank, filters, products, out, False)
        for part in range(2):
            shape, waves = (half, f, length // LANES), (part * half * f, f, 1)
            source, out = (part * plane, 2 * plane, LANES), (part * half * plane, plane, LANES)
            multiply(shape, back, waves, products, source, halves, out, False)

        for u in range(half):
            even, odd = u * plane, (half + u) * plane
            upper, lower = top + half - 1 - u, top + half + u
            if s.task == _STATISTICS:
                real = float32(upper < height), float32(lower < height)
                totals = first_sum + s.size * taps // 2 * s.maps
                _activate(halves, even, odd, length, units, real, sums, totals)
            elif upper < height:
                place, at = (upper * width + left) * s.maps, n * height * width * s.maps
                below = at + (lower * width + left) * s.maps
                first, second = states[at + place :], states[below:] if lower < height else spare
                if s.task == _DRAW:
                    stream = keys[2 * n] + place, keys[2 * n + 1]
                    _draw(halves, even, odd, length, units, stream, first, second)
                else:
                    _threshold(halves, even, odd, length, units, first, second)

        if s.task == _STATISTICS:
            for part in range(2):
                shape, waves = (f, half, length // LANES), (part * half * f, 1, f)
                source, out = (part * half * plane, plane, LANES), (part * plane, 2 * plane, LANES)
                multiply(shape, back, waves, halves, source, products, out, False)
            for group in range(s.maps // LANES):
                for k in range(f):
                    pixels = left * column + k, s.spaced, column
                    source = 2 * k * plane + group * LANES, s.maps, plane
                    out = 2 * (group * f + k) * line, LANES, line
                    shape = taps, wide, 2
                    multiply(shape, spectra, pixels, products, source, gradient, out, left > 0)
    if s.task == _STATISTICS:
        _transform_filters(s, of_filters, sums, first_sum, gradient, np.bool_(True))


# Unsigned indices spare these loops Numba's test for negative ones, so that they vectorise.


@helper
def _draw(
    halves: Floats,
    even: int,
    odd: int,
    length: int,
    bias: Floats,
    stream: tuple[int, np.uint32],
    upper: States,
    lower: States,
) -> None:
    use_full_width()
    for i in range(length):
        logit, skew = halves[uint64(even + i)] + bias[uint64(i)], halves[uint64(odd + i)]
        first, second = uniform_pair(stream[0] + i, stream[1])
        lower[i] = beats(logit - skew, second)
        upper[i] = beats(logit + skew, first)


@helper
def _threshold(
    halves: Floats, even: int, odd: int, length: int, bias: Floats, upper: States, lower: States
) -> None:
    for i in range(length):
        logit, skew = halves[uint64(even + i)] + bias[uint64(i)], halves[uint64(odd + i)]
        lower[i] = logit - skew > 0
        upper[i] = logit + skew > 0


@helper
def _activate(
    halves: Floats,
    even: int,
    odd: int,
    length: int,
    units: Floats,
    real: tuple[np.float32, np.float32],
    sums: Floats,
    at: int,
) -> None:
    """Turn the even and odd parts of two rows' responses into those of their centred probabilities,
    and add these to `sums[at:]`. A row beyond the image is not `real`.
    """
    use_full_width()
    centres = units.size // 2
    for i in range(length):
        logit, skew = halves[uint64(even + i)] + units[uint64(i)], halves[uint64(odd + i)]
        upper = (sigmoid(logit + skew) - units[uint64(centres + i)]) * real[0]
        lower = (sigmoid(logit - skew) - units[uint64(centres + i)]) * real[1]
        halves[uint64(even + i)], halves[uint64(odd + i)] = upper + lower, upper - lower
        sums[uint64(at + i)] += upper + lower
