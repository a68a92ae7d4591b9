"""Keeping a sweep's jobs apart: the names of their folders and files, and a closing summary."""

import json
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from texgen.config_files import Config
from texgen.jobs.files import tagged

_LONGEST_NAME = 180  # bytes; file systems allow 255
_FILE_ENDING = r"""\.[a-zA-Z]{3,4}['"]?$"""
_EXCLUDED = "hydra.job.config.override_dirname.exclude_keys"

_TAGS: ContextVar[dict[str, str] | None] = ContextVar("tags", default=None)


def _key(argument: str) -> str:
    return argument.lstrip("+~").partition("=")[0]


def swept_keys(arguments: list[str]) -> list[str]:
    keys, parser = [], OverridesParser.create()
    for argument in arguments:
        with suppress(HydraException):  # a flag, or a mistake that Hydra will report
            if parser.parse_override(argument).is_sweep_override():
                keys.append(_key(argument))
    return keys


def named_by(swept: list[str], arguments: list[str]) -> list[str]:
    """`arguments`, with one more that names each job's folder by the `swept` keys alone."""
    fixed = [_key(item) for item in arguments if "=" in item and item[0] != "-"]
    if not swept or _EXCLUDED in fixed:
        return arguments
    listed = ",".join(f"'{key}'" for key in fixed if key not in swept)
    place = next(i for i, item in enumerate(arguments) if _key(item) in swept)
    return [*arguments[:place], f"{_EXCLUDED}=[{listed}]", *arguments[place:]]


def slug(text: object) -> str:
    """A piece of a file's name. Of a path it keeps the last part, and it shortens long values."""
    names = re.sub(r"[^\w.=,+-]+", "", re.sub(r"[^=,]*[/\\]", "", str(text)))
    shorter = re.sub(r"(?<![^=,])([^=,]{40})[^=,]+(?![^,])", r"\1", names)
    return shorter.encode()[:_LONGEST_NAME].decode(errors="ignore")


@contextmanager
def job(config: DictConfig, swept: list[str]) -> Iterator[None]:
    """Within it, `tags` knows which job of a sweep is running."""
    hydra, tags = HydraConfig.get(), {}
    swept = [*swept, *map(_key, hydra.sweeper.get("params") or ())]
    if hydra.mode == RunMode.MULTIRUN and swept:
        choices = [item.lstrip("+") for item in hydra.overrides.task if _key(item) in swept]
        written: Any = OmegaConf.to_container(config)
        for key, value in written.items():
            others = [item for item in choices if _key(item) != key]
            stated = "job.num}" in str(value) or all(
                f"${{{_key(o)}}}" in str(value) for o in others
            )
            if not stated:
                others = [re.sub(_FILE_ENDING, "", item) for item in others]
                tags[key] = f"{hydra.job.num}_{slug(','.join(others))}".replace(
                    "new_model", "model"
                )
    token = _TAGS.set(tags)
    try:
        yield
    finally:
        _TAGS.reset(token)


def tags() -> dict[str, str]:
    """For each output key of the running job, what tells its result from the other jobs'."""
    return _TAGS.get() or {}


def output(config: Config, key: str) -> Path:
    """The file under `key`, with the running job's tag."""
    return tagged(config | {"tags": tags()}, key)


class Summary(Callback):
    """Prints where a training sweep is, and its scores: a launcher's jobs print to their logs."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        print(f"Sweep folder: {config.hydra.sweep.dir}", flush=True)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        paths = sorted(folder.glob("*/scores.json"), key=_job_number)
        width = max((len(path.parent.name) for path in paths), default=0)
        print(f"\nScores of the sweep in {folder}:")
        for path in paths:
            scores = json.loads(path.read_text())
            means = (f"{name} {s['mean']:.3f}" for name, s in scores.items() if "/" not in name)
            print(f"  {path.parent.name:<{width}}", *means, sep="  ")
        print(f"Logs: tensorboard --logdir {shlex.quote(str(folder))}")


def _job_number(path: Path) -> str:
    return path.parent.name.partition("_")[0].zfill(9)
