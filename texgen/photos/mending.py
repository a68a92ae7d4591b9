"""Filling a photo's holes, making it tile, and extending it."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError
from texgen.imaging.channels import Channels
from texgen.imaging.holes import Region, Wraps, grown
from texgen.imaging.lighting import evened, is_shaded
from texgen.imaging.planes import Mask, Masked, joins, to_tensor
from texgen.limits import check_steering, checked_size, tiled_axes
from texgen.models.copying.patches.exemplar import Exemplar
from texgen.models.copying.patches.mending import Mender
from texgen.models.copying.patches.model import numpy_generator
from texgen.models.copying.patches.settings import Settings
from texgen.models.copying.patches.target import Target
from texgen.photos import inputs
from texgen.photos.inputs import ModelSettings, Plane, Size
from texgen.runtime import seeded

_BAND, _WIDE_BAND = 1 / 13, 1 / 9  # of a side, along each edge


def mend(
    pixels: Tensor,
    hole: Plane | None = None,
    seed: int = 0,
    tileable: bool | str = False,
    ignore: Plane | None = None,
    settings: ModelSettings = None,
    *,
    size: Size | None = None,
    grow: int = 0,
    labels: Plane | None = None,
    follow: Plane | None = None,
    source: Plane | None = None,
    image_labels: Plane | None = None,
    turns: str = "none",
    even_light: bool | str = False,
    blend: bool | str = "auto",
    alpha: str = "channel",
    normals: str = "auto",
    channels: Mapping[str, int] | None = None,
) -> Tensor:
    """`pixels` with each part of the `hole` filled from what lies around it.

    No other pixel changes, unless `even_light`. Those of the hole are never read, nor are those to
    `ignore`. With `tileable`, the photo wraps around, so a fill along its edges joins up with the
    opposite side; with no `hole`, the `edge_band` is filled. A larger `size` puts the photo in the
    middle of a canvas, whose margins are filled too.
    """
    check_steering(grow=grow, turns=turns, alpha=alpha)
    own, periodic = inputs.size_of(pixels), tiled_axes(tileable)
    marked = None if hole is None else inputs.as_mask("mask", hole, own)
    other_work = size is not None or any(periodic) or even_light is True
    clear = inputs.transparent(pixels, alpha, marked, mending=marked is None and not other_work)
    if marked is None and not (other_work or clear.any()):
        raise TexgenError("Nothing marks a hole. Give a mask, alpha='hole', tileable or a size.")
    free = torch.from_numpy(clear if marked is None else marked)
    repair = Repair(
        pixels,
        grown(free, grow, periodic) if grow else free,
        ignore=clear | inputs.as_mask("mask", ignore, own),
        size=size,
        tileable=tileable,
        band=marked is None,
        even_light=even_light,
        blend=blend,
        normals=normals,
        channels=channels,
    )
    out = repair.filled(
        seed,
        settings,
        labels=labels,
        follow=follow,
        source=source,
        image_labels=image_labels,
        turns=turns,
    ).to(pixels)
    if pixels.dtype == torch.float64 and not repair.evened:  # 32 bits have rounded what is kept
        kept = out[:, *repair.box]
        kept.copy_(kept.where(repair.hole[repair.box].to(out.device), pixels.detach()))
    return out


class Repair:
    """A photo on its canvas, with all that is to be filled there: what `mend` does first.

    With `band`, that includes the `edge_band` of a photo that is to tile.
    """

    def __init__(
        self,
        pixels: Tensor,
        hole: Plane | None,
        *,
        ignore: Plane | None,
        size: Size | None,
        tileable: bool | str,
        band: bool,
        even_light: bool | str,
        blend: bool | str,
        normals: str,
        channels: Mapping[str, int] | None,
    ) -> None:
        check_steering(even_light=even_light, blend=blend, normals=normals)
        own, self.periodic = inputs.size_of(pixels), tiled_axes(tileable)
        shape, self.box = _canvas_around(own, size)
        free, tiles = inputs.as_mask("mask", hole, own), any(self.periodic)
        photo = inputs.readable(pixels, free | inputs.as_mask("mask", ignore, own))
        self.channels = inputs.channels_of([photo], channels, blend, normals, even_light)
        photo, self.evened = self._lit(photo, even_light)
        free = self._placed(free, shape, True)
        if tiles and band:
            free |= _band_around(photo, shape, self.periodic)
        known = self._placed(photo.known, shape, False) & ~free
        self.given = Masked(self._placed(photo.pixels, shape, 0), known)
        self.pixels, self.hole = to_tensor(self.given.pixels), torch.from_numpy(free)
        if any(self._stays_open(dim) for dim in (0, 1) if self.periodic[dim]):
            progress.note(
                "warning",
                "The mask keeps part of the edges, and the result tiles only if those join, which "
                "they do not seem to. With no mask, tileable remakes the edges.",
            )

    def filled(
        self,
        seed: int,
        settings: ModelSettings,
        *,
        labels: Plane | None,
        follow: Plane | None,
        source: Plane | None,
        image_labels: Plane | None,
        turns: str,
    ) -> Tensor:
        """`pixels`, with the `hole` filled in place."""
        given, free, drawn_on = self.given, self.hole.numpy(), None
        shape, own = inputs.size_of(self.pixels), inputs.size_of(self.pixels[:, *self.box])
        if source is not None:
            marked = inputs.as_mask("source", source, own)
            if not (drawn_on := self._placed(marked, shape, False) & given.known).any():
                raise TexgenError("The source marks nothing outside the hole. Mark some texture.")
        wanted = parts = None if labels is None else inputs.as_labels("labels", labels, shape)
        if image_labels is not None:
            if labels is None and own != shape:
                raise TexgenError("image_labels do not reach the new margins. Add labels.")
            parts = self._placed(inputs.as_labels("image_labels", image_labels, own), shape, -1)
        layout = None if parts is None else (parts, parts if wanted is None else wanted)
        tones = None if follow is None else inputs.as_brightness(follow, shape)
        random = numpy_generator(seeded(seed, "cpu", "inpainting"))
        mender = Mender(Settings.of(settings), self.channels, turns, random)
        with progress.bar("mending", 1) as bar:
            mender.mend(Target(free, self.periodic, given, tones), bar.update, drawn_on, layout)
        return self.pixels

    def _stays_open(self, dim: int) -> bool:
        """Whether the fill leaves a part of two opposite edges that does not join."""
        pixels, known = self.given.changed(lambda x: x.swapaxes(0, dim))
        kept = known[:3].all(0) & known[-3:].all(0)
        if len(known) < 3 or not kept.any() or joins(pixels[:, kept]):
            return False
        # A vein or a joint may lie along the edge, so the step must also be rare in the picture.
        steps = np.abs(pixels - np.roll(pixels, 1, 0)).mean(2)
        seen = known & np.roll(known, 1, 0) & kept
        rows = np.mean(steps[seen.any(1)], 1, where=seen[seen.any(1)])
        return bool(rows[0] > np.quantile(rows[1:], 0.9))

    def _lit(self, photo: Masked, even_light: bool | str) -> tuple[Masked, bool]:
        """The photo in the light that was asked for, and whether that changed it."""
        colours, tiles = self.channels.colours, any(self.periodic)
        along = self.periodic if tiles else (True, True)
        if self.channels.whole[0] or not (tiles or even_light):
            return photo, False
        exposed = self.channels.exposed(photo)
        shaded = is_shaded(Masked(exposed.pixels[..., :colours], photo.known), along)
        if even_light is True or (even_light and shaded):
            lit = self.channels.backed(evened(exposed, colours, along, True).pixels.clip(0, 1))
            return Masked(np.where(photo.known[..., None], lit, photo.pixels), photo.known), True
        if shaded:
            progress.note(
                "warning",
                "The photo is unevenly lit, so its tiles will show stripes. Add even_light=true to "
                "cure that. It may change every pixel.",
            )
        return photo, False

    def _placed(self, x: np.ndarray, size: tuple[int, int], around: float) -> np.ndarray:
        """A copy of the photo's `x` (h, w, ...) on the canvas (*size, ...)."""
        out = np.empty_like(x, shape=(*size, *x.shape[2:]))
        if out.shape != x.shape:
            out[:] = around
        out[self.box] = x
        return out


