"""Whole pictures: their scale, their hidden parts, and whether they are of the right texture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.data.example import Scaling
from texgen.errors import TexgenError, positive
from texgen.imaging.analysis import local_mean, roughness
from texgen.imaging.patches import resize
from texgen.models import Model
from texgen.models.context import evaluating
from texgen.runtime import reproducible
from texgen.tasks.defects.calibration import SCORING, Calibration, coarse_spectrum, tail
from texgen.tasks.defects.residuals import check_scores_places, residual_in_tiles
from texgen.tasks.defects.scores import BLOCK, USUAL_PEAK, score
from texgen.tasks.zoom import guess_zoom

MISMATCH = "does not look like the good texture: it is of another texture, or at another scale"


class Inspection(NamedTuple):
    scores: Tensor  # (1, 1, H, W)
    fits: bool  # False if the picture is plainly not of the good texture


class Findings(NamedTuple):
    scores: Tensor
    fits: bool
    pixels: int  # the area that was scored, at the model's scale
    misfit: (
        float | None
    )  # the usual level of the model's squared residual, over that of good texture


@dataclass(frozen=True)
class Inspector:
    """With no `model`, the picture's own features serve. Pictures are NaN where they are hidden.

    `lighting` is the dataset's: changes of brightness slower than so many pixels are light.
    """

    model: Model | None = None
    scaling: Scaling | None = None
    lighting: float | None = None
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        if self.model is not None:
            check_scores_places(type(self.model))

    def inspect(self, image: Tensor, zoom: float | str = "auto") -> Inspection:
        """For one `image` (1, C, H, W), which `zoom` takes to the scale that the model learnt."""
        return Inspection(*self.examine(image, zoom)[:2])

    @torch.no_grad()
    @reproducible()
    def examine(self, image: Tensor, zoom: float | str = "auto") -> Findings:
        seen, known = image[0, 0].isfinite(), self.calibration
        if not seen.any():
            raise TexgenError("The whole picture is transparent. Show some of the texture.")
        # Cut to what is seen, so that the cloth's edge is the border.
        ys, xs = (slice(at[0], at[-1] + 1) for at in (seen.any(d).nonzero() for d in (1, 0)))
        x, seen = self.at_own_scale(image[..., ys, xs], zoom), seen[ys, xs]
        flat, squared, misfit = self._flat(x), None, None
        if self.model is not None:
            squared, level = _residual(self.model, flat)
            if known and known.scoring == SCORING and known.norms:
                misfit = level / known.norms[0][0]
                # What a model knows by heart would make the rest of the picture look wrong.
                squared = None if misfit < 0.5 else squared
        fits = known.fits(flat) if known else True
        if self.scaling and not known:  # twice the size changes the roughness 3 or 4 times
            fits = 1 / 3 < roughness(x, x[0, 0].isfinite()) / self.scaling.roughness < 3
        found = resize(score(x[0], squared)[None, None], (seen.shape[0], seen.shape[1]))
        scores = torch.zeros_like(image[:, :1])
        scores[..., ys, xs] = found.clamp_(min=0).mul_(seen)
        return Findings(scores, fits, int(x[0, 0].isfinite().sum()), misfit)

    def calibrated(self, images: Sequence[Tensor], unlearnt: Sequence[Tensor] = ()) -> Calibration:
        """From good `images` (1, C, H, W) at the model's scale, in any units.

        If the model learnt from them, `unlearnt` are the parts that it did not see.
        """
        spectrum = torch.stack([coarse_spectrum(self._flat(image)) for image in images]).mean(0)
        known = Calibration(USUAL_PEAK, 0, spectrum.tolist(), [], SCORING)
        if self.model is not None:
            levels = [_residual(self.model, self._flat(x))[1] for x in unlearnt or images]
            known = replace(known, norms=[[sum(levels) / len(levels)]])
        found = (replace(self, calibration=known).examine(image, 1) for image in images)
        return replace(known, scale=tail([(float(one.scores.max()), one.pixels) for one in found]))

    def at_own_scale(self, image: Tensor, zoom: float | str) -> Tensor:
        if zoom == "auto":
            zoom = guess_zoom(image, self.scaling, image[0, 0].isfinite()) if self.scaling else 1
        height, width = (round(side * positive("zoom (or auto)", zoom)) for side in image.shape[2:])
        if min(height, width) < BLOCK // 2:
            raise TexgenError(
                f"At the scale of the inspection the picture is {height}x{width} pixels, and "
                f"finding defects needs {BLOCK // 2} a side. Use a larger picture."
            )
        return resize(image.to(torch.promote_types(image.dtype, torch.float32)), (height, width))

    def _flat(self, x: Tensor) -> Tensor:
        """`x` as a model learnt it: less the light, and with a deviation of 1."""
        cells = F.avg_pool2d(x, 4, ceil_mode=True)  # the light is so smooth that these hold it
        sigma = self.lighting or max(16, self.model.reach if self.model else 0)
        light = local_mean(cells, sigma / 4, cells[0, 0].isfinite())
        x = x - F.interpolate(light, x.shape[2:], mode="bilinear")
        return x / x.square().nanmean().sqrt().clamp(min=1e-6)


@torch.no_grad()
@reproducible()
def _residual(model: Model, flat: Tensor) -> tuple[Tensor, float]:
    """The squared residual (1, H, W) over its usual level, and that level. Its rim is flat."""
    with evaluating(model):
        squared = residual_in_tiles(model, flat.nan_to_num().to(model.like()))[0].to(flat)
    blocks = F.avg_pool2d(squared + 0 * flat[0, :1], BLOCK // 2)  # NaN where they are not whole
    level = max(float(blocks.nanmedian().nan_to_num(1)), 1e-12)
    rim = min(model.reach, BLOCK // 2)  # within this of an edge, the model sees too little
    padded = F.pad(flat[0, :1], [rim] * 4, value=torch.nan)
    inner = padded.unfold(1, 2 * rim + 1, 1).sum(3).unfold(2, 2 * rim + 1, 1).sum(3).isfinite()
    return squared.where(inner, squared[inner].mean().nan_to_num()) / level, level
