"""Looking up the stored scores of the benchmark's rows."""

from experiments.harness import Record, stored

LABELS = {
    "cgrbm": "cGRBM, default",
    "cgrbm/deterministic": "cGRBM, default, Algorithm 1",
    "cgrbm/averaged": "cGRBM, default, mean of 50 sweeps",
    "cgrbm_clean": "cGRBM, `cgrbm_clean`",
    "cgrbm_typical": "cGRBM, `cgrbm_typical`",
    "gao_roth": "cGRBM, `gao_roth`",
    "gao_roth/deterministic": "cGRBM, `gao_roth`, Algorithm 1",
    "tssdbn": "TssDBN, 2 layers",
    "tssrbm": "TssRBM",
    "tgdbn": "TGDBN, 2 layers",
    "tm": "Tm",
    "tmpot": "TmPoT",
    "multi_tm_96": "Multi-Tm, 96 filters",
    "multi_tm": "Multi-Tm, 128 filters",
    "multi_tm_256": "Multi-Tm, 256 filters",
    "tpot": "TPoT",
    "foe": "FoE",
    "bifoe": "BiFoE",
    "efros_leung": "Efros-Leung",
    "quilting": "Quilting",
}


def records(group: str, texture: str) -> list[Record]:
    """One for each seed. A model of several textures has the same record for them all."""
    return [r for key, r in stored(group).items() if texture in key.split("/")[0].split("+")]


def by_seed(row: str, metric: str, texture: str, statistic: str = "mean") -> list[float]:
    """Each seed's mean, or its "std", over the samples or fills of `texture`."""
    group, _, variant = row.partition("/")
    found = [r["variants"][variant] if variant else r["scores"] for r in records(group, texture)]
    return [s.get(f"{metric}/{texture}", s[metric])[statistic] for s in found if metric in s]
