import numpy as np
import pytest
import torch
from torch.testing import assert_close

from texgen.kernels import CompiledSharing
from texgen.layers import FullSharing
from texgen.models import CGRBM
from texgen.samplers import Gibbs, State


def random_case(seed):
    """Shapes that cross the kernels' tile, lane and band boundaries."""
    generator = torch.Generator().manual_seed(seed)

    def pick(low, high):
        return int(torch.randint(low, high + 1, (), generator=generator))

    size, channels, maps = pick(2, 18), pick(1, 4), pick(1, 18)
    height, width = (size + pick(0, (0, 5, 150)[pick(0, 2)]) for _ in range(2))
    x = torch.randn(pick(1, 3), channels, height, width, generator=generator)
    weight = torch.randn(maps, channels, size, size, generator=generator) / size
    bias, centre = torch.randn(maps, generator=generator), torch.rand(maps, generator=generator)
    return x, weight, bias, centre, FullSharing(size), CompiledSharing(size)


def assert_emits(hidden, weight, centre):
    """Each weight is rounded to a 16-bit step, and a pixel sums at most `terms` of them."""
    size, terms = weight.shape[2], weight[:, 0].numel()
    step = weight.abs().sum((0, 2)).max() / 32000
    found, expected = (
        path(size).emit(hidden, weight, centre, ()) for path in (CompiledSharing, FullSharing)
    )
    assert_close(found, expected, atol=float(step) * terms**0.5 * 1.5, rtol=0.005)


