"""The jobs, as a program calls them."""

import sys
import threading
from pathlib import Path

import pytest
import torch
from conftest import COLOUR
from test_photo_jobs import HOLE, pixels, save

import texgen
from texgen import TexgenError, jobs, progress
from texgen.data.textures import find_texture
from texgen.imaging.subsampling import subsample

JOBS = [
    ("sample", {"size": 48, "model.steps": 9}),
    ("inpaint", {"mask": Path("hole.png"), "tileable": True}),
]


@pytest.fixture(autouse=True)
def files(command):
    save("photo.png", COLOUR)
    save("hole.png", HOLE[None])


@pytest.mark.filterwarnings("ignore:The mask keeps")
@pytest.mark.parametrize(("name", "settings"), JOBS)
def test_a_job_writes_its_commands_bytes_and_prints_nothing(
    command, capsys, recwarn, name, settings
):
    settings, notes, shares = {"image": "photo.png", "seed": 3} | settings, [], []
    listener = jobs.Listener(lambda *note: notes.append(note), lambda _, s: shares.append(s))
    assert getattr(jobs, name)(settings | {"out": "job.png"}, listener) == [Path("job.png")]
    assert capsys.readouterr() == ("", "") and not recwarn
    assert notes[-1] == ("result", "Wrote job.png")
    assert shares == sorted(shares) and shares[-1] == pytest.approx(1, abs=0.02)
    command(name, *(f"{key}={value}" for key, value in settings.items()), "out=command.png")
    assert Path("job.png").read_bytes() == Path("command.png").read_bytes()


@pytest.mark.parametrize(
    ("name", "settings"),
    [*JOBS, *(("sample", {"model": name}) for name in ("cgrbm", "efros_leung", "quilting"))],
)
def test_a_cancelled_job_stops_and_writes_nothing(name, settings):
    cancel = threading.Event()
    listener = jobs.Listener(progress=lambda *_: cancel.set(), cancel=cancel)
    with pytest.raises(jobs.Cancelled):
        getattr(jobs, name)({"image": "photo.png", "out": "new.png"} | settings, listener)
    assert not Path("new.png").exists()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"image": "photo.png", "sise": 3}, "no setting 'sise'"), ({}, "image is required")],
)
def test_a_job_checks_its_settings(settings, cause):
    with pytest.raises(TexgenError, match=cause):
        jobs.inpaint(settings)


@pytest.mark.parametrize("terminal", [False, True])
def test_a_bar_does_not_flood_a_log(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress.open_bar(total=50, mininterval=0, miniters=1) as bar:
        for _ in range(50):
            bar.update()
    assert (capsys.readouterr().err.count("%") > 2) == terminal


def test_a_subsample_follows_no_column():
    columns = torch.arange(512).repeat(512)
    some = subsample(columns, 2048)
    assert len(some) == 2048 and (some // 64).bincount().max() < 270
    assert len(subsample(torch.arange(96 * 96), 2048).unique()) == 2048
    assert (subsample(columns.numpy(), 2048) == some.numpy()).all()


def test_the_command_gives_the_sample_of_a_fitted_model(command):
    save("shaded.jpg", find_texture("onyx")[:, :96, :96] * torch.linspace(0.4, 1, 96))
    command("sample", "image=shaded.jpg", "size=[40,56]", "seed=5", "model.steps=9")
    model = texgen.fit("shaded.jpg", "patches", overrides={"model.steps": 9})
    fitted = model.synthesize((40, 56), seed=5)[0]
    torch.testing.assert_close(pixels("sample.png"), fitted, atol=0.51 / 255, rtol=0)
