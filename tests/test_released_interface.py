"""Whatever a release offered is still there, and still takes the same arguments."""

import importlib
import json
from functools import cache, reduce
from pathlib import Path

import pytest
import torch
from conftest import COLOUR
from interface import keys, parameters

import texgen
from texgen.runs.config import compose

RELEASED = Path(__file__).parent / "released"
RECORDS = [json.loads(path.read_text()) for path in sorted(RELEASED.glob("interface_*.json"))]


def accepts(new, old):
    """Whether every call that suited the parameters `old` suits `new`, and means the same."""
    in_order = old[: old.index("*")] if "*" in old else [p for p in old if p != "**"]
    same = all(a == b or a == b.partition("=")[0] for a, b in zip(in_order, new, strict=False))
    bare = {p.partition("=")[0] for p in new}
    kept = all(p in new or p in bare for p in old)
    return same and kept and all("=" in p or p in old or p in ("*", "**") for p in new)


def corrected(key, old):
    """A sampler's methods ran at 1 by default, whatever its own temperature was."""
    if key.endswith(":State"):  # it takes both names, as a test below shows
        return [p.replace("tuning", "adaptation") for p in old]
    if not key.endswith((".step", ".run", ".anneal")):
        return old
    return ["temperature=None" if p.startswith("temperature=") else p for p in old]


def test_the_comparison_of_signatures():
    assert accepts(["a", "b=1", "*", "c=2"], ["a", "b"])
    for new in (["b=1", "a"], ["a"], ["a", "b=2"], ["a", "b=1", "c"], ["a", "*", "b=1"]):
        assert not accepts(new, ["a", "b=1"])


@pytest.mark.parametrize("record", RECORDS)
def test_names_and_signatures(record):
    broken = []
    for key, old in record["names"].items():
        module, _, path = key.partition(":")
        try:
            value = reduce(getattr, path.split("."), importlib.import_module(module))
        except (ImportError, AttributeError) as error:
            broken.append(f"{key}: {error}")
            continue
        if old is not None and not accepts(parameters(value) or [], corrected(key, old)):
            broken.append(f"{key}: {old} became {parameters(value)}")
    assert not broken, "\n".join(broken)


composed = cache(compose)  # the records share most of their lines


@pytest.mark.parametrize("record", RECORDS)
def test_config_keys(record):
    for line, old in record["config_keys"].items():
        if line.endswith("=saved"):  # `train` never could run with these
            continue
        command, *choices = line.split()
        # These commands' groups are open, so a key is there only once it is set.
        settings = choices if command == "train" else [f"{key}=1" for key in old]
        new = keys(composed(tuple(settings), command))
        groups = {key.rpartition(".")[0] for key in new}  # a null may have become a mapping
        assert set(old) <= {*new, *groups}, line


def test_a_released_pyramid_makes_the_pictures_that_it_made():
    model = texgen.load(RELEASED / "model_0.2.0_pyramid.pt")
    hole = torch.zeros(48, 48, dtype=torch.bool)
    hole[14:34, 10:30] = True
    made = {
        "sample": model.synthesize(32, seed=1),
        "tile": model.synthesize(32, seed=1, tileable=True),
        "fill": model.inpaint(COLOUR[None, :, :48, :48], hole, seed=1)[..., 14:34, 10:30],
    }
    before = torch.load(RELEASED / "pictures_0.2.0_pyramid.pt")
    torch.testing.assert_close(made, before, atol=2e-3, rtol=0)
