"""Mapping floats and signed integers, which have no fixed black and white, to 0..1 and back."""

import numpy as np

Scale = tuple[float, float]  # the numbers that 0 and 1 stand for


def float_white(array: np.ndarray) -> int:
    """What stands for white in a file of floats, which programs write on any of these scales."""
    top = np.nanmax(array)
    return 1 if top <= 1.01 else 255 if top <= 257 else 65535


def own_scale(values: np.ndarray) -> Scale:
    """A usual scale if the finite `values` make good use of it, and otherwise their own range."""
    if not values.size:
        return 0.0, 1.0
    low, high, white = float(values.min()), float(values.max()), float_white(values)
    least_range = 1 / 64 if white == 1 else white / 4
    if low >= 0 and high <= white and (high - low >= least_range or high == low):
        return 0.0, float(white)
    return (low, high) if high > low else (min(low, 0.0), max(high, 0.0))


def to_unit(values: np.ndarray, scale: Scale) -> np.ndarray:
    """Float32 in 0..1. Doubles in between keep small relief on a large offset."""
    unit = np.subtract(values, scale[0], dtype=np.float64)
    with np.errstate(over="ignore"):
        unit /= scale[1] - scale[0]
    return np.nan_to_num(unit.clip(0, 1, out=unit).astype(np.float32), copy=False)


def from_unit(unit: np.ndarray, scale: Scale) -> np.ndarray:
    return unit.astype(np.float64) * (scale[1] - scale[0]) + scale[0]


def opaque_value(array: np.ndarray) -> int:
    """The alpha that stands for opaque, in numbers (H, W, C) whose last channel is alpha."""
    return float_white(array[..., -1]) if array.dtype.kind == "f" else np.iinfo(array.dtype).max


def split_numbers(array: np.ndarray, premultiplied: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """The straight colours (H, W, C) of a file's numbers, and any alpha (H, W, 1) in 0..1."""
    if array.shape[2] not in (2, 4):
        return array, None
    colours, alpha = array[..., :-1], to_unit(array[..., -1:], (0, opaque_value(array)))
    return colours / np.where(alpha > 0, alpha, 1) if premultiplied else colours, alpha
