"""Plots, which need matplotlib."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

from texgen.errors import TexgenError
from texgen.io.files import atomic_write, check_writable

_FORMATS = (".png", ".pdf", ".svg")


def check_plot(path: Path, overwrite: bool) -> None:
    """Refuse now a plot that could not be written after the long work."""
    if find_spec("matplotlib") is None:
        raise TexgenError("A plot needs matplotlib. Run: pip install matplotlib")
    if path.suffix.lower() not in _FORMATS:
        raise TexgenError(f"Cannot write {path}: end the name in one of {', '.join(_FORMATS)}.")
    check_writable(path, overwrite)


def plot_mixing(path: Path, curves: Mapping[str, Sequence[float]]) -> None:
    """Each curve is R(tau) from tau = 0."""
    from matplotlib.figure import Figure

    figure = Figure((6, 3.5), layout="constrained")
    axes = figure.subplots()
    for label, values in curves.items():
        axes.plot(values, label=label)
    axes.set(xlabel="lag τ, in sweeps", ylabel="R(τ)")
    axes.grid(alpha=0.3)
    axes.legend()
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=100)
