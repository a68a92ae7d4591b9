"""The training loop: updates, validation on the training part, and the choice of weights."""

import copy
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import torch

from texgen.errors import TexgenError
from texgen.learning import distributed
from texgen.learning.base import LearningRule
from texgen.learning.choosing import Select
from texgen.learning.recipe import Recipe
from texgen.models import Model
from texgen.models.context import evaluating, global_seed
from texgen.samplers import Sampler
from texgen.tasks.evaluation import Benchmark, Evaluation, evaluate_each, pooled


class Callback:
    """Hooks into `TrainingLoop.run`."""

    def on_step(self, trainer: "TrainingLoop") -> None:
        """After each update. Nothing here should wait for the device."""

    def on_report(self, trainer: "TrainingLoop", figures: dict[str, float]) -> None:
        """Every few updates, and before each validation, if the weights are finite."""

    def on_validation(self, trainer: "TrainingLoop", results: dict[str, Evaluation]) -> None:
        """After the weights were scored on the training part of each texture."""


class TrainingLoop:
    """Runs a `LearningRule` to its end. `chosen` is the model to keep.

    At each validation, `select(model, scores)` gives the weights a merit, and those with the
    highest are chosen. By default it is the rule's own `default_select`.
    """

    def __init__(
        self,
        learner: LearningRule,
        sampler: Sampler | None,
        textures: dict[str, torch.Tensor],
        protocol: Benchmark,
        seed: int,
        select: Select | None = None,
    ) -> None:
        self.learner, self.sampler, self.textures, self.seed = learner, sampler, textures, seed
        self.protocol = protocol
        validates = bool(learner.validation_steps())
        if select is not None and not callable(select):
            raise TexgenError(f"select must be a function of a model and scores, not {select!r}.")
        if select is not None and not validates:
            raise TexgenError(
                "select chooses among validated weights, but this run has no validation. Set "
                "trainer.validations if its rule has them, or drop select."
            )
        self.select = learner.default_select() if validates and select is None else select
        self.best: Model | None = None
        self.merit = -math.inf

    @property
    def chosen(self) -> Model:
        return self.learner.model if self.best is None else self.best

    def run(self, callbacks: Sequence[Callback] = ()) -> None:
        learner, checks = self.learner, self.learner.validation_steps()
        learner.model.train()
        while not learner.done:
            with self._seeded("update"):
                info = learner.update()
            if learner.step % learner.report_every == 0 or learner.step in checks or learner.done:
                figures = learner.diagnostics() | {key: float(v) for key, v in info.items()}
                self.check_finite(*figures.values())
                learner.model.warn_of_faults()
                for callback in callbacks:
                    callback.on_report(self, figures)
            if learner.step in checks:
                with self._seeded("validation"):
                    results = self._validate()
                for callback in callbacks:
                    callback.on_validation(self, results)
            for callback in callbacks:
                callback.on_step(self)

    def _seeded(self, work: str) -> AbstractContextManager[None]:
        """Each step has a seed of its own, so a resumed run has no global state to restore."""
        learner, stream = self.learner, f"{work} {self.learner.step} {distributed.rank()}"
        parts = learner, learner.model, self.sampler
        return global_seed(self.seed, learner.generator.device, stream, *parts)

    def _validate(self) -> dict[str, Evaluation]:
        model = self.learner.model
        samples = getattr(self.learner.recipe, "validation_samples", Recipe.validation_samples)
        frames = max(1, samples // 2)
        protocol = replace(self.protocol, samples=samples, frames=frames, fills=1, extra_tss=False)
        results = evaluate_each(model, self.sampler, self.textures, protocol, self.seed)
        scores = {name: score["mean"] for name, score in pooled(results).items()}
        self.check_finite(*scores.values())
        if self.select is not None:
            with evaluating(model):
                merit = float(self.select(model, scores))
            if math.isnan(merit):
                raise TexgenError(f"select gave NaN at step {self.learner.step}. Return a number.")
            if merit > self.merit:
                self.best, self.merit = _snapshot(model), merit
        return results

    def check_finite(self, *figures: float) -> None:
        weights = self.learner.model.state_dict().values()
        if not (all(map(math.isfinite, figures)) and all(w.isfinite().all() for w in weights)):
            raise TexgenError(
                f"Training diverged: it had turned NaN or infinite by step {self.learner.step}. "
                f"Lower trainer.lr{self._step_size()}. Any checkpoint from before then is kept."
            )

    def _step_size(self) -> str:
        return " or sampler.step_size" if hasattr(self.sampler, "step_size") else ""

    def state_dict(self) -> dict[str, Any]:
        best = None if self.best is None else self.best.state_dict()
        return {"learner": self.learner.state_dict(), "best": best, "merit": self.merit}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.learner.load_state_dict(state["learner"])
        self.merit = state["merit"]
        if state["best"] is not None:
            self.best = _snapshot(self.learner.model)
            self.best.load_state_dict(state["best"])


def _snapshot(model: Model) -> Model:
    """A deep copy. Hooks such as spectral norm keep a computed weight, which torch cannot copy."""
    kept = (value for module in model.modules() for value in vars(module).values())
    computed = [value for value in kept if isinstance(value, torch.Tensor) and not value.is_leaf]
    return copy.deepcopy(model, {id(value): value.detach().clone() for value in computed})
