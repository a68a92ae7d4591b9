"""The one way from photos to new texture, for `texgen.photos` and for the model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from texgen.errors import TexgenError
from texgen.imaging.channels import Channels
from texgen.imaging.holes import Region, Wraps
from texgen.imaging.lighting import evened
from texgen.imaging.pixel_art import Grid, grids_of
from texgen.imaging.planes import Mask, Masked, Pixels, box_around
from texgen.models.copying.patches.borders import patchwork
from texgen.models.copying.patches.exemplar import Exemplar
from texgen.models.copying.patches.settings import Settings
from texgen.models.copying.patches.synthesis import synthesize
from texgen.models.copying.patches.target import Advance, Target, part_of

Labels = NDArray[np.integer]


def trimmed(picture: Masked) -> tuple[Masked, Region]:
    """The least box that holds the known pixels: as a picture, and where it lies."""
    box = box_around(picture.known, 0)
    return Masked(picture.pixels[box], picture.known[box]), box


class Examples:
    """`pictures` (H, W, C) to make more of. What is worked out from them is kept for the next call.

    Each picture is one label, unless `parts` give each of their pixels its own (H, W).
    """

    def __init__(
        self,
        pictures: Sequence[Masked],
        channels: Channels,
        parts: Sequence[Labels] | None = None,
        turns: str = "none",
        even_light: bool | str = "auto",
    ) -> None:
        self.channels, self.turns, self.even_light = channels, turns, even_light
        grids = grids_of(pictures, channels)
        self.cell = grids[0].cell
        self.pictures = [grid.reduced(p) for grid, p in zip(grids, pictures, strict=True)]
        self.parts = parts and [grid.picked(x) for grid, x in zip(grids, parts, strict=True)]
        self._by_label: dict[int, Exemplar] = {}

    @cached_property
    def pooled(self) -> Exemplar:
        return self._exemplar(self.pictures)

    def labelled(self, label: int) -> Exemplar:
        if label not in self._by_label:
            own = self.pictures[label : label + 1] if label >= 0 else []
            if self.parts:
                pairs = zip(self.pictures, self.parts, strict=True)
                own = [Masked(pixels, known & (part == label)) for (pixels, known), part in pairs]
            if not (own := [picture for picture in own if picture.known.any()]):
                raise TexgenError(
                    f"The labels ask for texture {label}, but no pixel of the examples may serve "
                    "for it. Label some, or take it out of the labels."
                )
            self._by_label[label] = self._exemplar(own)
        return self._by_label[label]

    def _exemplar(self, pictures: Sequence[Masked]) -> Exemplar:
        ready = [self.channels.exposed(trimmed(picture)[0]) for picture in pictures]
        if self.even_light and not self.channels.whole[0]:
            colours, always = self.channels.colours, self.even_light is True
            ready = [evened(picture, colours, always=always) for picture in ready]
        return Exemplar(ready, self.channels, self.turns)

    def sample(
        self,
        settings: Settings,
        size: tuple[int, ...],
        periodic: Wraps,
        random: np.random.Generator,
        advance: Advance,
        labels: Labels | None = None,
        follow: Pixels | None = None,
    ) -> Pixels:
        """(*size, C), which follows any `labels` (*size) and any brightness (*size, 1)."""
        grid = Grid(self.cell)
        grid.check_tiles(size, periodic)
        free = np.ones([-(-length // self.cell) for length in size], bool)
        target = Target(free, periodic, follow=None if follow is None else grid.picked(follow))
        if labels is None:
            made = synthesize(self.pooled, settings, target, random, advance)
        else:
            labels = grid.picked(labels)
            # The textures overlap, so each gets half the steps to keep the cost near a plain one's.
            brief = replace(settings, steps=-(-settings.steps // 2))
            shares = np.bincount(labels.ravel()) / labels.size

            def paint(label: int, box: Region, wanted: Mask) -> Pixels:
                part = Target(wanted, periodic, follow=target.within(box).follow)
                exemplar, share = self.labelled(label), float(shares[label])
                return synthesize(exemplar, brief, part, random, part_of(advance, share))

            spans = {label: self.labelled(label).span for label in shares.nonzero()[0].tolist()}
            made = patchwork(labels, spans, paint, periodic, self.channels.whole)
        return grid.enlarged(self.channels.finished(made), size)
