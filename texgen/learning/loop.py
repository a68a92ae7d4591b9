"""The training loop: updates, validation on the training part, and the choice of weights."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch

from texgen.errors import TexgenError
from texgen.learning.base import LearningRule
from texgen.models import Model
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
    """Runs a `LearningRule` to its end. `chosen` is the model to keep."""

    def __init__(
        self,
        learner: LearningRule,
        sampler: Sampler | None,
        textures: dict[str, torch.Tensor],
        protocol: Benchmark,
        seed: int,
    ) -> None:
        self.learner, self.sampler, self.textures, self.seed = learner, sampler, textures, seed
        self.protocol = protocol
        self.best: Model | None = None
        self.merit = -math.inf

    @property
    def chosen(self) -> Model:
        return self.learner.model if self.best is None else self.best

    def run(self, callbacks: Sequence[Callback] = ()) -> None:
        learner, checks = self.learner, self.learner.validation_steps()
        while not learner.done:
            info = learner.update()
            if learner.step % learner.report_every == 0 or learner.step in checks or learner.done:
                figures = learner.diagnostics() | {key: float(v) for key, v in info.items()}
                self.check_finite(*figures.values())
                for callback in callbacks:
                    callback.on_report(self, figures)
            if learner.step in checks:
                results = self._validate()
                for callback in callbacks:
                    callback.on_validation(self, results)
            for callback in callbacks:
                callback.on_step(self)

    def _validate(self) -> dict[str, Evaluation]:
        model, select = self.learner.model, self.learner.recipe.select
        samples = self.learner.recipe.validation_samples
        frames = max(1, samples // 2)
        protocol = replace(self.protocol, samples=samples, frames=frames, fills=1, extra_tss=False)
        results = evaluate_each(model, self.sampler, self.textures, protocol, self.seed)
        scores = pooled(results)
        self.check_finite(*(score["mean"] for score in scores.values()))
        if select and any(select.values()):
            merit = sum(weight * scores[name]["mean"] for name, weight in select.items())
            # TSS and MSSIM reward an early, over-regular model, which SWD gives away.
            merit -= 5 * max(0, scores["swd"]["mean"] - self.learner.recipe.swd_limit)
            if merit > self.merit:
                self.best, self.merit = copy.deepcopy(model), merit
        return results

    def check_finite(self, *figures: float) -> None:
        weights = self.learner.model.state_dict().values()
        if not (all(map(math.isfinite, figures)) and all(w.isfinite().all() for w in weights)):
            raise TexgenError(
                f"Training diverged: it had turned NaN or infinite by step {self.learner.step}. "
                "Lower trainer.lr. Any checkpoint from before then is kept."
            )

    def state_dict(self) -> dict[str, Any]:
        best = None if self.best is None else self.best.state_dict()
        return {"learner": self.learner.state_dict(), "best": best, "merit": self.merit}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.learner.load_state_dict(state["learner"])
        self.merit = state["merit"]
        if state["best"] is not None:
            self.best = copy.deepcopy(self.learner.model)
            self.best.load_state_dict(state["best"])
