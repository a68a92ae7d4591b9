"""From a config to a model that is ready to train. Nothing here writes a file."""

import io
import pickle
from contextlib import closing

import torch
from torch import Tensor

from texgen.data.example import Sources, load_examples
from texgen.data.maps import lasting_maps
from texgen.errors import TexgenError, checked_keys, flag
from texgen.imaging.analysis import period
from texgen.learning import distributed
from texgen.learning.choosing import Select
from texgen.learning.loop import Callback, TrainingLoop
from texgen.learning.rules import choose_rule, make_learning
from texgen.models import (
    MGRF,
    BlockModel,
    Capability,
    ChainModel,
    EnergyModel,
    Model,
    Patches,
    model_class,
)
from texgen.models.context import global_seed, is_outside
from texgen.progress import say, warn
from texgen.runs.callbacks import ProgressBar
from texgen.runs.config import PHOTO_MODEL, Config, check_layout
from texgen.runtime import pick_device, reproducible, seeded
from texgen.samplers import make_sampler
from texgen.tasks.defects import Calibration, check_scores_places
from texgen.tasks.evaluation import Benchmark
from texgen.texture_model import TextureModel

_LONGEST_REPEAT = 30  # pixels; larger filters have too few patches to learn from


class TrainingRun:
    """One model and its textures. Making it checks every setting; `run` does the long work."""

    def __init__(
        self,
        config: Config,
        source: Sources,
        model: Model | type[Model] | None = None,
        select: Select | None = None,
    ) -> None:
        """`model` replaces the class that the config names, and `select` its choice of weights."""
        check_layout(config)
        if maps := config["dataset"].get("map_files"):  # so that they are found from anywhere
            config = config | {"dataset": config["dataset"] | {"map_files": lasting_maps(maps)}}
        self.config, self._given = config, isinstance(model, Model)
        self.progress = flag("progress", config["progress"]) and not distributed.rank()
        model = model_class(config["model"]["name"]) if model is None else model
        device = pick_device(config["device"], model.prefers_cpu)
        self.inspection = flag("inspection", config.get("inspection", False))
        kind = model if isinstance(model, type) else type(model)
        if self.inspection:
            check_scores_places(kind)
        rule = choose_rule(kind, config["trainer"])  # now, because making a model can take long
        generator = seeded(config["seed"], device, "training")
        self.protocol = Benchmark(**checked_keys("metrics", config["metrics"], Benchmark))
        self.examples = load_examples(source, device, **config["dataset"])
        self._source = source

        holes = Capability.HOLES in model.capabilities
        prepared = [example.prepared(holes) for example in self.examples.values()]
        if self.inspection and Capability.LABELS not in model.capabilities:
            prepared = [_side_by_side(prepared)]
        with global_seed(config["seed"], device, "weights", model):
            self.core = _model_for(model, prepared, config["model"], generator)
        first, *others = self.examples.values()
        if isinstance(self.core, Patches) and first.pixels is not None and not others:
            self.core.keep(first.pixels, first.scaling.mean, first.scaling.std)
        prepared = [example.to(self.core.like().dtype) for example in prepared]
        sampler = make_sampler(self.core, config["sampler"])
        if distributed.rank():  # the same weights, but patches and chains of its own
            generator = seeded(config["seed"], device, f"training {distributed.rank()}")
        with global_seed(config["seed"], device, "rule", model, rule and rule[0]):
            learner = make_learning(self.core, sampler, prepared, config["trainer"], generator)
        if self.core.note and self.progress:
            say(self.core.note)
        if isinstance(self.core, EnergyModel | BlockModel | MGRF) and not self.inspection:
            for name, example in zip(self.examples, prepared, strict=True):
                _warn_if_unsuited(name, example, self.core)
        self.calibration: Calibration | None = None
        self.trainer = None
        if learner:
            parts = {name: e.train.to(prepared[0].dtype) for name, e in self.examples.items()}
            self.trainer = TrainingLoop(
                learner, sampler, parts, self.protocol, config["seed"], select
            )
        elif select is not None:
            raise TexgenError(f"model={self.core.name} learns no weights to choose. Drop select.")

    @property
    def step(self) -> int:
        return self.trainer.learner.step if self.trainer else 0

    def model(self) -> TextureModel:
        """The best model so far."""
        core = self.trainer.chosen if self.trainer else self.core
        scalings = {name: example.scaling for name, example in self.examples.items()}
        return TextureModel(core, scalings, self.config, self.calibration)

    @reproducible()
    def run(self, *callbacks: Callback) -> TextureModel:
        if self.trainer and self.progress:
            with closing(ProgressBar(self.trainer)) as bar:
                self.trainer.run([bar, *callbacks])
        elif self.trainer:
            self.trainer.run(callbacks)
        model = self.model()
        if self._given and model.core is not self.core:  # the caller holds this very instance
            self.core.load_state_dict(model.core.state_dict())
            model.core = self.core
        model.eval()
        if self.inspection and self.config["dataset"]["holdout"] and self.core.textures == 1:
            model._calibrate_on(self._source)
            self.calibration = model.calibration
        return model


