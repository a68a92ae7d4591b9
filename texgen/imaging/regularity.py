"""The lines and lattices of a picture (H, W, C), and how to continue them over any canvas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from texgen.imaging.planes import Mask, Pixels

_PROMINENCE = 12  # of a peak's power over the geometric mean nearby
_RIDGE = 0.7  # the same for a whole ray, as a mean logarithm
_LEAST_SIDE = 32
_MOST_STRAIN = 0.12
_PIXELS_AT_ONCE = 2**16

Vectors = NDArray[np.float64]


def regular_part(pixels: Pixels, known: Mask) -> tuple[Pixels, float]:
    """The sharp peaks and ridges of the spectrum as a picture, and their share of the variance.

    They are measured on the `known` (H, W) pixels, and run on through the others.
    """
    if min(known.shape) < _LEAST_SIDE or not known.any():
        return np.zeros_like(pixels), 0
    x, width = np.moveaxis(pixels, 2, 0) * known, min(known.shape) // 2
    mass = ndimage.uniform_filter(known.astype(np.float32), width)
    x = (x - ndimage.uniform_filter(x, (0, width, width)) / np.maximum(mass, 1e-3)) * known
    x = np.ascontiguousarray(x)
    spectra = fft.rfft2(x)
    power = (spectra.real**2 + spectra.imag**2).sum(0)
    power += 1e-4 * power.mean() + 1e-20
    prominence = power / np.exp(ndimage.uniform_filter(np.log(power), 9, mode=("wrap", "mirror")))
    gain = np.maximum(1 - (_PROMINENCE / prominence) ** 2, _ridges(prominence, known.shape))
    regular = fft.irfft2(spectra * gain, known.shape)
    for _ in range(0 if known.all() else 3):  # each round carries the lines further into a hole
        regular = fft.irfft2(fft.rfft2(np.where(known, x, regular)) * gain, known.shape)
    for lines, seen in ((regular, known.any(1)), (regular.swapaxes(1, 2), known.any(0))):
        if not seen.all():  # nothing shows where the lines lie that run along a band
            profile = lines.mean(2)
            lines += (_continued(profile, np.asarray(seen)) - profile)[..., None]
    share = float(np.square(regular * known).sum() / (np.square(x).sum() + 1e-20))
    return np.ascontiguousarray(np.moveaxis(regular, 0, 2)), min(share, 1)


def _continued(profile: Pixels, seen: Mask) -> Pixels:
    """The circular `profile` (C, L), with each gap in `seen` (L,) closed by a part of the rest.

    That part has flanks like the gap's, and is stretched by up to a quarter to fit.
    """
    turn = int(np.argmax(seen & ~np.roll(seen, 1)))  # so that no gap lies across the ends
    profile, seen = np.roll(profile, -turn, 1), np.roll(seen, -turn)
    missing = np.concatenate([[0], np.cumsum(~seen)])
    for (gap,) in ndimage.find_objects(ndimage.label(~seen)[0]):
        length = gap.stop - gap.start
        flank = max(2, length // 2)
        starts = np.arange(flank, len(seen))[:, None]
        ends = starts + np.arange(length - length // 4, length + length // 4 + 1)
        clear = (ends + flank <= len(seen)) & (
            missing.take(ends + flank, mode="clip") == missing[starts - flank]
        )
        if not clear.any():
            continue
        flanks = profile.take(np.arange(len(seen))[:, None] + np.arange(flank), 1, mode="wrap")
        before, after = (
            np.square(flanks - flanks[:, at % len(seen), None]).sum((0, 2))
            for at in (gap.start - flank, gap.stop)
        )
        stretch = before.mean() * np.abs(ends - starts - length) / length
        misfit = before[starts - flank] + after.take(ends, mode="clip") + stretch
        best = np.unravel_index(np.where(clear, misfit, np.inf).argmin(), clear.shape)
        places = np.linspace(starts[best[0], 0], ends[best], length, endpoint=False)
        profile[:, gap] = profile[:, places.round().astype(int)]
    return np.roll(profile, turn, 1)


def _ridges(prominence: Pixels, size: tuple[int, ...]) -> Mask:
    """The rays of a half spectrum that stand out all along. Each is a family of straight lines."""
    angles = np.linspace(-np.pi / 2, np.pi / 2, 2 * min(size) + 1)[:, None]
    radii = np.arange(1, min(size) // 3) / min(size)
    y = np.round(np.sin(angles) * radii * size[0]).astype(int)
    x = np.round(np.cos(angles) * radii * size[1]).astype(int)
    heights = np.log(prominence[y, x]).mean(1)
    found = (heights > _RIDGE) & (heights >= ndimage.maximum_filter1d(heights, 9, mode="wrap"))
    ridges = np.zeros(prominence.shape, bool)
    ridges[y[found], x[found]] = True
    return ridges


@dataclass(frozen=True)
class Repeat:
    """A parallelogram of a regular picture that joins up with copies of itself."""

    corner: Vectors  # (2,): y and x
    sides: Vectors  # (2, 2): the one that runs down, and the one that runs across
    likeness: Pixels  # of the repeated pattern with its shifts, in steps along the two sides
    recurrence: float  # the pattern's best correlation with a long shift of itself
    exactness: float  # the whole picture's, along the axis where that is lower

    @classmethod
    def of(cls, regular: Pixels, pixels: Pixels, wraps: Sequence[bool]) -> Self:
        """From the `regular` part of `pixels`, which tile along the axes that are in `wraps`."""
        strongest = np.linalg.eigh(np.einsum("hwc,hwd->cd", regular, regular))[1][:, -1]
        plane = np.einsum("hwc,c->hw", regular, strongest)
        size, match = np.array(plane.shape), _autocorrelation(plane)
        # The regular part is periodic by construction, so the picture must confirm a shift.
        real = np.einsum("hwc,c->hw", pixels, strongest)
        real = _autocorrelation(real - ndimage.uniform_filter(real, max(3, min(size) // 16)))
        down, below, exact_below = _period(match, real, wraps[0])
        across, beside, exact_beside = _period(match.T, real.T, wraps[1])
        sides = np.diag(size).astype(float)
        if down is not None:
            sides[0], sides[1, 1] = down, size[1] - abs(down[1])
        if across is not None:
            sides[1] = across[::-1]
            if down is None:
                sides[0, 0] -= abs(across[1])
        corner = np.floor((size - sides.sum(0)) / 2)
        u, v = (np.arange(n) / n for n in sides.diagonal())
        y, x = (corner[d] + u[:, None] * sides[0, d] + v * sides[1, d] for d in (0, 1))
        cell = _read(plane[..., None], y, x)[..., 0]
        likeness = fft.irfft2(np.abs(fft.rfft2(cell)) ** 2, cell.shape)
        likeness /= max(likeness[0, 0], 1e-20)
        return cls(corner, sides, likeness, max(below, beside), min(exact_below, exact_beside))

    def closed(self, size: Vectors) -> Vectors:
        """(2, 2): shifts near (H, 0) and (0, W) under which the pattern recurs.

        Stretching those over a torus of `size` spreads the misfit evenly over the whole of it.
        """
        spans = np.diag(np.round(size))
        for dim in (0, 1):
            most = int(min(_MOST_STRAIN * size[dim], max(self.likeness.shape) / 2))
            changes = np.mgrid[-most : most + 1, -most : most + 1].reshape(2, -1).T
            steps = self._along_sides(spans[dim] + changes) * self.likeness.shape
            likeness = _read(self.likeness[..., None], *steps.T)[:, 0]
            # A shear tilts lines, which shows more than a change in their spacing.
            strain = (np.abs(changes[:, dim]) + 4 * np.abs(changes[:, 1 - dim])) / size[dim]
            spans[dim] += changes[np.argmax(likeness - 2 * strain)]
        return spans

    def draw(self, regular: Pixels, zoom: float, rows: Vectors, columns: Vectors) -> Pixels:
        """(H, W, C): the pattern, shifted from its corner by `rows` (H, 2) plus `columns` (W, 2).

        `regular` is the picture that was measured, at `zoom` times its size.
        """
        out = np.empty((len(rows), len(columns), regular.shape[2]), np.float32)
        down, across = self._along_sides(rows), self._along_sides(columns)
        corner, sides = (self.corner * zoom - 0.5).tolist(), (self.sides * zoom).tolist()
        step = max(1, _PIXELS_AT_ONCE // len(columns))
        for top in range(0, len(rows), step):
            turns = (down[top : top + step, d, None] + across[:, d] for d in (0, 1))
            u, v = ((t - np.floor(t)).astype(np.float32) for t in turns)
            places = (corner[d] + u * sides[0][d] + v * sides[1][d] for d in (0, 1))
            out[top : top + step] = _read(regular, *places)
        return out

    def _along_sides(self, shifts: Vectors) -> Vectors:
        return np.einsum("...i,ij->...j", shifts, np.linalg.inv(self.sides))


def _read(pixels: Pixels, y: NDArray, x: NDArray) -> Pixels:
    """(..., C): the torus `pixels` (H, W, C) at the places (`y`, `x`), interpolated linearly."""
    (height, width, channels), top, left = pixels.shape, np.floor(y), np.floor(x)
    flat, down, across = pixels.reshape(-1, channels), (y - top)[..., None], (x - left)[..., None]
    rows = [(top.astype(np.int32) + step) % height * width for step in (0, 1)]
    columns = [(left.astype(np.int32) + step) % width for step in (0, 1)]
    a, b, c, d = (flat.take(row + column, 0) for row in rows for column in columns)
    upper, lower = a + across * (b - a), c + across * (d - c)
    return upper + down * (lower - upper)


def _autocorrelation(plane: Pixels) -> Pixels:
    """(2 H, 2 W): the normalised correlation of the parts that overlap under each shift."""
    size = [2 * side for side in plane.shape]
    own, squares, ones = (fft.rfft2(x, size) for x in (plane, plane**2, np.ones_like(plane)))
    energy = np.maximum(fft.irfft2(squares * ones.conj(), size), 1e-3 * np.square(plane).sum())
    opposite = np.roll(energy[::-1, ::-1], 1, (0, 1))
    return fft.irfft2(np.abs(own) ** 2, size) / np.sqrt(energy * opposite)


def _period(match: Pixels, real: Pixels, wraps: bool) -> tuple[Vectors | None, float, float]:
    """The long shift downwards under which the pattern recurs best, and both correlations there.

    The shift is None if the picture's whole height will do as well.
    """
    height, width = (side // 2 for side in match.shape)
    y, x = np.arange(height * 2 // 5, height * 3 // 4), np.arange(-(width // 5), width // 5 + 1)
    scores = (match + 2 * real)[y[:, None], x] - 0.5 * np.abs(x) / width
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    best, rest = match[y[row], x[column]], match[height - y[row], -x[column]]
    better = (best > 0.5 and rest < 0.7 * best) or (best > 0.65 and not wraps)
    shift = np.array([y[row], x[column]], float) if better else None
    return shift, float(best), float(real[y[row], x[column]])
