"""What the training loop may ask of a way of learning."""

from abc import ABC, abstractmethod
from typing import Any

import torch
from torch import Tensor

from texgen.learning.recipe import Recipe
from texgen.models import Model


class Learning(ABC):
    """Changes `model` in at most `steps` updates, and can be saved between any two."""

    model: Model
    generator: torch.Generator
    recipe: Recipe  # needed only with validation steps
    step = 0
    steps: int
    report_every = 50

    @property
    def done(self) -> bool:
        return self.step >= self.steps

    @abstractmethod
    def update(self) -> dict[str, Tensor]:
        """Take one step, and return any figures that it gave."""

    def diagnostics(self) -> dict[str, float]:
        """More figures about the last update. This may wait for the device."""
        return {}

    def pictures(self) -> dict[str, Tensor]:
        """Pictures (C, H, W) in 0..1 of the last update."""
        return {}

    def validation_steps(self) -> set[int]:
        """The steps after which the model is scored on the training part."""
        return set()

    def state_dict(self) -> dict[str, Any]:
        return {
            "step": self.step,
            "model": self.model.state_dict(),
            "generator": self.generator.get_state(),
            "device": self.generator.device.type,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.step = state["step"]
        self.model.load_state_dict(state["model"])
        if state["device"] == self.generator.device.type:  # each kind keeps another state
            self.generator.set_state(state["generator"])
