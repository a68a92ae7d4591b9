"""Running a job for someone at a terminal."""

import sys
import warnings
from collections.abc import Callable

from texgen.cli import sweeps
from texgen.config_files import Config, read
from texgen.progress import Kind, Listener


def run_job(job: Callable[[Config, Listener], object], config: Config) -> None:
    """Run the `job` that is named after its command, and print its notes."""
    # Keys of the user's own, such as those that an interpolation refers to, are not the job's.
    keys = {*read("command"), *read(job.__name__), "sampler"} - {"defaults", "hydra"}
    settings = {key: value for key, value in config.items() if key in keys}
    job(settings | {"tags": sweeps.tags()}, Listener(_print))


def _print(kind: Kind, text: str) -> None:
    if kind == "warning":
        warnings.warn(text, stacklevel=1)
    else:
        stream = sys.stdout if kind == "result" else sys.stderr
        print("error: " * (kind == "error") + text, file=stream, flush=True)
