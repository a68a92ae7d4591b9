"""The tables of page/photos.md."""

from collections.abc import Sequence

from experiments.harness import stored
from experiments.markdown import cell, ratio, table

PHOTOS = (
    *("brick_old", "pebbles", "onyx", "cracked_mud"),
    *("planks_worn", "tiles_aqua", "citrus", "roof_clay"),
)
_METHODS = {
    "patches": "**Patches**",
    "gmic": "G'MIC",
    "resynthesizer": "Resynthesizer",
    "pyramid": "Pyramid",
}
_COLUMNS = {  # each with its heading and its digits; a time is given as a multiple of patches'
    "sample": ("Sample: distance", 3),
    "copied": ("Copied", 2),
    "sample seconds": ("Time", 0),
    "fill": ("Fill: distance", 3),
    "fill seconds": ("Time", 0),
}


def comparison(names: Sequence[str] = PHOTOS) -> str:
    """Means over the photos. A method with only some of them has patches beside it on those."""
    rows = []
    for method in _METHODS:
        have = [name for name in names if name in stored(f"photos_{method}")]
        if len(have) == len(names):
            rows.append(_row(method, have, f"All {len(names)}"))
        elif have:
            rows += [_row(each, have, ", ".join(have)) for each in (method, "patches")]
    return table(["", "Photos", "Seeds", *(heading for heading, _ in _COLUMNS.values())], rows)


def _row(method: str, names: Sequence[str], label: str) -> list[object]:
    def values(of: str, key: str) -> list[float]:
        return [r[key] for name, r in stored(f"photos_{of}").items() if name in names and key in r]

    cells = [
        (cell(found, digits) if digits else ratio(found, values("patches", key)))
        if (found := values(method, key))
        else ""
        for key, (_, digits) in _COLUMNS.items()
    ]
    return [_METHODS[method], label, min(values(method, "seeds"), default=0), *cells]


def each_photo() -> str:
    wanted = [("patches", "sample"), ("pyramid", "sample"), ("patches", "copied")]
    wanted += [("patches", "fill"), ("pyramid", "fill")]
    rows = []
    for name in PHOTOS:
        found = ((stored(f"photos_{method}").get(name), key) for method, key in wanted)
        rows.append([name, *(cell([r[key]] if r else [], _COLUMNS[key][1]) for r, key in found)])
    header = ["Sample: patches", "Pyramid", "Copied: patches", "Fill: patches", "Pyramid"]
    return table(["", *header], rows)


def commands() -> str:
    records = sorted(
        stored("photo_commands").items(), key=lambda item: ("JPEG" in item[0], item[0])
    )
    rows = [[label, f"{r['seconds']:.1f}", f"{r['gigabytes']:.1f}"] for label, r in records]
    return table(["", "Seconds", "GB"], rows)


def pyramid_tiles() -> str:
    records = stored("large_photos")
    first = [r["seconds"] for r in records.values()][:1]
    rows = [
        [key.split()[1], ratio([r["seconds"]], first), f"{r['gigabytes']:.1f}", f"{r['seam']:.0%}"]
        for key, r in records.items()
    ]
    return table(["Side", "Time", "GB", "Step across the seam, as a percentile"], rows)


def parts() -> dict[str, str]:
    return {part.__name__: part() for part in (comparison, each_photo, commands, pyramid_tiles)}
