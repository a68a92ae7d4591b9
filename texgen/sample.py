"""python -m texgen.sample checkpoint=RUN size=512 out=cloth.png"""

import texgen
from texgen import cli
from texgen.config import Config
from texgen.errors import flag, integer
from texgen.files import user_path


def run(config: Config) -> None:
    from texgen.data.images import Picture, check_output, write_picture  # imports torch

    model = texgen.load(config["checkpoint"], config["device"])
    out, count = user_path(config["out"]), integer("count", config["count"], 1, 10_000)
    digits = len(str(count - 1))
    numbered = (out.parent / f"{out.stem}_{i:0{digits}}{out.suffix}" for i in range(count))
    paths = [out] if count == 1 else list(numbered)
    for path in paths:
        check_output(path, flag("overwrite", config["overwrite"]), model.core.channels)
    images = model.synthesize(
        config["size"], count, config["seed"], config["tileable"], **cli.task_options(config, model)
    )
    for path, image in zip(paths, images, strict=True):
        write_picture(path, Picture(image))
        print(f"Wrote {path}")


def main() -> None:
    cli.launch("sample", run)


if __name__ == "__main__":
    main()
