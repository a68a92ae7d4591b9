"""Which of a run's validated weights to keep."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from texgen.models import Model

# From the model and its mean scores on the training part, by name, to a merit. The highest is kept.
Select = Callable[[Model, Mapping[str, float]], float]


@dataclass(frozen=True)
class WeightedScores:
    """The benchmark's merit: a weighted sum of scores, less five times any SWD over `swd_limit`.

    TSS and MSSIM reward an early, over-regular model, which SWD gives away.
    """

    weights: Mapping[str, float]
    swd_limit: float = 0.06

    def __call__(self, model: Model, scores: Mapping[str, float]) -> float:
        merit = sum(weight * scores[name] for name, weight in self.weights.items())
        return merit - 5 * max(0, scores["swd"] - self.swd_limit)
