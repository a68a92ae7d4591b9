"""What the channels of a picture (H, W, C) hold, and so how each may be changed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from texgen.imaging.normals import NormalMap, normal_map, to_unit_length
from texgen.imaging.planes import Mask, Masked, Pixels, interpolated, some_known

_FEW_COLOURS, _FEW_GREYS = 256, 32  # a map with no more is pixel art, or holds indices


class CutOut(NamedTuple):
    """Colours that are one meaningless `backing` wherever the channel after them is zero."""

    colours: slice
    backing: Pixels


@dataclass(frozen=True)
class Channels:
    colours: int  # so many come first, and show the light
    whole: Mask  # (C,): those whose values are copied, and never blended
    normals: Mapping[int, NormalMap] = field(default_factory=dict)  # by their first channel
    cut_outs: Sequence[CutOut] = ()

    @classmethod
    def of(cls, pictures: Sequence[Masked], maps: Mapping[str, int] | None = None) -> Self:
        """Judged from the known pixels. `maps` names the maps in turn, with their channel counts.

        One whose name ends in "alpha" is the alpha of the map before it.
        """
        some, (pixels, known) = some_known(*pictures), pictures[0]
        maps = maps or _guessed_maps(pictures[0])
        whole, normals, cut_outs = np.zeros(some.shape[1], bool), {}, []
        own = slice(0, 0)
        for name, count in maps.items():
            before, own = own, slice(own.stop, own.stop + count)
            values = some[:, own]
            # Between the two values of a mask there are only its soft edges.
            is_mask = own.start and count == 1 and (np.abs(values - 0.5) > 0.499).mean() > 0.5
            whole[own] = is_mask or has_few_colours(values)
            if count == 3 and (found := normal_map(Masked(pixels[..., own], known), name)):
                normals[own.start] = found
            hidden = some[values[:, 0] == 0, before]
            if is_mask and name.endswith("alpha") and hidden.size and not np.ptp(hidden, 0).any():
                cut_outs.append(CutOut(before, hidden[0]))
        return cls(min(3, next(iter(maps.values()))), whole, normals, cut_outs)

    def steered(self, blend: bool | str, normals: str) -> Self:
        """With the user's own `blend` and `normals` in place of what was judged."""
        whole = self.whole if blend == "auto" else np.full_like(self.whole, not blend)
        changes = {
            "keep": {"unit": False},
            "opengl": {"directx": False},
            "directx": {"directx": True},
        }
        own = {at: kind._replace(**changes.get(normals, {})) for at, kind in self.normals.items()}
        return replace(self, whole=whole, normals=own)

    def exposed(self, picture: Masked) -> Masked:
        """With each cut-out's colours run on under its transparent pixels, ready for blending."""
        pixels, known = picture
        for colours, _ in self.cut_outs:
            visible = known & (pixels[..., colours.stop] > 0)
            if visible.any() and not self.whole[colours].any():
                pixels = pixels.copy()
                pixels[..., colours] = interpolated(pixels[..., colours], visible)
        return Masked(pixels, known)

    def finished(self, made: Pixels) -> Pixels:
        """`made` (..., C), in place with unit normals, and with each cut-out's backing again."""
        for at, kind in self.normals.items():
            if kind.unit and not self.whole[at]:
                made[..., at : at + 3] = to_unit_length(made[..., at : at + 3])
        return self.backed(made)

    def backed(self, made: Pixels) -> Pixels:
        """The inverse of `exposed`, in place."""
        for colours, backing in self.cut_outs:
            made[made[..., colours.stop] == 0, colours] = backing
        return made

    def without_gaps(self, picture: Masked) -> Masked:
        """With harmless values in the hidden pixels, for when no patch is clear of them."""
        pixels, known = picture
        filled = interpolated(pixels, known)
        if self.whole.any() and not known.all():
            nearest = ndimage.distance_transform_cdt(~known, "taxicab", False, True)
            filled[..., self.whole] = pixels[..., self.whole][*nearest]
        return Masked(filled, known)

    def turned(self, picture: Masked, turns: str) -> Iterator[Masked]:
        """`picture` itself, and then its flips, or `all` of its flips and quarter turns."""
        yield picture
        count = {"none": 1, "flips": 4, "all": 8}[turns]
        for transposed, down, across in list(product((False, True), (1, -1), (1, -1)))[1:count]:
            pixels, known = picture.changed(lambda x: x.swapaxes(0, 1)) if transposed else picture
            pixels, known = pixels[::down, ::across].copy(), known[::down, ::across].copy()
            for at, kind in self.normals.items():
                slopes = pixels[..., at : at + 2]
                if transposed:
                    slopes[:] = slopes[..., ::-1].copy() if kind.directx else 1 - slopes[..., ::-1]
                flipped = np.array([across, down]) < 0
                slopes[..., flipped] = 1 - slopes[..., flipped]
            yield Masked(pixels, known)


def has_few_colours(values: Pixels) -> bool:
    """Whether `values` (count, C) are the same few over and over."""
    grey = (values == values[:, :1]).all()
    codes = np.einsum("pc,c->p", values.astype(np.float64), np.pi ** np.arange(values.shape[1]))
    return len(np.unique(codes)) <= min(_FEW_GREYS if grey else _FEW_COLOURS, len(values) // 4)


def _guessed_maps(picture: Masked) -> dict[str, int]:
    """Any normal maps, three colours first, and single channels. A second or fourth is alpha."""
    (pixels, known), total = picture, picture.pixels.shape[2]
    counts: list[int] = []

    def normals_at(at: int) -> bool:
        return at + 3 <= total and bool(normal_map(Masked(pixels[..., at : at + 3], known)))

    while (at := sum(counts)) < total:
        colours = not at and total >= 3 and not (normals_at(1) or normals_at(2))
        counts.append(3 if colours or normals_at(at) else 1)
    names = [str(number) for number in range(len(counts))]
    return dict(zip(["", "alpha"] if counts in ([1, 1], [3, 1]) else names, counts, strict=True))
