"""Contrastive divergence: plain (CD-k), persistent (PCD) and with fast weights (FPCD)."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor

from texgen.imaging.patches import centre
from texgen.learning import distributed
from texgen.learning.descent import EnergyDescent
from texgen.learning.recipe import RULES, Recipe
from texgen.models import EnergyModel
from texgen.models.context import evaluating
from texgen.progress import warn
from texgen.runtime import noise_like
from texgen.samplers import Gibbs, Sampler, State
from texgen.samplers.settings import changed
from texgen.tasks.growth import from_noise


def for_learning(sampler: Sampler) -> Sampler:
    """Descent draws no samples to learn from, so Gibbs sampling stands in for it."""
    if sampler.stochastic:
        return sampler
    return Gibbs(anneal_from=3, grow=sampler.grow)


class ContrastiveDivergence(EnergyDescent):
    """Lowers the free energy of patches of the `examples` (C, H, W), and raises that of samples.

    Each of the model's textures has chains of its own, which run in eval mode.
    """

    rules = RULES

    def __init__(
        self,
        model: EnergyModel,
        sampler: Sampler,
        examples: Sequence[Tensor],
        recipe: Recipe,
        generator: torch.Generator,
    ) -> None:
        super().__init__(model, examples, recipe, generator)
        self.sampler = for_learning(sampler)
        self.fast = {
            n: torch.zeros_like(p) for n, p in self.learnt.items() if recipe.rule == "fpcd"
        }
        side = self.patch_size + 2 * self.margin
        if recipe.restart_at_data and (problem := self._hinders_restarts_at_data(side)):
            warn(f"trainer.restart_at_data {problem}.")
        blank = examples[0].new_zeros(self.batch_size, model.channels, side, side)
        self.chains = [
            State(recipe.chain_noise * noise_like(blank, generator)) for _ in range(model.textures)
        ]

    def _hinders_restarts_at_data(self, side: int) -> str | None:
        """What keeps chains of this `side` from restarting as the recipe asks, and the cure."""
        recipe, left = self.recipe, max(0, self.batch_size - self.recipe.restart_chains)
        if recipe.rule == "cd":
            return "does nothing, as CD starts every chain at the data. Use trainer=pcd"
        if recipe.restart_every is None:
            return "does nothing, as there are no restarts. Set trainer.restart_every"
        if side > self._room():
            return (
                "does nothing, as the example is smaller than a chain. Lower trainer.patch_size, "
                "or set trainer.inner=false"
            )
        if left < recipe.restart_at_data:
            return (
                f"{f'is cut to {left}' if left else 'does nothing'}, as trainer.restart_chains "
                f"leaves {left} of the {self.batch_size} chains. Raise trainer.batch_size"
            )
        return None

    def _gradients(
        self, model: EnergyModel, texture: int
    ) -> tuple[dict[str, Tensor], dict[str, Tensor]]:
        with self._fast_weights():
            with evaluating(model):
                info = self._draw(model, texture)
            if not self.fast:
                return model.contrastive_gradients(self.data, self.negatives), info
            negative = model.gradients(self.negatives)
        positive = model.gradients(self.data)
        return {name: positive[name] - negative[name] for name in positive}, info

    def _draw(self, model: EnergyModel, texture: int) -> dict[str, Tensor]:
        """Set `data` and `negatives`, a batch of each."""
        recipe, chains = self.recipe, self.chains[texture]
        if recipe.rule == "cd":
            chains = chains._replace(x=self._patches(texture, self.patch_size + 2 * self.margin))
            self.data = centre(chains.x, self.patch_size)
        else:
            self._restart(model, texture)
            self.data = self._patches(texture, self.patch_size)
        for _ in range(recipe.sweeps):
            chains, info = self.sampler.step(model, chains, self.generator, 1)
        self.chains[texture] = chains
        self.negatives = centre(chains.x, self.patch_size).clone()
        return info

    def _restart(self, model: EnergyModel, texture: int) -> None:
        """Start chains afresh now and then, so that learning meets the spurious modes.

        Those that start at the data keep alive the modes that chains from noise seldom find.
        """
        every = (self.recipe.restart_every or 0) * distributed.size()  # as often for each chain
        if not every or self.step % every:
            return
        sweeps = self.recipe.restart_sweeps
        sampler = changed(self.sampler, burn_in=sweeps, steps=1, trim=False, temperature=1)
        chains, size = self.chains[texture], self.batch_size
        noisy = chains._replace(x=chains.x[: self.recipe.restart_chains])
        fresh = list(from_noise(model, sampler, noisy, self.generator).x)
        turn = self.step // every
        if count := min(self.recipe.restart_at_data, size - len(fresh)):
            patches = self._patches(texture, min(chains.x.shape[2], self._room()))
            if patches.shape == chains.x.shape:  # a small example has none as large as a chain
                fresh += list(patches.roll(turn * count, 0)[:count])
        for place, x in enumerate(fresh, turn * len(fresh)):
            chains.x[place % size] = x

    @contextmanager
    def _fast_weights(self) -> Iterator[None]:
        """Add the fast weights, which push the chains away from where they have just been."""
        if not self.fast:
            yield
            return
        regular = [(value, value.clone()) for value in self.model.state_dict().values()]
        for name, fast in self.fast.items():
            self.learnt[name].add_(fast)
        self.model.constrain()
        try:
            yield
        finally:
            for value, kept in regular:
                value.copy_(kept)

    def _descend(self) -> None:
        """The fast weights take the same step as the regular ones, at a rate that never falls."""
        recipe, rate = self.recipe, self.recipe.rate(self.step)
        before = {name: self.learnt[name].clone() for name in self.fast}
        super()._descend()
        for name, fast in self.fast.items():
            change = self.learnt[name] - before[name]
            fast.mul_(1 - recipe.fast_decay).add_(change, alpha=recipe.fast_rate / rate)

    @torch.no_grad()
    def diagnostics(self) -> dict[str, float]:
        model = self.model.given(self.model.textures - 1)
        with evaluating(model):
            gap = model.free_energy(self.data) - model.free_energy(self.negatives)
        return {
            "free_energy_gap": float(gap.mean() / self.patch_size**2),
            "contrast": float(self.negatives.std() / self.data.std()),
            **super().diagnostics(),
        }

    def state_dict(self) -> dict[str, Any]:
        return {
            **super().state_dict(),
            "fast": self.fast,
            "chains": [list(chains) for chains in self.chains],
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        device = self.examples[0].device
        self.fast = {name: fast.to(device) for name, fast in state["fast"].items()}
        self.chains = [
            State(x.to(device), None if adaptation is None else adaptation.to(device))
            for x, adaptation in state["chains"]
        ]
