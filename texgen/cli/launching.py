"""What the commands share: Hydra, paths as people type them, and errors without tracebacks."""

import os
import re
import sys
import warnings
from collections.abc import Callable

import hydra
import yaml
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig, OmegaConf

import texgen
from texgen import progress
from texgen.errors import TexgenError
from texgen.io.files import user_path
from texgen.runs.config import CONFIG_DIR, Config, config_errors, options, plain

_PATH_KEYS = {"texture", "resume", "checkpoint", "image", "mask", "labels", "out", "mixing"}
_FOLDER_KEYS = {"hydra.run.dir", "hydra.sweep.dir"}


def launch(
    name: str, job: Callable[[Config], None], amend: Callable[[list[str]], list[str]] = list
) -> None:
    """Run `job` once for each config that the command line describes, after `amend` edits it."""
    flags = {"-m", "--multirun", "-h", "--help"}.intersection(sys.argv[1:])
    arguments = [argument for argument in sys.argv[1:] if argument not in flags]
    if flags & {"-h", "--help"}:
        print(_usage(name))  # Hydra's own help takes a second to list the groups
        flags, arguments = set(), [*arguments, "--cfg=job"]
    sweep = bool(flags)
    # Hydra takes the flag before or after the overrides, but not among them.
    sys.argv[1:] = ["-m"] * sweep + [quote_path(argument, sweep) for argument in amend(arguments)]
    OmegaConf.register_new_resolver("slug", _slug, replace=True)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"  # type: ignore[assignment]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra prints a traceback before we see the error

    @hydra.main(config_path=str(CONFIG_DIR), config_name=name, version_base="1.3")
    def app(config: DictConfig) -> None:
        try:
            with config_errors(), progress.shown(config.progress is True):
                job(plain(config))
        except TexgenError as error:
            if sweep:
                raise  # Hydra runs the other jobs first
            sys.exit(f"error: {error}")

    try:
        with config_errors():
            app()
    except (TexgenError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt as stop:
        print(f"\nStopped. {stop}", file=sys.stderr)
        sys.exit(128 + getattr(stop, "signal", 2))


def _usage(name: str) -> str:
    """The part of a command's help that comes before its settings."""
    defaults = yaml.safe_load((CONFIG_DIR / f"{name}.yaml").read_text("utf-8"))["defaults"]
    groups = sorted(group for entry in defaults if isinstance(entry, dict) for group in entry)
    return "\n".join(
        [
            f"usage: python -m texgen.{name} [key=value ...] [--multirun]",
            "\n== Groups (group=option) ==",
            *(f"{group}: {', '.join(options(group))}" for group in groups),
            "\n== Settings (key=value) ==",
        ]
    )


def quote_path(argument: str, sweep: bool = False) -> str:
    """Quote a path for Hydra, whose grammar rejects spaces, brackets, accents and more."""
    key, _, value = argument.partition("=")
    if key not in _PATH_KEYS | _FOLDER_KEYS or value in ("", "null"):
        return argument
    if not user_path(value).exists():
        if re.fullmatch(r"\[[^]['\"]+\]", value):  # a plain list of paths
            return f"{key}=[{','.join(_literal(item.strip()) for item in value[1:-1].split(','))}]"
        if re.fullmatch(r"'.*'|\".*\"|\[.*\]", value):  # already in Hydra's own quoting
            return argument
        if sweep and key in _PATH_KEYS and "," in value:
            return f"{key}={','.join(map(_literal, value.split(',')))}"
    if key in _FOLDER_KEYS:  # these may hold interpolations
        return f"{key}={QuotedString(str(user_path(value)), Quote.single).with_quotes()}"
    return f"{key}={_literal(value)}"


def _literal(text: str) -> str:
    escaped = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    return QuotedString(escaped, Quote.single).with_quotes()


def _slug(text: object) -> str:
    """A short piece of a folder's name. Of a path, it keeps the file name."""
    names = re.sub(r"[^=,]*[/\\]", "", str(text))
    return re.sub(r"[^\w.=,+-]+", "", names)[:80]


def given(group: Config) -> Config:
    """The settings of a group that are not null. The rest come from the checkpoint."""
    return {key: value for key, value in group.items() if value is not None}


def task_options(config: Config, model: "texgen.TextureModel") -> Config:
    """The keywords that `sample` and `inpaint` both pass to the model."""
    from texgen.io.reading import read_labels

    labels = config["labels"] and read_labels(user_path(config["labels"]), len(model.textures))
    return {"sampler": given(config["sampler"]), "texture": config["texture"], "labels": labels}
