"""From a config to a model that is ready to train. Nothing here writes a file."""

from contextlib import closing

from texgen.config import Config
from texgen.data.example import Source, load_example
from texgen.errors import checked_keys, flag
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
    """One model on one texture. Making it checks every setting; `run` does the long work."""

    def __init__(self, config: Config, source: Source) -> None:
        self.config = config
        self.progress = flag("progress", config["progress"])
        device = pick_device(config["device"])
        generator = seeded(config["seed"], device, "training")
        self.protocol = Protocol(**checked_keys("metrics", config["metrics"], Protocol))
        recipe = Recipe(**checked_keys("trainer", config["trainer"], Recipe))
        dataset = checked_keys("dataset", config["dataset"], load_example)
        self.example = load_example(source, device, **dataset)

        settings = dict(config["model"])
        kind = model_class(settings.pop("name"))
        lesson = self.example.lesson()
        self.core = kind.for_example(lesson, generator, **checked_keys("model", settings, kind))
        sampler = make_sampler(self.core, config["sampler"])
        self.trainer = None
        if isinstance(self.core, EnergyModel) and sampler is not None:
            # Descent draws no samples to learn from, so it serves the tasks only.
            chain = sampler if sampler.stochastic else Gibbs()
            learner = Learner(self.core, chain, lesson, recipe, generator)
            self.trainer = Trainer(
                learner, sampler, self.example.train, self.protocol, config["seed"]
            )

    @property
    def step(self) -> int:
        return self.trainer.learner.step if self.trainer else 0

    def model(self) -> TextureModel:
        """The best model so far."""
        core = self.trainer.chosen if self.trainer else self.core
        return TextureModel(core, self.example.scaling, self.config)

    def run(self, *callbacks: Callback) -> TextureModel:
        if self.trainer and self.progress:
            with closing(ProgressBar(self.trainer)) as bar:
                self.trainer.run([bar, *callbacks])
        elif self.trainer:
            self.trainer.run(callbacks)
        return self.model()
