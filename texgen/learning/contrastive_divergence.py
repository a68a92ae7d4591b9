"""Contrastive divergence: plain (CD-k), persistent (PCD) and with fast weights (FPCD)."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from texgen.errors import TexgenError
from texgen.imaging.patches import centre, random_patches
from texgen.learning import distributed
from texgen.learning.base import LearningRule
from texgen.learning.optimizers import make_optimizer
from texgen.learning.recipe import RULES, Recipe
from texgen.models import EnergyModel
from texgen.runtime import noise_like, reproducible
from texgen.samplers import Gibbs, Sampler, Schedule, State
from texgen.tasks.growth import from_noise


def for_learning(sampler: Sampler) -> Sampler:
    """Descent draws no samples to learn from, so Gibbs sampling stands in for it."""
    if sampler.stochastic:
        return sampler
    return Gibbs(schedule=Schedule(anneal_from=3, grow=sampler.schedule.grow))


class ContrastiveDivergence(LearningRule):
    """Lowers the free energy of patches of the `examples` (C, H, W), and raises that of samples.

    There is one example, and one set of chains, for each of the model's textures. A model of one
    texture learns all the examples as that one.
    """

    rules, needs, shares_gradients = RULES, EnergyModel, True
    model: EnergyModel

    def __init__(
        self,
        model: EnergyModel,
        sampler: Sampler,
        examples: Sequence[Tensor],
        recipe: Recipe,
        generator: torch.Generator,
    ) -> None:
        self.model, self.sampler, self.examples = model, for_learning(sampler), examples
        self.recipe, self.generator = recipe, generator
        self.optimizer = make_optimizer(model, recipe)
        self.learnt = {group["name"]: group["params"][0] for group in self.optimizer.param_groups}
        self.fast = {
            n: torch.zeros_like(p) for n, p in self.learnt.items() if recipe.rule == "fpcd"
        }
        self.step, self.steps = 0, recipe.steps
        self.batch_size = distributed.share(recipe.batch_size)

        # The faded rim of a chain would bias its statistics, so chains run larger than patches.
        self.margin = model.rim if recipe.inner else 0
        self.patch_size = self._patch_size()
        side = self.patch_size + 2 * self.margin
        if recipe.restart_at_data and recipe.rule != "cd" and side > self._room():
            warnings.warn(
                "trainer.restart_at_data does nothing, as the example is smaller than a chain. "
                "Lower trainer.patch_size, or set trainer.inner=false.",
                stacklevel=2,
            )
        blank = examples[0].new_zeros(self.batch_size, model.channels, side, side)
        self.chains = [
            State(recipe.chain_noise * noise_like(blank, generator)) for _ in range(model.textures)
        ]

    def _room(self) -> int:
        """The side of the largest patch."""
        return min(side for example in self.examples for side in example.shape[1:])

    def _patch_size(self) -> int:
        wanted, reach = self.recipe.patch_size, self.model.reach
        room = self._room() - (2 * self.margin if self.recipe.rule == "cd" else 0)
        size = min(reach + 63 if isinstance(wanted, str) else wanted, room)
        if size < reach:
            limit = "trainer.patch_size" if size < room else "The training part is too small: it"
            raise TexgenError(
                f"{limit} allows patches of {max(size, 0)} pixels, but the filters span {reach}. "
                "Use larger patches, a larger picture or a smaller model.filter_size."
            )
        return size

    @torch.no_grad()
    @reproducible()
    def update(self) -> dict[str, Tensor]:
        self.optimizer.zero_grad()
        batches = []
        for texture in range(self.model.textures):
            model = self.model.given(texture)
            with self._fast_weights():
                info = self._draw(model, texture)
                negative = model.gradients(self.negatives)
            for name, positive in model.gradients(self.data).items():
                parameter, gradient = self.learnt[name], positive - negative[name]
                parameter.grad = gradient if parameter.grad is None else parameter.grad + gradient
            batches.append((model, self.data, self.negatives))
        distributed.average([parameter.grad for parameter in self.learnt.values()])
        self._descend()
        for model, data, negatives in batches:
            model.adapt(data, negatives)
        distributed.average(list(self.model.buffers()))
        self.model.constrain()
        self.step += 1
        return info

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

    def _patches(self, texture: int, size: int) -> Tensor:
        count, examples = self.batch_size, self.examples
        if len(examples) == self.model.textures:
            return random_patches(examples[texture], count, size, self.generator)
        first = self.step * self.recipe.batch_size + distributed.rank() * count
        turns = range(first, first + count)
        picked = [examples[turn % len(examples)] for turn in turns]
        return torch.cat([random_patches(one, 1, size, self.generator) for one in picked])

    def _restart(self, model: EnergyModel, texture: int) -> None:
        """Start chains afresh now and then, so that learning meets the spurious modes.

        Those that start at the data keep alive the modes that chains from noise seldom find.
        """
        every = (self.recipe.restart_every or 0) * distributed.size()  # as often for each chain
        if not every or self.step % every:
            return
        schedule = replace(
            self.sampler.schedule, burn_in=self.recipe.restart_sweeps, steps=1, trim=False
        )
        sampler = replace(self.sampler, temperature=1, schedule=schedule)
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
        for group in self.optimizer.param_groups:
            group["lr"] = group["base_lr"] * rate
            parameter = group["params"][0]
            if recipe.l1 and parameter.ndim == 4:
                parameter.grad.add_(parameter.sign(), alpha=recipe.l1)
        before = {name: self.learnt[name].clone() for name in self.fast}
        self.optimizer.step()
        for name, fast in self.fast.items():
            change = self.learnt[name] - before[name]
            fast.mul_(1 - recipe.fast_decay).add_(change, alpha=recipe.fast_rate / rate)

    def validation_steps(self) -> set[int]:
        """Closer together towards the end, where the best weights are. A short run has fewer."""
        count = min(self.recipe.validations, math.ceil(self.steps / 100))
        return {round(self.steps * (1 - (i / count) ** 2)) for i in range(count)}

    @torch.no_grad()
    def diagnostics(self) -> dict[str, float]:
        model = self.model.given(self.model.textures - 1)
        gap = model.free_energy(self.data) - model.free_energy(self.negatives)
        figures: dict[str, Tensor | float] = {
            "free_energy_gap": gap.mean() / self.patch_size**2,
            "contrast": self.negatives.std() / self.data.std(),
            "lr": self.recipe.lr * self.recipe.rate(self.step - 1),
        }
        for name, parameter in self.learnt.items():
            figures[f"rms/{name}"] = parameter.square().mean().sqrt()
        return {name: float(value) for name, value in figures.items()}

    def state_dict(self) -> dict[str, Any]:
        return {
            **super().state_dict(),
            "optimizer": self.optimizer.state_dict(),
            "fast": self.fast,
            "chains": [list(chains) for chains in self.chains],
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.optimizer.load_state_dict(state["optimizer"])
        device = self.examples[0].device
        self.fast = {name: fast.to(device) for name, fast in state["fast"].items()}
        self.chains = [
            State(x.to(device), None if adaptation is None else adaptation.to(device))
            for x, adaptation in state["chains"]
        ]
