"""Searching the example for windows that match known pixels."""

from typing import Any, Self

import torch
from torch import Tensor

from texgen.errors import TexgenError, integer, number
from texgen.imaging.patches import random_patches
from texgen.models.base import ExampleModel

_VALUES_AT_ONCE = 2**22


class WindowMatcher(ExampleModel):
    """Holds the example (C, H, W), and finds its square windows of side `reach`.

    A search covers `candidates` windows drawn at random, or all if that is None. It picks at
    random among those whose error is within `1 + tolerance` times the least.
    """

    example: Tensor

    def __init__(
        self,
        channels: int,
        shape: list[int],
        window: int,
        tolerance: float,
        candidates: int | None,
        **settings: Any,
    ) -> None:
        super().__init__(
            channels,
            shape=shape,
            window=window,
            tolerance=tolerance,
            candidates=candidates,
            **settings,
        )
        self.reach = integer("model.window", window, 3)
        if window > min(shape):
            raise TexgenError(
                f"The training part, {shape[0]}x{shape[1]}, is too small for the window. "
                "Use a larger picture or a smaller model.window."
            )
        self.tolerance = number("model.tolerance", tolerance, 0)
        self.candidates = (
            candidates if candidates is None else integer("model.candidates", candidates)
        )
        self.register_buffer("example", torch.zeros(channels, *shape))

    @classmethod
    def for_example(cls, example: Tensor, generator: torch.Generator, **settings: Any) -> Self:
        model = cls(len(example), list(example.shape[1:]), **settings).to(example.device)
        model.measure(example, generator)
        return model

    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        if self.reach > min(example.shape[1:]):
            raise TexgenError("The training part is too small for the window. Lower model.window.")
        self.example, self.settings["shape"] = (
            example.to(self.example, copy=True),
            [*example.shape[1:]],
        )

    def windows(self, index: Tensor) -> Tensor:
        """The windows (..., C, K, K) with the numbers `index` (...), counted row by row."""
        view = self.example.unfold(1, self.reach, 1).unfold(2, self.reach, 1).movedim(0, 2)
        return view[index // view.shape[1], index % view.shape[1]]

    def shuffle(self, generator: torch.Generator) -> "Library":
        """A fresh set of candidates."""
        rows, columns = (side - self.reach + 1 for side in self.example.shape[1:])
        order = torch.randperm(rows * columns, generator=generator, device=self.example.device)
        return Library(self, order[: self.candidates])

    def random_windows(self, count: int, generator: torch.Generator) -> Tensor:
        """(count, C, K, K), to start from where nothing is known."""
        return random_patches(self.example, count, self.reach, generator)

    def gather(self, x: Tensor, tops: Tensor, lefts: Tensor, periodic: bool) -> Tensor:
        """The windows (..., P, K, K) of `x` (..., H, W) at P corners; zero past a border."""
        span = torch.arange(self.reach, device=x.device)
        y, z = tops[:, None, None] + span[:, None], lefts[:, None, None] + span
        height, width = x.shape[-2:]
        values = x[..., y % height, z % width]
        return values if periodic else values * ((y >= 0) & (y < height) & (z >= 0) & (z < width))


class Library:
    """Candidate windows in random order. Memory is bounded, because they are cut in chunks."""

    def __init__(self, matcher: WindowMatcher, order: Tensor) -> None:
        self.matcher = matcher
        self.chunks = order.split(max(1, _VALUES_AT_ONCE // (matcher.channels * matcher.reach**2)))
        self.first = self._cut(self.chunks[0])

    def _cut(self, index: Tensor) -> tuple[Tensor, Tensor]:
        windows = self.matcher.windows(index)
        return windows.flatten(1), windows.square().sum(1).flatten(1)

    def match(self, targets: Tensor, weights: Tensor) -> Tensor:
        """Window numbers (N, P) for `targets` (N, P, C, K, K) under `weights` (P, K, K)."""
        total = sum(map(len, self.chunks))
        room = _VALUES_AT_ONCE * (1 if len(self.chunks) == 1 else 8) // total
        places = max(1, min(len(weights), room // len(targets)))
        images = max(1, room // places)
        order = torch.cat(self.chunks)
        found = targets.new_empty(targets.shape[:2], dtype=torch.long)
        for p in range(0, len(weights), places):
            for n in range(0, len(targets), images):
                part = slice(n, n + images), slice(p, p + places)
                found[part] = order[self._pick(targets[part], weights[part[1]])]
        return found

    def _pick(self, targets: Tensor, weights: Tensor) -> Tensor:
        weighted = targets * weights[:, None]
        parts = []
        for number_, index in enumerate(self.chunks):
            values, squares = self._cut(index) if number_ else self.first
            parts.append((-2 * weighted.flatten(2) @ values.T).add_(weights.flatten(1) @ squares.T))
        errors = parts[0] if len(parts) == 1 else torch.cat(parts, 2)  # less the target's own term
        least = errors.amin(2, keepdim=True)
        own = (weighted * targets).sum((2, 3, 4))[..., None]
        bound = least + self.matcher.tolerance * (least + own).clamp(min=0)
        # The order is random, so the first window within the bound is a fair pick.
        return errors.clamp_(min=bound).min(2).indices
