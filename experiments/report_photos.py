"""The tables of page/photos.md."""

from experiments.harness import stored
from experiments.markdown import cell, listed, table

_METHODS = {
    "pyramid": "**Pyramid**",
    "cgrbm": "cGRBM",
    "portilla_simoncelli": "Portilla-Simoncelli",
    "quilting": "Quilting",
}


def photographs() -> str:
    rows = []
    for name in stored("photos_pyramid"):
        for method, label in _METHODS.items():
            if r := stored(f"photos_{method}").get(name):
                photo = f"{name.removesuffix('.png')}, {r['side']}" if method == "pyramid" else ""
                seconds = listed((r["training"], r["sampling"]), 0)
                rows.append(
                    [
                        photo,
                        label,
                        listed(r["swd"]),
                        cell(r["swd"]),
                        listed(r["copying"], 2),
                        seconds,
                    ]
                )
    return table(["Photo", "", "SWD at 1, 1/2, 1/4, 1/8", "Mean", "Copying", "Seconds"], rows)


def large_photos() -> str:
    rows = []
    for key, r in stored("large_photos").items():
        kind, side, *hole = key.split()
        seconds = f"{r['seconds']:.1f}"
        if kind == "tile":
            rows.append([f"A tile of {side}", seconds, f"{r['gigabytes']:.1f}", f"{r['seam']:.0%}"])
        else:
            rows.append([f"A hole of {hole[0]} in a picture of {side}", seconds, "", ""])
    return table(["", "Seconds", "GB", "Rank of the join"], rows)


def parts() -> dict[str, str]:
    return {section.__name__: section() for section in (photographs, large_photos)}
