"""The compiled search and blend, against plain NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from texgen.imaging.planes import Masked, stable_order
from texgen.models.copying.patches.canvas import Axis, Canvas, Locality
from texgen.models.copying.patches.guides import Guide
from texgen.models.copying.patches.scales import PatchSet
from texgen.models.copying.patches.target import FREE, KNOWN

SIDE = 8


def noise(random, *size):
    return random.standard_normal((*size, 4), np.float32)


def canvas_on(example, known, kinds, periodic, random, **options):
    axes = [Axis.covering(length, SIDE, 3, periodic) for length in kinds.shape]
    return Canvas(PatchSet([Masked(example, known)], SIDE), kinds, axes, random, **options)


def patches_of(canvas):
    """Each patch's place in the grid, the pixels under it, and which are on the canvas."""
    for i, j in np.ndindex(canvas.active.shape):
        y, x = (a.lookup[a.starts[n] :][:SIDE] for a, n in zip(canvas.axes, (i, j), strict=True))
        yield (i, j), np.ix_(y, x), np.outer(y >= 0, x >= 0)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("size", [(31, 14), (5, 9)])
def test_the_search_finds_what_exhaustive_search_does(size, periodic):
    random = np.random.default_rng(0)
    example, features, known = noise(random, 20, 23), noise(random, *size), np.ones((20, 23), bool)
    known[3, 4] = False
    kinds = random.integers(3, size=size).astype(np.uint8)
    guide, near = Guide(noise(random, 20, 23), noise(random, *size)), Locality(2, 3, 9, 4, 0.2)
    canvas = canvas_on(example, known, kinds, periodic, random, guide=guide, locality=near)
    canvas.penalties[:] = random.random(canvas.penalties.shape)
    canvas.search(features, tries=10**6, trust=0.3, gain=0.5)

    windows = sliding_window_view(example + 0.5 * guide.source, (SIDE, SIDE, 4))[:, :, 0]
    y, x = np.indices(windows.shape[:2])
    for place, under, inside in patches_of(canvas):
        weights = inside * np.select([kinds[under] == FREE, kinds[under] == KNOWN], [0.3, 1])
        errors = np.square(windows - (features + 0.5 * guide.canvas)[under]).sum(4)
        distances = (errors * weights).sum((2, 3)) / weights.sum()
        top, left = (a.starts[n] - a.margin for a, n in zip(canvas.axes, place, strict=True))
        down, across = y - top - near.top, x - left - near.left
        costs = (
            distances * (1 + 0.2 * np.hypot(down, across) / 9) + canvas.penalties[y // 4, x // 4]
        )
        costs[((y <= 3) & (x <= 4)) | (np.maximum(abs(down), abs(across)) < 4)] = np.inf
        best = np.unravel_index(costs.argmin(), costs.shape)
        assert_array_equal(canvas.matches[place], best)
        assert_allclose(canvas.distances[place], distances[best], rtol=1e-4)


def test_a_few_scans_find_a_piece_of_the_example_even_across_a_torus():
    random = np.random.default_rng(0)
    example = noise(random, 70, 70)
    features = np.roll(example[10:58, 5:53], (20, 31), (0, 1))
    canvas = canvas_on(example, np.ones((70, 70), bool), np.zeros((48, 48), np.uint8), True, random)
    for _ in range(6):
        canvas.search(features, tries=40)
    for place, (y, x), _ in patches_of(canvas):
        if 20 not in y[1:] and 31 not in x[0, 1:]:  # clear of the piece's own edges
            assert canvas.distances[place] == 0


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("size", [(19, 26), (3, 2)])
def test_the_blend_is_the_weighted_mean_of_the_matches(size, periodic):
    random = np.random.default_rng(0)
    example, features = noise(random, 20, 23), noise(random, *size)
    kinds = random.integers(3, size=size).astype(np.uint8)
    canvas = canvas_on(example, np.ones((20, 23), bool), kinds, periodic, random)
    canvas.active[1:] = random.random(canvas.active[1:].shape) < 0.2

    window = np.exp(-(((np.arange(SIDE) - 3.5) / (0.22 * SIDE)) ** 2) / 2)
    sums, masses = np.zeros(features.shape), np.zeros((*size, 1))
    for place, under, inside in patches_of(canvas):
        y, x = canvas.matches[place]
        weights = (np.outer(window, window) * inside * canvas.active[place])[..., None]
        np.add.at(sums, under, weights * example[y : y + SIDE, x : x + SIDE])
        np.add.at(masses, under, weights)
    moved = (kinds == FREE)[..., None] & (masses > 0)
    expected = features + 0.7 * moved * (sums / np.maximum(masses, 1e-30) - features)
    canvas.blend(features, 0.7)
    assert_allclose(features, expected, atol=1e-5)


def test_ties_are_ranked_alike_on_any_processor():
    values = noise(np.random.default_rng(0), 5000).round(1)[:, 1]  # with both 0.0 and -0.0
    assert_array_equal(stable_order(values), np.argsort(values, kind="stable"))
