"""Describes texgen's public interface. At a release, run it to record that interface:

python tests/interface.py > tests/released/interface_VERSION.json

A name is public if a module exports it in `__all__`, or if the docs or the examples show it.
"""

import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

import texgen
from texgen.runs.config import compose, options

_ROOT = Path(__file__).parent.parent
_REQUIRED = {
    "sample": ["checkpoint=x"],
    "evaluate": ["checkpoint=x"],
    "inpaint": ["image=x"],
    "detect": ["image=x"],
}


def parameters(function):
    """Each one as `name`, `name=default`, `*` or `**`; None if there is no signature."""
    try:
        found = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return None
    texts = []
    for p in found:
        if p.kind in (p.VAR_POSITIONAL, p.KEYWORD_ONLY) and "*" not in texts:
            texts.append("*")
        if p.kind == p.VAR_KEYWORD:
            texts.append("**")
        elif p.kind != p.VAR_POSITIONAL:
            texts.append(p.name if p.default is p.empty else f"{p.name}={p.default!r}")
    return texts


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("texgen")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    return {name: getattr(kind, name) for name in sorted(names)}


def _shown():
    """The dotted names that the docs and the examples import or mention."""
    files = [_ROOT / "README.md", *_ROOT.glob("docs/**/*.md"), *_ROOT.glob("examples/*.py")]
    text = "\n".join(path.read_text("utf-8") for path in files)
    found = set(re.findall(r"\btexgen(?:\.\w+)+", text))
    found |= {f"texgen.{name}" for name in re.findall(r"\bphotos\.\w+", text)}
    for module, imported in re.findall(r"from (texgen[\w.]*) import (.+)", text):
        found |= {f"{module}.{name.strip()}" for name in imported.split(",")}
    return found


def names():
    """From `module:name` or `module:Class.member` to its parameters."""
    found, shown, classes = {}, _shown(), set()
    for info in [None, *pkgutil.walk_packages(texgen.__path__, "texgen.")]:
        module = importlib.import_module(info.name) if info else texgen
        public = {name for name in vars(module) if f"{module.__name__}.{name}" in shown}
        for name in sorted(public | set(vars(module).get("__all__", ()))):
            value, key = getattr(module, name), f"{module.__name__}:{name}"
            if inspect.ismodule(value):
                continue
            ours = str(getattr(value, "__module__", "")).startswith("texgen")
            found[key] = parameters(value) if ours else None
            if ours and inspect.isclass(value) and value not in classes:
                classes.add(value)
                for member, item in _members(value).items():
                    found[f"{key}.{member}"] = parameters(item) if inspect.isroutine(item) else None
    return found


def keys(config, prefix=""):
    return [
        leaf
        for key, value in config.items()
        for leaf in (keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key])
    ]


def config_keys():
    """From a command and a choice in one group to the keys that can then be set."""
    found = {name: keys(compose(needed, name)) for name, needed in _REQUIRED.items()}
    for group in ("model", "experiment", "trainer", "sampler", "dataset", "metrics"):
        for option in options(group):
            found[f"train {group}={option}"] = keys(compose([f"{group}={option}"]))
    return found


if __name__ == "__main__":
    parts = {"names": names(), "config_keys": config_keys()}
    blocks = (
        f'"{title}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        for title, part in parts.items()
    )
    print("{" + ",\n".join(blocks) + "}")
