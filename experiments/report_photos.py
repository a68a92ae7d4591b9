"""The tables of page/photos.md."""

from collections.abc import Sequence

from experiments.harness import stored
from experiments.markdown import cell, table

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
_COLUMNS = {  # each with its heading and its digits
    "sample": ("Sample: distance", 3),
    "copied": ("Copied", 2),
    "sample seconds": ("Seconds", 1),
    "fill": ("Fill: distance", 3),
    "fill seconds": ("Seconds", 1),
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
    records = [record for name, record in stored(f"photos_{method}").items() if name in names]
    means = [
        cell([record[key] for record in records], digits) if records and key in records[0] else ""
        for key, (_, digits) in _COLUMNS.items()
    ]
    return [
        _METHODS[method],
        label,
        min((record["seeds"] for record in records), default=0),
        *means,
    ]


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
    rows = [
        [key.split()[1], f"{r['seconds']:.0f}", f"{r['gigabytes']:.1f}", f"{r['seam']:.0%}"]
        for key, r in stored("large_photos").items()
    ]
    return table(["Side", "Seconds", "GB", "Step across the seam, as a percentile"], rows)


def parts() -> dict[str, str]:
    return {part.__name__: part() for part in (comparison, each_photo, commands, pyramid_tiles)}
