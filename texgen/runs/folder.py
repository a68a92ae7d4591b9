"""A training run on disk: its checkpoint, scores, picture and TensorBoard events."""

import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeGuard

from texgen.data.textures import lasting_name
from texgen.errors import Interrupted, TexgenError, flag
from texgen.io import checkpoint
from texgen.io.files import FileBusy, check_writable, user_path
from texgen.io.folders import pictures_in
from texgen.io.picture import Picture
from texgen.io.writing import write_picture
from texgen.learning import distributed
from texgen.learning.loop import Callback, TrainingLoop
from texgen.progress import Cancelled
from texgen.runs.callbacks import Board, comparison
from texgen.runs.config import Config
from texgen.runs.scores import describe, write_scores
from texgen.runs.training import TrainingRun
from texgen.tasks.evaluation import Evaluation, Score, evaluate_each, pooled

__all__ = ["describe", "learn", "resume", "train", "write_scores"]

_SAVE_EVERY_SECONDS = 30


def train(config: Config, folder: Path, job: str | None = None) -> dict[str, Score]:
    """Train into `folder`, and return the scores on the test part.

    Of several processes, only the first writes and scores. The others return nothing. A
    cluster's `job`, started again after pre-emption, carries on from its own checkpoint.
    """
    name = config["texture"]
    if not all(isinstance(item, str) for item in (name if isinstance(name, list) else [name])):
        raise TexgenError(f"texture must be a name, a path or a list of them, but it is {name!r}.")
    if isinstance(name, str) and config.get("inspection") and user_path(name).is_dir():
        name = [str(path) for path in pictures_in(user_path(name))]
    path = folder / checkpoint.NAME
    if job and path.is_file() and checkpoint.read(path).get("job") == job:
        return resume(path, {}, job)
    if not distributed.rank():
        if path.is_file() and not flag("overwrite", config["overwrite"]):
            raise TexgenError(
                f"{path} exists. Carry on with resume={folder}, choose another folder, or discard "
                "it with overwrite=true."
            )
        check_writable(path, flag("overwrite", config["overwrite"]))
    training = TrainingRun(config | {"texture": lasting_name(name)}, name)
    if not distributed.rank():
        for stale in [*folder.glob("events.out.tfevents.*"), folder / "scores.json"]:
            stale.unlink(missing_ok=True)
    return _complete(training, path, job)


def resume(path: Path, changes: Mapping[str, Any], job: str | None = None) -> dict[str, Score]:
    """Carry on from the checkpoint at `path`, in its folder, with dotted config keys changed."""
    contents = checkpoint.read(path)
    if "training" not in contents:
        raise TexgenError(f"{path} holds a model, but no run to resume. Give a run folder.")
    config = contents["config"]
    for key, value in changes.items():
        group, _, setting = key.rpartition(".")
        (config[group] if group else config)[setting] = value
    states = [contents["training"], *contents["training"].get("other_processes", [])]
    if len(states) != distributed.size():
        raise TexgenError(
            f"{path} was trained by {len(states)} process(es), each with chains of its own. "
            "Resume it with as many."
        )
    training = TrainingRun(config, config["texture"])
    if training.trainer:
        try:
            training.trainer.load_state_dict(states[distributed.rank()])
        except (KeyError, RuntimeError) as error:
            raise TexgenError(
                f"Cannot resume {path}: it is damaged, or {config['texture']} has changed."
            ) from error
    return _complete(training, path, job)


def learn(training: TrainingRun, path: Path, *callbacks: Callback) -> None:
    """Write the checkpoint that `train` would, and nothing else. A cancelled run is saved too."""
    saver = _Saver(training, path)
    try:
        training.run(saver, *callbacks)
    except Cancelled:
        saver.save()
        raise
    saver.save()


def _complete(training: TrainingRun, path: Path, job: str | None) -> dict[str, Score]:
    folder, saver = path.parent, _Saver(training, path, job)
    if distributed.rank():
        with saver.catching_signals():
            training.run(saver)
            saver.save()
        return {}
    folder.mkdir(parents=True, exist_ok=True)
    with closing(Board(folder, training.examples, training.step and training.step + 1)) as board:
        with saver.catching_signals():
            model = training.run(board, saver)
            saver.save()
        tests = {name: example.test for name, example in training.examples.items()}
        seed = training.config["seed"]
        results = evaluate_each(model.core, model.sampler(), tests, training.protocol, seed)
        board.finish(model.core, results, training.config, training.step)
    write_picture(folder / "samples.png", Picture(comparison(training.examples, results)))
    scores = pooled(results)
    write_scores(folder / "scores.json", scores)
    return scores


class _Saver(Callback):
    """Saves at each validation, every half minute, and when the run is told to stop."""

    def __init__(self, training: TrainingRun, path: Path, job: str | None = None) -> None:
        self.training, self.path, self.job = training, path, job
        self.saved_at = time.monotonic()
        self.signals: list[int] = []
        self.handlers: dict[int, Any] = {}

    def save(self) -> None:
        trainer = self.training.trainer
        if trainer:
            trainer.check_finite()
        state, *others = distributed.gather(trainer.state_dict() if trainer else {})
        if others:
            state["other_processes"] = others
        if not distributed.rank():
            run = {"training": state} | ({"job": self.job} if self.job else {})
            self._write(self.training.model().contents() | run)
        self.saved_at = time.monotonic()

    def _write(self, contents: dict[str, Any]) -> None:
        """On Windows, a file that another program has open cannot be replaced."""
        spare = self.path.with_stem(f"{self.path.stem}_latest")
        try:
            checkpoint.write(self.path, contents)
        except FileBusy:
            checkpoint.write(spare, contents)
            warnings.warn(
                f"{self.path} is in use, so the latest state is in {spare}.", stacklevel=1
            )
        else:
            spare.unlink(missing_ok=True)

    def on_validation(self, trainer: TrainingLoop, results: dict[str, Evaluation]) -> None:
        self.save()

    def on_step(self, trainer: TrainingLoop) -> None:
        due = time.monotonic() - self.saved_at > _SAVE_EVERY_SECONDS
        first = trainer.learner.step == 1  # so that even an early kill leaves a run to resume
        number, save = distributed.largest(self.signals.pop(0) if self.signals else 0, due or first)
        if number or save:
            self.save()
        if number:
            self._pass_on(number)

    def _pass_on(self, number: int) -> None:
        """A handler of the surrounding program decides for itself: submitit's requeues the job."""
        handler = self.handlers.get(number)
        if not _is_custom(handler):
            message = f"Saved at step {self.training.step}. Continue with resume={self.path.parent}"
            raise Interrupted(message, number)
        handler(number, None)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Put off signals to the end of the update, where the state is consistent and is saved."""
        if threading.current_thread() is threading.main_thread():
            notices = (getattr(signal, name, None) for name in ("SIGUSR1", "SIGUSR2"))
            handled = [n for n in notices if n and _is_custom(signal.getsignal(n))]
            for number in (signal.SIGINT, signal.SIGTERM, *handled):
                self.handlers[number] = signal.signal(number, lambda n, _: self.signals.append(n))
        try:
            yield
        finally:
            for number, handler in self.handlers.items():
                signal.signal(number, handler)
        for late in self.signals:
            self._pass_on(late)


def _is_custom(handler: object) -> TypeGuard[Callable[[int, None], object]]:
    return callable(handler) and handler is not signal.default_int_handler