def edge_band(pixels: Tensor, ignore: Plane | None = None, tileable: bool | str = True) -> Tensor:
    """Bool (H, W): the band along the edges for `mend` to remake, so that the photo tiles.

    It keeps about 70% of a photo. It keeps 60% if the band must also take up uneven light, or the
    odd part of a period where a lattice does not fit the photo's size.
    """
    size = inputs.size_of(pixels)
    photo = inputs.readable(pixels, inputs.as_mask("mask", ignore, size))
    return torch.from_numpy(_band_around(photo, size, tiled_axes(tileable))).to(pixels.device)


def _band_around(photo: Masked, size: tuple[int, int], periodic: Wraps) -> Mask:
    """The `edge_band` of a `photo`, along the `periodic` edges of a canvas of `size`."""
    own = photo.known.shape
    step = max(1, min(own) // 256)
    small = photo.changed(lambda x: x[::step, ::step])
    exemplar = Exemplar([small], Channels(1, np.zeros(photo.pixels.shape[2], bool)))
    tiles = np.all(exemplar.space.wraps[0], where=np.array(periodic))
    awkward = not tiles and (exemplar.lattice.share or is_shaded(small, periodic))
    share = _WIDE_BAND if awkward else _BAND
    down, across = (
        wraps * min(max(1, round(share * min(n, 1.5 * min(own)))), (n - 1) // 2)
        for n, wraps in zip(own, periodic, strict=True)
    )
    band = np.ones(size, bool)
    band[down : size[0] - down, across : size[1] - across] = False
    return band


def _canvas_around(own: tuple[int, int], size: Size | None) -> tuple[tuple[int, int], Region]:
    """The canvas's size, and where a picture of its `own` size lies in the middle of it."""
    shape = own if size is None else checked_size(size, 1)
    if shape[0] < own[0] or shape[1] < own[1]:
        raise TexgenError(
            f"size={list(shape)} would cut the picture, which is {list(own)} (height, width). "
            "It can only extend the canvas. To make new texture, use sample."
        )
    top, left = ((new - old) // 2 for new, old in zip(shape, own, strict=True))
    return shape, (slice(top, top + own[0]), slice(left, left + own[1]))
