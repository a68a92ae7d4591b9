"""Compiled random draws. Each hashes its own position, so no result depends on the threads.

`keys` (N, 2) give every image a stream of its own. Maps are (N, places, F).
"""

from typing import Any

import numpy as np
from numba import prange, types
from numba.extending import intrinsic
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import Floats, helper, inlined, kernel
from texgen.kernels.cpu.simd import fma, use_full_width

Keys = NDArray[np.uint32]

_CHUNK = 4096
_TO_UNIT = float32(2.0**-31 - 2.0**-55)  # 31 bits can round up to 2^31, which must stay below 1


@inlined
def exp(x: np.float32) -> np.float32:
    """The exponential to about 1e-6, held within 2**-60..2**60, in a form that vectorises."""
    power = min(max(x * float32(1.442695041), float32(-60)), float32(60))
    whole = np.floor(power + float32(0.5))
    f = power - whole
    series = fma(f, fma(f, fma(f, 0.000154035, 0.001333356), 0.009618129), 0.055504109)
    series = fma(f, fma(f, fma(f, series, 0.240226507), 0.693147181), 1)
    scale = int32((int32(whole) + 127) << 23).view(float32)
    return series * scale


@inlined
def sigmoid(logit: np.float32) -> np.float32:
    return float32(1) / (float32(1) + exp(-logit))


@intrinsic
def _hash(_: Any, counter: Any, key: Any) -> Any:
    """31 bits of Wellons's triple32 hash, keyed between rounds.

    Numba would widen each step to 64 bits, which halves the lanes and slows the products.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, key = args
        word = x.type
        for shift, salt, factor in (
            (17, word(0), 0xED5AD4BB),
            (11, key, 0xAC4C1B51),
            (15, word(0), 0x31848BAB),
        ):
            x = builder.xor(builder.xor(x, builder.lshr(x, word(shift))), salt)
            x = builder.mul(x, word(factor))
        return builder.lshr(builder.xor(x, builder.lshr(x, word(14))), word(1))

    return types.int32(types.uint32, types.uint32), emit


@inlined
def uniform(counter: int, key: np.uint32) -> np.float32:
    """A uniform number in 0..1."""
    return float32(_hash(uint32(counter), uint32(key))) * _TO_UNIT


@inlined
def uniform_pair(counter: int, key: np.uint32) -> tuple[np.float32, np.float32]:
    """Two uniform numbers for one hash. Each has 31 bits, and the first 15 are independent."""
    bits = _hash(uint32(counter), uint32(key))
    turned = int32((bits & 0xFFFF) << 15 | bits >> 16)
    return float32(bits) * _TO_UNIT, float32(turned) * _TO_UNIT


@inlined
def beats(logit: np.float32, chance: np.float32) -> bool:
    """Whether sigmoid(logit) exceeds `chance`, without the division."""
    return fma(chance, exp(-logit), chance) < float32(1)


@inlined
def fires(logit: np.float32, counter: int, key: np.uint32) -> bool:
    """True with probability sigmoid(logit)."""
    return beats(logit, uniform(counter, key))


@inlined
def _log(x: np.float32) -> np.float32:
    """The logarithm of a positive number to about 1e-6, in a form that vectorises."""
    bits = float32(x).view(int32)
    power = int32(bits - 0x3F3504F3) >> 23  # leaves a factor between sqrt(1/2) and sqrt(2)
    factor = int32(bits - (power << 23)).view(float32)
    t = (factor - float32(1)) / (factor + float32(1))
    u = t * t
    series = fma(u, fma(u, fma(u, 2 / 7, 2 / 5), 2 / 3), 2)
    return fma(int32(power), 0.693147181, t * series)


@inlined
def normal(counter: int, key: np.uint32) -> np.float32:
    """A standard normal number by Box and Muller's method, independent of `uniform`'s."""
    tail = max(uniform(counter, uint32(key ^ uint32(0x9E3779B9))), float32(2.0**-32))
    angle = (uniform(counter, uint32(key ^ uint32(0x7F4A7C15))) - float32(0.5)) * float32(np.pi)
    u = angle * angle
    sine = angle * fma(u, fma(u, fma(u, fma(u, 1 / 362880, -1 / 5040), 1 / 120), -1 / 6), 1)
    return np.sqrt(abs(float32(2) * _log(tail))) * sine


@kernel
def add_noise(x: Floats, spread: np.float32, keys: Keys) -> None:
    """Add normal noise to `x` (N, pixels)."""
    chunks = (x.shape[1] + _CHUNK - 1) // _CHUNK
    for task in prange(len(x) * chunks):
        n, chunk = divmod(int(np.int64(task)), chunks)
        first = chunk * _CHUNK
        perturb(x[n, first : first + _CHUNK], spread, first + keys[n, 0], keys[n, 1])


@helper
def perturb(x: Floats, spread: np.float32, first: int, key: np.uint32) -> None:
    """Add normal noise to the flat `x`, from place `first` of a stream."""
    use_full_width()
    for i in range(x.size):
        x[i] += spread * normal(first + i, key)


@kernel
def bernoulli(maps: Floats, bias: Floats, coldness: np.float32, keys: Keys) -> None:
    """Replace each response by 1 with probability sigmoid(coldness * (response + bias)), or 0."""
    count, places, width = maps.shape
    for task in prange(count * places):
        n, place = divmod(int(np.int64(task)), places)
        _bernoulli(maps[n, place], bias, coldness, place * width + keys[n, 0], keys[n, 1])


@helper
def _bernoulli(row: Floats, bias: Floats, coldness: np.float32, first: int, key: np.uint32) -> None:
    use_full_width()
    for f in range(row.size):
        on = fires(coldness * (row[f] + bias[f]), first + f, key)
        row[f] = float32(1) if on else float32(0)


@kernel
def spike_slab(maps: Floats, units: Floats, coldness: np.float32, keys: Keys) -> None:
    """Replace each response by a spike times its slab.

    `units` (4, F) holds 1 / alpha, mu, the bias and the slab's deviation.
    """
    count, places, width = maps.shape
    for task in prange(count * places):
        n, place = divmod(int(np.int64(task)), places)
        _spike_slab(maps[n, place], units, coldness, place * width + keys[n, 0], keys[n, 1])


@helper
def _spike_slab(
    row: Floats, units: Floats, coldness: np.float32, first: int, key: np.uint32
) -> None:
    use_full_width()
    for f in range(row.size):
        shift, mu = row[f] * units[0, f], units[1, f]
        logit = row[f] * (float32(0.5) * shift + mu) + units[2, f]
        slab = shift + mu + units[3, f] * normal(first + f, key)
        row[f] = slab if fires(coldness * logit, first + f, key) else float32(0)
