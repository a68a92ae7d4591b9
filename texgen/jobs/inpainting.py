"""Mending picture files, making them tile, and extending them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from texgen import progress
from texgen.errors import TexgenError
from texgen.io.files import user_path
from texgen.io.folders import Files
from texgen.jobs.cache import Cache
from texgen.jobs.examples import COMPANIONS, companion, for_each_result
from texgen.jobs.files import Destination, check_files
from texgen.jobs.models import ModelChoice
from texgen.jobs.settings import completed
from texgen.limits import checked_size


def inpaint(
    settings: Mapping[str, Any],
    listener: progress.Listener | None = None,
    cache: Cache | None = None,
) -> list[Path]:
    """Do what the command `inpaint` does with these `settings`, and return the files written.

    A fill prepares only the surroundings of its own hole, so it leaves the `cache` as it is.
    """
    with progress.listening(listener):
        config = completed("inpaint", settings)
        if isinstance(config["image"], list):
            raise TexgenError("inpaint takes one image, or a folder of them. Drop the list.")
        if config["size"] is not None:
            checked_size(config["size"], 1)
        if config["invert_mask"] and config["mask"] is None:
            raise TexgenError("invert_mask=true flips a mask, but there is none. Add mask=FILE.")
        choice = ModelChoice(config)
        # This also makes a bad checkpoint one error, and not one for each file of a folder.
        is_folder = user_path(str(config["image"])).is_dir()
        grouped = not is_folder or choice.trained is None or bool(choice.learnt_maps)

        def work(examples: Sequence[Files], out: Destination) -> list[Path]:
            steering = {key: companion(config, key, examples[0]) for key in COMPANIONS}
            check_files([*examples[0].paths, *steering.values()])
            from texgen.jobs.photo_repairs import write_repair  # it waits for torch

            return write_repair(config, choice, examples[0].paths, steering, out)

        return for_each_result(config, "inpaint", work, grouped)
