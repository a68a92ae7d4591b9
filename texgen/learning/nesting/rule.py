"""Model nesting: add the features on which samples are most wrong, fit them, and repeat."""

from dataclasses import asdict
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.errors import TexgenError
from texgen.imaging.patches import centre
from texgen.layers.cliques import Feature
from texgen.learning.base import OneExampleRule
from texgen.learning.nesting.candidates import ORIGIN
from texgen.learning.nesting.freeform import energy_gradient
from texgen.learning.nesting.recipe import LEARNT_FILTERS, NestingRecipe
from texgen.learning.nesting.selection import Selection, errors
from texgen.models.fields.mgrf import HISTOGRAM, MGRF
from texgen.runtime import noise_like
from texgen.samplers import State
from texgen.samplers.single_site import SingleSite

_SEED_SWEEPS = 15
_TUNE_FILTERS_EVERY = 5
_SMALLEST_PART = 16

Snapshot = dict[str, Any]


class Nesting(OneExampleRule):
    """Each update is one round: the base model, then the selectors' rounds, then a last fit.

    With `stop=validation`, the right of the `example` (C, H, W) is kept to judge the rounds.
    """

    rules, needs, recipe_type = ("nesting",), MGRF, NestingRecipe
    model: MGRF
    report_every = 1

    def __init__(
        self, model: MGRF, example: Tensor, plan: NestingRecipe, generator: torch.Generator
    ) -> None:
        self.model, self.plan, self.generator = model, plan, generator
        self.example = self.held_out = model.quantise(example)[0][None]
        if validating := plan.stop == "validation":
            cut = round(example.shape[2] * (1 - plan.held_out))
            self.example, self.held_out = self.example.tensor_split([cut], 2)
        if side := plan.piece_size:
            self.example = self.example[:, :side, -side:]
            self.held_out = self.held_out[:, :side, :side] if validating else self.example
        if min(plan.patch_size, *self.held_out.shape[1:]) < _SMALLEST_PART:
            raise TexgenError(
                f"trainer.patch_size, the training part and any validation part must be at least "
                f"{_SMALLEST_PART} pixels a side. Use a larger picture, or trainer.stop=count."
            )
        self.selection = Selection(model, self.example, plan)
        self.sampler = SingleSite(
            control="robbins_monro", rate=plan.lr, levelling=plan.levelling, damping=plan.damping
        )
        self.steps = 1 + sum(plan.limits) + plan.final_runs
        self.stage = self.rounds = self.misses = 0
        self.samples, self.added = self.example[:0], 0
        self.best: Snapshot | None = None

    @property
    def done(self) -> bool:
        return self.stage == len(self.plan.selectors) and self.rounds >= self.plan.final_runs

    @torch.no_grad()
    def update(self) -> dict[str, Tensor]:
        model, plan = self.model, self.plan
        if self.step == 0:
            neighbours = [Feature("glc", (ORIGIN, r)) for r in ((0, 1), (1, 0))]
            self._use([HISTOGRAM, *neighbours * plan.neighbours])
            self._fit(0)
            self.best = self._snapshot()
        elif self.stage < len(plan.selectors):
            self._nest(plan.selectors[self.stage])
        else:
            self._fit(0 if plan.refit else len(model.theta), average=True)
            self.rounds += 1
        self.step += 1
        return {
            "features": torch.tensor(len(model.features)),
            "validation_divergence": self._score(model.features, self.samples)
            / len(model.features),
        }

    def _nest(self, selector: str) -> None:
        model, plan = self.model, self.plan
        chosen = self.selection.choose(selector, self.samples, self.generator)
        validating = plan.stop == "validation"
        if validating:
            self._validate(chosen)
        if self.misses >= plan.patience:
            chosen = []
        self.rounds, self.added = self.rounds + 1, len(chosen)
        if chosen:
            fixed = len(model.theta)
            self._use([*model.features, *chosen])
            self._fit(0 if plan.refit else fixed)
            if validating and self.rounds >= plan.limits[self.stage]:  # no later round judges it
                self._validate(self.selection.choose(selector, self.samples, self.generator))
        if not chosen or self.rounds >= plan.limits[self.stage]:
            if self.misses:
                assert self.best is not None
                self._restore(self.best)
            self.stage, self.rounds, self.misses = self.stage + 1, 0, 0

    def _validate(self, upcoming: list[Feature]) -> None:
        """Keep the present model as the best so far, or count a miss.

        Both are scored on the present features, where the best model was most wrong, and on the
        `upcoming` ones, where the present model is. Without those, going on would be favoured.
        """
        assert self.best is not None
        if len(self.model.features) == len(self.best["features"]):
            return  # it is the best model itself
        features = (*self.model.features, *upcoming)
        if self._score(features, self.samples) < self._score(features, self.best["samples"]):
            self.best, self.misses = self._snapshot(), 0
        else:
            self.misses += 1

    def _score(self, features: tuple[Feature, ...], samples: Tensor) -> Tensor:
        cliques = self.model.cliques_of(features)
        return errors(cliques, cliques.frequencies(self.held_out), samples).sum()

    def _use(self, features: list[Feature]) -> None:
        self.model.set_features(features)
        self.model.target = self.model.cliques.frequencies(self.example)

    def _fit(self, fixed: int, average: bool = False) -> None:
        """Controllable simulated annealing of all but the first `fixed` bins, from a growing seed.

        Each run starts again from noise, and leaves one of the samples for the next choice.
        """
        model, plan, samples = self.model, self.plan, []
        adapted = torch.arange(len(model.theta), device=model.theta.device) >= fixed
        for _ in range(plan.batch_size):
            side = min(model.seed_side, plan.patch_size + 2 * model.rim)
            state = State(self._noise(side), self.sampler.start(model, adapted))
            changes = []
            for sweep in range(plan.steps):
                state = state._replace(x=self._grown(state.x, sweep))
                state, _ = self.sampler.step(model, state, self.generator)
                assert state.adaptation is not None
                changes.append(state.adaptation[0])
                if plan.filter_lr and sweep % _TUNE_FILTERS_EVERY == 0 and sweep >= _SEED_SWEEPS:
                    self._tune_filters(state, fixed, 1 - sweep / plan.steps)
            model.theta += torch.stack(changes[len(changes) // 2 if average else -1 :]).mean(0)
            samples.append(centre(model.pictures(state.x), plan.patch_size))
        self.samples = torch.cat(samples)

    def _noise(self, side: int) -> Tensor:
        return noise_like(self.model.blank(1, (side, side)), self.generator)

    def _grown(self, x: Tensor, sweep: int) -> Tensor:
        """`x` inside a ring of noise: a pixel wide, or as much as a short run needs."""
        plan = self.plan
        missing = (plan.patch_size + 2 * self.model.rim - x.shape[2] + 1) // 2
        if missing <= 0 or sweep < min(_SEED_SWEEPS, plan.steps // 6):
            return x
        ring = -(-missing // max(1, plan.steps * 3 // 4 - sweep))
        larger = self._noise(x.shape[2] + 2 * ring)
        centre(larger, x.shape[2]).copy_(x)
        return larger

    def _tune_filters(self, state: State, fixed: int, share: float) -> None:
        """One step up the likelihood for the taps of the learnt filters."""
        model, features = self.model, list(self.model.features)
        selector = next((s for s in self.plan.selectors if s in LEARNT_FILTERS), None)
        starts = model.cliques.starts
        tuned = [i for i, f in enumerate(features) if f.kind == "filter" and starts[i] >= fixed]
        if not (selector and tuned):
            return
        assert state.adaptation is not None
        filters, theta = self.selection.freeform(selector), model.theta + state.adaptation[0]
        energies = torch.stack([theta[starts[i] : starts[i + 1]] for i in tuned])
        bank = filters.bank([features[i] for i in tuned]).to(theta)
        made, real = (
            energy_gradient(bank, filters.patches(pictures, self.generator), energies)
            for pictures in (model.trimmed(model.pictures(state.x)), self.example)
        )
        bank = filters.moved(bank, made - real, self.plan.filter_lr * share)
        for i, feature in zip(tuned, filters.features(bank), strict=True):
            features[i] = feature
        self._use(features)

    def pictures(self) -> dict[str, Tensor]:
        shapes = self.model.filter_bank()[-max(1, self.added) :, 0]
        shapes = 0.5 + F.normalize(shapes.flatten(1), p=torch.inf).view(shapes.shape) / 2
        row = torch.cat(list(F.pad(shapes, [1] * 4, value=1)), 1)
        return {
            "newest_features": row.repeat_interleave(4, 0).repeat_interleave(4, 1)[None],
            "sample": self.samples[:1] / (self.model.levels - 1),
        }

    def _snapshot(self) -> Snapshot:
        features = [asdict(feature) for feature in self.model.features]
        return {"features": features, "theta": self.model.theta.clone(), "samples": self.samples}

    def _restore(self, snapshot: Snapshot) -> None:
        self._use([Feature.from_plain(values) for values in snapshot["features"]])
        self.model.theta.copy_(snapshot["theta"])
        self.samples = snapshot["samples"].to(self.example.device)

    def state_dict(self) -> dict[str, Any]:
        place = [self.stage, self.rounds, self.misses]
        return super().state_dict() | {"now": self._snapshot(), "best": self.best, "place": place}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._restore(state["now"])
        super().load_state_dict(state)
        self.stage, self.rounds, self.misses = state["place"]
        self.best = state["best"]
        if self.best is not None:
            self.best["samples"] = self.best["samples"].to(self.example.device)
