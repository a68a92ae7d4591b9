"""The commands: launching Hydra, help, and what each one does."""

import importlib
import sys
from typing import TYPE_CHECKING

from texgen import compat

COMMANDS = {
    "train": "learn a model of a texture",
    "sample": "make new texture, from a photo or a model",
    "inpaint": "fill a hole, or make a photo tile",
    "detect": "find the defects in a texture",
    "evaluate": "score a model",
    "app": "make, mend, inspect and learn in a page in the browser",
}


def main() -> None:
    """The installed `texgen` command."""
    command = sys.argv[1] if len(sys.argv) > 1 else ""
    if command in COMMANDS:
        del sys.argv[1]
        importlib.import_module(f"texgen.{command}").main()
        return
    lines = [f"  {name:<10}{purpose}" for name, purpose in COMMANDS.items()]
    usage = "\n".join(["usage: texgen COMMAND [key=value ...] [--help]", "", *lines])
    if command not in ("-h", "--help"):
        sys.exit(f"error: unknown command {command!r}\n{usage}" if command else usage)
    print(usage)


if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
