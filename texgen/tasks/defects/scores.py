"""The map of defect scores: how unlikely each place's features are, given the rest of the picture.

At each octave, a cell of 2x2 pixels has a colour, an amplitude in each of some bands, and perhaps a
model's residual. These are averaged over a round window, and over long ones that follow a thread or
a crack. For each window, a Gaussian is fitted to the usual part of the picture, and each cell's
Mahalanobis distance becomes a z-score. The score is their mean. Maps are (C, H, W) here.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError
from texgen.imaging.subsampling import subsample
from texgen.runtime import in_double

Window = tuple[float, float, float]  # a Gaussian's deviations in cells, along and across, and angle
Octave = tuple[Tensor, Tensor]  # features (bands, colour, residual), and 1 where a cell is seen

BLOCK, USUAL_PEAK = 32, 2.5  # the unit: three in four blocks of so many pixels a side reach this
_OCTAVES, _PATCH, _BANDS = 4, 5, 8
_ROUND, _SURROUND = (0.8, 0.8, 0.0), (10.0, 10.0, 0.0)
_LONG = [(4.0, 0.6, turn * math.pi / 4) for turn in range(4)]
_UNUSUAL = 2.5  # times the median distance within the likeliest half
_WHOLE_SHARE = 0.1  # of all the picture in the covariance: what is common is not very unlikely
_SAMPLES, _FLOOR = 3000, 1e-4  # places that a covariance is measured on, and the least variance
_halved = partial(F.avg_pool2d, kernel_size=2, ceil_mode=True)


def score(image: Tensor, residual: Tensor | None = None) -> Tensor:
    """(H, W): 1 or 2 on good texture, and 0 where `image` is NaN. The `residual` is squared."""
    levels, known = list(_octaves(image, residual)), image[0].isfinite()
    usual, total = _usual(levels[-3:-1] or levels, len(image)), torch.zeros_like(levels[-1][1])
    with progress.bar("inspecting", sum(seen.numel() for _, seen in levels)) as bar:
        for features, seen in reversed(levels):
            fitted = _resampled(usual, seen) * seen
            total = _doubled(total, seen) + _surprise(features, seen, fitted)
            bar.update(seen.numel())
    scores = _doubled(total / len(levels), known)[0] * known
    # What runs along most of an edge is a selvedge, a rim or the lens.
    for lines, shown in ((scores, known), (scores.T, known.T)):
        level = lines.where(shown, torch.nan).nanmedian(1, keepdim=True).values
        gain = (level.nanmedian() / level).nan_to_num_(1).clamp_(max=1)
        gain[BLOCK // 2 : -BLOCK // 2] = 1
        lines.mul_(gain)
    blocks = max(1, known.shape[0] // BLOCK), max(1, known.shape[1] // BLOCK)
    peaks = F.adaptive_max_pool2d(scores[None], blocks)
    peaks = peaks[F.adaptive_avg_pool2d(known[None].to(scores), blocks) > 0.5]
    # The padding keeps a defect from setting the unit of a picture that has only a few blocks.
    unit = F.pad(peaks, (0, 4), value=USUAL_PEAK).quantile(0.25).clamp(min=1)
    return scores.mul_(USUAL_PEAK / unit)


def _octaves(image: Tensor, residual: Tensor | None) -> Iterator[Octave]:
    """Finest first."""
    x = image - image.nanmean((1, 2), keepdim=True)
    x /= x.square().nanmean().sqrt().clamp(min=1e-6)
    for octave in range(_OCTAVES):
        grey = x.mean(0, keepdim=True)
        whole = F.avg_pool2d(F.pad(grey, [_PATCH // 2] * 4, value=torch.nan), _PATCH, 1).isfinite()
        seen = _halved(whole.to(x)).floor_()
        if seen.sum() < 16 * 4**octave:  # a coarse one must earn its place with more
            if not octave:
                raise TexgenError("Too little of the picture is opaque. Show more of the texture.")
            return
        # The cube root of a sum of squares is nearly Gaussian.
        bands = _band_energies(grey.nan_to_num_(), whole[0]).pow_(1 / 3)
        x, residual = _halved(x), None if residual is None else _halved(residual)
        errors = x[:0] if residual is None else residual ** (1 / 3)
        yield torch.cat([bands, x.nan_to_num(), errors]), seen


def _band_energies(grey: Tensor, whole: Tensor) -> Tensor:
    """The cells' energy along the principal components of the `whole` patches, in bands of rank.

    The weak components hold what the texture never does, so a flaw stands out in them.
    """
    rows, columns = subsample(whole.nonzero().T, _SAMPLES) - _PATCH // 2
    patches = in_double(grey[0].unfold(0, _PATCH, 1).unfold(1, _PATCH, 1)[rows, columns].flatten(1))
    patches = patches - patches.mean(1, keepdim=True)
    # Taking 1 off sorts the flat patch first, to be dropped: the colour has it.
    variances, axes = torch.linalg.eigh(patches.T @ patches / len(patches) - 1)
    filters = (axes[:, 1:] / (variances[1:] + _FLOOR).sqrt()).T.to(grey)
    bands = filters.reshape(_BANDS, -1, 1, _PATCH, _PATCH)
    responses = (F.conv2d(grey, band, padding=_PATCH // 2) for band in bands)
    return torch.cat([_halved(one.square_().mean(0, keepdim=True)) for one in responses])


def _usual(levels: Sequence[Octave], channels: int) -> Tensor:
    """(1, h, w): 1 where colour and contrast are like those of the likeliest half of the picture.

    Without this, a wide defect would pass for part of the texture. The half is that of the
    minimum covariance determinant, found by concentration steps from the medians.
    """
    colour, seen = levels[-1][0][_BANDS:][:channels], levels[-1][1]
    contrasts = [_resampled(level[0][None, :_BANDS].mean(1), seen) for level in levels]
    features = _mean(torch.cat([colour, *contrasts]), seen, _ROUND).flatten(1)
    cells = features[:, _picks(seen)]
    squares = torch.linalg.eigh(in_double(cells.cov()))[1].to(cells).T @ cells
    squares = (squares - squares.median(1, keepdim=True).values).square()
    distances = (squares / (squares.median(1, keepdim=True).values + _FLOOR)).sum(0)
    for _ in range(4):
        half = cells[:, distances <= distances.median()]
        mean, covariance = half.mean(1, keepdim=True), half.cov()
        distances = _mahalanobis(cells - mean, covariance)
    usual = _mahalanobis(features - mean, covariance) <= _UNUSUAL**2 * distances.quantile(0.25)
    return usual.view_as(seen).to(seen)


def _surprise(features: Tensor, seen: Tensor, usual: Tensor) -> Tensor:
    """(1, h, w): the score at one octave."""
    inliers, every, distances = _picks(usual + 1e-3 * seen), _picks(seen), []
    # Light changes level and contrast slowly. Deep in a defect, the overall mean has to serve.
    mean = features.flatten(1)[:, inliers].mean(1)[:, None, None]
    around = _mean(features - mean, usual, _SURROUND).add_(mean)
    deviations = (features - around).mul_(seen / (around[:_BANDS].mean(0) + _FLOOR))
    for averages in _sums(deviations, [_ROUND, *_LONG]):
        cells = averages.flatten(1)
        covariance = cells[:, inliers].cov() + _WHOLE_SHARE * cells[:, every].cov()
        distances.append(_mahalanobis(cells, covariance).view_as(seen))
    roots = _mean(torch.cat(distances), seen, _ROUND).clamp_(min=0).pow_(1 / 3)
    median, upper = roots.flatten(1)[:, inliers].quantile(roots.new_tensor([0.5, 0.84]), 1)
    z = (roots - median[:, None, None]) / (upper - median + 0.01)[:, None, None]
    return torch.stack([z[0], z[1:].amax(0)]).add_(1).clamp_(min=0).mean(0, keepdim=True)


def _picks(weight: Tensor) -> Tensor:
    """The flat indices of some cells, among those of at least half the greatest `weight`."""
    return subsample((weight.flatten() >= weight.max() / 2).nonzero()[:, 0], _SAMPLES)


def _mahalanobis(deviations: Tensor, covariance: Tensor) -> Tensor:
    """The squared distances (N,) of `deviations` (F, N). Features may be flat, or repeat others."""
    ridge = (1e-3 * covariance.diag() + _FLOOR / 100).diag()
    whitener = torch.linalg.cholesky(in_double(covariance + ridge)).inverse().to(covariance)
    return (whitener @ deviations).square_().sum(0)


def _sums(maps: Tensor, windows: Sequence[Window]) -> Iterator[Tensor]:
    """`maps` averaged over each of the `windows`, with zeros outside."""
    from scipy.fft import next_fast_len  # slow, and sampling does without it

    margin = math.ceil(3 * max(along for along, _, _ in windows))
    size = [next_fast_len(max(side, margin) + margin + 1, real=True) for side in maps.shape[1:]]
    spectrum, x = torch.fft.rfft2(maps, size), torch.arange(-margin, margin + 1).to(maps)
    for along, across, angle in windows:
        progress.check()
        u = (x * math.cos(angle) + x[:, None] * math.sin(angle)) / along
        v = (x[:, None] * math.cos(angle) - x * math.sin(angle)) / across
        kernel = (-(u**2 + v**2) / 2).exp()
        sums = torch.fft.irfft2(spectrum * torch.fft.rfft2(kernel / kernel.sum(), size), size)
        yield sums[:, margin : margin + maps.shape[1], margin : margin + maps.shape[2]]


def _mean(maps: Tensor, weight: Tensor, window: Window) -> Tensor:
    (sums,) = _sums(torch.cat([maps * weight, weight]), [window])
    return sums[:-1] / (sums[-1] + 1e-3)


def _resampled(maps: Tensor, like: Tensor) -> Tensor:
    return F.adaptive_avg_pool2d(maps, (like.shape[1], like.shape[2]))


def _doubled(cells: Tensor, like: Tensor) -> Tensor:
    larger = F.interpolate(cells[None], scale_factor=2, mode="bilinear")
    return larger[0, :, : like.shape[-2], : like.shape[-1]]