@pytest.mark.parametrize("seed", range(40))
def test_compiled_passes_equal_plain_ones(seed):
    x, weight, bias, centre, plain, compiled = random_case(seed)
    hidden = plain.threshold(x, weight, bias)
    clear = plain.logits(x, weight, bias).abs() > 1e-4
    assert torch.equal(compiled.threshold(x, weight, bias)[clear], hidden[clear])
    assert_emits(hidden, weight, centre)
    spread = [path.down(hidden.float(), weight, x.shape[2:]) for path in (compiled, plain)]
    assert_close(*spread, atol=1e-4, rtol=1e-4)
    ours, theirs = (path.statistics(x, weight, bias, centre) for path in (compiled, plain))
    assert_close(ours[0], theirs[0], atol=1e-5 * theirs[0].abs().max() + 1e-4, rtol=1e-4)
    assert_close(ours[1], theirs[1], atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize("maps", [1, 8, 15, 17])
def test_a_large_down_pass_equals_the_plain_one(maps, generator):
    hidden = torch.rand(2, maps, 131, 97, generator=generator) < 0.4
    weight = torch.randn(maps, 2, 9, 9, generator=generator) / 9
    assert_emits(hidden, weight, torch.rand(maps, generator=generator))


@pytest.mark.parametrize("centre", [0, 0.3, 1])
def test_the_largest_sums_do_not_overflow_16_bits(centre):
    weight = torch.full((17, 1, 19, 19), 0.37)
    for on in (False, True):
        assert_emits(torch.full((1, 17, 30, 30), on), weight, torch.full((17,), float(centre)))


def test_a_fused_sweep_equals_its_steps(generator):
    model, x = CGRBM(3, 11, 6), torch.randn(2, 3, 80, 41, generator=generator)
    model.weight.data.normal_(generator=generator)
    model.centre.uniform_(generator=generator)
    free = x[0, 0] > 0
    mean = model.visible_mean(model.sample_hidden(x, generator, 0), x).detach()
    with torch.no_grad():
        swept = model.fused_sweep(x, generator, 0, free)
        noise = (model.fused_sweep(x, generator, 1e-8, None) - model.denoise(x, generator, 0)) * 1e4
    assert_close(swept, torch.where(free, mean, x), atol=1e-3, rtol=0)
    assert float(noise.std()) == pytest.approx(model.gamma**0.5, rel=0.05)


def test_a_subclass_keeps_its_own_steps(generator):
    class Dark(CGRBM):
        def sample_visible(self, *arguments):
            return super().sample_visible(*arguments) - 100

    assert Gibbs().step(Dark(), State(torch.zeros(1, 1, 9, 9)), generator)[0].x.max() < -90


def test_the_released_kernels_take_their_arrays():
    from texgen.layers.full_kernels import draw_hidden, statistics
    from texgen.layers.lookup_kernels import emit

    x, weight, bias, centre, plain, _ = random_case(3)
    hidden, out = plain.threshold(x, weight, bias), torch.ones_like(x)
    found, keys = torch.empty(hidden.shape, dtype=torch.uint8), np.ones((0, len(bias), 2), "u4")
    draw_hidden(x.numpy(), weight.numpy(), bias.numpy(), keys, found.numpy())
    assert (found != hidden).float().mean() < 1e-4
    emit(hidden.byte().numpy(), weight.numpy(), centre.numpy(), out.numpy(), 6)
    assert_close(out - 1, plain.emit(hidden, weight, centre, x.shape[2:]), atol=0.01, rtol=0)
    sums = statistics(*(t.numpy() for t in (x, weight, bias, centre))).sum(0)[: len(bias), :-1]
    expected = plain.statistics(x, weight, bias, centre)[0].flatten(1)
    assert_close(torch.from_numpy(sums), expected, atol=0.01, rtol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_down_and_weight_gradient_are_adjoints_of_up(seed, generator):
    x, weight, _, _, plain, _ = random_case(seed)
    x, weight = x.double().requires_grad_(), weight.double().requires_grad_()
    response = plain.up(x, weight)
    hidden = torch.randn(response.shape, generator=generator).double()
    by_x, by_weight = torch.autograd.grad((response * hidden).sum(), [x, weight])
    assert_close(plain.down(hidden, weight, x.shape[2:]), by_x)
    assert_close(plain.weight_gradient(x, hidden), by_weight)


@pytest.mark.parametrize("path", [FullSharing, CompiledSharing])
def test_draws_have_their_probability_even_when_it_is_tiny(path, generator):
    bias = torch.tensor([-200, -11.5, -5, -1, 0, 2, 11.5, 200])
    x, weight = torch.zeros(4, 1, 1001, 1001), torch.zeros(8, 1, 2, 2)
    counts = path(2).draw(x, weight, bias, generator).sum((0, 2, 3))
    p, n = bias.double().sigmoid(), 4e6
    assert ((counts - n * p).abs() <= 4.5 * (n * p * (1 - p)).sqrt() + 1e-9).all()


def test_compiled_draws_are_independent(generator):
    arguments = torch.zeros(2, 1, 301, 301), torch.zeros(2, 1, 2, 2), torch.zeros(2), generator
    draws = torch.cat([CompiledSharing(2).draw(*arguments) for _ in range(2)]).flatten(0, 1)
    signs = 2.0 * draws - 1
    # Every pair of maps, at every shift: across units, bands, filters, images and calls.
    spectra = torch.fft.rfft2(signs)
    correlation = torch.fft.irfft2(spectra[:, None] * spectra.conj()) / 300
    correlation[range(8), range(8), 0, 0] = 0
    assert correlation.abs().max() < 6.5


def test_results_do_not_depend_on_the_number_of_threads(generator):
    x, weight = torch.randn(3, 1, 200, 90, generator=generator), torch.ones(5, 1, 3, 3)
    bias, path, results, before = torch.zeros(5), CompiledSharing(3), [], torch.get_num_threads()
    for threads in (1, 2):
        torch.set_num_threads(threads)
        hidden = path.draw(x, weight, bias, torch.Generator().manual_seed(1))
        results.append(
            (
                hidden,
                path.emit(hidden, weight, bias, (200, 90)),
                *path.statistics(x, weight, bias, bias),
            )
        )
        assert torch.get_num_threads() == threads
    torch.set_num_threads(before)
    assert all(map(torch.equal, *results))


def test_compiled_passes_do_not_hide_nan():
    weight = torch.full((1, 1, 2, 2), torch.nan)
    zero = torch.zeros(1)
    assert (
        CompiledSharing(2).statistics(torch.ones(1, 1, 4, 4), weight, zero, zero)[0].isnan().all()
    )
    assert CompiledSharing(2).emit(torch.ones(1, 1, 3, 3) > 0, weight, zero, (4, 4)).isnan().all()


def test_a_wrong_shape_is_an_error_not_a_stray_read():
    with pytest.raises(RuntimeError):
        CompiledSharing(3).threshold(torch.ones(1, 1, 5, 5), torch.ones(1, 3, 3, 3), torch.ones(1))
