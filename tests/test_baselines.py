import pytest
import torch
from torch.testing import assert_close

from texgen.models import EfrosLeung, Quilting
from texgen.models.copying import matching
from texgen.models.copying.quilting import _right_of_cut

MODELS = [(EfrosLeung, {"window": 9}), (Quilting, {"window": 16, "overlap": 4})]


@pytest.fixture
def pattern(generator):
    return torch.randn(2, 5, 6, generator=generator).repeat(1, 9, 9)


@pytest.mark.parametrize(("kind", "settings"), MODELS)
def test_a_periodic_pattern_is_restored_exactly(kind, settings, pattern, generator):
    model = kind.for_example(pattern, generator, **settings)
    hole = torch.zeros(45, 54, dtype=torch.bool)
    hole[8:33, 10:38] = True
    assert torch.equal(model.fill(pattern[None] * ~hole, hole, generator, False)[0], pattern)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(("kind", "settings"), MODELS)
def test_synthesis_repeats_a_periodic_pattern(kind, settings, pattern, generator, periodic):
    model = kind.for_example(pattern, generator, **settings)
    everything = torch.ones(40, 42, dtype=torch.bool)
    image = model.fill(torch.zeros(2, 2, 40, 42), everything, generator, periodic)
    assert torch.equal(image, image.roll((5, 6), (2, 3)))
    assert set(image.unique().tolist()) == set(pattern.unique().tolist())


@pytest.mark.parametrize("budget", [2**22, 200])
def test_the_search_equals_brute_force_however_it_is_chunked(generator, monkeypatch, budget):
    monkeypatch.setattr(matching, "_VALUES_AT_ONCE", budget)
    example = torch.randn(2, 20, 23, generator=generator)
    model = EfrosLeung.for_example(example, generator, window=3, tolerance=0)
    targets = torch.randn(5, 7, 2, 3, 3, generator=generator)
    weights = torch.rand(7, 3, 3, generator=generator)
    gaps = targets[:, :, None] - model.windows(torch.arange(18 * 21))
    errors = (gaps.square() * weights[:, None, None]).sum((3, 4, 5))
    assert torch.equal(model.shuffle(generator).match(targets, weights), errors.argmin(2))

    model.tolerance = 0.5
    found = model.shuffle(generator).match(targets, weights)
    assert (errors.gather(2, found[..., None])[..., 0] <= 1.5001 * errors.amin(2)).all()
    assert not torch.equal(found, errors.argmin(2))


def test_the_cut_follows_the_cheapest_path():
    path = torch.tensor([0, 1, 2, 2, 1])
    cost = torch.ones(1, 5, 4)
    cost[0, range(5), path] = 0.1
    cost[0, 0, 3] = 0  # cheaper, but out of reach
    assert_close((~_right_of_cut(cost, 9)).sum(2)[0], path)
