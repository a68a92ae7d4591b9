"""The parts of page/fields.md."""

from experiments import fields
from experiments import irregular as irregular_study
from experiments.harness import Record, stored
from experiments.markdown import cell, listed, ratio, table
from experiments.rows import EIGHT
from experiments.scores import by_seed


def _found(study: str, variant: str, textures: tuple[str, ...]) -> list[Record]:
    results = stored(f"field_{study}")
    return [results[key] for texture in textures if (key := f"{texture}/{variant}") in results]


def _field_rows(study: str, variants: list[str], groups: list[tuple[str, ...]]) -> list[list[str]]:
    everything, rows = sum(groups, ()), []
    for variant in variants:
        cells = []
        for textures in [*groups, everything]:
            found = _found(study, variant, textures)
            swd, js = (
                [scale * r[key] for r in found] for key, scale in (("swd", 1), ("divergence", 1000))
            )
            cells.append(f"{cell(swd)}, {cell(js, 1)}")
        pairs = zip(*(_found(study, v, everything) for v in (variant, variants[0])), strict=False)
        wins = sum(own["divergence"] < base["divergence"] for own, base in pairs)
        times = (
            [r["seconds"] for r in _found(study, v, everything)] for v in (variant, variants[0])
        )
        rows.append([variant, *cells, "" if variant == variants[0] else str(wins), ratio(*times)])
    return rows


def families() -> str:
    rows = _field_rows("families", list(fields.FAMILIES), list(fields.CLASSES.values()))
    return table(["", *fields.CLASSES, "All 25", "Ahead of GLC2", "Time"], rows)


def filter_variants() -> str:
    rows = _field_rows("filters", list(fields.FILTERS), [EIGHT[:4], EIGHT[4:]])
    return table(["", "Regular four", "Other four", "All 8", "Ahead of GLD", "Time"], rows)


def irregular() -> str:
    def swds(group: str) -> list[str]:
        found = {key.split("/")[0]: r["scores"] for key, r in stored(group).items()}
        return [listed([found[t]["swd"]["mean"]]) if t in found else "not run" for t in textures]

    textures = irregular_study.TEXTURES
    rows = [[f"`{model}`", *swds(f"irregular_{model}")] for model in irregular_study.MODELS]
    rows.append(["`multi_tm`", *(cell(by_seed("multi_tm", "swd", t)) for t in textures)])
    return table(["", *textures], rows)


def parts() -> dict[str, str]:
    return {part.__name__: part() for part in (families, filter_variants, irregular)}
