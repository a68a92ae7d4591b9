"""The pieces of a table."""

from collections.abc import Iterable, Sequence
from statistics import fmean


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def cell(values: Sequence[float], digits: int = 3) -> str:
    return f"{fmean(values):.{digits}f}" if values else "not run"


def listed(values: Iterable[float], digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def ratio(times: Sequence[float], base: Sequence[float]) -> str:
    """A mean time as a multiple of another from the same machine."""
    return f"{fmean(times) / fmean(base):.1f}x" if times and base else "not run"


def series(items: Sequence[str], otherwise: str = "none") -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]])) or otherwise
