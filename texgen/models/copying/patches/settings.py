"""The settings of `model=patches`, as configs/model/patches.yaml describes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from texgen.errors import checked_keys, integer, number
from texgen.models.copying.patches.scales import SIDE, Coarsest, ScaleSpace


def _scales_or_auto(name: str, value: Any) -> int | str:
    return value if value == "auto" else integer(f"{name} (or auto)", value, 1, 12)


def _strength(name: str, value: Any) -> float:
    return number(name, value, 0, 100)


CHECKS = {"scales": _scales_or_auto, "steps": integer, "guide": _strength}


@dataclass(frozen=True)
class Settings:
    scales: int | str = "auto"
    steps: int = 48
    guide: float = 1.0

    def __post_init__(self) -> None:
        for key, check in CHECKS.items():
            check(f"model.{key}", getattr(self, key))

    @classmethod
    def of(cls, settings: Mapping[str, Any] | None) -> Self:
        own = {key: value for key, value in (settings or {}).items() if key != "name"}
        return cls(**checked_keys("model", own, cls))

    def coarsest(self, space: ScaleSpace, span: float) -> Coarsest:
        """The scale that was asked for, or one whose patches `span` so many pixels; if it fits."""
        return space.coarsest(SIDE << self.scales - 1 if isinstance(self.scales, int) else span)
