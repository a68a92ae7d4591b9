"""Where `sample` and `inpaint` get a model: a checkpoint, the picture's patches, or learning."""

from functools import cached_property
from typing import TYPE_CHECKING

import texgen
from texgen import progress
from texgen.config_files import Config, options, read
from texgen.errors import TexgenError, positive
from texgen.io.files import user_path
from texgen.jobs.settings import given
from texgen.runs.config import as_overrides, default_model, model_note

if TYPE_CHECKING:
    from torch import Tensor


class ModelChoice:
    """The choice that a job's `config` makes. Making it checks the choice, and announces it."""

    def __init__(self, config: Config) -> None:
        self.config, self.name = config, config["new_model"]
        self.groups = {group: given(config[group]) for group in ("model", "trainer", "sampler")}
        if config["checkpoint"] is not None:
            _check_unsteered(config, "a checkpoint")
            if self.name or self.groups["trainer"]:
                raise TexgenError(
                    "A checkpoint is trained already. Drop it, or drop model and trainer."
                )
            return
        if config["texture"]:
            raise TexgenError("texture chooses among a checkpoint's. Add checkpoint=RUN.")
        if config.get("zoom", "auto") != "auto":
            positive("zoom (or auto)", config["zoom"])
        if self.name is None:
            self.name, reason = self._default()
            progress.note("choice", model_note(self.name, reason))
        if self.copies and self.groups["trainer"]:
            raise TexgenError("model=patches learns nothing. Drop the trainer settings.")
        if not self.copies:
            _check_unsteered(config, f"model={self.name}")

    def _default(self) -> tuple[str, str]:
        """Patches, unless a setting belongs to the model that `train` would learn of a photo."""
        own, asked, named = read("model/patches")["model"], {}, []
        for group, settings in self.groups.items():
            for key in (key for key in settings if group == "trainer" or key not in own):
                name = f"{'trainer' if group == 'trainer' else 'model'}.{key}"
                asked[name.removesuffix(".name")] = settings[key]
                named.append(f"{group}.{key}")
        chosen = default_model(as_overrides(asked), [None]) if asked else None
        # The cGRBM is what is left when no model for photos has a key, which may be a slip.
        if chosen and (chosen[0] != "cgrbm" or self.groups["trainer"]):
            return chosen[0], f"because {named[0]} does not apply to model=patches"
        return "patches", "which needs no training and draws on the picture's own patches"

    @property
    def copies(self) -> bool:
        """Whether the picture's own patches serve, through `texgen.photos`."""
        return self.name == "patches"

    @property
    def settings(self) -> Config:
        """Those of the patches."""
        sampler = dict(self.groups["sampler"])
        if (name := sampler.pop("name", "none")) != "none":
            raise TexgenError(f"sampler={name} cannot run model=patches. Name a model, or drop it.")
        return self.groups["model"] | sampler

    @cached_property
    def trained(self) -> "texgen.TextureModel | None":
        checkpoint = self.config["checkpoint"]
        return None if checkpoint is None else texgen.load(checkpoint, self.config["device"])

    @property
    def learnt_maps(self) -> list[Config]:
        """Those of the checkpoint's material, if it has learnt one."""
        return (self.trained and next(iter(self.trained.scalings.values())).maps) or []

    def learn(self, pixels: "Tensor", hidden: "Tensor") -> "texgen.TextureModel":
        """A model of `pixels` (C, H, W), without those that are `hidden` (H, W)."""
        changes = {key: self.config[key] for key in ("seed", "device", "progress")}
        own = read(f"model/{self.name}").get("model", {}) if self.name in options("model") else {}
        for group, settings in self.groups.items():
            for key, value in settings.items():
                if group == "sampler" and key in own.keys() - {"name"}:
                    changes[f"model.{key}"] = value
                else:
                    changes[group if key == "name" else f"{group}.{key}"] = value
        overrides = changes | {"dataset.holdout": 0}
        return texgen.fit(pixels, self.name, overrides=overrides, mask=hidden)


def _check_unsteered(config: Config, model: str) -> None:
    """Refuse the settings that only a search among the photo's own patches can follow."""
    trained, sampling = config["checkpoint"] is not None, "count" in config
    asked = {
        "a list of images": isinstance(config["image"], list) and len(config["image"]) > 1,
        f"turns={config['turns']}": config["turns"] != "none",
        "blend=false": config["blend"] is False,
        "follow": config["follow"],
        "image_labels": config["image_labels"],
        "labels": config["labels"] and not trained,
        "source": config["source"] and trained,
        "even_light=true": config["even_light"] is True and trained and sampling,
        # A sample that tiles both ways tiles either way.
        f"tileable={config['tileable']}": isinstance(config["tileable"], str) and not sampling,
    }
    for setting in (setting for setting in asked if asked[setting]):
        raise TexgenError(
            f"{setting} needs model=patches on a photo, and does not work with {model}. Drop one."
        )


def task_options(config: Config, model: "texgen.TextureModel") -> Config:
    """The keywords that `sample` and `inpaint` both pass to the model."""
    from texgen.io.reading import read_labels

    labels = config["labels"] and read_labels(user_path(config["labels"]), len(model.textures))
    sampler = given(config["sampler"])
    for key, value in given(config.get("model", {})).items():
        if key in model.core.sampling_settings:
            sampler[key] = value
        elif config["checkpoint"] is not None:
            free = ", ".join(f"model.{name}" for name in model.core.sampling_settings)
            cure = f"Only these can change now: {free}." if free else "Remove it, or train again."
            raise TexgenError(
                f"model.{key} is not a setting of a trained {model.core.name}. {cure}"
            )
    return {"sampler": sampler, "texture": config["texture"], "labels": labels}
