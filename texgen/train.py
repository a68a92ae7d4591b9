"""python -m texgen.train model=cgrbm texture=D21"""

import shlex
from contextlib import suppress
from functools import reduce
from pathlib import Path

from hydra.core.hydra_config import HydraConfig

from texgen.cli import launching as cli
from texgen.errors import TexgenError
from texgen.io.files import user_path
from texgen.runs.config import Config, with_default_model

_RESUME_KEYS = ("device", "progress", "texture", "trainer.steps")


def run(config: Config) -> None:
    from texgen.io import checkpoint
    from texgen.learning import distributed
    from texgen.runs import folder as run_folder

    hydra = HydraConfig.get()
    folder = made = Path(hydra.runtime.output_dir)
    try:
        with distributed.joined(config["device"]):
            if config["resume"] is None:
                scores = run_folder.train(config, folder)
            else:
                path = checkpoint.locate(config["resume"])
                changes = _resume_changes(config, hydra.overrides.task)
                scores = run_folder.resume(path, changes)
                folder, config = path.parent, checkpoint.read(path)["config"]
    finally:
        if made != Path.cwd():
            with suppress(OSError):  # unless it is empty
                made.rmdir()  # Hydra makes it even for a run that is refused or resumed
    if not scores:  # one process speaks for all
        return
    print(run_folder.describe(scores, config))
    print(f"Checkpoint: {folder / checkpoint.NAME}")
    print(f"Picture:    {folder / 'samples.png'} (real patches above, samples below)")
    print(f"Logs:       tensorboard --logdir {shlex.quote(str(folder))}")


def _resume_changes(config: Config, overrides: list[str]) -> Config:
    keys = {override.partition("=")[0] for override in overrides} - {"resume"}
    for key in sorted(keys.difference(_RESUME_KEYS)):
        raise TexgenError(
            f"A resumed run keeps its own {key}. It may change only: {', '.join(_RESUME_KEYS)}."
        )
    return {key: reduce(dict.__getitem__, key.split("."), config) for key in keys}


def _with_model(arguments: list[str]) -> list[str]:
    """The default model depends on the texture. Hydra wants the overrides side by side."""
    named = [item.partition("=")[2] for item in arguments if item.startswith("texture=")]
    if not named:
        return arguments
    several = "," in named[-1] and not (named[-1].startswith("[") or user_path(named[-1]).exists())
    textures = [name.strip("'\"") for name in (named[-1].split(",") if several else named[-1:])]
    extra = with_default_model(arguments, textures)[len(arguments) :]
    place = arguments.index(f"texture={named[-1]}")
    return [*arguments[:place], *extra, *arguments[place:]]


def main() -> None:
    cli.launch("train", run, _with_model)


if __name__ == "__main__":
    main()
