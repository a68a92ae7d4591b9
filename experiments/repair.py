"""The README's picture of a planted flaw, its heat map and its repair."""

import torch
import torch.nn.functional as F

import texgen
from experiments import harness
from texgen.data.textures import weave
from texgen.imaging.heat import heat_map
from texgen.tasks.defects import regions


def main() -> None:
    cloth = weave(448)
    good, image = cloth[:, :256], cloth[None, :, 272:432, 100:260].clone()
    image[..., 30:90, 47:52] = 0.8  # a thread that floats over the others
    y, x = torch.meshgrid(torch.arange(160) - 112, torch.arange(160) - 118, indexing="ij")
    image *= 1 - 0.6 * torch.exp(-(y**2 + x**2) / 40)  # a spot of oil

    model = texgen.fit(good, "cgrbm", overrides={"dataset": "inspection"})
    scores, threshold = model.defects(image)[0, 0], model.threshold(160)
    repaired = model.inpaint(image, regions(scores, threshold)[1])
    panels = image[0], heat_map(image[0], scores, threshold), repaired[0]
    row = torch.cat([F.pad(panel.expand(3, -1, -1), (0, 4), value=1) for panel in panels], 2)
    enlarged = F.interpolate(row[None, ..., :-4], scale_factor=2, mode="bicubic")[0]
    harness.save_picture(harness.FIGURES / "defects.jpg", enlarged.clamp(0, 1))


if __name__ == "__main__":
    harness.launch(main)
