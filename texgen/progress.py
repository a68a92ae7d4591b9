"""How long work reports: bars that show only within `shown`, and a `Listener` for a whole job."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from threading import Event
from typing import Any, Literal, TypeVar
from weakref import WeakSet

T = TypeVar("T")
Kind = Literal["choice", "result", "warning", "error"]


class Cancelled(Exception):
    """The work stopped because its listener's `cancel` was set."""


@dataclass(frozen=True)
class Listener:
    """Who hears from a job. The callbacks run in the job's own thread.

    `note` gets a kind and a sentence. `progress` gets a stage's name and its share done, from 0
    to 1. Setting `cancel`, from any thread, raises `Cancelled` at the work's next step.
    """

    note: Callable[[Kind, str], object] | None = None
    progress: Callable[[str, float], object] | None = None
    cancel: Event | None = None


_SHOWN = ContextVar("shown", default=False)
_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)
_DELAY_SECONDS = 2
_LOG_SECONDS = 60  # between a bar's updates, where there is no terminal to redraw it
_bars: WeakSet[Any] = WeakSet()
_announced: set[str] = set()


@contextmanager
def shown(wanted: bool) -> Iterator[None]:
    token = _SHOWN.set(wanted)
    try:
        yield
    finally:
        _SHOWN.reset(token)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Within it, notes, warnings and progress go to the `listener`, or with none, nowhere."""
    token = _LISTENER.set(listener or Listener())
    try:
        check()
        yield
    finally:
        _LISTENER.reset(token)


def note(kind: Kind, text: str) -> None:
    """Tell the listener, if there is one."""
    if (listener := _LISTENER.get()) and listener.note:
        listener.note(kind, text)


def say(text: str) -> None:
    """A choice that texgen made: for the listener, or outside a job, for standard error."""
    if _LISTENER.get():
        note("choice", text)
    else:
        print(text, file=sys.stderr)


def warn(text: str) -> None:
    """A warning: for the listener, or outside a job, for Python's `warnings`."""
    if _LISTENER.get():
        note("warning", text)
    else:
        warnings.warn(text, stacklevel=3)


def check() -> None:
    """Stop here if the job was cancelled."""
    if (listener := _LISTENER.get()) and listener.cancel and listener.cancel.is_set():
        raise Cancelled("The job was cancelled.")


def bar(name: str, work: float) -> Any:
    """A bar for so much `work`, in any unit."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    hidden = not _SHOWN.get()
    return open_bar(desc=name, total=work, bar_format=layout, delay=_DELAY_SECONDS, disable=hidden)


def each(name: str, steps: Sequence[T]) -> Iterator[T]:
    """The `steps` of a loop, under a `bar`."""
    with bar(name, len(steps)) as own:
        for step in steps:
            yield step
            own.update(1)


def open_bar(**options: Any) -> Any:
    """A tqdm bar with these `options`, whose clock stops while kernels compile."""
    if _LISTENER.get() and not _SHOWN.get():
        options["disable"] = True
    if not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules:
        options |= {"mininterval": _LOG_SECONDS, "maxinterval": 2 * _LOG_SECONDS}
    _bars.add(made := _reporting_bar()(**options))
    return made


@cache
def _reporting_bar() -> type:
    from tqdm.auto import tqdm  # `--help` should not wait for it

    class Bar(tqdm):
        """It reports to the listener even while it is hidden."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            self.stage, self.done = options.get("desc", ""), options.get("initial", 0)

        def update(self, n: float | None = 1) -> None:
            super().update(n)
            self.done += n
            if (listener := _LISTENER.get()) and listener.progress and self.total:
                listener.progress(self.stage, min(self.done / self.total, 1))
            check()

    return Bar


@contextmanager
def compiling(notice: str) -> Iterator[None]:
    """Give the `notice` once, and keep the wait for kernels out of the estimates."""
    from tqdm.auto import tqdm

    running, start = [bar for bar in _bars if not bar.disable], time.time()
    drawn = _SHOWN.get() or (running and not _LISTENER.get())
    if (drawn or _LISTENER.get()) and notice not in _announced:
        _announced.add(notice)
        if drawn:
            tqdm.write(notice, sys.stderr)
        elif (listener := _LISTENER.get()) and listener.progress:
            listener.progress("compiling", 0)
    try:
        yield
    finally:
        for bar in running:
            bar.start_t += (waited := time.time() - start)
            bar.last_print_t += waited
