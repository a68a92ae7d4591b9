"""The `train` command."""

import shlex
import sys
from functools import partial, reduce
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode

from texgen.cli.inputs import check_textures
from texgen.cli.launching import launch
from texgen.errors import TexgenError
from texgen.io.files import user_path
from texgen.progress import say
from texgen.runs.config import Config, default_model

_RESUME_KEYS = ("device", "progress", "texture", "trainer.steps")


def run(config: Config, note: str | None = None) -> None:
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    if config["resume"] is None:
        check_textures(config["texture"])
    from texgen.io import checkpoint  # only now, so that mistakes need not wait for torch
    from texgen.learning import distributed
    from texgen.runs import folder as run_folder

    with distributed.joined(config["device"]):
        if config["resume"] is None:
            # A config file of the user's may have chosen another model after all.
            if note and f"model={config['model']['name']}," in note and not distributed.rank():
                say(note)
            scores = run_folder.train(config, folder, _cluster_job())
        else:
            path = checkpoint.locate(config["resume"])
            scores = run_folder.resume(path, _resume_changes(config, hydra.overrides.task))
            folder, config = path.parent, checkpoint.read(path)["config"]
    if not scores:  # one process speaks for all
        return
    print(run_folder.describe(scores, config))
    print(f"Checkpoint: {folder / checkpoint.NAME}")
    print(f"Picture:    {folder / 'samples.png'} (real patches above, samples below)")
    print(f"Logs:       tensorboard --logdir {shlex.quote(str(folder))}")


def _cluster_job() -> str | None:
    """The number of this job if submitit runs it. A requeued job keeps its number."""
    hydra = HydraConfig.get()
    launched = hydra.mode == RunMode.MULTIRUN and "submitit" in hydra.launcher.get("_target_", "")
    return str(hydra.job.id) if launched else None


def _resume_changes(config: Config, overrides: list[str]) -> Config:
    keys = {override.partition("=")[0] for override in overrides} - {"resume"}
    for key in sorted(keys.difference(_RESUME_KEYS)):
        raise TexgenError(
            f"A resumed run keeps its own {key}. It may change only: {', '.join(_RESUME_KEYS)}."
        )
    return {key: reduce(dict.__getitem__, key.split("."), config) for key in keys}


def _chosen(arguments: list[str]) -> tuple[str, str] | None:
    """The model for the textures on the command line, if it names none, and a note on why."""
    if {"-h", "--help"}.intersection(arguments):
        return None
    named = [item.partition("=")[2] for item in arguments if item.startswith("texture=")]
    last = named[-1] if named else "weave"
    several = "," in last and not (last.startswith("[") or user_path(last).exists())
    return default_model(
        arguments, [n.strip("'\"") for n in (last.split(",") if several else [last])]
    )


def _name(argument: str) -> str:
    return argument.partition("=")[0]


def main() -> None:
    model, note = _chosen(sys.argv[1:]) or (None, None)

    def with_model(arguments: list[str]) -> list[str]:
        if model in (None, "cgrbm"):
            return arguments
        place = list(map(_name, arguments)).index("texture")  # Hydra wants overrides side by side
        return [*arguments[:place], f"model={model}", *arguments[place:]]

    launch("train", partial(run, note=note), with_model)
