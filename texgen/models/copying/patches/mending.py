"""Mending a whole picture: each piece of the hole in a window of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from texgen import progress
from texgen.errors import TexgenError
from texgen.imaging.channels import Channels
from texgen.imaging.fringes import fringe
from texgen.imaging.holes import Piece, Region, Wraps, depth_of, pieces
from texgen.imaging.lighting import shading_across
from texgen.imaging.pixel_art import grids_of
from texgen.imaging.planes import Mask, Masked, Pixels, box_around, to_tensor
from texgen.models.copying.patches.borders import patchwork
from texgen.models.copying.patches.exemplar import Exemplar
from texgen.models.copying.patches.filling import fill, span_for
from texgen.models.copying.patches.prepared import Labels, trimmed
from texgen.models.copying.patches.settings import Settings
from texgen.models.copying.patches.synthesis import synthesize
from texgen.models.copying.patches.target import Advance, Target, part_of

_NEAR = 32  # pixels: holes this close are filled together, and each sees at least this far


@dataclass(frozen=True)
class Mender:
    """How the holes of a picture are filled."""

    settings: Settings
    channels: Channels
    turns: str
    random: np.random.Generator

    def mend(
        self,
        target: Target,
        advance: Advance,
        source: Mask | None = None,
        labels: tuple[Labels, Labels] | None = None,
    ) -> None:
        """Fill the free pixels of the given picture (H, W, C), in place.

        They draw on the known pixels in `source` (H, W), or else on those near them. `labels` are
        the parts (H, W) that the picture has, and those that the hole is to have.
        """
        assert target.given
        pixels, hole = target.given.pixels, target.free
        grid = grids_of([target.given], self.channels)[0]
        grid.check_tiles(hole.shape, target.periodic)
        given = self.channels.exposed(grid.reduced(target.given))
        follow = None if target.follow is None else grid.picked(target.follow)
        # A block that is partly known keeps its colour.
        free = grid.touched(hole) & ~given.known
        small = Target(free, target.periodic, given, follow)
        source = None if source is None else grid.touched(source) & given.known
        if labels and free.any():
            self._by_label(small, advance, source, *map(grid.picked, labels))
        elif free.any():
            self._by_piece(small, advance, source)
        if given.pixels is not pixels:
            pixels[hole] = grid.enlarged(given.pixels, hole.shape)[hole]
        pixels[hole] = self.channels.finished(pixels[hole].clip(0, 1))

    def _by_label(
        self, target: Target, advance: Advance, source: Mask | None, parts: Labels, labels: Labels
    ) -> None:
        assert target.given
        (pixels, known), hole = target.given, target.free
        usable = known if source is None else source
        present = np.unique(labels[hole]).tolist()
        for label in np.setdiff1d(present, parts[usable]):
            raise TexgenError(
                f"The labels ask for texture {label} in the hole, but no pixel outside it may "
                "serve for that. Label some, or take it out of the labels."
            )

        def paint(label: int, box: Region, wanted: Mask) -> Pixels:
            free, own = np.zeros_like(hole), Masked(pixels.copy(), known & (parts == label))
            free[box] = wanted & hole[box]
            layer = replace(target, free=free, given=own)
            self._by_piece(layer, part_of(advance, 1 / len(present)), usable & own.known)
            return own.pixels[box]

        # Outside the hole the borders are where they are, and no other label has a say.
        layout = np.where(hole, labels, parts)
        spans = dict.fromkeys(present, span_for(depth_of(torch.from_numpy(hole))))
        pixels[hole] = patchwork(layout, spans, paint, target.periodic, self.channels.whole)[hole]

    def _by_piece(self, target: Target, advance: Advance, source: Mask | None) -> None:
        assert target.given
        (pixels, real), widest, fringed = target.given, 0, 0.0
        known, area = real.copy(), int(np.count_nonzero(target.free))
        chosen = None
        if source is not None:
            chosen = Exemplar([trimmed(Masked(pixels, source))[0]], self.channels, self.turns)
        for piece, region, hole, periodic in _windows(target):
            view, seen = pixels[region], known[region]
            rim, width = fringe(Masked(view, real[region]), hole)
            seen, share = seen & ~rim, int(piece.mask.sum()) / area
            widest, fringed = max(widest, width), fringed + share * bool(width)
            follow = None if target.follow is None else target.follow[region]
            window = Target(hole | rim, periodic, Masked(view, seen), follow)
            made = self._filled(
                window, real[region] & ~rim, piece.depth, chosen, part_of(advance, share)
            )
            piece.paste(to_tensor(pixels), to_tensor(made), torch.from_numpy(hole))
            known[piece.box] |= piece.mask.numpy()
        if fringed > 1 / 4:  # among many specks, a few have odd rims by chance
            progress.note(
                "warning",
                "The pixels just outside the hole are unlike the rest, as an object's fringe is. "
                f"The fill ignores them. Add grow={widest} to fill them too.",
            )

    def _filled(
        self,
        window: Target,
        real: Mask,
        depth: int,
        exemplar: Exemplar | None,
        advance: Advance,
    ) -> Pixels:
        """The window (H, W, C), filled from the `exemplar`, or else from its own `real` pixels."""
        assert window.given
        view, seen = window.given
        light: Pixels = np.zeros(1, np.float32)
        # With the light set aside, any place can serve the band between a dark and a pale side.
        if exemplar is None and any(window.periodic):
            slope = shading_across(Masked(view, real), window.periodic)
            light = light if slope is None else slope * ~self.channels.whole
        view = np.where(seen[..., None], view - light, np.float32(0))
        window = replace(window, given=Masked(view, seen))
        # Where the hole outweighs the picture, its edge says little about most of it.
        anew = bool(np.count_nonzero(window.free) > np.count_nonzero(real))
        if exemplar is None:
            inner, (rows, columns) = trimmed(Masked(view, real))
            if anew or inner.known.shape != real.shape:
                exemplar = Exemplar([inner], self.channels, self.turns)
                anew = anew or exemplar.lattice.is_strict(window.periodic)
            if exemplar is None or not anew:
                exemplar = Exemplar([Masked(view, real)], self.channels, self.turns)
            window = replace(window, origin=(rows.start, columns.start) if anew else (0, 0))
        if anew:
            return synthesize(exemplar, self.settings, window, self.random, advance) + light
        return fill(exemplar, self.settings, window, depth, self.random, advance) + light


def _windows(target: Target) -> Iterator[tuple[Piece, Region, Mask, Wraps]]:
    """Each piece of the hole, its window's index, its map there, and how that window wraps."""
    assert target.given
    hole, real, periodic = torch.from_numpy(target.free), target.given.known, target.periodic
    # A band along the edges is filled at once on the torus. Other holes need only a window each.
    edges = [target.free.take([0, -1], dim).ravel() for dim in (0, 1) if periodic[dim]]
    if edges and np.concatenate(edges).mean() > 1 / 4:
        rows, columns = box_around(target.free, 0)
        band = Piece(rows.start, columns.start, hole[rows, columns], depth_of(hole))
        yield band, np.s_[:, :], target.free, periodic
        return
    for piece in pieces(hole, _NEAR, periodic):
        span = span_for(piece.depth)  # two spans around a hole, or less for a large one
        margin = max(_NEAR, round(min(2 * span, 1.4 * span + 64)))
        while True:
            index, mine = piece.window(margin, hole.shape, periodic)
            region: Any = tuple(x if isinstance(x, slice) else x.numpy() for x in index)
            if not 4 * np.count_nonzero(real[region]) < mine.numel() < hole.numel():
                break
            margin *= 2  # too little is in view to copy from
        yield piece, region, mine.numpy(), (False, False)
