"""The Gaussian draw of the PoT models, at a real size and against a known solution."""

import pytest
import torch
import torch.nn.functional as F
from torch.testing import assert_close

from texgen.data.textures import weave
from texgen.imaging.patches import centre
from texgen.models import model_class
from texgen.models.boltzmann.gaussian_solver import conjugate_gradients, preconditioner
from texgen.runs.config import compose
from texgen.runtime import input_gradient


@pytest.mark.parametrize("with_hole", [False, True])
@pytest.mark.parametrize("name", ["tpot", "foe"])
@torch.no_grad()
def test_the_default_draw_finds_the_lattice_in_its_softest_modes(name, with_hole, generator):
    """The starting filters are almost blind to the lattice, as learnt ones are."""
    settings = dict(compose([f"model={name}"])["model"])
    example = (weave(120) - weave(120).mean()) / weave(120).std()
    model = model_class(settings.pop("name")).for_example(example, generator, **settings)
    hidden = model.sample_hidden(example[None], generator)
    free = F.pad(torch.ones(98, 98, dtype=torch.bool), [11] * 4) if with_hole else None

    # A draw has every mode at its own size. This drive is the one whose exact solution it is.
    exact = model.sample_visible(hidden, example[None], generator)
    drive = input_gradient(lambda x: model.energy(x, hidden), exact)
    start = exact.masked_fill(free, 0) if with_hole else 0 * exact

    def error():
        solved = model._solve(hidden, model.precision, drive, start, free)
        return centre(solved - exact, 98).norm() / centre(exact, 98).norm()

    assert error() < 0.05
    model.tolerance, model.iterations = None, 100
    assert error() > 0.08, "plain conjugate gradients should find this case hard"


@pytest.mark.parametrize("channels", [1, 3])
def test_the_preconditioner_inverts_a_convolution_away_from_the_border(channels, generator):
    model = model_class("foe")(channels, filter_size=3).double()
    filters = model.experts()[0].detach()
    precisions = torch.rand(9, 1, 1, generator=generator).double().expand(1, 9, 38, 43)
    x = torch.zeros(1, channels, 40, 45).double()
    x[..., 15:25, 15:25].normal_(generator=generator)
    product = model.sharing.down(model.sharing.up(x, filters) * precisions, filters, (40, 45))
    inverse = preconditioner(model.sharing, filters, precisions, 0.1, (40, 45))
    assert_close(inverse(product + 0.1 * x), x, atol=1e-3, rtol=0)


def test_stopping_early_gives_what_a_gpu_gets_by_taking_every_step(generator, monkeypatch):
    scales = torch.rand(3, 1, 20, 20, generator=generator) + torch.tensor([0.01, 0.1, 1]).view(
        3, 1, 1, 1
    )
    target, calls = torch.randn(3, 1, 20, 20, generator=generator), []

    def solve():
        calls.clear()
        return conjugate_gradients(
            lambda v: calls.append(1) or scales * v, target, 0 * target, 100, tolerance=0.01
        )

    early = solve()
    assert len(calls) < 50 and (scales * early - target).square().mean().sqrt() < 0.01
    monkeypatch.setattr(torch.Tensor, "is_cpu", False)
    assert torch.equal(solve(), early) and len(calls) == 101
