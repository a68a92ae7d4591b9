"""Kivinen and Williams's multiple texture Boltzmann machine."""

import copy
from typing import Self

import torch
from torch import Tensor, nn

from texgen.errors import TexgenError, integer
from texgen.models.base import Capability
from texgen.models.boltzmann.tm import Tm


class MultiTm(Tm, name="multi_tm"):
    """A `Tm` whose filters serve all textures, and whose biases (textures, F) choose texture m:

        E(x, h | m) = x.x / (2 gamma) - sum_jc h_jc (w_j.x_c + b_mj)

    If `centred`, each texture has centres of its own too. With several textures, it has an energy
    only once `given` one.
    """

    capabilities = Capability.LABELS

    def __init__(
        self,
        channels: int = 1,
        textures: int = 1,
        filters: int = 256,
        filter_size: int = 11,
        offsets: int | None = None,
        gamma: float = 1 / 16,
        initial_bias: float = -2.0,
        tuned: bool = True,
        centred: bool = False,
    ) -> None:
        super().__init__(
            channels, filters, filter_size, offsets, gamma, initial_bias, tuned, centred
        )
        self.textures = self.settings["textures"] = integer("textures", textures)
        self.bias = nn.Parameter(self.bias.detach().repeat(textures, 1))
        if centred:
            self.centre = self.centre.repeat(textures, 1)
        self.choice: int | Tensor | None = 0 if textures == 1 else None

    def given(self, choice: int | Tensor) -> Self:
        view = copy.copy(self)
        view.choice = choice
        return view

    def hidden_bias(self) -> Tensor:
        return self._chosen(self.bias)

    def hidden_centre(self) -> Tensor:
        return self._chosen(self.centre) if self.centred else self.centre

    def _chosen(self, values: Tensor) -> Tensor:
        """Of `values` (textures, F): (F,), or for labels (F, h, w), mixed by area in each tile."""
        if self.choice is None:
            raise TexgenError("This model holds several textures. Choose one with `given`.")
        if isinstance(self.choice, int):
            return values[self.choice]
        areas = nn.functional.one_hot(self.choice, self.textures).movedim(2, 0)[:, None]
        cover = self.sharing.up(areas.to(values), torch.ones_like(self.weight[:, :1]))
        return (values[..., None, None] * cover).sum(0) / cover.sum(0).clamp(min=1)

    def gradients(self, x: Tensor) -> dict[str, Tensor]:
        gradients, others = super().gradients(x), torch.zeros_like(self.bias)
        others[self.choice] = gradients["bias"]
        return gradients | {"bias": others}
