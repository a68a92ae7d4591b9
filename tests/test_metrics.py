from dataclasses import replace

import pytest
import torch
from skimage.metrics import structural_similarity
from torch.testing import assert_close

import texgen
from texgen import metrics
from texgen.data.example import load_example
from texgen.runtime import seeded
from texgen.tasks.evaluation import Benchmark, evaluate, score_real_patches

REAL_PATCHES = {
    "D6": (0.939, 0.021),
    "D21": (0.941, 0.009),
    "D53": (0.944, 0.013),
    "D77": (0.803, 0.020),
    "D4": (0.469, 0.011),
    "D16": (0.714, 0.013),
    "D68": (0.684, 0.025),
    "D103": (0.693, 0.033),
}


def test_tss_is_the_best_ncc_over_all_windows(generator):
    texture, patches = (
        torch.rand(2, 9, 8, generator=generator),
        torch.rand(3, 2, 4, 4, generator=generator),
    )
    windows = [texture[:, y : y + 4, x : x + 4] for y in range(6) for x in range(5)]
    expected = [max((p * w).sum() / (p.norm() * w.norm()) for w in windows) for p in patches]
    assert_close(metrics.tss(patches, texture), torch.stack(expected))


def test_abs_tss_is_the_better_of_a_patch_and_its_negative(generator):
    texture = torch.randn(1, 9, 8, generator=generator)
    patches = torch.randn(40, 1, 4, 4, generator=generator)
    plain, negative = metrics.tss(patches, texture), metrics.tss(-patches, texture)
    assert (plain < negative).any()
    assert_close(metrics.tss(patches, texture, absolute=True), plain.maximum(negative))


def test_extra_tss_adds_two_scores_and_changes_no_other():
    model = texgen.fit("weave", "quilting", progress=False)
    protocol = Benchmark(samples=2, frames=2, fills=1, window="random")
    texture = load_example("weave").test
    plain = evaluate(model.core, None, texture, protocol, 0)
    extra = evaluate(model.core, None, texture, replace(protocol, extra_tss=True), 0).scores
    holes = plain.fills[..., 11:65, 11:65]
    assert extra.pop("fill_tss")["mean"] == pytest.approx(metrics.tss(holes, texture).mean())
    assert extra.pop("abs_tss")["mean"] >= plain.scores["tss"]["mean"]
    assert extra == plain.scores


def test_ncc_removes_no_mean():
    a, b = torch.tensor([[[[1.0, 2.0]]]]), torch.tensor([[[[2.0, 1.0]]]])
    assert_close(metrics.ncc(a, b), torch.tensor([0.8]))


def test_mssim_equals_scikit_image(generator):
    truth = torch.randn(1, 1, 30, 33, generator=generator).double()
    fill = 0.7 * truth + torch.rand(truth.shape, generator=generator)
    a, b = (
        (255 * (x - truth.min()) / (truth.max() - truth.min()))[0, 0].numpy() for x in (fill, truth)
    )
    expected = structural_similarity(a, b, win_size=11, data_range=255, use_sample_covariance=False)
    assert float(metrics.mssim(fill, truth)) == pytest.approx(expected)


def test_swd_of_gaussians_is_their_difference_in_spread(generator):
    a, b = torch.randn(2, 1, 1, 300, 300, generator=generator)
    assert metrics.swd(a, a, seeded(0)).max() == 0
    expected = 0.5 * (2 / torch.pi) ** 0.5
    assert float(metrics.swd(0.5 * a, b, seeded(0)).mean()) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("shape", "levels"),
    [((1, 1, 7, 7), 99), ((3, 2, 20, 95), 99), ((2, 1, 150, 23), 2), ((1, 3, 9, 9), 1)],
)
def test_swd_by_histograms_equals_that_by_sorting(shape, levels, generator):
    images = torch.randint(levels, shape, generator=generator) / levels
    images[0, 0, -1, -1] *= 50
    reference = torch.randn(1, shape[1], 40, 30, generator=generator)
    fast, plain = (
        metrics.swd(images.to(kind), reference.to(kind), seeded(0), directions=19)
        for kind in (torch.float32, torch.float64)
    )
    assert_close(fast, plain.float(), atol=1e-6, rtol=1e-5)
    assert metrics.swd(images * torch.nan, reference, seeded(0), directions=2).isnan().all()


@pytest.mark.parametrize("name", REAL_PATCHES)
def test_real_patches_score_as_on_record(brodatz, name):
    scores = score_real_patches(load_example(name))
    assert scores["tss"]["mean"] == pytest.approx(REAL_PATCHES[name][0], abs=0.01)
    assert scores["swd"]["mean"] == pytest.approx(REAL_PATCHES[name][1], abs=0.005)
