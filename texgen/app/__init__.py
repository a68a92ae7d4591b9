"""Open a page in the browser to make, mend, inspect and learn textures. It needs the extra `app`.

python -m texgen.app
python -m texgen.app port=8000 checkpoint=outputs/wall
"""

from importlib.util import find_spec

from texgen.cli.launching import launch
from texgen.config_files import Config
from texgen.errors import TexgenError, integer, positive

__all__ = ["main", "run"]


def run(config: Config) -> None:
    integer("port", config["port"], 0, 65535)
    positive("upload_mb", config["upload_mb"])
    if find_spec("gradio") is None:
        raise TexgenError(
            "The page needs texgen's `app` extra. Run `pip install '.[app]'` in a clone."
        )
    from texgen.app.server import serve  # this waits for torch and Gradio

    serve(config)


def main() -> None:
    launch("app", run)
