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

from texgen.config_files import CONFIG_DIR, Config, options
from texgen.errors import TexgenError


def plain(config: DictConfig) -> Config:
    return cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def compose(overrides: Sequence[str] = (), name: str = "train") -> Config:
    """The config that a command would get. Unlike `hydra.compose`, it works inside a Hydra app."""
    loader = ConfigLoaderImpl(create_config_search_path(str(CONFIG_DIR)))
    with config_errors():
        config = loader.load_configuration(name, list(overrides), RunMode.RUN, from_shell=False)
        return plain(OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"]))


@cache  # composing takes longer than a small fill
def _usual(*groups: str) -> Config:
    """The config with only these groups chosen. It is shared, so leave it as it is."""
    return compose(groups)


def with_default_model(overrides: list[str], textures: Sequence[object]) -> list[str]:
    """Add model=pyramid if all `textures` are photos, unless an override needs another model."""
    if not textures or not all(map(_is_photo, textures)):
        return overrides
    pyramid = _usual("model=pyramid")
    for override in overrides:
        key, _, value = override.lstrip("+~").partition("=")
        group, _, setting = key.partition(".")
        if key in ("model", "experiment", "resume"):
            return overrides
        if group in ("model", "trainer", "sampler"):
            suits = setting in pyramid[group] if setting else value in ("denoising", "none")
            if not suits:
                return overrides
    return [*overrides, "model=pyramid"]


def _is_photo(texture: object) -> bool:
    """All but the procedural weave, the Brodatz scans and a list of several."""
    if isinstance(texture, str):
        named = re.fullmatch(r"weave|D\d+|\[.*\]", texture)
        return not named or (texture.startswith("[") and Path(texture).is_file())
    return not isinstance(texture, list | tuple | Mapping)


def check_layout(config: Config) -> None:
    """Refuse a training config with parts that nothing would read."""
    usual = _usual()
    for key, value in config.items():
        group = isinstance(usual.get(key), dict)
        if key not in usual or (
            group and not (isinstance(value, dict) and value.keys().isdisjoint(usual))
        ):
            raise TexgenError(
                f"The config has a stray or malformed {key!r}. If it comes from your own YAML "
                "file, its very first line must be `# @package _global_`, with no BOM or `---`."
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
        raise TexgenError("A config file is not UTF-8. Save it as UTF-8, with no BOM.") from error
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
