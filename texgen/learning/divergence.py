"""Contrastive divergence, plain (CD-k) and persistent (PCD)."""

from typing import Any

import torch
from torch import Tensor

from texgen.data.patches import centre, random_patches
from texgen.errors import TexgenError
from texgen.learning.optimizers import make_optimizer
from texgen.learning.recipe import Recipe
from texgen.models import EnergyModel
from texgen.runtime import noise_like
from texgen.samplers import Sampler, State


class Learner:
    """Lowers the free energy of patches of `example` (C, H, W), and raises that of samples."""

    def __init__(
        self,
        model: EnergyModel,
        sampler: Sampler,
        example: Tensor,
        recipe: Recipe,
        generator: torch.Generator,
    ) -> None:
        self.model, self.sampler, self.example = model, sampler, example
        self.recipe, self.generator = recipe, generator
        self.optimizer = make_optimizer(model, recipe)
        self.step = 0

        # The faded rim of a chain would bias its statistics, so chains run larger than patches.
        self.margin = model.rim if recipe.inner else 0
        self.patch_size = self._patch_size()
        side = self.patch_size + 2 * self.margin
        blank = example.new_empty(recipe.batch_size, len(example), side, side)
        self.chains = State(noise_like(blank, generator))

    def _patch_size(self) -> int:
        wanted, reach = self.recipe.patch_size, self.model.reach
        room = min(self.example.shape[1:]) - (2 * self.margin if self.recipe.rule == "cd" else 0)
        size = min(self.model.rim + 32 if isinstance(wanted, str) else wanted, room)
        if size < reach:
            limit = "trainer.patch_size" if size < room else "The training part is too small: it"
            raise TexgenError(
                f"{limit} allows patches of {max(size, 0)} pixels, but the filters span {reach}. "
                "Use larger patches, a larger picture or a smaller model.filter_size."
            )
        return size

    @torch.no_grad()
    def update(self) -> dict[str, Tensor]:
        """One step of the optimiser. Returns what the sampler reports."""
        recipe, model = self.recipe, self.model
        if recipe.rule == "cd":
            start = self._patches(self.patch_size + 2 * self.margin)
            self.chains, self.data = self.chains._replace(x=start), centre(start, self.patch_size)
        else:
            self._restart()
            self.data = self._patches(self.patch_size)
        for _ in range(recipe.sweeps):
            self.chains, info = self.sampler.step(model, self.chains, self.generator)
        self.negatives = centre(self.chains.x, self.patch_size).contiguous()

        positive, negative = model.gradients(self.data), model.gradients(self.negatives)
        for group in self.optimizer.param_groups:
            group["params"][0].grad = positive[group["name"]] - negative[group["name"]]
            group["lr"] = group["base_lr"] * recipe.rate(self.step)
        self.optimizer.step()
        model.adapt(self.data, self.negatives)
        model.constrain()
        self.step += 1
        return info

    def _patches(self, size: int) -> Tensor:
        return random_patches(self.example, self.recipe.batch_size, size, self.generator)

    def _restart(self) -> None:
        """Start one chain afresh now and then, so that learning meets the model's false modes."""
        every = self.recipe.restart_every
        if every is None or self.step % every:
            return
        fresh = self.chains._replace(x=noise_like(self.chains.x[:1], self.generator))
        fresh = self.sampler.anneal(self.model, fresh, self.generator, self.recipe.restart_sweeps)
        self.chains.x[self.step // every % self.recipe.batch_size] = fresh.x[0]

    @torch.no_grad()
    def diagnostics(self) -> dict[str, float]:
        """Figures about the last update. Unlike `update`, this waits for the device."""
        gap = self.model.free_energy(self.data) - self.model.free_energy(self.negatives)
        figures: dict[str, Tensor | float] = {
            "free_energy_gap": gap.mean() / self.patch_size**2,
            "contrast": self.negatives.std() / self.data.std(),
            "lr": self.recipe.lr * self.recipe.rate(self.step - 1),
        }
        for name, parameter in self.model.named_parameters():
            figures[f"rms/{name}"] = parameter.square().mean().sqrt()
        return {name: float(value) for name, value in figures.items()}

    def state_dict(self) -> dict[str, Any]:
        return {
            "step": self.step,
            "model": self.model.state_dict(),
            "optimizer": self.optimizer.state_dict(),
            "chains": list(self.chains),
            "generator": self.generator.get_state(),
            "device": self.generator.device.type,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.step = state["step"]
        self.model.load_state_dict(state["model"])
        self.optimizer.load_state_dict(state["optimizer"])
        device = self.example.device
        x, tuning = state["chains"]
        self.chains = State(x.to(device), None if tuning is None else tuning.to(device))
        if state["device"] == device.type:  # CPU and CUDA generators keep different states
            self.generator.set_state(state["generator"])
