"""The manual's table of recipes is true of the configs."""

import re
from pathlib import Path

from texgen.runs.config import options, usual

DOCS = Path(__file__).parents[1] / "docs"


def test_each_models_default_sampler_and_rule_are_listed_first():
    section = (DOCS / "configuration.md").read_text("utf-8").partition("with which model")[2]
    listed = {}
    for row in re.findall(r"^\| (`.*) \|$", section, re.MULTILINE):
        models, samplers, rules = (re.findall(r"`(\w+)`", cell) for cell in row.split("|"))
        listed |= dict.fromkeys(models, (samplers[0], rules[0] if rules else None))
    assert sorted(listed) == options("model")
    for model, (sampler, rule) in listed.items():
        config = usual(f"model={model}")
        assert sampler == config["sampler"]["name"], model
        assert rule in (config["trainer"]["rule"], None), model
