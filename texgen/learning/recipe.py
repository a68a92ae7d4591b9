"""The `trainer` config."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from texgen.errors import TexgenError, checked_keys, choice, flag, integer, number, positive

RULES = ("pcd", "cd", "fpcd")


@dataclass(frozen=True)
class Recipe:
    """How to train. configs/trainer/pcd.yaml explains each key."""

    rules: ClassVar[tuple[str, ...]] = RULES

    rule: str = "pcd"
    steps: int = 1000
    batch_size: int = 4
    patch_size: int | str = "auto"
    sweeps: int = 1
    inner: bool = False
    restart_every: int | None = None
    restart_sweeps: int = 40
    chain_noise: float = 1.0
    fast_rate: float = 1.0
    fast_decay: float = 0.05
    optimizer: str = "adam"
    lr: float = 0.01
    lr_factors: dict[str, float] | None = None
    l1: float = 0.0
    momentum: float = 0.9
    decay: float = 0.5
    validations: int = 10
    validation_samples: int = 16
    select: dict[str, float] | None = None
    swd_limit: float = 0.06
    layers: dict[str, dict[str, Any]] | None = None
    restart_chains: int = 1
    restart_at_data: int = 0

    def __post_init__(self) -> None:
        choice("trainer.rule", self.rule, self.rules)
        choice("trainer.optimizer", self.optimizer, ("adam", "sgd"))
        for key in ("steps", "batch_size", "sweeps", "restart_sweeps", "validation_samples"):
            integer(f"trainer.{key}", getattr(self, key))
        integer("trainer.validations", self.validations, 0)
        if self.patch_size != "auto":
            integer("trainer.patch_size", self.patch_size)
        if self.restart_every is not None:
            integer("trainer.restart_every", self.restart_every)
        integer("trainer.restart_chains", self.restart_chains)
        integer("trainer.restart_at_data", self.restart_at_data, 0)
        flag("trainer.inner", self.inner)
        positive("trainer.lr", self.lr)
        number("trainer.momentum", self.momentum, 0, 0.999)
        for key in ("chain_noise", "fast_rate", "l1", "swd_limit"):
            number(f"trainer.{key}", getattr(self, key), 0)
        number("trainer.fast_decay", self.fast_decay, 0, 1)
        number("trainer.decay", self.decay, 0, 1)
        for key in ("select", "lr_factors"):
            weights = getattr(self, key)
            if not isinstance(weights, dict | None):
                raise TexgenError(f"trainer.{key} must be null, or of the form {{name: number}}.")
            for name, weight in (weights or {}).items():
                number(f"trainer.{key}.{name}", weight)
        for score in self.select or {}:
            choice("score in trainer.select", score, ("tss", "swd", "mssim", "ncc"))

    def for_layer(self, place: str) -> Self:
        """The recipe of a deep model's `first`, `middle` or `top` layer."""
        layers = self.layers or {}
        if not (isinstance(layers, dict) and all(isinstance(v, dict) for v in layers.values())):
            raise TexgenError("trainer.layers must be of the form {first: {rule: cd}}.")
        for name in layers:
            choice("layer in trainer.layers", name, ("first", "middle", "top"))
        changes = dict(layers.get(place, {}))
        share = positive(f"trainer.layers.{place}.share", changes.pop("share", 1))
        changes = checked_keys(f"trainer.layers.{place}", changes, Recipe)
        return replace(self, **{"steps": max(1, round(share * self.steps)), **changes})

    def rate(self, step: int) -> float:
        """The share of `lr` at `step`: all of it, then falling to zero over the last `decay`."""
        return min(1, (1 - step / self.steps) / self.decay) if self.decay else 1
