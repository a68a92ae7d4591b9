"""The first use of a device: each kernel against its torch form, on small inputs of odd sizes.

What is deterministic must agree to rounding, and what is drawn must have the right moments.
"""

from functools import partial

import torch
from torch import Tensor

from texgen.kernels.cuda import cliques, draws, dynamics, tiled
from texgen.layers import BatchedTiledSharing, units
from texgen.layers import dynamics as plain_dynamics
from texgen.layers.cliques import Cliques, Feature
from texgen.runtime import reproducible, seeded

_STANDARD_ERRORS = 6


@torch.no_grad()
@reproducible()
def run(device: torch.device) -> None:
    """Raise an error if any kernel fails or is wrong."""
    generator = seeded(0, device, "check")
    for part in (_units, _pixels, _tiles, _dynamics, _fields):
        part(generator)


def _normal(generator: torch.Generator, *shape: int) -> Tensor:
    return torch.randn(shape, generator=generator, device=generator.device, dtype=torch.float32)


def _same(name: str, found: Tensor, expected: Tensor) -> None:
    if found.shape != expected.shape or not torch.allclose(found, expected, 1e-4, 1e-4):
        raise ArithmeticError(f"the {name} kernel gives wrong values")


def _alike(name: str, found: Tensor, expected: Tensor) -> None:
    """Two independent draws (N, F, h, w) have the same two moments in each map."""
    for power in (1, 2):
        gaps = (found**power - expected**power).transpose(0, 1).flatten(1)
        if not (gaps.mean(1).abs() <= _STANDARD_ERRORS * gaps.std(1) / gaps.shape[1] ** 0.5).all():
            raise ArithmeticError(f"the {name} kernel draws from a wrong distribution")


def _units(generator: torch.Generator) -> None:
    response, (bias, mu, centre) = _normal(generator, 2, 3, 23, 29), _normal(generator, 3, 3)
    alpha, centres = 1 + centre.square(), units.per_map(centre)
    for temperature, compare in ((0, _same), (0.6, _alike)):
        drawn = draws.bernoulli(response.clone(), bias, centre, generator, temperature) + centres
        compare("binary", drawn, units.bernoulli(response.clone(), bias, generator, temperature))
        layer = alpha, mu, bias, generator, temperature
        drawn = draws.spike_slab(response.clone(memory_format=torch.channels_last), *layer)
        compare("spike and slab", drawn, units.spike_slab(response.clone(), *layer))
        drawn = draws.bernoulli(response.clone(), bias, None, generator, temperature)
        compare("binary", drawn, units.bernoulli(response.clone(), bias, generator, temperature))
    expected = centres - (response + units.per_map(bias)).sigmoid()
    _same("gradient", draws.shortfall(response, bias, centre), expected)


def _pixels(generator: torch.Generator) -> None:
    (pull, x), precision = _normal(generator, 2, 2, 3, 23, 29), _normal(generator, 3).exp()
    free = x[0, 0] > 0
    expected = torch.where(free, pull / units.per_map(precision), x)
    _same("pixel", draws.pixels(pull.clone(), precision, generator, 0, x, free), expected)
    _same("pixel", draws.pixels(pull.clone(), 2, generator, 0, x, free), x.where(~free, pull / 2))
    expected = units.add_noise(pull / 2, 1.5**0.5, generator)
    _alike("pixel", draws.pixels(pull, 2, generator, 3), expected)


def _tiles(generator: torch.Generator) -> None:
    x, sharing, size = _normal(generator, 2, 2, 11, 13), BatchedTiledSharing(5, 3), (11, 13)
    patches, grid = sharing._patches(x), sharing.grid(size)
    _same("gather", tiled.gather(x, 5, 3, grid), patches)
    _same("scatter", tiled.scatter(patches, 5, grid, size), 3 * x)


def _dynamics(generator: torch.Generator) -> None:
    x, momentum, gradient, other = _normal(generator, 4, 5, 2, 23, 29)
    step = x, momentum, gradient, 0.01 * other[:, :1], 0.5
    (end, final), expected = dynamics.leapfrog_step(*step), plain_dynamics.leapfrog_step(*step)
    _same("leapfrog", torch.cat([end, final]), torch.cat(expected))
    after = x.new_tensor([-100, 200, torch.nan, -torch.inf, 1])
    test = (x, end), (momentum, final), (torch.zeros_like(after), after), generator, 0.8
    (kept, chance), expected = dynamics.metropolis(*test), plain_dynamics.metropolis(*test)
    _same("Metropolis", chance, expected[1])
    _same("Metropolis", kept[:4], expected[0][:4])


def _fields(generator: torch.Generator) -> None:
    star = ((0, 0), (0, 1), (1, 0))
    kinds = Feature("glc", star[:1]), Feature("gld", star[:2]), Feature("bp", star)
    field = Cliques((*kinds, Feature("filter", star, (0.5, -1, 0.25), 4)), 7)
    sweep = partial(cliques.sweep, field, cliques.roles(field, generator.device))
    theta, pictures = _normal(generator, field.size), (_normal(generator, 1, 5, 7) * 9).long() % 7
    free = torch.arange(35, device=theta.device).view(5, 7) % 11 != 0
    # So cold a sweep gives each pixel its likeliest level, and both take them in the same order.
    cold = pictures, 1e6 * theta, free, generator
    _same("field", sweep(*cold).float(), field.sweep(*cold).float())
    lone, blank = Cliques(kinds[:1], 7), pictures.new_zeros(1, 15, 17)
    warm = blank, theta[:7], None, generator
    drawn = cliques.sweep(lone, cliques.roles(lone, generator.device), *warm)
    _alike("field", drawn[None].float(), lone.sweep(*warm)[None].float())
