"""New texture, from photos or from a checkpoint."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from texgen import progress
from texgen.config_files import Config
from texgen.errors import TexgenError
from texgen.io.folders import Files
from texgen.jobs.cache import Cache
from texgen.jobs.examples import companion, for_each_result
from texgen.jobs.files import Destination, check_files, numbered
from texgen.jobs.models import ModelChoice, task_options
from texgen.jobs.settings import completed
from texgen.limits import checked_size

if TYPE_CHECKING:
    from torch import Tensor

    from texgen.io.picture import Picture


def sample(
    settings: Mapping[str, Any],
    listener: progress.Listener | None = None,
    cache: Cache | None = None,
) -> list[Path]:
    """Do what the command `sample` does with these `settings`, and return the files written."""
    with progress.listening(listener):
        config = completed("sample", settings)
        if config["image"] is None and config["checkpoint"] is None:
            raise TexgenError(
                "An image or a checkpoint is required. Add image=FILE or checkpoint=RUN."
            )
        if config["image"] is not None and config["checkpoint"] is not None:
            raise TexgenError(
                "A checkpoint has its texture already. Give an image or a checkpoint."
            )
        if config["size"] is not None:
            checked_size(config["size"], config["count"])
        if config["image_labels"] and not config["labels"]:
            raise TexgenError("image_labels name parts for labels to place. Add labels=FILE.")
        choice = ModelChoice(config)
        if config["image"] is None:
            return _from_checkpoint(config, choice)

        def work(examples: Sequence[Files], out: Destination) -> list[Path]:
            if config["labels"] and not config["image_labels"] and len(examples) == 1:
                raise TexgenError(
                    "labels place several examples, or the parts of one. Give 'image=[A,B]', or "
                    "add image_labels=FILE."
                )
            steering = {
                key: [companion(config, key, files, n) for n, files in enumerate(examples)]
                for key in ("source", "image_labels", "labels", "follow")
            }
            check_files([path for files in examples for path in files.paths])
            check_files([path for paths in steering.values() for path in paths])
            from texgen.jobs.photo_samples import write_samples  # it waits for torch

            return write_samples(config, choice, examples, steering, out, cache or Cache())

        return for_each_result(config, "sample", work)


def _from_checkpoint(config: Config, choice: ModelChoice) -> list[Path]:
    """A model of a material writes each map under the name that it was learnt by."""
    from texgen.io.writing import check_output, fitted, write_picture  # these wait for torch

    if config["maps"]:
        raise TexgenError("A checkpoint makes the maps that it has learnt. Drop maps.")
    model, maps, size = choice.trained, choice.learnt_maps, config["size"]
    assert model is not None
    out = Destination.of(config, "out", "sample", len(maps) > 1)
    scaling = model.scalings.get(config["texture"]) or next(iter(model.scalings.values()))
    if size is not None:  # that of the main picture, which need not be the largest map
        size = [round(side / (maps[0]["ratio"] if maps else 1)) for side in checked_size(size, 1)]

    def pictures(pixels: "Tensor") -> "dict[str, Picture]":
        return scaling.material(pixels) if maps else {"sample.png": scaling.picture(pixels)}

    blanks = pictures(model.core.like().new_zeros(model.core.channels, 1, 1))
    paths = {name: numbered(out.like(Path(name)), config["count"]) for name in blanks}
    for name, blank in blanks.items():
        channels, alpha = len(blank.pixels), blank.alpha is not None
        for path in paths[name]:
            check_output(path, config["overwrite"], channels, 8, alpha, max(size or [1]))
            fitted(blank, path)
    options, tileable = task_options(config, model), bool(config["tileable"])
    images = model.synthesize(size, config["count"], config["seed"], tileable, **options)
    for number, image in enumerate(images):
        for name, picture in pictures(image).items():
            write_picture(path := paths[name][number], fitted(picture, path))
            progress.note("result", f"Wrote {path}")
    return [path for names in paths.values() for path in names]
