"""The ranges of the common settings, checked before the seconds that torch takes to import.

Each class also checks its own arguments, and a test holds the two to the same message.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from texgen.config_files import Config, options
from texgen.errors import TexgenError, choice, flag, integer, number, positive
from texgen.io.headers import MOST_PIXELS

Check = Callable[[str, Any], object]


def _each(keys: str, check: Check) -> dict[str, Check]:
    return dict.fromkeys(keys.split(), check)


def flag_or(*words: str) -> Check:
    """A check for a value that is true, false or one of the `words`."""

    def check(name: str, value: Any) -> None:
        if not isinstance(value, bool) and not (isinstance(value, str) and value in words):
            listed = ", ".join(words)
            raise TexgenError(f"{name} must be {listed}, true or false, but it is {value!r}.")

    return check


LIMITS: dict[str, Check] = {
    "tileable": flag_or("x", "y"),
    **_each("blend even_light", flag_or("auto")),
    "turns": partial(choice, options=("none", "flips", "all")),
    "alpha": partial(choice, options=("auto", "hole", "channel")),
    "normals": partial(choice, options=("auto", "keep", "opengl", "directx")),
    **_each("overwrite progress invert_mask dataset.grey model.tuned", flag),
    **_each("model.centred sampler.grow sampler.trim sampler.inherit trainer.inner", flag),
    **_each("model.filters model.upper_filters model.width trainer.steps trainer.sweeps", integer),
    **_each("trainer.batch_size sampler.burn_in sampler.steps sampler.average", integer),
    **_each("sampler.growth_sweeps sampler.leapfrog_steps", integer),
    **_each("metrics.samples metrics.frames metrics.fills", integer),
    **_each("model.gamma model.norm_cap model.contrast trainer.lr sampler.step_size", positive),
    **_each("seed grow trainer.validations", partial(integer, least=0)),
    "count": partial(integer, most=10_000),
    "model.layers": partial(integer, least=2),
    "sampler.temperature": partial(number, least=0),
    "trainer.momentum": partial(number, least=0, most=0.999),
    "dataset.holdout": partial(number, least=0, most=0.9),
    "dataset.denoise": partial(number, least=0, most=1),
    "dataset.lighting": positive,
}


def check_limits(config: Config) -> Config:
    """`config`, if each setting in the table that it states is within its range."""
    # A model from outside may mean something else by the same key.
    ours = (config.get("model") or {}).get("name", "cgrbm") in options("model")
    for key, check in LIMITS.items():
        group, _, setting = key.rpartition(".")
        settings = config.get(group) if group else config
        value = settings.get(setting) if isinstance(settings, dict) else None
        if value is not None and (ours or group != "model"):
            check(key, value)
    return config


def check_steering(**settings: Any) -> None:
    """Refuse settings of the photo engine that are out of range, or contradict each other."""
    for key in settings.keys() & LIMITS.keys():
        LIMITS[key](key, settings[key])
    if settings.get("blend") is False and settings.get("even_light") is True:
        raise TexgenError(
            "even_light=true changes colours, but blend=false keeps to the picture's own. Drop one."
        )


def tiled_axes(tileable: bool | str) -> tuple[bool, bool]:
    """Whether a picture is to tile downwards, and across."""
    LIMITS["tileable"]("tileable", tileable)
    return tileable in (True, "y"), tileable in (True, "x")


def checked_size(size: int | Sequence[int], count: int) -> tuple[int, int]:
    """The height and width of `count` samples, if together they are within the limit."""
    sides = list(size) if isinstance(size, Sequence) and not isinstance(size, str) else [size] * 2
    if len(sides) != 2:
        raise TexgenError(f"size must be N or [H,W], but it is {size!r}.")
    height, width = (integer("size", side) for side in sides)
    if integer("count", count) * height * width > MOST_PIXELS:
        raise TexgenError(
            f"{count} x {height} x {width} pixels is over the limit of {MOST_PIXELS:,}. "
            "Lower size or count."
        )
    return height, width
