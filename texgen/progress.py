"""Progress bars for long tasks. They show only within `shown`, and only after a few seconds."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from weakref import WeakSet

_SHOWN = ContextVar("shown", default=False)
_DELAY_SECONDS = 2
_bars: WeakSet[Any] = WeakSet()
_announced: set[str] = set()


@contextmanager
def shown(wanted: bool) -> Iterator[None]:
    token = _SHOWN.set(wanted)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def bar(name: str, work: float) -> Any:
    """A bar for so much `work`, in any unit."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    hidden = not _SHOWN.get()
    return open_bar(desc=name, total=work, bar_format=layout, delay=_DELAY_SECONDS, disable=hidden)


def open_bar(**options: Any) -> Any:
    """A tqdm bar with these `options`, whose clock stops while kernels compile."""
    from tqdm.auto import tqdm  # `--help` should not wait for it

    _bars.add(made := tqdm(**options))
    return made


@contextmanager
def compiling(notice: str) -> Iterator[None]:
    """Give the `notice` once, and keep the wait for kernels out of the estimates."""
    from tqdm.auto import tqdm

    running, start = [bar for bar in _bars if not bar.disable], time.time()
    if (running or _SHOWN.get()) and notice not in _announced:
        _announced.add(notice)
        tqdm.write(notice, sys.stderr)
    try:
        yield
    finally:
        for bar in running:
            bar.start_t += (waited := time.time() - start)
            bar.last_print_t += waited
