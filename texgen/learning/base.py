"""What the training loop may ask of a way of learning."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import torch
from torch import Tensor

from texgen import compat
from texgen.errors import TexgenError, same_definition
from texgen.learning.choosing import Select, WeightedScores
from texgen.learning.recipe import Recipe
from texgen.models import Model
from texgen.samplers import Sampler

_RULES: list[type["LearningRule"]] = []


class LearningRule(ABC):
    """Changes `model` in at most `steps` updates, and can be saved between any two.

    A subclass that states its `rules` is offered for every model of the class that it `needs`.
    Its settings, the `trainer` config, are the fields of its `recipe_type`.
    """

    rules: ClassVar[tuple[str, ...]] = ()  # its names in `trainer.rule`; the first is the default
    needs: ClassVar[type[Model]]
    recipe_type: ClassVar[type] = Recipe
    shares_gradients: ClassVar[bool] = False  # whether it can use the processes of a `torchrun`

    model: Model
    generator: torch.Generator
    recipe: Recipe  # needed only with validation steps
    step = 0
    steps: int
    report_every = 50

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if not vars(cls).get("rules"):
            return
        _RULES[:] = [other for other in _RULES if not same_definition(other, cls)]
        for other in _RULES:
            if other.needs is cls.needs and (taken := set(other.rules) & set(cls.rules)):
                raise TexgenError(
                    f"{other.__name__} already trains {cls.needs.__name__} by the rule "
                    f"{taken.pop()!r}. Give {cls.__name__} another name in `rules`."
                )
        _RULES.append(cls)

    @classmethod
    def create(
        cls,
        model: Any,
        sampler: Sampler | None,
        examples: Sequence[Tensor],
        recipe: Any,
        generator: torch.Generator,
    ) -> Self:
        """The rule, ready to learn the standardised `examples`, each (C, H, W).

        By default, these are the constructor's arguments.
        """
        return cls(model, sampler, examples, recipe, generator)  # type: ignore[call-arg]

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

    def default_select(self) -> Select | None:
        """How to choose among the validated weights. None keeps the last."""
        weights = getattr(self.recipe, "select", None) or {}
        return WeightedScores(weights, self.recipe.swd_limit) if any(weights.values()) else None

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


def named_rules() -> dict[str, type[LearningRule]]:
    """Every rule that is defined, by name. Of two with one name, it is the later."""
    return {name: rule for rule in _RULES for name in rule.rules}


class OneExampleRule(LearningRule):
    """A rule that is made from a model, one example (C, H, W), a recipe and a generator."""

    @classmethod
    def create(
        cls,
        model: Any,
        sampler: Sampler | None,
        examples: Sequence[Tensor],
        recipe: Any,
        generator: torch.Generator,
    ) -> Self:
        return cls(model, examples[0], recipe, generator)  # type: ignore[call-arg]


def rules_for(kind: type[Model]) -> dict[str, type[LearningRule]]:
    """The rules that can train a model of this class, by name. The most specific comes first."""
    found: dict[str, type[LearningRule]] = {}
    for base in kind.__mro__:
        for rule in (rule for rule in _RULES if rule.needs is base):
            found |= {name: rule for name in rule.rules if name not in found}
    return found


if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
