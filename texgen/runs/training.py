"""From a config to a model that is ready to train. Nothing here writes a file."""

import sys
import warnings
from contextlib import closing

from texgen.data.example import Sources, load_examples
from texgen.errors import TexgenError, checked_keys, flag
from texgen.imaging.analysis import period
from texgen.learning import distributed
from texgen.learning.loop import Callback, TrainingLoop
from texgen.learning.rules import make_learning
from texgen.models import BlockModel, Capability, EnergyModel, model_class
from texgen.runs.callbacks import ProgressBar
from texgen.runs.config import Config, check_layout
from texgen.runtime import pick_device, reproducible, seeded
from texgen.samplers import make_sampler
from texgen.tasks.evaluation import Benchmark
from texgen.texture_model import TextureModel


class TrainingRun:
    """One model and its textures. Making it checks every setting; `run` does the long work."""

    def __init__(self, config: Config, source: Sources) -> None:
        check_layout(config)
        self.config = config
        self.progress = flag("progress", config["progress"]) and not distributed.rank()
        device = pick_device(config["device"])
        generator = seeded(config["seed"], device, "training")
        self.protocol = Benchmark(**checked_keys("metrics", config["metrics"], Benchmark))
        self.examples = load_examples(source, device, **config["dataset"])

        settings = dict(config["model"])
        kind = model_class(settings.pop("name"))
        lessons = [
            example.prepared(Capability.HOLES in kind.capabilities)
            for example in self.examples.values()
        ]
        if Capability.LABELS in kind.capabilities:
            settings["textures"] = len(lessons)
        elif len(lessons) > 1 and Capability.POOLING not in kind.capabilities:
            raise TexgenError(
                f"model={kind.name} learns one texture. For several, use model=multi_tm or tssdbn."
            )
        self.core = kind.for_example(lessons[0], generator, **checked_keys("model", settings, kind))
        sampler = make_sampler(self.core, config["sampler"])
        if distributed.rank():  # the same weights, but patches and chains of its own
            generator = seeded(config["seed"], device, f"training {distributed.rank()}")
        learner = make_learning(self.core, sampler, lessons, config["trainer"], generator)
        if self.core.note and self.progress:
            print(self.core.note, file=sys.stderr)
        if isinstance(self.core, EnergyModel | BlockModel):
            for name, lesson in zip(self.examples, lessons, strict=True):
                _warn_if_too_coarse(name, period(lesson), self.core.reach)
        self.trainer = None
        if learner:
            parts = {name: example.train for name, example in self.examples.items()}
            self.trainer = TrainingLoop(learner, sampler, parts, self.protocol, config["seed"])

    @property
    def step(self) -> int:
        return self.trainer.learner.step if self.trainer else 0

    def model(self) -> TextureModel:
        """The best model so far."""
        core = self.trainer.chosen if self.trainer else self.core
        scalings = {name: example.scaling for name, example in self.examples.items()}
        return TextureModel(core, scalings, self.config)

    @reproducible()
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
            f"{reach}. Samples may lose its layout. Lower dataset.size, or use model=pyramid.",
            stacklevel=3,
        )
