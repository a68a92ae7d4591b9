"""Efros and Leung's synthesis by non-parametric sampling."""

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError
from texgen.models.copying.matching import WindowMatcher


class EfrosLeung(WindowMatcher, name="efros_leung"):
    """Each pixel copies the centre of a window that matches its known neighbours.

    The hole closes ring by ring. Pixels of a ring that lie outside each other's windows are
    filled at once.
    """

    def __init__(
        self,
        channels: int,
        shape: list[int],
        window: int = 15,
        tolerance: float = 0.1,
        candidates: int | None = None,
    ) -> None:
        super().__init__(channels, shape, window, tolerance, candidates)
        if window % 2 == 0:
            raise TexgenError(f"model.window must be odd, but it is {window}.")

    def fill(self, x: Tensor, hole: Tensor, generator: torch.Generator, periodic: bool) -> Tensor:
        x, known, radius = x.masked_fill(hole, 0), ~hole, self.reach // 2
        if not known.any():
            self._plant_seed(x, known, generator)
        offsets = (torch.arange(self.reach).to(x) - radius) / (self.reach / 6.4)
        gaussian = torch.exp(-(offsets[:, None] ** 2 + offsets**2) / 2)
        for ring in progress.each("sampling", _rings(~known.cpu().numpy(), radius + 1)):
            library = self.shuffle(generator)
            for group in ring:
                y, z = torch.from_numpy(group).to(x.device)
                corner = y - radius, z - radius, periodic
                targets = self.gather(x, *corner).transpose(1, 2)
                found = library.match(targets, gaussian * self.gather(known, *corner))
                x[:, :, y, z] = self.windows(found)[..., radius, radius].transpose(1, 2)
                known.index_put_((y, z), known.new_ones(()))
        return x

    def _plant_seed(self, x: Tensor, known: Tensor, generator: torch.Generator) -> None:
        """Three by three pixels of the example, in the middle of each image."""
        seeds = self.random_windows(len(x), generator)
        rows, columns = (slice(max(side // 2 - 1, 0), side // 2 + 2) for side in known.shape)
        known[rows, columns] = True
        height, width = known[rows, columns].shape
        x[..., rows, columns] = seeds[..., :height, :width]


def _rings(hole: np.ndarray, spacing: int) -> list[list[np.ndarray]]:
    """The hole's pixels (2, P), by distance from its edge and then in groups that lie apart."""
    y, x = np.nonzero(hole)
    depth = ndimage.distance_transform_cdt(hole, "chessboard")[y, x]
    # A ring runs along rows and columns, where this puts a group's pixels `spacing` apart.
    key = depth * spacing + (y + x) % spacing
    order = np.argsort(key, kind="stable")
    keys, starts = np.unique(key[order], return_index=True)
    rings: dict[int, list[np.ndarray]] = {}
    for value, group in zip(keys, np.split(np.stack([y, x])[:, order], starts, 1)[1:], strict=True):
        rings.setdefault(value // spacing, []).append(group)
    return list(rings.values())
