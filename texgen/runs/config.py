"""The Hydra config tree, read as plain values and without starting Hydra."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, cast

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from texgen import compat
from texgen.config_files import CONFIG_DIR, Config, options, read
from texgen.errors import TexgenError

PHOTO_MODEL = "cascade"
_OPEN_GROUPS = ("model.", "trainer.", "sampler.", "metrics.")


def plain(config: DictConfig) -> Config:
    """Resolved, and without the clearer keys that only fill in older ones."""
    values = cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    for group, pairs in compat.CONFIG_KEYS.items():
        settings = values.get(group)
        for clear, stored in pairs.items():
            if isinstance(settings, dict) and stored in settings:
                settings.pop(clear, None)
    return values


def compose(overrides: Sequence[str] = (), name: str = "train") -> Config:
    """The config that a command would get. Unlike `hydra.compose`, it works inside a Hydra app."""
    loader = ConfigLoaderImpl(create_config_search_path(str(CONFIG_DIR)))
    with config_errors():
        config = loader.load_configuration(
            name, for_hydra(overrides, name), RunMode.RUN, from_shell=False
        )
        return plain(OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"]))


def for_hydra(overrides: Sequence[str], command: str) -> list[str]:
    """The overrides as Hydra needs them.

    Only `train` lists every key of its groups. The other commands take whichever keys the model
    has, which the model then checks, and for them `model` is a name and not a config group.
    """
    if command == "train":
        return list(overrides)
    own, result = read(command), []
    for override in overrides:
        key, equals, value = override.lstrip("+").partition("=")
        if key == "model":
            override = f"new_model{equals}{value}"
        elif key.startswith(_OPEN_GROUPS) or (key in own and override[0] == "+"):
            override = f"++{key}{equals}{value}"
        result.append(override)
    return result


@cache  # composing takes longer than a small fill
def usual(*groups: str) -> Config:
    """The config with only these groups chosen. It is shared, so leave it as it is."""
    return compose(groups)


def default_model(overrides: Sequence[str], textures: Sequence[object]) -> tuple[str, str] | None:
    """The model's name and a note for the user; None if the `overrides` name the model."""
    keys = [override.lstrip("+~").partition("=")[0] for override in overrides]
    if {"model", "experiment", "resume"}.intersection(keys):
        return None
    if not textures or not all(map(_is_photo, textures)):
        name, reason = "cgrbm", "the default for the weave, the Brodatz textures and lists"
    elif "dataset=inspection" in overrides:
        name, reason = "cgrbm", "the default for dataset=inspection"
    elif (other := _first_misfit(overrides, PHOTO_MODEL)) is None:
        name, reason = PHOTO_MODEL, "the default for photos"
    else:
        name = "cgrbm" if _first_misfit(overrides, "pyramid") else "pyramid"
        reason = f"because {other} does not apply to the {PHOTO_MODEL}, the default for photos"
    return name, model_note(name, reason)


def model_note(name: str, reason: str) -> str:
    return f"Using model={name}, {reason}. Add model=NAME to choose another."


def with_default_model(overrides: list[str], textures: Sequence[object]) -> list[str]:
    """Name a model for photos if all `textures` are photos, unless an override needs another."""
    chosen = default_model(overrides, textures)
    return [*overrides, f"model={chosen[0]}"] if chosen and chosen[0] != "cgrbm" else overrides


def _first_misfit(overrides: Sequence[str], model: str) -> str | None:
    """The first override that names a setting, a rule or a sampler that `model` does not have."""
    for override in overrides:
        key, _, value = override.lstrip("+~").partition("=")
        group, _, setting = key.partition(".")
        if group in ("model", "trainer", "sampler") and key != "model.scales":
            own = usual(f"model={model}")[group]
            chooses = setting in ("", "rule", "name")
            if not (value == own.get("rule", own.get("name")) if chooses else setting in own):
                return override
    return None


def _is_photo(texture: object) -> bool:
    """All but the procedural weave, the Brodatz scans and a list of several."""
    if isinstance(texture, str):
        named = re.fullmatch(r"weave|D\d+|\[.*\]", texture)
        return not named or (texture.startswith("[") and Path(texture).is_file())
    return not isinstance(texture, list | tuple | Mapping)


def check_layout(config: Config) -> None:
    """Refuse a training config with parts that nothing would read."""
    known = usual()
    for key, value in config.items():
        group = isinstance(known.get(key), dict)
        if key not in known or (
            group and not (isinstance(value, dict) and value.keys().isdisjoint(known))
        ):
            raise TexgenError(
                f"The config has a stray or malformed {key!r}. If it comes from your own YAML "
                "file, begin that with the line `# @package _global_`."
            )


def as_overrides(changes: Mapping[str, Any]) -> list[str]:
    """{"trainer.steps": 10} as ["trainer.steps=10"]."""

    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            return "{" + ",".join(f"{key}:{text(item)}" for key, item in value.items()) + "}"
        return "null" if value is None else str(value)

    return [f"{key}={text(value)}" for key, value in changes.items()]


@contextmanager
def config_errors() -> Iterator[None]:
    """Turn Hydra's and OmegaConf's complaints into short ones."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if group == "hydra/launcher":
            extra = "joblib" if name == "joblib" else "slurm"
            raise TexgenError(
                f"The launcher {name} is not installed. Run `pip install '.[{extra}]'` in a clone."
            ) from error
        known = ", ".join(options(group))
        raise TexgenError(f"Unknown {group} {name!r}. Choose from: {known}.") from error
    except UnicodeDecodeError as error:
        raise TexgenError("A config file is in an unknown encoding. Save it as UTF-8.") from error
    except yaml.YAMLError as error:
        raise TexgenError(
            f"A config file is not valid YAML: {' '.join(str(error).split())}"
        ) from error
    except MissingMandatoryValue as error:
        raise TexgenError(f"{error.full_key} is required. Add {error.full_key}=...") from error
    except OverrideParseException as error:
        raise TexgenError(f"Cannot read {error.override!r}. Write it as key=value.") from error
    except (HydraException, OmegaConfBaseException) as error:
        text = str(error).strip() or str(error.__cause__)
        if unknown := re.match(r"Could not override '(.*?)'", text):
            text = f"There is no setting {unknown[1]!r}. Run with --help to list the settings."
        raise TexgenError(" ".join(text.splitlines()[:3])) from error
