"""`imports=FILE.py`: a user's own models, samplers and learning rules on the command line.

Only the command line can ask for code to be run. No checkpoint or config file does.
"""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import signature
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from texgen.config_files import Config, options, read
from texgen.errors import TexgenError
from texgen.io.files import user_path


def split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """The files and modules that the `arguments` ask for, and the other arguments."""
    names, others = [], []
    for argument in arguments:
        key, _, value = argument.partition("=")
        if key.lstrip("+") != "imports":
            others.append(argument)
        elif value != "null":
            listed = [value] if user_path(value).is_file() else value.strip("[]").split(",")
            names += [name.strip(" '\"") for name in listed if name.strip()]
    return names, others


def checked(config: Config) -> Config:
    """A command's `config`, in which the key stands only for `--help`."""
    if config.get("imports") is not None:
        raise TexgenError("A config file cannot import code. Put imports= on the command line.")
    return config


def load(names: list[str]) -> None:
    """Import each once. A file may import its neighbours, as it could if it were run."""
    for name in names:
        path = user_path(name).resolve() if name.endswith(".py") else None
        if path and not path.is_file():
            raise TexgenError(f"There is no file {name} to import. Check imports=.")
        module, folder = (path.stem, str(path.parent)) if path else (name, str(Path.cwd()))
        if folder not in sys.path:
            sys.path.insert(0, folder)
        importlib.invalidate_caches()
        try:
            found = importlib.import_module(module).__file__
        except (ModuleNotFoundError, TypeError) as error:  # the latter for a name like ./mine
            if isinstance(error, TypeError) and not module.startswith("."):
                raise
            raise TexgenError(
                f"Cannot import {name}: {error}. Give a .py file, or an installed module."
            ) from error
        if path and Path(found or "").resolve() != path:
            raise TexgenError(f"The module name {module} is taken by {found}. Rename {name}.")


@contextmanager
def offered(imports: list[str], arguments: list[str]) -> Iterator[None]:
    """Import the user's code, and give Hydra a config for each class of it that has no file."""
    load(imports)
    store, configs = ConfigStore.instance(), _missing_configs(arguments) if imports else {}
    try:
        for (group, name), config in configs.items():
            store.store(name, config, group, "_global_" if group == "model" else group)
        yield
    finally:
        for group, name in configs:
            store.repo[group].pop(f"{name}.yaml", None)


def _missing_configs(arguments: list[str]) -> dict[tuple[str, str], Config]:
    """By group and name: the models and samplers that are asked for, and every rule."""
    from texgen.learning.base import named_rules

    configs = {
        ("trainer", name): _keywords(rule.recipe_type) | {"rule": name}
        for name, rule in named_rules().items()
        if not _has_file("trainer", name, arguments)
    }
    makers = {"model": _model_config, "sampler": _sampler_config}
    for group, _, names in (argument.partition("=") for argument in arguments):
        for name in names.split(",") if group in makers else ():
            if not _has_file(group, name, arguments):
                configs[group, name] = makers[group](name)
    return configs


def _has_file(group: str, name: str, arguments: list[str]) -> bool:
    """Whether texgen has such a file, or any folder that the arguments name, like --config-dir."""
    folders = (Path(argument.rpartition("=")[2]) for argument in arguments)
    return name in options(group) or any((f / group / f"{name}.yaml").is_file() for f in folders)


def _model_config(name: str) -> Config:
    """The recipe that `fit` would use for the class, with its constructor's keywords."""
    from texgen.learning.base import rules_for
    from texgen.models import model_class
    from texgen.runs.custom import built_in_ancestor
    from texgen.samplers.registry import suitable

    kind = model_class(name, also=options("model"))
    rule, ancestor = next(iter(rules_for(kind)), None), built_in_ancestor(kind)
    usual = {"defaults": [{"override /sampler": suitable(kind)[0]}]}
    config: Config = read(f"model/{ancestor}") if ancestor else usual
    if rule and not (ancestor and rule in options("trainer")):
        groups = [entry for entry in config.get("defaults", []) if "override /trainer" not in entry]
        config["defaults"] = [*groups, {"override /trainer": rule}]
        config.pop("trainer", None)
    settings = _keywords(kind.__init__, "channels", "textures")
    return config | {"model": settings | {"name": name}}


def _sampler_config(name: str) -> Config:
    from texgen.samplers import registry, settings

    kind = registry.sampler_class(name)
    assert kind is not None
    # As in `fit`, a sampler of no family has the schedule of the usual one for an energy.
    return _plain(settings.defaults(kind)) | registry.usual_settings(kind, read("sampler/hmc"))


def _keywords(function: Any, *skipped: str) -> Config:
    parameters = signature(function).parameters.items()
    return _plain({key: p.default for key, p in parameters if key not in skipped})


def _plain(settings: Config) -> Config:
    """Those that YAML can hold. The rest keep their defaults."""
    plain = bool | int | float | str | list | tuple | dict | None
    return {key: value for key, value in settings.items() if isinstance(value, plain)}
