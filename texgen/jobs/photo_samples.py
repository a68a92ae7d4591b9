"""The `sample` job's work on one set of examples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from torch import Tensor

from texgen import photos, progress
from texgen.config_files import Config
from texgen.imaging.lighting import evened
from texgen.imaging.planes import Masked, from_tensor, to_tensor
from texgen.io.folders import Files
from texgen.io.labels import Labels, example_labels, part_labels
from texgen.io.material import Material, align
from texgen.io.writing import check_output, fitted, write_picture
from texgen.jobs.cache import Cache
from texgen.jobs.files import Destination, numbered
from texgen.jobs.models import ModelChoice, task_options
from texgen.jobs.steering import followed, note_blending, note_written, source_in
from texgen.limits import checked_size
from texgen.photos.inputs import size_from

_PREPARING = ("alpha", "normals", "turns", "blend", "even_light")

Steering = Mapping[str, Sequence[Path | None]]  # for each setting, each example's file


class _Examples:
    """The materials that were read, and what does not change from one sample to the next."""

    def __init__(self, config: Config, examples: Sequence[Files], steering: Steering) -> None:
        self.settings = {key: config[key] for key in _PREPARING if key != "alpha"}
        self.materials = [Material(files.paths, config["normals"]) for files in examples]
        self.notes = [material.take_alpha(config["alpha"]) for material in self.materials]
        self.hidden = [material.hidden() for material in self.materials]
        for material, hidden, path in zip(
            self.materials, self.hidden, steering["source"], strict=True
        ):
            if (source := source_in(material, path)) is not None:
                hidden |= ~source
                material.ignore(hidden)
        if len(examples) > 1:
            align(self.materials)
        self.part_files = [path for path in steering["image_labels"] if path]

    @cached_property
    def prepared(self) -> photos.Prepared:
        return photos.Prepared(
            [material.stack() for material in self.materials],
            ignore=self.hidden,
            image_labels=part_labels(self.part_files, None)[0] or None,
            channels=self.materials[0].channels(),
            **self.settings,
        )

    def labels(self, path: Path | None) -> Labels | None:
        if path is not None and not self.part_files:
            return example_labels(path, len(self.materials))
        return part_labels(self.part_files, path)[1]


def write_samples(
    config: Config,
    choice: ModelChoice,
    files: Sequence[Files],
    steering: Steering,
    out: Destination,
    cache: Cache,
) -> list[Path]:
    """Results are named after the first example, and have its maps' formats and ratios."""
    own = tuple(tuple(one.paths) for one in files), *map(tuple, steering.values())
    read = [
        *(p for one in files for p in one.paths),
        *steering["source"],
        *steering["image_labels"],
    ]
    key = *own[:3], *(config[key] for key in _PREPARING)
    examples = cache.get(filter(None, read), key, lambda: _Examples(config, files, steering))
    for note in filter(None, examples.notes):
        progress.note("choice", note)
    material, count = examples.materials[0], config["count"]
    labels, follow = examples.labels(steering["labels"][0]), followed(steering["follow"][0])
    asked = config["size"] or size_from(labels, follow) or material.maps[0].size
    size = checked_size(material.stack_size(checked_size(asked, count)), count)
    paths = [numbered(out.like(one.path), count) for one in material.maps]
    for one, names in zip(material.maps, paths, strict=True):
        longest, pixels = max(material.size_of(one, size)), one.picture.pixels
        for path in names:
            check_output(path, config["overwrite"], len(pixels), 8, one.with_alpha, longest)
            fitted(one.picture.like(pixels[:, :1, :1]), path)

    if choice.copies:
        prepared = examples.prepared
        note_blending(config["blend"], prepared.examples.channels, prepared.examples.cell)
        images = prepared.sample(
            size,
            count=count,
            seed=config["seed"],
            tileable=config["tileable"],
            settings=choice.settings,
            labels=labels,
            follow=follow,
        )
    else:
        images = _learnt(config, choice, material, examples.hidden[0], size)
    for number, stack in enumerate(images):
        for one, new, names in zip(material.maps, material.unstack(stack), paths, strict=True):
            picture = replace(one.picture.like(new[0]), alpha=new[1])
            write_picture(names[number], fitted(picture, names[number]))
            note_written(one, names[number])
    return [path for names in paths for path in names]


def _learnt(
    config: Config, choice: ModelChoice, material: Material, hidden: Tensor, size: tuple[int, int]
) -> Tensor:
    """Samples (count, C, *size) of a model that is learnt on the spot."""
    pixels = material.stack()
    if config["even_light"] is True:
        photo = Masked(from_tensor(pixels), ~hidden.numpy())
        pixels = to_tensor(evened(photo, material.maps[0].colours, always=True).pixels).clamp(0, 1)
    model = choice.learn(pixels, hidden)
    options, tileable = task_options(config, model), bool(config["tileable"])
    return model.synthesize(size, config["count"], config["seed"], tileable, **options)
