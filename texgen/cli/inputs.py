"""Checking the `train` command's files. Nothing here waits for torch."""

import re
from typing import Any

from texgen.io.files import user_path
from texgen.io.headers import check_file


def check_textures(texture: Any) -> None:
    """Refuse the files among a run's textures from their headers. Names are looked up later."""
    for name in texture if isinstance(texture, list) else [texture]:
        if isinstance(name, str) and not re.fullmatch(r"\w+", name) and user_path(name).is_file():
            check_file(user_path(name))
