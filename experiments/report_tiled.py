"""The parts of page/tiled.md."""

from experiments import presets as preset_study
from experiments.harness import stored
from experiments.markdown import cell, ratio, table
from experiments.published import PUBLISHED
from experiments.report_benchmark import our_cells, published_rows
from experiments.rows import BENCHMARK
from experiments.scores import LABELS


def extra_tss() -> str:
    rows = [
        [name, f"**{LABELS[row]}**", *our_cells(row, metric)]
        for metric, name in (("abs_tss", "Abs-TSS"), ("fill_tss", "TSS of fills"))
        for row in ("tm", "tmpot")
    ]
    theirs = (["Abs-TSS of TPoT", *line] for line in published_rows("tpot", "abs_tss"))
    return table(["", "", *BENCHMARK], [*rows, *theirs])


def presets() -> str:
    metrics, rows = ("tss", "mssim", "ncc", "swd"), []
    place = BENCHMARK.index(preset_study.TEXTURE)
    for preset, record in stored("presets").items():
        scores, row = record["scores"], preset_study.PRESETS[preset].row
        reached = f"{record['step']:,} of {record['steps']:,}"
        minutes = f"{record['training_minutes']:.0f}, {record['minutes']:.0f}"
        ours = (cell([scores[metric]["mean"]]) for metric in metrics)
        rows.append([f"**`{preset}`**", reached, minutes, scores["tss"]["n"], *ours])
        lines = [PUBLISHED.get(metric, {}).get(row) for metric in metrics]
        theirs = (f"*{found[0].means[place]:.3f}*" if found else "" for found in lines)
        rows.append([f"*{PUBLISHED['tss'][row][0].source}*", "", "", "", *theirs])
    header = ["", "Updates", "Minutes: training, all", "Samples", *map(str.upper, metrics)]
    return table(header, rows)


def samplers() -> str:
    rows = [
        [
            LABELS[model],
            name,
            ratio([trials[key]["seconds"]], [trials["gibbs"]["seconds"]]),
            *(cell([trials[key][m]]) for m in ("tss", "swd", "mssim")),
        ]
        for model, trials in stored("samplers").items()
        for key, name in (("gibbs", "Gibbs"), ("hmc", "HMC"))
    ]
    return table(["", "Sampler", "Time", "TSS", "SWD", "MSSIM"], rows)


def parts() -> dict[str, str]:
    return {part.__name__: part() for part in (extra_tss, presets, samplers)}
