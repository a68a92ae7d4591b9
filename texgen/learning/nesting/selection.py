"""Choosing the features on which samples differ most from the example."""

from collections.abc import Sequence

import torch
from torch import Tensor

from texgen.layers.cliques import Cliques, Feature
from texgen.learning.nesting.candidates import ORIGIN, SHAPES, frame_bank
from texgen.learning.nesting.freeform import Freeform
from texgen.learning.nesting.recipe import LEARNT_FILTERS, NestingRecipe
from texgen.metrics.divergence import jensen_shannon_terms
from texgen.models.fields.mgrf import MGRF


def errors(cliques: Cliques, real: Tensor, samples: Tensor, criterion: str = "js") -> Tensor:
    """(features,): how far the histograms of the pictures `samples` are from `real` (bins,)."""
    made = cliques.frequencies(samples)
    terms = jensen_shannon_terms(real, made) if criterion == "js" else (real - made).abs()
    return cliques.totals(terms)


class Selection:
    """Proposes features for `model`, which learns from the levels `example` (1, H, W)."""

    def __init__(self, model: MGRF, example: Tensor, recipe: NestingRecipe) -> None:
        self.model, self.example, self.recipe = model, example, recipe
        # A clique needs room in the example to have a histogram worth matching.
        self.distance = min(recipe.distance, min(*example.shape[1:], recipe.patch_size) // 2)
        self._fixed: dict[str, tuple[Cliques, Tensor]] = {}

    def freeform(self, selector: str) -> Freeform:
        recipe = self.recipe
        window = min(recipe.window(selector), max(3, self.distance + 1))
        taps = window**2 if selector == "square_filters" else recipe.sparse_taps
        return Freeform(window, taps, recipe.l1, recipe.bins, self.model.levels)

    def choose(self, selector: str, samples: Tensor, generator: torch.Generator) -> list[Feature]:
        """The next features; none if the selector has run out."""
        count, steps = self.recipe.per_round.get(selector, 1), self.recipe.pretrain_steps
        if selector in LEARNT_FILTERS:
            filters = self.freeform(selector)
            if not steps:
                return filters.features(filters.random(count, samples, generator))
            banks = (
                filters.pretrain(self.example, samples, steps, generator) for _ in range(count)
            )
            return [self._ranked(self._measured(filters.features(b)), samples)[0] for b in banks]
        candidates = self._candidates(selector)
        ranked = self._ranked(candidates, samples) if candidates else []
        taken = set(self.model.features)
        if selector == "simple_bp9":
            fours = (ranked[i : i + 4] for i in range(0, len(ranked) - 3, 4))
            arms = (sorted(r for piece in four for r in piece.offsets[1:]) for four in fours)
            ranked = [Feature("bp", (ORIGIN, *shape)) for shape in arms]
        return [feature for feature in ranked if feature not in taken][:count]

    def _candidates(self, selector: str) -> tuple[Cliques, Tensor] | None:
        if selector in self._fixed:
            return self._fixed[selector]
        if selector == "frame":
            features = frame_bank(self.distance, self.recipe.bins)
        else:
            features = SHAPES[selector](self.model.features, self.distance)
        measured = self._measured(features) if features else None
        if measured and selector not in ("glc3", "bp5"):  # those two build on the model so far
            self._fixed[selector] = measured
        return measured

    def _measured(self, features: Sequence[Feature]) -> tuple[Cliques, Tensor]:
        cliques = self.model.cliques_of(features)
        return cliques, cliques.frequencies(self.example)

    def _ranked(self, measured: tuple[Cliques, Tensor], samples: Tensor) -> list[Feature]:
        features, scores = measured[0].features, errors(*measured, samples, self.recipe.criterion)
        if self.recipe.locality is not None:
            scores = scores / scores.new_tensor([f.span + self.recipe.locality for f in features])
        return [features[i] for i in scores.argsort(descending=True, stable=True).tolist()]
