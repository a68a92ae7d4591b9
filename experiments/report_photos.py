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
    "cascade": "**Cascade**",
    "cascade_long": "Cascade, long preset",
    "pyramid": "Pyramid",
}
_LEARNT = ("cascade", "cascade_long", "pyramid")
_COLUMNS = {  # each with its heading and its digits; a time is given as a multiple of patches'
    "sample": ("Sample: distance", 3),
    "copied": ("Copied", 2),
    "sample seconds": ("Time", 0),
    "fill": ("Fill: distance", 3),
    "fill seconds": ("Time", 0),
}


def comparison(names: Sequence[str] = PHOTOS) -> str:
    """Means over the photos that each method has."""
    rows = []
    for method in _METHODS:
        have = [name for name in names if name in stored(f"photos_{method}")]
        if have:
            label = f"All {len(names)}" if len(have) == len(names) else ", ".join(have)
            rows.append(_row(method, have, label))
    return table(["", "Photos", "Seeds", *(heading for heading, _ in _COLUMNS.values())], rows)


def _row(method: str, names: Sequence[str], label: str) -> list[object]:
    def values(of: str, key: str) -> list[float]:
        return [r[key] for name, r in stored(f"photos_{of}").items() if name in names and key in r]

    cells = [
        (cell(found, digits) if digits else ratio(found, values("patches", key)))
        if (found := values(method, key)) and (digits or method not in _LEARNT)
        else ""
        for key, (_, digits) in _COLUMNS.items()
    ]
    return [_METHODS[method], label, min(values(method, "seeds"), default=0), *cells]


def each_photo() -> str:
    wanted = [(method, "sample") for method in ("patches", *_LEARNT)]
    wanted += [(method, key) for key in ("copied", "fill") for method in ("patches", "cascade")]
    wanted += [("pyramid", "fill")]
    rows = []
    for name in PHOTOS:
        found = ((stored(f"photos_{method}").get(name), key) for method, key in wanted)
        rows.append([name, *(cell([r[key]] if r else [], _COLUMNS[key][1]) for r, key in found)])
    header = ["Sample: patches", "Cascade", "Long", "Pyramid", "Copied: patches", "Cascade"]
    header += ["Fill: patches", "Cascade", "Pyramid"]
    return table(["", *header], rows)


def commands() -> str:
    records = sorted(
        stored("photo_commands").items(), key=lambda item: ("JPEG" in item[0], item[0])
    )
    rows = [[label, f"{r['seconds']:.1f}", f"{r['gigabytes']:.1f}"] for label, r in records]
    return table(["", "Seconds", "GB"], rows)


def unseen() -> str:
    records = {name: r for name, r in stored("photos_cascade").items() if name not in PHOTOS}
    keys = ("sample", "copied", "fill")
    rows = [[n, *(cell([r[key]], _COLUMNS[key][1]) for key in keys)] for n, r in records.items()]
    return table(["Cascade", *(_COLUMNS[key][0] for key in keys)], rows)


def learning() -> str:
    rows = []
    for method in _LEARNT:
        records = stored(f"photos_{method}").values()
        if times := [r["learning seconds"] for r in records if "learning seconds" in r]:
            rows.append([_METHODS[method], len(times), cell(times, 0)])
    return table(["", "Photos timed", "Seconds"], rows)


def learnt_tiles() -> str:
    rows = [
        [key.capitalize(), f"{r['seconds']:.0f}", f"{r['gigabytes']:.1f}", f"{r['seam']:.0%}"]
        for key, r in stored("large_photos").items()
    ]
    return table(["", "Seconds", "GB", "Step across the seam, as a percentile"], rows)


def parts() -> dict[str, str]:
    tables = comparison, each_photo, unseen, learning, commands, learnt_tiles
    return {part.__name__: part() for part in tables}
