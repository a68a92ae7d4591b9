"""The geometry of holes: bool maps (H, W) that are True where a picture is missing."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

Region = tuple[slice, slice]
Wraps = tuple[bool, bool]  # whether a picture is periodic downwards, and across

_CELLS = 256  # a side, on which rectangles are sought
_LONGEST_MARGINS, _LONGEST_DEPTHS = 12, 16  # a piece is no longer than the greater of these


def per_axis(periodic: bool | Wraps) -> Wraps:
    return periodic if isinstance(periodic, tuple) else (periodic, periodic)


def grown(hole: Tensor, margin: int, periodic: bool | Wraps = False) -> Tensor:
    """The hole, and all that lies within `margin` pixels of it along both axes."""
    modes = ["wrap" if wrap else "constant" for wrap in per_axis(periodic)]
    sizes = [2 * min(margin, side) + 1 for side in hole.shape]
    return torch.from_numpy(ndimage.maximum_filter(hole.cpu().numpy(), sizes, mode=modes)).to(hole)


def resized_hole(hole: Tensor, size: Sequence[int]) -> Tensor:
    """The pixels of a picture of `size` that any of the hole covers."""
    if hole.shape == tuple(size):
        return hole
    return F.adaptive_max_pool2d(hole[None].float(), (size[0], size[1]))[0] > 0


def same_shape(first: Sequence[int], second: Sequence[int]) -> bool:
    """Whether two sizes have one ratio of height to width, but for the rounding of their sides."""
    return abs(first[0] * second[1] - first[1] * second[0]) <= max(*first, *second)


def surroundings(hole: Tensor, margin: int) -> Region:
    """The rows and columns within `margin` of the hole's bounding box."""
    rows, columns = (hole.any(dim).nonzero()[:, 0].tolist() for dim in (1, 0))
    return (
        slice(max(rows[0] - margin, 0), rows[-1] + margin + 1),
        slice(max(columns[0] - margin, 0), columns[-1] + margin + 1),
    )


def touched(hole: Tensor, cell: int) -> np.ndarray:
    """Which squares of side `cell` hold any of the hole."""
    padded = F.pad(hole, (0, -hole.shape[1] % cell, 0, -hole.shape[0] % cell))
    return padded.unflatten(0, (-1, cell)).any(1).unflatten(1, (-1, cell)).any(2).cpu().numpy()


def depth_of(hole: Tensor) -> int:
    """About the most pixels by which any part of the hole lies from the rest of the picture."""
    inside, cell = hole[surroundings(hole, 1)].cpu().numpy(), 1
    while inside.size > _CELLS**2 and min(inside.shape) > 1:
        even = np.pad(inside, [(0, n % 2) for n in inside.shape], "edge")
        coarse = even[::2, ::2] & even[1::2, ::2] & even[::2, 1::2] & even[1::2, 1::2]
        if not coarse.any():
            return cell
        inside, cell = coarse, 2 * cell
    if inside.all():
        return cell * max(inside.shape)
    return cell * int(ndimage.distance_transform_cdt(inside, "chessboard").max())


def clusters(hole: Tensor, margin: int) -> Iterator[tuple[Region, Tensor]]:
    """Each group of holes that lie within about `margin` of each other.

    It comes as a region with that margin, and a map of the group within the region.
    """
    groups, _ = ndimage.label(touched(hole, margin), np.ones((3, 3)))
    for number, box in enumerate(ndimage.find_objects(groups), 1):
        rows, columns = (slice(max(s.start - 1, 0), s.stop + 1) for s in box)
        cells = torch.from_numpy(groups[rows, columns] == number).to(hole.device)
        down, across = (slice(s.start * margin, s.stop * margin) for s in (rows, columns))
        part = hole[down, across]
        own = cells.repeat_interleave(margin, 0).repeat_interleave(margin, 1)
        yield (down, across), part & own[: part.shape[0], : part.shape[1]]


class Piece(NamedTuple):
    """A part of a hole: a `mask` whose corner is at (`top`, `left`), and the hole's `depth`."""

    top: int
    left: int
    mask: Tensor
    depth: int

    def window(
        self, margin: int, size: Sequence[int], periodic: bool | Wraps
    ) -> tuple[Any, Tensor]:
        """An index for the piece and `margin` around it in a picture of `size`, and its map there.

        On a torus the window wraps around the picture's edges, and may hold a pixel twice.
        """
        spans: list[tuple[int, int]] = []
        pad: list[int] = []
        axes = zip(self[:2], self.mask.shape, size, per_axis(periodic), strict=True)
        for start, length, side, wraps in axes:
            first, last = start - margin, start + length + margin
            if not wraps:
                first, last = max(first, 0), min(last, side)
            spans.append((first, last))
            pad = [start - first, last - start - length, *pad]
        mask = F.pad(self.mask, pad)
        if all(first >= 0 and last <= n for (first, last), n in zip(spans, size, strict=True)):
            return tuple(slice(*span) for span in spans), mask
        rows, columns = (
            torch.arange(*span, device=mask.device) % n for span, n in zip(spans, size, strict=True)
        )
        return (rows[:, None], columns), mask

    def paste(self, images: Tensor, made: Tensor, mine: Tensor) -> None:
        """Copy the piece into `images` (..., H, W) from the window `made`, where it is `mine`."""
        target = images[..., *self.box]
        target.copy_(torch.where(self.mask, made[..., *surroundings(mine, 0)], target))

    @property
    def box(self) -> Region:
        height, width = self.mask.shape
        return slice(self.top, self.top + height), slice(self.left, self.left + width)


def pieces(hole: Tensor, margin: int, periodic: bool | Wraps = False) -> Iterator[Piece]:
    """The hole in parts to fill one after another, whose windows add up to about its own area.

    They are its `clusters`, with long thin ones cut up. On a torus, none reaches round to itself.
    """
    for region, group in clusters(hole, margin):
        depth, box = depth_of(group), surroundings(group, 0)
        longest, cuts = max(_LONGEST_MARGINS * margin, _LONGEST_DEPTHS * depth), []
        for span, side, wraps in zip(box, hole.shape, per_axis(periodic), strict=True):
            length = span.stop - span.start
            parts = max(-(-length // longest), 2 if wraps and length > side - margin else 1)
            edges = [span.start + length * part // parts for part in range(parts + 1)]
            cuts.append([slice(*pair) for pair in pairwise(edges)])
        for rows, columns in product(*cuts):
            if (part := group[rows, columns]).any():
                down, across = surroundings(part, 0)
                top = region[0].start + rows.start + down.start
                left = region[1].start + columns.start + across.start
                yield Piece(top, left, part[down, across], depth)


def clear_rectangle(hole: Tensor) -> Region:
    """A rectangle with no hole in it, and about the longest shorter side. It may be empty."""
    cell = -(-max(hole.shape) // _CELLS)
    blocked = np.pad(touched(hole, cell), 1, constant_values=True)
    room = ndimage.distance_transform_cdt(~blocked, "chessboard")
    if not room.any():
        return slice(0, 0), slice(0, 0)
    half = int(room.max()) - 1
    (top, bottom), (left, right) = (
        (int(middle) - half, int(middle) + half + 1)
        for middle in np.unravel_index(room.argmax(), room.shape)
    )
    while not blocked[top:bottom, left - 1].any():
        left -= 1
    while not blocked[top:bottom, right].any():
        right += 1
    while not blocked[top - 1, left:right].any():
        top -= 1
    while not blocked[bottom, left:right].any():
        bottom += 1
    return slice((top - 1) * cell, (bottom - 1) * cell), slice(
        (left - 1) * cell, (right - 1) * cell
    )
