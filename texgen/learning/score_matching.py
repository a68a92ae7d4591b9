"""Denoising score matching for the pyramid, one level after another from the coarsest."""

import math
from dataclasses import dataclass
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.errors import choice, integer, number, positive
from texgen.imaging.patches import centre, halve, halve_known, resize
from texgen.learning import distributed
from texgen.learning.base import OneExampleRule
from texgen.learning.optimizers import OrthogonalMomentum
from texgen.models.pyramid.model import Pyramid
from texgen.runtime import noise_like, uniform_like

_VIEW_PIXELS, _MOST_VIEWS = 2**19, 32
_WARM_UP, _DECAY = 20, 0.7
_PARTLY_KNOWN = 0.3  # the share of patches that teach inpainting


@dataclass(frozen=True)
class DenoisingRecipe:
    """configs/trainer/denoising.yaml explains each key."""

    rule: str = "denoising"
    steps: int = 1000
    layout_share: float = 3
    batch_size: int = 4
    patch_size: int = 40
    lr: float = 0.01
    jitter: float = 0.15

    def __post_init__(self) -> None:
        choice("trainer.rule", self.rule, ("denoising",))
        integer("trainer.steps", self.steps)
        integer("trainer.batch_size", self.batch_size)
        integer("trainer.patch_size", self.patch_size, 2)
        positive("trainer.layout_share", self.layout_share)
        positive("trainer.lr", self.lr)
        number("trainer.jitter", self.jitter, 0, 0.4)


