"""What a user sees of a run: the progress bar and TensorBoard."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen import progress
from texgen.data.example import Example
from texgen.imaging.patches import centre, random_patches
from texgen.learning.loop import Callback, TrainingLoop
from texgen.models import ChainModel, Model
from texgen.runs.config import options, usual
from texgen.runtime import seeded
from texgen.tasks.evaluation import Evaluation, pooled

_SHOWN = 6


class ProgressBar(Callback):
    def __init__(self, trainer: TrainingLoop) -> None:
        learner, self.started = trainer.learner, False
        # No smoothing, so that the time left includes the validations.
        self.bar = progress.open_bar(
            desc="training",
            initial=learner.step,
            total=learner.steps,
            smoothing=0,
            mininterval=0.5,
        )

    def on_step(self, trainer: TrainingLoop) -> None:
        if (
            not self.started
        ):  # the first update also loads the kernels, so the clock starts after it
            self.started, self.bar.initial, self.bar.start_t = True, self.bar.n + 1, time.time()
        self.bar.update()

    def on_validation(self, trainer: TrainingLoop, results: dict[str, Evaluation]) -> None:
        shown = {name: f"{pooled(results)[name]['mean']:.3f}" for name in ("tss", "mssim", "swd")}
        self.bar.set_postfix(shown, refresh=False)

    def close(self) -> None:
        self.bar.close()


class Board(Callback):
    """Writes TensorBoard events to `folder`, replacing any from `first_step` on."""

    def __init__(self, folder: Path, examples: Mapping[str, Example], first_step: int = 0) -> None:
        from torch.utils.tensorboard import SummaryWriter  # slow, and `fit` does without it

        self.writer = SummaryWriter(str(folder), purge_step=first_step or None, flush_secs=10)
        self.examples = examples

    def on_report(self, trainer: TrainingLoop, figures: dict[str, float]) -> None:
        for name, value in figures.items():
            self.writer.add_scalar(f"train/{name}", value, trainer.learner.step)
        for name, picture in trainer.learner.pictures().items():
            self.writer.add_image(f"train/{name}", picture, trainer.learner.step)

    def on_validation(self, trainer: TrainingLoop, results: dict[str, Evaluation]) -> None:
        step = trainer.learner.step
        for name, score in pooled(results).items():
            self.writer.add_scalar(f"validation/{name}", score["mean"], step)
        self._pictures("validation", trainer.learner.model, results, step)

    def finish(
        self, model: Model, results: dict[str, Evaluation], config: Mapping[str, Any], step: int
    ) -> None:
        self._pictures("test", model, results, step)
        scores = {f"test/{name}": score["mean"] for name, score in pooled(results).items()}
        base = [f"model={model.name}"] if model.name in options("model") else []
        settings, defaults = _flatten(config), _flatten(usual(*base))
        # TensorBoard shows the first five columns by name, so this one tells a sweep's runs apart.
        changes = " ".join(f"{k}={v}" for k, v in settings.items() if defaults.get(k) != v)
        self.writer.add_hparams(
            settings | {"changes": changes}, scores, run_name=".", global_step=step
        )

    def close(self) -> None:
        self.writer.close()

    def _pictures(self, part: str, model: Model, results: dict[str, Evaluation], step: int) -> None:
        holes = []
        for name, result in results.items():
            frames = result.frames[:_SHOWN]
            rows = torch.cat([frames.masked_fill(result.hole, 0), result.fills[:_SHOWN], frames])
            holes.append(_grid(self.examples[name].scaling.restore(rows), len(frames)))
        pictures = {
            "real_above_samples": comparison(self.examples, results),
            "hole_fill_truth": _stack(holes),
        }
        filters = model.filter_bank() if isinstance(model, ChainModel) else None
        if filters is not None:
            pictures["filters"] = filter_sheet(filters)
        for name, picture in pictures.items():
            self.writer.add_image(f"{part}/{name}", picture, step)


def comparison(examples: Mapping[str, Example], results: Mapping[str, Evaluation]) -> Tensor:
    """A picture (3, H, W): for each texture, real training patches above the first few samples."""
    sheets = []
    for name, example in examples.items():
        samples = results[name].samples[:_SHOWN]
        size = min(*example.train.shape[1:], *samples.shape[2:])
        real = random_patches(example.train, len(samples), size, seeded(0, samples.device, "shown"))
        rows = torch.cat([real, centre(samples, size)])
        sheets.append(_grid(example.scaling.restore(rows), len(samples)))
    return _stack(sheets)


def _stack(sheets: list[Tensor]) -> Tensor:
    width = max(sheet.shape[2] for sheet in sheets)
    return torch.cat([F.pad(sheet, (0, width - sheet.shape[2]), value=1) for sheet in sheets], 1)


def filter_sheet(filters: Tensor) -> Tensor:
    """A picture (3, H, W) of the first 64 `filters` (F, C, K, K), enlarged; zero is mid grey."""
    filters = filters[:64]
    filters = 0.5 + filters / (2 * filters.abs().amax((1, 2, 3), keepdim=True).clamp(min=1e-12))
    return _grid(filters.repeat_interleave(4, 2).repeat_interleave(4, 3), 8)


def _grid(images: Tensor, columns: int) -> Tensor:
    """A picture (3, H, W) of `images` in rows, with white between them.

    torchvision's `make_grid` would do, but importing it takes seconds.
    """
    shown = images[:, :3] if images.shape[1] >= 3 else images[:, :1].expand(-1, 3, -1, -1)
    columns = min(columns, len(images))
    cells = F.pad(shown.cpu(), (2, 0, 2, 0, 0, 0, 0, -len(images) % columns), value=1)
    sheet = cells.unflatten(0, (-1, columns)).permute(2, 0, 3, 1, 4).flatten(3).flatten(1, 2)
    return F.pad(sheet, (0, 2, 0, 2), value=1)


def _flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value if isinstance(value, int | float) else str(value)
    return flat