def _side_by_side(examples: list[Tensor]) -> Tensor:
    """Pictures (C, H, W) of one texture as one. The taller ones are cut into overlapping strips."""
    height = min(example.shape[1] for example in examples)
    strips = [
        example[:, min(top, example.shape[1] - height) :][:, :height]
        for example in examples
        for top in range(0, example.shape[1] - height // 2, height)
    ]
    return torch.cat(strips, 2)


def _model_for(
    model: Model | type[Model], examples: list[Tensor], config: Config, generator: torch.Generator
) -> Model:
    """A new model of this class for the `examples` (C, H, W), or this instance, ready for them."""
    settings = {key: value for key, value in config.items() if key != "name"}
    if Capability.LABELS in model.capabilities:
        settings["textures"] = len(examples)
    elif len(examples) > 1 and Capability.POOLING not in model.capabilities:
        raise TexgenError(
            f"model={model.name} learns one texture. For several, use model=multi_tm or tssdbn."
        )
    if isinstance(model, type):
        model = model.for_example(examples[0], generator, **checked_keys("model", settings, model))
    else:
        for key, found in (
            ("channels", len(examples[0])),
            ("textures", settings.get("textures", 1)),
        ):
            if getattr(model, key) != found:
                raise TexgenError(
                    f"The model has {key}={getattr(model, key)}, but the example has {found}. "
                    f"Make the model with {key}={found}."
                )
        example = examples[0].to(torch.promote_types(examples[0].dtype, model.like().dtype))
        model.to(example.device, example.dtype).measure(example, generator)
    if is_outside(model):
        _check_outside_model(model, settings)
    return model


def _check_outside_model(model: Model, given: Config) -> None:
    """Refuse now a model that could not sample, or whose checkpoint would not bring it back."""
    name = type(model).__name__
    for key in ("reach", "rim") if isinstance(model, ChainModel) else ("reach",):
        if not hasattr(model, key):
            raise TexgenError(
                f"{name} does not set `self.{key}`. For filters of K pixels at every place, the "
                "reach is K and the rim is K - 1."
            )
    cure = "Pass every keyword of its constructor on to `super().__init__`, as a plain value."
    for key in sorted(given.keys() - model.settings.keys()):
        raise TexgenError(f"A checkpoint of {name} would lose the setting {key!r}. {cure}")
    buffer = io.BytesIO()
    try:
        torch.save(model.settings, buffer)
        settings = torch.load(io.BytesIO(buffer.getvalue()), weights_only=True)
        type(model)(**settings).load_state_dict(model.state_dict())
    except (TypeError, RuntimeError, AttributeError, pickle.PickleError) as error:
        cause = " ".join(str(error).split())[:150]
        raise TexgenError(f"A checkpoint could not rebuild {name} ({cause}). {cure}") from error


def _warn_if_unsuited(name: str, example: Tensor, model: Model) -> None:
    """The papers' models learn what repeats within their filters, and the fields a few levels."""
    if isinstance(model, MGRF):
        fault = "is in colour, of which a field keeps only a few" * (len(example) > 1)
    elif (repeat := period(example)) is None:
        fault = f"does not repeat, so model={model.name} is likely to blur it"
    else:
        fault = (repeat > min(model.reach + 3, _LONGEST_REPEAT)) * (
            f"repeats every {repeat:.0f} pixels, but the filters span {model.reach}. Samples may "
            "lose its layout, unless you lower dataset.size"
        )
    if fault:
        warn(f"The pattern of {name} {fault}. For a photo, use model={PHOTO_MODEL}.")
