"""A training run on disk: its checkpoint, scores, picture and TensorBoard events."""

import json
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from texgen.data.textures import lasting_name
from texgen.errors import Interrupted, TexgenError, flag
from texgen.io import checkpoint
from texgen.io.files import check_writable, write_text
from texgen.io.picture import Picture
from texgen.io.writing import write_picture
from texgen.learning import distributed
from texgen.learning.loop import Callback, TrainingLoop
from texgen.runs.callbacks import Board, comparison
from texgen.runs.config import Config
from texgen.runs.training import TrainingRun
from texgen.tasks.evaluation import Evaluation, Score, evaluate_each, pooled

_SAVE_EVERY_SECONDS = 30


def train(config: Config, folder: Path) -> dict[str, Score]:
    """Train into `folder`, and return the scores on the test part.

    Of several processes, only the first writes and scores. The others return nothing.
    """
    name = config["texture"]
    if not all(isinstance(item, str) for item in (name if isinstance(name, list) else [name])):
        raise TexgenError(f"texture must be a name, a path or a list of them, but it is {name!r}.")
    path = folder / checkpoint.NAME
    if not distributed.rank():
        check_writable(path, flag("overwrite", config["overwrite"]))
    training = TrainingRun(config | {"texture": lasting_name(name)}, name)
    if not distributed.rank():
        for stale in [*folder.glob("events.out.tfevents.*"), folder / "scores.json"]:
            stale.unlink(missing_ok=True)
    return _complete(training, path)


def resume(path: Path, changes: Mapping[str, Any]) -> dict[str, Score]:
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
    return _complete(training, path)


def _complete(training: TrainingRun, path: Path) -> dict[str, Score]:
    folder, saver = path.parent, _Saver(training, path)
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


def write_scores(path: Path, scores: Mapping[str, Score]) -> None:
    write_text(path, json.dumps(scores, indent=2) + "\n")


def describe(scores: Mapping[str, Score], config: Config) -> str:
    """The scores as lines to print."""
    held_out = config["dataset"]["holdout"] > 0
    lines = [f"Scores on {'the held-out part' if held_out else 'the training pixels'}:"]
    width = max(map(len, scores))
    for name, score in scores.items():
        lines.append(
            f"  {name:<{width}} {score['mean']:.3f} +- {score['std']:.3f}  (n={score['n']})"
        )
    return "\n".join(lines)


class _Saver(Callback):
    """Saves at each validation, every half minute, and when the run is told to stop."""

    def __init__(self, training: TrainingRun, path: Path) -> None:
        self.training, self.path = training, path
        self.saved_at = time.monotonic()
        self.signal: int | None = None

    def save(self) -> None:
        trainer = self.training.trainer
        if trainer:
            trainer.check_finite()
        state, *others = distributed.gather(trainer.state_dict() if trainer else {})
        if others:
            state["other_processes"] = others
        if not distributed.rank():
            checkpoint.write(self.path, self.training.model().contents() | {"training": state})
        self.saved_at = time.monotonic()

    def on_validation(self, trainer: TrainingLoop, results: dict[str, Evaluation]) -> None:
        self.save()

    def on_step(self, trainer: TrainingLoop) -> None:
        due = time.monotonic() - self.saved_at > _SAVE_EVERY_SECONDS
        first = trainer.learner.step == 1  # so that even an early kill leaves a run to resume
        stop, save = distributed.largest(self.signal or 0, due or first)
        if stop or save:
            self.save()
        if stop:
            message = f"Saved at step {self.training.step}. Continue with resume={self.path.parent}"
            raise Interrupted(message, stop)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Put off Ctrl-C and SIGTERM to the end of the update, where the state is consistent."""

        def note(number: int, _: Any) -> None:
            self.signal = number

        main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
        before = {number: signal.signal(number, note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
