import copy
from argparse import Namespace
from dataclasses import replace

import pytest
from conftest import QUICK_SAMPLER, TINY

from experiments import configs, harness, report, report_benchmark, report_readme, stale
from experiments.harness import Run
from experiments.lettering import letters


@pytest.mark.parametrize("topic", report.TOPICS)
def test_a_results_page_is_what_the_stored_results_give(topic):
    assert report.path(topic).read_text("utf-8") == report.page(topic)


def test_the_readme_has_the_stored_figures():
    assert report_readme.PATH.read_text("utf-8") == report_readme.updated()


def test_no_stored_result_is_stale():
    found = stale.find()
    assert not found, "Measure these again, as docs/results/reproduce.md says:\n" + "\n".join(found)


@pytest.mark.parametrize(
    ("key", "neutral", "other"),
    [
        ("maps", None, "normal.png"),  # the code has no default for it
        ("model.tuned", True, False),
        ("sampler.average", 1, 0),
        ("trainer.restart_chains", 1, 2),
        ("trainer.lr_factors", None, {"bias": 2}),
        ("dataset.grey", False, True),
        ("metrics.frames", 20, 4),
    ],
)
def test_a_new_key_is_a_change_unless_it_is_neutral(key, neutral, other):
    def config(*value):
        whole = copy.deepcopy(configs.resolve({}, {}))
        group, _, name = key.rpartition(".")
        settings = whole[group] if group else whole
        settings.pop(name, None)
        if value:
            settings[name] = value[0]
        return whole

    assert configs.changes(config(), config(neutral)) == []
    assert configs.changes(config(neutral), config()) == []
    assert configs.changes(config(), config(other)) == [f"{key} was unset and is {other}"]
    assert configs.changes(config(other), config()) == [f"{key} was {other} and is unset"]
    assert configs.changes(config(other), config(neutral)) == [
        f"{key} was {other} and is {neutral}"
    ]


def test_editing_a_recipe_makes_its_results_stale(tmp_path, monkeypatch):
    monkeypatch.setattr(harness, "RESULTS", tmp_path)
    runs, measured = {"a": Run("trial", "weave")}, []
    monkeypatch.setattr(stale, "STUDIES", {"trial": runs})
    cases = {"a": lambda: measured.append(1) or {}}
    assert [harness.measure("trial", cases, runs=runs) for _ in range(2)] == [True, False]
    edited = copy.deepcopy(configs._composed(()))
    edited["trainer"]["l1"] = 1e-7
    monkeypatch.setattr(configs, "_composed", lambda _: edited)
    assert stale.find() == ["trial a: trainer.l1 was 0 and is 1e-07"]
    assert harness.measure("trial", cases, runs=runs) and stale.find() == []
    assert len(measured) == 2 and len(harness.stored("configs")) == 1


def test_a_miss_is_judged_before_rounding(monkeypatch):
    published = report_benchmark.PUBLISHED["tss"]["tm"][0].means[0]
    for gap, missed in ((0.0199, False), (0.0201, True)):
        found = {("tm", "tss", "D6"): [published - gap]}
        monkeypatch.setattr(report_benchmark, "by_seed", lambda *key, f=found: f.get(key, []))
        assert ("| Tm | TSS on D6" in report_benchmark.misses()) == missed


def test_a_run_is_done_once_for_its_recipe(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(harness, "RESULTS", tmp_path)
    run = Run("trial", "weave", 0, TINY | QUICK_SAMPLER, {"descent": {"name": "deterministic"}})
    for _ in range(2):
        harness.complete([run], Namespace(jobs=1, force=False))
    assert "0 run(s) to do" in capsys.readouterr().out
    assert run.record()["variants"]["descent"]["mssim"]["n"] == 2
    assert (
        replace(run, variants={"descent": {"name": "deterministic", "steps": 1}}).record() is None
    )
    edited = replace(run, overrides={**run.overrides, "trainer.lr": 0.001})
    assert edited.record() is None and edited.model().config["trainer"]["lr"] == 0.001
    monkeypatch.setattr(Run, "train", None)
    assert edited.model().config["trainer"]["lr"] == 0.001


def test_letters_stand_clear_of_the_edge():
    labels = letters("Tg")
    assert labels.sum() == labels[20:-20, 20:-20].sum() > 0
