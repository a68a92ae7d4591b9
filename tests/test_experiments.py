from argparse import Namespace
from dataclasses import replace

import pytest
from conftest import QUICK_SAMPLER, TINY

from experiments import harness, report, report_readme
from experiments.harness import Run
from experiments.lettering import letters


@pytest.mark.parametrize("topic", report.TOPICS)
def test_a_results_page_is_what_the_stored_results_give(topic):
    assert report.path(topic).read_text("utf-8") == report.page(topic)


def test_the_readme_has_the_stored_figures():
    assert report_readme.PATH.read_text("utf-8") == report_readme.updated()


def test_a_run_is_done_once_for_its_overrides(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(harness, "RESULTS", tmp_path)
    run = Run("trial", "weave", 0, TINY | QUICK_SAMPLER, {"descent": {"name": "deterministic"}})
    for _ in range(2):
        harness.complete([run], Namespace(jobs=1, force=False))
    assert "0 run(s) to do" in capsys.readouterr().out
    assert run.record()["variants"]["descent"]["mssim"]["n"] == 2
    assert replace(run, overrides={"model": "tm"}).record() is None


def test_letters_stand_clear_of_the_edge():
    labels = letters("Tg")
    assert labels.sum() == labels[20:-20, 20:-20].sum() > 0
