"""Write the results pages and the README's figures from the stored results.

A topic is a template, page/TOPIC.md, which becomes docs/results/TOPIC.md. If it has any $names,
they come from `parts()` in report_TOPIC.py.
"""

import argparse
from importlib import import_module
from pathlib import Path
from string import Template

from experiments import harness, report_readme
from texgen.io.files import write_text

_TEMPLATES = Path(__file__).with_name("page")
_NOTICE = "<!-- Written by `python -m experiments.report {0}` from experiments/page/{0}.md. -->\n\n"
TOPICS = sorted(template.stem for template in _TEMPLATES.glob("*.md"))


def path(topic: str) -> Path:
    return harness.DOCS / "results" / f"{topic}.md"


def page(topic: str) -> str:
    template = Template((_TEMPLATES / f"{topic}.md").read_text("utf-8"))
    names = template.get_identifiers()
    parts = import_module(f"experiments.report_{topic}").parts() if names else {}
    return _NOTICE.format(topic) + template.substitute(parts)


def main() -> None:
    known = [*TOPICS, "readme"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"of {', '.join(known)}; by default, all")
    topics = parser.parse_args().topics or known
    if unknown := set(topics) - set(known):
        parser.error(f"no topic {min(unknown)}. Choose from {', '.join(known)}")
    for topic in topics:
        if topic == "readme":
            write_text(report_readme.PATH, report_readme.updated())
        else:
            write_text(path(topic), page(topic))


if __name__ == "__main__":
    main()
