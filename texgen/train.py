"""python -m texgen.train model=cgrbm texture=D21"""

import shlex
from functools import reduce
from pathlib import Path

from hydra.core.hydra_config import HydraConfig

from texgen import cli
from texgen.config import Config
from texgen.errors import TexgenError

_RESUME_KEYS = ("device", "progress", "texture", "trainer.steps")


def run(config: Config) -> None:
    from texgen import checkpoint, run_folder  # after `--help`, which should not wait for torch

    hydra = HydraConfig.get()
    folder = made = Path(hydra.runtime.output_dir)
    try:
        if config["resume"] is None:
            scores = run_folder.train(config, folder)
        else:
            path = checkpoint.locate(config["resume"])
            scores = run_folder.resume(path, _resume_changes(config, hydra.overrides.task))
            folder, config = path.parent, checkpoint.read(path)["config"]
    finally:
        if made != Path.cwd() and made.is_dir() and not any(made.iterdir()):
            made.rmdir()  # Hydra makes it even for a run that is refused or resumed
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


def main() -> None:
    cli.launch("train", run)


if __name__ == "__main__":
    main()
