"""The checkpoint file. docs/checkpoints.md describes its format."""

import io
import os
import pickle
import sys
import zipfile
from pathlib import Path
from typing import Any

import torch

from texgen.errors import TexgenError
from texgen.io.files import atomic_write, user_path

FORMAT = 1
NAME = "checkpoint.pt"
# In earlier releases, a crafted file can run code in spite of `weights_only` (CVE-2026-24747).
_SAFE_TORCH = "2.10"

PathLike = str | os.PathLike[str]


def locate(run: PathLike) -> Path:
    """The checkpoint that `run`, a run folder or a file, stands for."""
    path = user_path(run)
    path = path / NAME if path.is_dir() else path
    if not path.is_file():
        raise TexgenError(f"There is no checkpoint at {path}. Give a run folder or a .pt file.")
    return path


def write(path: Path, contents: dict[str, Any]) -> None:
    buffer = io.BytesIO()  # torch would turn a full disk into an obscure RuntimeError
    torch.save(_interned({"format": FORMAT, **contents}), buffer)
    with atomic_write(path) as file:
        file.write(buffer.getbuffer())


def _interned(value: Any) -> Any:
    """Pickle notes which equal strings are one object, so the same run could give other bytes."""
    if type(value) is dict:
        return {_interned(key): _interned(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_interned, value))
    return sys.intern(value) if type(value) is str else value


def read(path: Path) -> dict[str, Any]:
    """The contents, on the CPU. No code in the file is run."""
    if torch.__version__ < _SAFE_TORCH:  # it compares as a version, not as text
        raise TexgenError(
            f"Opening a checkpoint is not safe with torch {torch.__version__} (CVE-2026-24747). "
            f"Upgrade to torch {_SAFE_TORCH} or later."
        )
    try:
        with zipfile.ZipFile(path) as archive:  # torch does not check the checksums
            if archive.testzip() is not None:
                raise damaged(path, "its checksum is wrong")
        contents = torch.load(path, map_location="cpu", weights_only=True)
    except TexgenError:
        raise
    except PermissionError as error:
        raise TexgenError(f"Cannot read the checkpoint {path}: {error.strerror}.") from error
    except pickle.UnpicklingError as error:
        raise damaged(path, "it holds more than tensors and plain values") from error
    except Exception as error:  # a broken archive can fail in almost any way
        raise damaged(path, "it is cut off, or another kind of file") from error
    if not isinstance(contents, dict) or not isinstance(contents.get("format"), int):
        raise damaged(path, "it has no format version")
    if contents["format"] > FORMAT:
        raise TexgenError(
            f"The checkpoint {path} has format {contents['format']}, and this texgen reads up to "
            f"{FORMAT}. Upgrade texgen."
        )
    return contents


def damaged(path: Path, cause: str) -> TexgenError:
    return TexgenError(
        f"{path} is damaged, or not a texgen checkpoint: {cause}. Use another copy, or train again."
    )
