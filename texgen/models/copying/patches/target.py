"""What is to be made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from texgen.imaging.holes import Region, Wraps
from texgen.imaging.planes import Mask, Masked, Pixels

FREE, KNOWN, ABSENT = (np.uint8(kind) for kind in range(3))  # to be made, given, and neither

Advance = Callable[[float], object]  # hears of each further share of the work that is done


def part_of(advance: Advance, share: float) -> Advance:
    """For a task that is a `share` of the work."""
    return lambda done: advance(done * share)


@dataclass(frozen=True)
class Target:
    """The `free` (H, W) pixels of a picture that is `periodic` along some axes.

    They continue the known pixels of `given`, and their light and dark go by `follow` (H, W, 1)
    in 0..1. If the example was cut from this very picture, `origin` is its corner there.
    """

    free: Mask
    periodic: Wraps = (False, False)
    given: Masked | None = None
    follow: Pixels | None = None
    origin: tuple[int, int] | None = None

    def within(self, box: Region) -> Self:
        """The part in `box`, which spans the whole of any periodic axis."""
        given = self.given and self.given.changed(lambda x: np.ascontiguousarray(x[box]))
        return replace(
            self,
            free=np.ascontiguousarray(self.free[box]),
            given=given,
            follow=None if self.follow is None else self.follow[box],
            origin=self.origin and (self.origin[0] - box[0].start, self.origin[1] - box[1].start),
        )

    def free_by_depth(self, count: int) -> list[Mask]:
        """`free`, ever halved. A coarse pixel is free if any of its four is."""
        masks = [self.free]
        while len(masks) < count:
            even = np.pad(masks[-1], [(0, n % 2) for n in masks[-1].shape])
            masks.append(even[::2, ::2] | even[1::2, ::2] | even[::2, 1::2] | even[1::2, 1::2])
        return masks


def kinds_of(free: Mask, known: Mask | None) -> NDArray[np.uint8]:
    kinds = np.where(free, FREE, ABSENT)
    return kinds if known is None else np.where(known, KNOWN, kinds)
