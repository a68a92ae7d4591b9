"""python -m texgen.inpaint checkpoint=RUN image=torn.png mask=hole.png out=mended.png"""

from dataclasses import replace

import texgen
from texgen import cli
from texgen.config import Config
from texgen.errors import flag
from texgen.files import user_path


def run(config: Config) -> None:
    from texgen.data.images import check_output, read_mask, read_picture, write_picture  # torch

    model = texgen.load(config["checkpoint"], config["device"])
    picture, hole = read_picture(user_path(config["image"])), read_mask(user_path(config["mask"]))
    out, overwrite = user_path(config["out"]), flag("overwrite", config["overwrite"])
    check_output(out, overwrite, len(picture.pixels), picture.bits, picture.alpha is not None)
    options = cli.task_options(config, model)
    mended = model.inpaint(
        picture.pixels[None], hole, config["seed"], zoom=config["zoom"], **options
    )
    if not hole.any():
        print("The mask has no white pixel, so there was nothing to fill.")
    alpha = None if picture.alpha is None else picture.alpha.masked_fill(hole, 1)
    write_picture(out, replace(picture, pixels=mended[0], alpha=alpha))
    print(f"Wrote {out}")


def main() -> None:
    cli.launch("inpaint", run)


if __name__ == "__main__":
    main()
