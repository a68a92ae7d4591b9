"""Progress bars for long tasks. They show only within `shown`, and only after a few seconds."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_SHOWN = ContextVar("shown", default=False)
_DELAY_SECONDS = 2


@contextmanager
def shown(wanted: bool) -> Iterator[None]:
    token = _SHOWN.set(wanted)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def bar(name: str, work: float) -> Any:
    """A bar for so much `work`, in any unit."""
    from tqdm.auto import tqdm  # `--help` should not wait for it

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    hidden = not _SHOWN.get()
    return tqdm(desc=name, total=work, bar_format=layout, delay=_DELAY_SECONDS, disable=hidden)
