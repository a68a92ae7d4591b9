"""python -m texgen.sample checkpoint=RUN size=512 out=cloth.png"""

import texgen
from texgen.cli import launching as cli
from texgen.errors import flag, integer
from texgen.io.files import user_path
from texgen.runs.config import Config


def run(config: Config) -> None:
    from texgen.io.picture import Picture
    from texgen.io.writing import check_output, most_bits, write_picture

    model = texgen.load(config["checkpoint"], config["device"])
    out, count = user_path(config["out"]), integer("count", config["count"], 1, 10_000)
    digits = len(str(count - 1))
    numbered = (out.parent / f"{out.stem}_{i:0{digits}}{out.suffix}" for i in range(count))
    paths = [out] if count == 1 else list(numbered)
    size, overwrite = config["size"], flag("overwrite", config["overwrite"])
    sides = [side for side in (size if isinstance(size, list) else [size]) if isinstance(side, int)]
    longest = min(max(sides, default=1), 2**31)
    for path in paths:
        check_output(path, overwrite, model.core.channels, longest_side=longest)
    like = model.scalings.get(config["texture"]) or next(iter(model.scalings.values()))
    bits = min(like.bits, most_bits(out))
    profile = bytes.fromhex(like.profile) if like.profile else None
    # Grey that was stored as RGB is learnt as grey, but its profile needs the three channels.
    channels = 3 if profile and profile[16:20] == b"RGB " else model.core.channels
    images = model.synthesize(
        size, count, config["seed"], config["tileable"], **cli.task_options(config, model)
    )
    for path, image in zip(paths, images, strict=True):
        write_picture(path, Picture(image.expand(channels, -1, -1), None, bits, profile))
        print(f"Wrote {path}")


def main() -> None:
    cli.launch("sample", run)


if __name__ == "__main__":
    main()
