"""How long, and in what way, synthesis and inpainting apply a sampler's transition."""

from dataclasses import dataclass

from texgen.errors import flag, integer, number


@dataclass(frozen=True)
class Schedule:
    """A task's plan for any sampler. No transition reads it.

    burn_in: sweeps that turn noise into texture.
    steps: sweeps of a fill; a deep hole gets more.
    anneal_from: the temperature at which burn-in starts, or None for no annealing.
    grow: grow samples from a small seed, and fills from the hole's edge.
    growth_sweeps: sweeps for each pixel by which a sample grows.
    average: the number of last conditional means to average.
    trim: wipe the rim before each step of growth, because spurious modes can start there.
    inherit: start new places at the mean of the grown ones, so that they keep to the same texture.
    """

    burn_in: int = 300
    steps: int = 100
    anneal_from: float | None = None
    grow: bool = False
    growth_sweeps: int = 1
    average: int = 1
    trim: bool = False
    inherit: bool = False

    def __post_init__(self) -> None:
        for key in ("burn_in", "steps", "growth_sweeps", "average"):
            integer(f"sampler.{key}", getattr(self, key))
        if self.anneal_from is not None:
            number("sampler.anneal_from", self.anneal_from, 0)
        for key in ("grow", "trim", "inherit"):
            flag(f"sampler.{key}", getattr(self, key))

    def temperatures(self, steps: int, goal: float) -> list[float]:
        """One for each step: they fall from `anneal_from`, and the last sixth are at the `goal`."""
        excess = 0 if self.anneal_from is None else self.anneal_from - goal
        return [goal + excess * max(0, 1 - 1.2 * step / steps) for step in range(steps)]
