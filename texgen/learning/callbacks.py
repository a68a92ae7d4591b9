"""What a user sees of a run: the progress bar and TensorBoard."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from tqdm.auto import tqdm

from texgen.data.example import Example
from texgen.data.patches import centre, random_patches
from texgen.learning.trainer import Callback, Trainer
from texgen.models import EnergyModel, Model
from texgen.runtime import seeded
from texgen.tasks.evaluation import Evaluation

_SHOWN = 6


class ProgressBar(Callback):
    def __init__(self, trainer: Trainer) -> None:
        learner = trainer.learner
        # No smoothing, so that the time left includes the validations.
        self.bar = tqdm(
            desc="training",
            initial=learner.step,
            total=learner.recipe.steps,
            smoothing=0,
            mininterval=0.5,
        )

    def on_step(self, trainer: Trainer) -> None:
        self.bar.update()

    def on_validation(self, trainer: Trainer, result: Evaluation) -> None:
        shown = {name: f"{result.scores[name]['mean']:.3f}" for name in ("tss", "mssim", "swd")}
        self.bar.set_postfix(shown, refresh=False)

    def close(self) -> None:
        self.bar.close()


class Board(Callback):
    """Writes TensorBoard events to `folder`, replacing any from `first_step` on."""

    def __init__(self, folder: Path, example: Example, first_step: int = 0) -> None:
        from torch.utils.tensorboard import SummaryWriter  # slow, and `fit` does without it

        self.writer = SummaryWriter(str(folder), purge_step=first_step or None, flush_secs=10)
        self.example = example

    def on_report(self, trainer: Trainer, figures: dict[str, float]) -> None:
        for name, value in figures.items():
            self.writer.add_scalar(f"train/{name}", value, trainer.learner.step)

    def on_validation(self, trainer: Trainer, result: Evaluation) -> None:
        step = trainer.learner.step
        for name, score in result.scores.items():
            self.writer.add_scalar(f"validation/{name}", score["mean"], step)
        self._pictures("validation", trainer.learner.model, result, step)

    def finish(
        self, model: Model, result: Evaluation, config: Mapping[str, Any], step: int
    ) -> None:
        self._pictures("test", model, result, step)
        scores = {f"test/{name}": score["mean"] for name, score in result.scores.items()}
        self.writer.add_hparams(_flatten(config), scores, run_name=".", global_step=step)

    def close(self) -> None:
        self.writer.close()

    def _pictures(self, part: str, model: Model, result: Evaluation, step: int) -> None:
        frames, restore = result.frames[:_SHOWN], self.example.scaling.restore
        rows = [frames.masked_fill(result.hole, 0), result.fills[:_SHOWN], frames]
        pictures = {
            "real_above_samples": comparison(self.example, result.samples),
            "hole_fill_truth": _grid(restore(torch.cat(rows)), len(frames)),
        }
        filters = model.filter_bank() if isinstance(model, EnergyModel) else None
        if filters is not None:
            pictures["filters"] = filter_sheet(filters)
        for name, picture in pictures.items():
            self.writer.add_image(f"{part}/{name}", picture, step)


def comparison(example: Example, samples: Tensor) -> Tensor:
    """A picture (3, H, W) of real training patches above the first few `samples`."""
    size = min(*example.train.shape[1:], *samples.shape[2:])
    samples = centre(samples[:_SHOWN], size)
    real = random_patches(example.train, len(samples), size, seeded(0, samples.device, "shown"))
    return _grid(example.scaling.restore(torch.cat([real, samples])), len(samples))


def filter_sheet(filters: Tensor) -> Tensor:
    """A picture (3, H, W) of the first 64 `filters` (F, C, K, K), enlarged; zero is mid grey."""
    filters = filters[:64]
    filters = 0.5 + filters / (2 * filters.abs().amax((1, 2, 3), keepdim=True).clamp(min=1e-12))
    return _grid(filters.repeat_interleave(4, 2).repeat_interleave(4, 3), 8)


def _grid(images: Tensor, columns: int) -> Tensor:
    from torchvision.utils import make_grid  # slow, and `fit` does without it

    shown = images if images.shape[1] == 3 else images[:, :1]
    return make_grid(shown.cpu(), columns, pad_value=1)


def _flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value if isinstance(value, int | float) else str(value)
    return flat
