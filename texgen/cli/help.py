"""`--help`. Each setting's default and meaning are read from the YAML file that defines it."""

import re
import textwrap
from collections.abc import Iterator
from importlib import import_module

from texgen.config_files import CONFIG_DIR, options, read

_LINE = re.compile(r" *(\w+): +([^#\s][^#]*?) +# (.+)")
_WIDTH, _INDENT = 100, 32
_GROUPS = {
    "model": "what is learnt",
    "experiment": "a paper's own settings",
    "trainer": "the learning rule",
    "sampler": "the Markov chain",
    "dataset": "how the picture is prepared",
    "metrics": "how the result is scored",
    "launcher": "where a sweep runs",
}
_COMMON = {
    "trainer/pcd": ("steps", "batch_size", "lr"),
    "sampler/gibbs": ("burn_in", "steps", "temperature"),
    "dataset/halves": ("size", "holdout"),
}


def describe(command: str, arguments: list[str]) -> str:
    """What `command` does, its examples, and its settings, with those of any model named."""
    purpose, _, examples = (import_module(f"texgen.{command}").__doc__ or "").partition("\n\n")
    # The page runs no sweep, and names no output.
    sweep, shared = ("", ("device",)) if command == "app" else (" [--multirun]", None)
    lines = [f"usage: python -m texgen.{command} [key=value ...]{sweep}\n", purpose]
    lines += ["\nExamples:", textwrap.indent(examples.rstrip(), "  ")]
    lines += ["\nSettings, with their defaults:", *_explained(command)]
    lines += _explained("command", keys=shared)
    groups = [
        key
        for entry in read(command)["defaults"]
        if isinstance(entry, dict)
        for key in entry
        if key in _GROUPS
    ]
    if command == "train":
        named = [item.removeprefix("model=") for item in arguments if item.startswith("model=")]
        model = named[-1] if named and named[-1] in options("model") else "cgrbm"
        family = [
            name[1:] for name in read(f"model/{model}").get("defaults", ()) if "family" in name
        ]
        lines.append(f"\nSettings of model={model}. Put model=NAME before --help for another's:")
        lines += [line for name in (*family, f"model/{model}") for line in _explained(name)]
        lines.append("\nCommon settings, whose defaults depend on the model:")
        for name, keys in _COMMON.items():
            lines += _explained(name, f"{name.partition('/')[0]}.", keys, defaults=False)
    elif "sampler" in groups:
        lines.append("\nFor a model that runs a Markov chain. The defaults are the checkpoint's:")
        keys = (*_COMMON["sampler/gibbs"], "average")
        lines += _explained("sampler/gibbs", "sampler.", keys, defaults=False)
    if groups:
        lines.append("\nGroups of settings, chosen as group=option:")
    for group in sorted(groups, key=list(_GROUPS).index):
        text = f"{group}: {', '.join(options(group))} ({_GROUPS[group]})"
        lines.append(textwrap.fill(text, _WIDTH, subsequent_indent="    "))
    return "\n".join([*lines, "\nAdd `--cfg job` to print every setting in place of running."])


def _explained(
    name: str, prefix: str = "", keys: tuple[str, ...] | None = None, defaults: bool = True
) -> Iterator[str]:
    """The settings in a file that have a comment."""
    group = ""
    for line in (CONFIG_DIR / f"{name}.yaml").read_text("utf-8").splitlines():
        if line[:1].isalpha():
            group = f"{line[:-1]}." if line.endswith(":") else ""
        found = _LINE.fullmatch(line)
        if found and (keys is None or found[1] in keys) and not found[2].startswith("$"):
            key, value = f"{prefix}{group}{found[1]}".replace("new_model", "model"), found[2]
            shown = {"???": " (required)", "null": ""}.get(value, f": {value}") * defaults
            start = f"  {key}{shown}  ".ljust(_INDENT)
            yield textwrap.fill(
                found[3], _WIDTH, initial_indent=start, subsequent_indent=" " * _INDENT
            )
