"""Where `sample` and `inpaint` get a model: a checkpoint, the picture's patches, or learning."""

from functools import cached_property
from typing import TYPE_CHECKING

import texgen
from texgen.cli.launching import given, say
from texgen.config_files import Config, options, read
from texgen.errors import TexgenError, positive
from texgen.runs.config import model_note

if TYPE_CHECKING:
    from torch import Tensor


class Source:
    """The choice that a command's `config` makes. Making it checks the choice, and announces it."""

    def __init__(self, config: Config) -> None:
        self.config, self.name = config, config["new_model"]
        self.groups = {group: given(config[group]) for group in ("model", "trainer", "sampler")}
        if config["checkpoint"] is not None:
            if self.name or self.groups["trainer"]:
                raise TexgenError(
                    "A checkpoint is trained already. Drop it, or drop model and trainer."
                )
            return
        if config["texture"] or config["labels"]:
            raise TexgenError("texture and labels choose among a checkpoint's. Add checkpoint=RUN.")
        if config.get("zoom", "auto") != "auto":
            positive("zoom (or auto)", config["zoom"])
        if self.name is None:
            self.name, reason = self._default()
            say(model_note(self.name, reason))
        if self.copies and self.groups["trainer"]:
            raise TexgenError("model=patches learns nothing. Drop the trainer settings.")

    def _default(self) -> tuple[str, str]:
        patches, pyramid = (read(f"model/{name}")["model"] for name in ("patches", "pyramid"))
        for group, settings in self.groups.items():
            for key in settings:
                if group == "trainer" or (key in pyramid and key not in patches):
                    return "pyramid", f"because {group}.{key} does not apply to model=patches"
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
