"""Write docs/results.md and the README's figures, from experiments/page and the stored results."""

from collections.abc import Callable
from pathlib import Path
from string import Template

from experiments import (
    harness,
    report_benchmark,
    report_defects,
    report_photos,
    report_readme,
    report_speed,
)
from texgen.io.files import write_text

_NOTICE = "<!-- Written by `python -m experiments.report`. Edit experiments/page instead. -->\n"
_SECTIONS: dict[str, Callable[[], dict[str, str]]] = {
    "benchmark": report_benchmark.parts,
    "photos": report_photos.parts,
    "defects": report_defects.parts,
    "speed": report_speed.parts,
    "reproduce": dict,
}


def page() -> str:
    folder = Path(__file__).with_name("page")
    texts = (
        Template((folder / f"{name}.md").read_text()).substitute(parts())
        for name, parts in _SECTIONS.items()
    )
    return "\n".join([_NOTICE, *texts])


if __name__ == "__main__":
    write_text(harness.DOCS / "results.md", page())
    write_text(report_readme.PATH, report_readme.updated())
