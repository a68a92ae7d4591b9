"""The tree of YAML files, as far as it can be read without Hydra."""

from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from texgen.errors import choice

_PACKAGE = Path(__file__).parent
# A wheel carries the tree inside the package; a checkout has it alongside.
CONFIG_DIR = (
    _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
)

Config = dict[str, Any]


def options(group: str) -> list[str]:
    """The choices in a config group."""
    return sorted(p.stem for p in (CONFIG_DIR / group).glob("*.yaml"))


@cache
def _read(name: str) -> Config:
    return yaml.safe_load((CONFIG_DIR / f"{name}.yaml").read_text("utf-8"))


def read(name: str) -> Config:
    """One file, such as "sampler/gibbs", as it is written."""
    return deepcopy(_read(name))


def sampler_config(name: str) -> Config:
    """The default settings of a sampler."""
    return read(f"sampler/{choice('sampler', name, set(options('sampler')) - {'saved'})}")
