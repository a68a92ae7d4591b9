"""The README's picture of a planted flaw, its heat map and its repair."""

import torch
import torch.nn.functional as F

from experiments import harness
from texgen import photos
from texgen.data.textures import weave
from texgen.imaging.heat import heat_map
from texgen.tasks.defects import default_threshold, regions


def main() -> None:
    image = weave(448)[:, 272:432, 100:260].clone()
    image[..., 30:90, 47:52] = 0.8  # a thread that floats over the others
    y, x = torch.meshgrid(torch.arange(160) - 112, torch.arange(160) - 118, indexing="ij")
    image *= 1 - 0.6 * torch.exp(-(y**2 + x**2) / 40)  # a spot of oil

    scores, threshold = photos.defects(image), default_threshold(image.numel())
    hole = F.max_pool2d(regions(scores, threshold)[1][None].float(), 5, 1, 2)[0] > 0
    panels = image, heat_map(image, scores, threshold), photos.mend(image, hole)
    row = torch.cat([F.pad(panel.expand(3, -1, -1), (0, 4), value=1) for panel in panels], 2)
    enlarged = F.interpolate(row[None, ..., :-4], scale_factor=2, mode="bicubic")[0]
    harness.save_picture(harness.FIGURES / "defects.jpg", enlarged.clamp(0, 1))


if __name__ == "__main__":
    harness.launch(main)
