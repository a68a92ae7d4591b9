"""Scores as text and as a file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from texgen.config_files import Config
from texgen.io.files import write_text

if TYPE_CHECKING:
    from texgen.tasks.evaluation import Score


def write_scores(path: Path, scores: Mapping[str, "Score"]) -> None:
    write_text(path, json.dumps(scores, indent=2) + "\n")


def describe(scores: Mapping[str, "Score"], config: Config) -> str:
    """The scores as lines to print."""
    held_out = config["dataset"]["holdout"] > 0
    lines = [f"Scores on {'the held-out part' if held_out else 'the training pixels'}:"]
    width = max(map(len, scores))
    for name, score in scores.items():
        lines.append(
            f"  {name:<{width}} {score['mean']:.3f} +- {score['std']:.3f}  (n={score['n']})"
        )
    return "\n".join(lines)
