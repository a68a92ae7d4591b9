"""The tables of times."""

from experiments.harness import Record, stored
from experiments.markdown import listed, table

FIELDS = "mgrf_bp", "mgrf_filters"


def _loop(times: Record | None) -> list[str]:
    if times is None:
        return [""] * 4
    plain, tuned, limit = (times[key] for key in ("plain", "tuned", "limit"))
    return [
        f"{plain:.1f}",
        f"{tuned:.1f}",
        f"**{plain / tuned:.1f}**",
        f"{limit:.1f}" if limit else "",
    ]


def speed() -> str:
    rows = [
        [
            name,
            *_loop(r.get("update")),
            *_loop(r["sweep"]),
            f"{r['growth']:.0f}",
            f"{r['gigabytes']:.1f}",
        ]
        for name, r in stored("speed").items()
        if "sweep" in r
    ]
    parts = ("tuned", "ratio", "limit")
    return table(["", "Update, plain", *parts, "Sweep, plain", *parts, "Growth", "GB"], rows)


def nesting_times() -> str:
    rows = [
        [name, f"{r['seconds']:.1f}", f"{r['gigabytes']:.1f}"]
        for name, r in stored("speed").items()
        if "seconds" in r
    ]
    return table(["Nesting", "Seconds", "GB"], rows)


def others() -> str:
    labels = {
        "learnergy": 'learnergy\'s `GaussianConvRBM`: a CD-1 update the size of "cGRBM, paper"',
        "fill": "texgen: a 54x54 hole in a 76x76 frame, by Algorithm 1 with the cGRBM loaded",
        "resynthesizer": "resynthesizer: the same hole",
    }
    times = stored("speed").get("others", {})
    return table(
        ["", "ms"], [[text, f"{times[k]:.0f}"] for k, text in labels.items() if k in times]
    )


def waits() -> str:
    results, rows = stored("speed"), []
    for name in FIELDS:
        if found := results.get(f"{name} sample"):
            label = f"A 384-pixel sample of grass by `{name}`, whose SWD is {found['swd']:.3f}"
            rows.append([label, f"{found['wait']:.1f}"])
    if found := results.get("compiling"):
        rows.append(["Compiling the cGRBM's kernels, in a first run", f"{found['wait']:.1f}"])
    return table(["", "Seconds"], rows)


def launches() -> str:
    counts = stored("speed").get("launches", {}).get("counts", {})
    rows = [[name, str(count["plain"]), str(count["tuned"])] for name, count in counts.items()]
    return table(["", "Plain PyTorch", "With the Triton kernels"], rows)


def processes() -> str:
    rows = [
        [count, f"{r['seconds']:.0f}", *(listed([r[score]]) for score in ("tss", "mssim", "swd"))]
        for count, r in stored("processes").items()
    ]
    return table(["Processes", "Seconds", "TSS", "MSSIM", "SWD"], rows)


def parts() -> dict[str, str]:
    tables = speed, nesting_times, waits, others, processes, launches
    return {part.__name__: part() for part in tables}
