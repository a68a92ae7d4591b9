import errno
import os
import time
import tomllib
from pathlib import Path

import pytest
import torch
from conftest import tiny

import texgen
from texgen import TexgenError
from texgen.io.files import FileBusy
from texgen.runs.config import options


@pytest.fixture(scope="module")
def model():
    return texgen.fit("weave", overrides=tiny({"model": "cgrbm"}))


@pytest.fixture
def path(model, tmp_path):
    model.save(tmp_path / "model.pt")
    return tmp_path / "model.pt"


def flip_a_weight(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize(
    "harm", [lambda d: b"", lambda d: d[:-500], lambda d: b"text", flip_a_weight]
)
def test_a_damaged_file_is_refused(path, harm):
    path.write_bytes(harm(path.read_bytes()))
    with pytest.raises(TexgenError, match="damaged"):
        texgen.load(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda c: c.update(format=2), "Upgrade texgen"),
        (lambda c: c.pop("format"), "no format version"),
        (lambda c: c.pop("scalings"), "missing"),
        (lambda c: c["model"]["weights"].pop("bias"), "missing"),
        (lambda c: c["model"]["weights"]["bias"].fill_(torch.nan), "not finite"),
        (lambda c: c["model"].update(name="os.system"), "Unknown model"),
    ],
)
def test_wrong_contents_are_refused(path, change, cause):
    contents = torch.load(path)
    change(contents)
    torch.save(contents, path)
    with pytest.raises(TexgenError, match=cause):
        texgen.load(path)


def test_code_in_a_checkpoint_is_not_run(path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(path.with_name("ran")),)

    torch.save({"format": 1, "model": Trap()}, path)
    with pytest.raises(TexgenError, match="plain values"):
        texgen.load(path)
    assert not path.with_name("ran").exists()


def test_a_torch_that_could_run_code_is_neither_installed_nor_used(path, monkeypatch):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    assert "torch>=2.10" in project["dependencies"]
    monkeypatch.setattr(torch, "__version__", type(torch.__version__)("2.9.1+cpu"))
    with pytest.raises(TexgenError, match=r"Upgrade to torch 2\.10"):
        texgen.load(path)


@pytest.mark.parametrize("refusals", [3, 100])
def test_a_checkpoint_that_is_held_open_is_tried_again(model, path, monkeypatch, refusals):
    attempts, rename = [], Path.replace

    def as_on_windows(self, target):
        attempts.append(target)
        if len(attempts) <= refusals:
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(self, target)

    path.write_bytes(b"earlier")
    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    if refusals == 3:
        model.save(path)
        assert texgen.load(path).textures == model.textures
    else:
        with pytest.raises(FileBusy, match="another program"):
            model.save(path)
        assert path.read_bytes() == b"earlier"
    assert list(path.parent.iterdir()) == [path]


def test_a_full_disk_leaves_the_earlier_checkpoint(model, path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path.write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(TexgenError, match="No space left"):
        model.save(path)
    assert path.read_bytes() == b"earlier" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name", options("model"))
def test_released_checkpoints_still_open_whole(name):
    file = Path(__file__).parent / "checkpoints" / f"format1_{name}.pt"
    model, saved = texgen.load(file), torch.load(file)["model"]["weights"]
    torch.testing.assert_close(dict(model.core.state_dict()), saved, atol=0, rtol=0)
    assert model.synthesize(12, texture=model.textures[-1]).std() > 0
