"""The manual says what the code does."""

import inspect
import re
from pathlib import Path

import pytest

import texgen
from texgen import learning, models, samplers

ROOT = Path(__file__).parents[1]
REFERENCE = (ROOT / "docs/python.md").read_text("utf-8")


def test_the_reference_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "reference"}
    for block in re.findall(r"```python\n(.*?)```", REFERENCE, re.DOTALL):
        exec(block, names)
    assert names["images"].shape == (2, 1, 48, 64) and names["hidden"].shape == (2, 16, 32, 32)


@pytest.mark.parametrize("package", [texgen, models, samplers, learning])
def test_the_reference_has_every_public_class(package):
    classes = [name for name in package.__all__ if inspect.isclass(getattr(package, name))]
    assert classes and [name for name in classes if not re.search(rf"\b{name}\b", REFERENCE)] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
