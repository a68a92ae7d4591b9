"""The geometry of holes: bool maps (H, W) that are True where a picture is missing."""

from collections.abc import Iterator

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

Region = tuple[slice, slice]

_CELLS = 256  # a side, on which rectangles are sought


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
        even = inside[: len(inside) & -2, : inside.shape[1] & -2]
        inside, cell = (
            even[::2, ::2] & even[1::2, ::2] & even[::2, 1::2] & even[1::2, 1::2],
            2 * cell,
        )
    if inside.all():
        return cell * max(inside.shape)
    return cell * max(1, int(ndimage.distance_transform_cdt(inside, "chessboard").max()))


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
