"""A job's settings, completed from its command's defaults and checked."""

import os
from collections.abc import Mapping
from typing import Any

from texgen.config_files import Config, read
from texgen.errors import TexgenError
from texgen.limits import check_limits, check_steering

_GROUPS = ("model", "trainer", "sampler")


def completed(command: str, settings: Mapping[str, Any]) -> Config:
    """The whole config of a `command`. A group's settings may be nested, or dotted as in a shell.

    The key `tags` is a sweep's: for each output's key, what tells this job's result from the rest.
    """
    config = read("command") | read(command)
    config |= {group: {} for group in (*_GROUPS, "tags")}
    for key in ("defaults", "hydra"):
        config.pop(key, None)
    for key, value in settings.items():
        group, dot, setting = key.partition(".")
        if key == "model" and not isinstance(value, Mapping):
            config["new_model"] = value
        elif group in _GROUPS:
            named = dict(value) if isinstance(value, Mapping) else {"name": value}
            config[group] |= {setting: value} if dot else named
        elif key in config:
            config[key] = _plain(value)
        else:
            raise TexgenError(f"There is no setting {key!r}. Run with --help to list the settings.")
    for key, value in config.items():
        if isinstance(value, str) and value == "???":
            raise TexgenError(f"{key} is required. Add {key}=...")
    for key in ("mask", "labels", "follow"):
        if isinstance(config.get(key), list):
            raise TexgenError(f"{key} is one file, or a folder. Drop the list.")
    check_steering(blend=config.get("blend", "auto"), even_light=config.get("even_light", "auto"))
    return check_limits(config)


def given(group: Config) -> Config:
    """The settings of a group that are not null. The rest come from the checkpoint."""
    return {key: value for key, value in group.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