class Views:
    """Patches of `side` from `image` (1, C, H, W), halved `depth` times in slightly varied ways.

    The last channel of a patch says where it is known.
    """

    def __init__(
        self,
        image: Tensor,
        known: Tensor,
        depth: int,
        side: int,
        jitter: float,
        generator: torch.Generator,
    ) -> None:
        for _ in range(depth - 1):
            image, known = halve_known(image, known)
        views = [torch.cat([image, known.to(image)], 1)]
        if depth:
            count = min(_MOST_VIEWS, max(1, 4 * _VIEW_PIXELS // known.numel()))
            draws = uniform_like(image.new_empty(count, 4), generator).tolist()
            views = [_varied(views[0], jitter, *draw) for draw in draws]
        height, width = (max(view.shape[dim] for view in views) + side for dim in (2, 3))
        half = side // 2
        padded = [
            F.pad(view, (half, width - half - view.shape[3], half, height - half - view.shape[2]))
            for view in views
        ]
        sheets = torch.cat(padded)
        self.windows = sheets.unfold(2, side, 1).unfold(3, side, 1).movedim(1, 3)
        self.places = (sheets[:, -1, half:-half:2, half:-half:2] > 0).nonzero()
        if not len(self.places):  # only slivers are known at this scale
            self.places = self.places.new_zeros(1, 3)

    def draw(self, count: int, generator: torch.Generator) -> Tensor:
        """(count, C + 1, side, side), each centred on a known pixel."""
        device = self.places.device
        picked = torch.randint(len(self.places), (count,), generator=generator, device=device)
        view, y, x = self.places[picked].T
        down, across = torch.randint(2, (2, count), generator=generator, device=device)
        return self.windows[view, 2 * y + down, 2 * x + across]


def _varied(view: Tensor, jitter: float, tall: float, wide: float, y: float, x: float) -> Tensor:
    view = view[..., int(2 * y) :, int(2 * x) :]
    size = [
        max(1, round(side * (1 + jitter * (2 * draw - 1)) / 2))
        for side, draw in zip(view.shape[2:], (tall, wide), strict=True)
    ]
    view = resize(view, (size[0], size[1]))
    enough = view[:, -1:] > 0.9
    return torch.cat([view[:, :-1] / view[:, -1:].clamp(min=0.9), view[:, -1:].sign()], 1) * enough


class ScoreMatching(OneExampleRule):
    """Teaches each level to tell the noise from the picture in patches of `example` (C, H, W).

    Its NaN pixels are never learnt from.
    """

    rules, needs, recipe_type, shares_gradients = ("denoising",), Pyramid, DenoisingRecipe, True
    model: Pyramid

    def __init__(
        self, model: Pyramid, example: Tensor, plan: DenoisingRecipe, generator: torch.Generator
    ) -> None:
        self.model, self.plan, self.generator = model, plan, generator
        self.side = plan.patch_size // 2 * 2
        image, known = model.encode(example.nan_to_num()[None]), example[None, :1].isfinite()
        # Stretching multiplies the few coarse patches, but it would blur a lattice's period.
        jitter = plan.jitter / (5 if model.regular else 1)
        self.views = [
            Views(image, known, depth, self.side + 2 * level.rim, jitter, generator)
            for depth, level in enumerate(model.levels)
        ]
        self.lengths = [plan.steps] * model.top + [max(1, round(plan.steps * plan.layout_share))]
        self.steps = sum(self.lengths)
        self.depth, self.level_step = model.top, 0
        self._new_optimizers()

    @property
    def done(self) -> bool:
        return self.depth == 0 and self.level_step >= self.lengths[0]

    def _new_optimizers(self) -> None:
        level = self.model.levels[self.depth]
        others = [p for p in level.parameters() if all(p is not w for w in level.filters())]
        self.optimizers = [
            OrthogonalMomentum(level.filters()),
            torch.optim.Adam(others, betas=(0.9, 0.99), foreach=True),
        ]

    def _next_level(self) -> None:
        self.depth, self.level_step = self.depth - 1, 0
        level, coarser = self.model.levels[self.depth : self.depth + 2]
        if self.depth + 1 < self.model.top:  # detail looks much the same from level to level
            level.load_state_dict(dict(coarser.named_parameters()), strict=False)
        self._new_optimizers()

    def update(self) -> dict[str, Tensor]:
        if self.level_step >= self.lengths[self.depth]:
            self._next_level()
        level = self.model.levels[self.depth]
        level.zero_grad()
        with torch.enable_grad():
            loss = self.loss()
            loss.backward()
        distributed.average([p.grad for p in level.parameters()])
        left = 1 - self.level_step / self.lengths[self.depth]
        rate = self.plan.lr * min(1, (self.level_step + 1) / _WARM_UP, left / _DECAY)
        for optimizer, factor in zip(self.optimizers, (2, 1), strict=True):
            optimizer.param_groups[0]["lr"] = factor * rate
            optimizer.step()
        level.zero_grad()
        self.step, self.level_step = self.step + 1, self.level_step + 1
        return {f"level{self.depth}/loss": loss.detach()}

    def loss(self) -> Tensor:
        """The mean squared error of the velocity on one batch."""
        model, generator, level = self.model, self.generator, self.model.levels[self.depth]
        count = distributed.share(self.plan.batch_size)
        patches = self.views[self.depth].draw(count, generator)
        x, real = patches[:, :-1], patches[:, -1:]
        given = known = _random_regions(real, generator) * real
        if self.depth < model.top:
            base = model.context(halve(x), (x.shape[2], x.shape[3]), self.depth, generator)
            x, given = x - base, torch.cat([known, base], 1)
            real = -F.max_pool2d(-centre(real, self.side + 4), 5, 1)  # the edge rings
        x, noise = x / level.scale, noise_like(x, generator)
        # One angle in each of `count` equal ranges steadies the gradient.
        strata = torch.arange(count, device=x.device) + uniform_like(x[:, 0, 0, 0], generator)
        angle = strata * (math.pi / 2 / count)
        cos, sin = angle.cos().view(-1, 1, 1, 1), angle.sin().view(-1, 1, 1, 1)
        z = torch.lerp(cos * x + sin * noise, x, known)
        error = level(z, given, angle) - centre(cos * noise - sin * x, self.side)
        return (error.square() * centre(real, self.side) * (1 - centre(known, self.side))).mean()

    def state_dict(self) -> dict[str, Any]:
        optimizers = [optimizer.state_dict() for optimizer in self.optimizers]
        place = {"depth": self.depth, "level_step": self.level_step, "optimizers": optimizers}
        return super().state_dict() | place

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.depth, self.level_step = state["depth"], state["level_step"]
        self._new_optimizers()
        for optimizer, saved in zip(self.optimizers, state["optimizers"], strict=True):
            optimizer.load_state_dict(saved)


def _random_regions(like: Tensor, generator: torch.Generator) -> Tensor:
    """Ones and zeros like `like` (N, 1, S, S): in some patches, all but a strip or a box."""
    draws = uniform_like(like.new_empty(5, len(like), 1, 1, 1), generator)
    across = torch.linspace(0, 1, like.shape[3], device=like.device)
    outside = [
        (line - middle).abs() > 0.02 + 0.7 * width.square()
        for line, middle, width in zip(
            (across, across[:, None]), 0.2 + 0.6 * draws[:2], draws[2:4], strict=True
        )
    ]
    return ((outside[0] | outside[1]) & (draws[4] < _PARTLY_KNOWN)).to(like.dtype)
