"""New texture from photos."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError
from texgen.imaging.planes import Masked, some_known, to_tensor
from texgen.limits import check_steering, checked_size, tiled_axes
from texgen.models.copying.patches.model import numpy_generator
from texgen.models.copying.patches.prepared import Examples
from texgen.models.copying.patches.settings import Settings
from texgen.photos import inputs
from texgen.photos.inputs import ModelSettings, Plane, Size
from texgen.runtime import seeded

Planes = Plane | Sequence[Plane | None] | None  # with several examples, one for each


def sample(
    pixels: Tensor | Sequence[Tensor],
    size: Size | None = None,
    count: int = 1,
    seed: int = 0,
    tileable: bool | str = False,
    ignore: Planes = None,
    settings: ModelSettings = None,
    *,
    labels: Plane | None = None,
    follow: Plane | None = None,
    source: Planes = None,
    image_labels: Planes = None,
    turns: str = "none",
    even_light: bool | str = "auto",
    blend: bool | str = "auto",
    alpha: str = "channel",
    normals: str = "auto",
    channels: Mapping[str, int] | None = None,
) -> Tensor:
    """New texture (count, C, H, W) like `pixels`: `Prepared` and its `sample`, in one call."""
    prepared = Prepared(
        pixels,
        ignore=ignore,
        source=source,
        image_labels=image_labels,
        turns=turns,
        even_light=even_light,
        blend=blend,
        alpha=alpha,
        normals=normals,
        channels=channels,
    )
    return prepared.sample(size, count, seed, tileable, settings, labels=labels, follow=follow)


class Prepared:
    """One photo (C, H, W) or several, analysed once for any number of samples.

    They must not change meanwhile. No pixel to `ignore` is copied, nor any outside the `source`.
    `image_labels` number the parts of each photo. `channels` names the maps that are stacked, with
    how many channels each has.
    """

    def __init__(
        self,
        pixels: Tensor | Sequence[Tensor],
        *,
        ignore: Planes = None,
        source: Planes = None,
        image_labels: Planes = None,
        turns: str = "none",
        even_light: bool | str = "auto",
        blend: bool | str = "auto",
        alpha: str = "channel",
        normals: str = "auto",
        channels: Mapping[str, int] | None = None,
    ) -> None:
        check_steering(
            turns=turns, even_light=even_light, blend=blend, alpha=alpha, normals=normals
        )
        photos: list[Any] = list(pixels) if isinstance(pixels, list | tuple) else [pixels]
        if not photos:
            raise TexgenError("The list of examples is empty. Give at least one.")
        pictures, parts = [], []
        for photo, ignored, marked, labelled in zip(
            photos,
            _for_each("ignore", ignore, photos),
            _for_each("source", source, photos),
            _for_each("image_labels", image_labels, photos),
            strict=True,
        ):
            size = inputs.size_of(photo)
            hidden = inputs.as_mask("mask", ignored, size) | inputs.transparent(photo, alpha)
            if marked is not None:
                hidden |= ~inputs.as_mask("source", marked, size)
            pictures.append(inputs.readable(photo, hidden))
            if image_labels is not None:
                parts.append(inputs.as_labels("image_labels", labelled, size))
        self._like = photos[0].new_empty(max(map(len, photos)), 0)
        self._size = pictures[0].known.shape
        if all(map(_is_grey, pictures)):
            pictures, channels = [Masked(x[..., :1], known) for x, known in pictures], None
        elif {x.shape[2] for x, _ in pictures} == {1, 3}:  # grey may join colour
            pictures = [Masked(np.broadcast_to(x, (*k.shape, 3)), k) for x, k in pictures]
        found = inputs.channels_of(pictures, channels, blend, normals, even_light)
        self.examples = Examples(pictures, found, parts or None, turns, even_light)

    def sample(
        self,
        size: Size | None = None,
        count: int = 1,
        seed: int = 0,
        tileable: bool | str = False,
        settings: ModelSettings = None,
        *,
        labels: Plane | None = None,
        follow: Plane | None = None,
    ) -> Tensor:
        """(count, C, H, W). `size` is N or (H, W), or else that of `follow`, `labels` or the photo.

        `labels` (H, W) give each pixel's example by its place in the list, or its part by its
        number in `image_labels`. The light and dark go by the picture to `follow`.
        """
        examples, periodic = self.examples, tiled_axes(tileable)
        if size is None:
            size = inputs.size_from(labels, follow) or self._size
        shape, own = checked_size(size, count), Settings.of(settings)
        if labels is None and examples.parts:
            raise TexgenError("image_labels name parts for labels to place. Add labels.")
        if labels is not None and not examples.parts and len(examples.pictures) == 1:
            raise TexgenError("labels place several examples. Give a list, or add image_labels.")
        places = None if labels is None else inputs.as_labels("labels", labels, shape)
        tones = None if follow is None else inputs.as_brightness(follow, shape)
        generator, made = seeded(seed, "cpu", "synthesis"), []
        with progress.bar("sampling", count) as bar:
            for _ in range(count):
                random = numpy_generator(generator)
                made.append(
                    examples.sample(
                        own, shape, periodic, random, bar.update, labels=places, follow=tones
                    )
                )
        images = to_tensor(np.stack(made) if count > 1 else made[0][None]).clamp_(0, 1)
        if images.shape[1] < len(self._like):
            images = images.repeat(1, len(self._like), 1, 1)
        return images.to(self._like)


def _for_each(name: str, planes: Planes, photos: Sequence[Tensor]) -> Sequence[Any]:
    if not isinstance(planes, list | tuple):
        return [planes] * len(photos)
    if len(planes) != len(photos):
        raise TexgenError(
            f"There are {len(photos)} examples, but {name} has {len(planes)} entries."
        )
    return planes


def _is_grey(picture: Masked) -> bool:
    """Whether it has one channel, or three that are equal."""
    pixels, known = picture
    if pixels.shape[2] != 3:
        return pixels.shape[2] == 1
    return not (np.ptp(some_known(picture), 1).any() or np.ptp(pixels[known], 1).any())
