"""Paths as people type them, in the form that Hydra can read."""

import re

from hydra.core.override_parser.types import Quote, QuotedString

from texgen.io.files import user_path

_PATH_KEYS = {
    *("texture", "resume", "checkpoint", "image", "maps", "mask", "labels"),
    *("image_labels", "source", "follow", "good"),
    *("out", "mask_out", "json", "mixing"),
}
_FOLDER_KEYS = {"hydra.run.dir", "hydra.sweep.dir"}


def quote_path(argument: str, sweep: bool = False) -> str:
    """Quote a path for Hydra, whose grammar rejects spaces, brackets, accents and more."""
    key, _, value = argument.partition("=")
    if key.lstrip("+") not in _PATH_KEYS | _FOLDER_KEYS or value in ("", "null"):
        return argument
    if not user_path(value).exists():
        if re.fullmatch(r"\[[^]['\"]+\]", value):  # a plain list of paths
            return f"{key}=[{','.join(literal(item.strip()) for item in value[1:-1].split(','))}]"
        if re.fullmatch(r"'.*'|\".*\"|\[.*\]", value):  # already in Hydra's own quoting
            return argument
        if sweep and key not in _FOLDER_KEYS and "," in value:
            return f"{key}={','.join(map(literal, value.split(',')))}"
    if key in _FOLDER_KEYS:  # these may hold interpolations
        return f"{key}={QuotedString(str(user_path(value)), Quote.single).with_quotes()}"
    return f"{key}={literal(value)}"


def literal(text: str) -> str:
    """`text` in the quotes within which Hydra reads nothing into it."""
    escaped = re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
    return QuotedString(escaped, Quote.double).with_quotes()
