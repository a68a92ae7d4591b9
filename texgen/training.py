"""From a config to a model that is ready to train. Nothing here writes a file."""

import warnings
from contextlib import closing
from inspect import signature

from texgen.config import Config, check_layout
from texgen.data.analysis import period
from texgen.data.example import Sources, load_examples
from texgen.errors import TexgenError, checked_keys, flag
from texgen.learning.callbacks import ProgressBar
from texgen.learning.divergence import Learner
from texgen.learning.recipe import Recipe
from texgen.learning.trainer import Callback, Trainer
from texgen.models import EnergyModel, model_class
from texgen.runtime import pick_device, seeded
from texgen.samplers import Gibbs, make_sampler
from texgen.tasks.evaluation import Protocol
from texgen.texture_model import TextureModel


class Training:
    """One model and its textures. Making it checks every setting; `run` does the long work."""

    def __init__(self, config: Config, source: Sources) -> None:
        check_layout(config)
        self.config = config
        self.progress = flag("progress", config["progress"])
        device = pick_device(config["device"])
        generator = seeded(config["seed"], device, "training")
        self.protocol = Protocol(**checked_keys("metrics", config["metrics"], Protocol))
        recipe = Recipe(**checked_keys("trainer", config["trainer"], Recipe))
        self.examples = load_examples(source, device, **config["dataset"])

        settings = dict(config["model"])
        kind = model_class(settings.pop("name"))
        lessons = [example.lesson() for example in self.examples.values()]
        if "textures" in signature(kind).parameters:
            settings["textures"] = len(lessons)
        elif len(lessons) > 1:
            raise TexgenError(
                f"model={kind.name} learns one texture. For several, use model=multi_tm."
            )
        self.core = kind.for_example(lessons[0], generator, **checked_keys("model", settings, kind))
        sampler = make_sampler(self.core, config["sampler"])
        self.trainer = None
        if isinstance(self.core, EnergyModel) and sampler is not None:
            # Descent draws no samples to learn from, so it serves the tasks only.
            chain = sampler if sampler.stochastic else Gibbs(anneal_from=3, grow=sampler.grow)
            learner = Learner(self.core, chain, lessons, recipe, generator)
            for name, lesson in zip(self.examples, lessons, strict=True):
                _warn_if_too_coarse(name, period(lesson), self.core.reach)
            parts = {name: example.train for name, example in self.examples.items()}
            self.trainer = Trainer(learner, sampler, parts, self.protocol, config["seed"])

    @property
    def step(self) -> int:
        return self.trainer.learner.step if self.trainer else 0

    def model(self) -> TextureModel:
        """The best model so far."""
        core = self.trainer.chosen if self.trainer else self.core
        scalings = {name: example.scaling for name, example in self.examples.items()}
        return TextureModel(core, scalings, self.config)

    def run(self, *callbacks: Callback) -> TextureModel:
        if self.trainer and self.progress:
            with closing(ProgressBar(self.trainer)) as bar:
                self.trainer.run([bar, *callbacks])
        elif self.trainer:
            self.trainer.run(callbacks)
        return self.model()


def _warn_if_too_coarse(name: str, repeat: float | None, reach: int) -> None:
    if repeat is not None and repeat > reach + 3:
        warnings.warn(
            f"The pattern of {name} repeats every {repeat:.0f} pixels, but the filters span "
            f"{reach}. Samples may lose its layout. Lower dataset.size to shrink it.",
            stacklevel=3,
        )
