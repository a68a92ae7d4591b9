"""Training a checkpoint, for a caller who watches the model's samples."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from texgen import progress
from texgen.data.textures import lasting_name
from texgen.io import checkpoint
from texgen.io.files import check_writable
from texgen.io.picture import Picture
from texgen.learning.loop import Callback, TrainingLoop
from texgen.limits import check_limits
from texgen.models import Model
from texgen.runs import folder as run_folder
from texgen.runs.config import as_overrides, compose, default_model
from texgen.runs.training import TrainingRun
from texgen.texture_model import TextureModel

Watch = Callable[[int, Picture], object]  # gets the step, and a sample of the model at that step

_WATCHING_SHARE = 0.2  # of the time, at most
_LEAST_SECONDS = 1  # between samples


def train(settings: Mapping[str, Any], listener: progress.Listener, watch: Watch) -> list[Path]:
    """Write the checkpoint of the command `train` for one `texture`, without scores or events.

    The `settings` are dotted, and `hydra.run.dir` among them names the folder. A run that is
    cancelled ends its step and saves itself, so that it can be resumed.
    """
    with progress.listening(listener):
        changes = dict(settings)
        texture = str(changes.pop("texture"))
        path = Path(changes.pop("hydra.run.dir"), checkpoint.NAME)
        if chosen := default_model(as_overrides(changes), [texture]):
            changes = {"model": chosen[0]} | changes
            progress.note("choice", chosen[1])
        config = check_limits(compose(as_overrides(changes)))
        check_writable(path, config["overwrite"])
        run = TrainingRun(config | {"texture": lasting_name(texture)}, texture)
        watcher = _Watcher(run, listener, watch)
        with progress.listening(progress.Listener(listener.note)):  # no step is cut short
            run_folder.learn(run, path, watcher)
        watcher.show(run.model().core)
        return [path]


class _Watcher(Callback):
    """Between steps it reports, may stop the run, and samples with a generator of its own."""

    def __init__(self, run: TrainingRun, listener: progress.Listener, watch: Watch) -> None:
        self.run, self.listener, self.watch, self.due = run, listener, watch, 0.0

    def on_step(self, trainer: TrainingLoop) -> None:
        learner = trainer.learner
        if self.listener.progress:
            self.listener.progress("training", learner.step / learner.steps)
        with progress.listening(replace(self.listener, progress=None)):
            progress.check()
            if (start := time.monotonic()) >= self.due:
                self.show(learner.model)
                took = time.monotonic() - start
                self.due = start + max(took / _WATCHING_SHARE, _LEAST_SECONDS)

    def show(self, core: Model) -> None:
        ((name, example),) = self.run.examples.items()
        model = TextureModel(core, {name: example.scaling}, self.run.config)
        size = min(max(self.run.protocol.sample_size, 128), 256)  # larger where patterns are
        self.watch(self.run.step, example.scaling.picture(model.synthesize(size)[0]))
