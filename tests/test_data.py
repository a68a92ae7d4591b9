import functools
import hashlib
import http.server
import math
import threading

import numpy as np
import pytest
import torch
from PIL import Image
from torch.testing import assert_close

from texgen import TexgenError
from texgen.data import textures
from texgen.data.denoising import average_repeats, reduce_grain
from texgen.data.example import load_example
from texgen.imaging.analysis import local_mean, period
from texgen.imaging.patches import random_patches
from texgen.io.picture import as_pixels
from texgen.io.reading import read_picture
from texgen.io.writing import write_picture
from texgen.metrics import swd

GREY = np.random.default_rng(0).integers(0, 256, (70, 80), dtype=np.uint8)
PIXELS = torch.from_numpy(GREY)[None] / 255


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A local server that offers D21.gif, whose checksum is the one on record."""
    folder = tmp_path / "site"
    folder.mkdir()
    Image.fromarray(GREY).save(folder / "D21.gif")
    digest = hashlib.sha256((folder / "D21.gif").read_bytes()).hexdigest()
    monkeypatch.setattr(textures, "brodatz_checksums", lambda: {"D21.gif": digest})
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("TEXGEN_BRODATZ_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("TEXGEN_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("TEXGEN_CACHE", str(tmp_path / "cache"))
        yield folder
        server.shutdown()


def test_a_download_is_cached(site):
    assert torch.equal(textures.find_texture("D21")[:1], PIXELS)
    (site / "D21.gif").unlink()
    assert torch.equal(textures.find_texture("D21")[:1], PIXELS)


def test_the_users_file_comes_first_and_is_not_checksummed(site, tmp_path):
    textures.find_texture("D21")
    (tmp_path / "data").mkdir()
    Image.fromarray(255 - GREY).save(tmp_path / "data" / "D21.gif")
    assert_close(textures.find_texture("D21")[:1], 1 - PIXELS)


def test_a_wrong_download_is_refused_and_not_kept(site, tmp_path):
    Image.fromarray(255 - GREY).save(site / "D21.gif")
    with pytest.raises(TexgenError, match="wrong checksum"):
        textures.find_texture("D21")
    assert not list((tmp_path / "cache").iterdir())


@pytest.mark.parametrize("name", ["D21", "D14"])
def test_a_missing_texture_says_where_to_put_it(site, tmp_path, name):
    (site / "D21.gif").unlink()
    with pytest.raises(TexgenError) as error:
        textures.find_texture(name)
    assert f"Put {name}.gif in {tmp_path / 'data'}" in str(error.value)


def test_every_download_has_a_checksum():
    assert {f"{name}.gif" for name in textures.BRODATZ} - set(textures.brodatz_checksums()) == {
        "D14.gif"
    }


@pytest.mark.parametrize("name", textures.BUILT_IN)
def test_built_in_textures_split_into_standardised_halves(name):
    example = load_example(name)
    assert example.train.shape == example.test.shape
    for half in (example.train, example.test):
        assert abs(half.mean()) < 1e-4 and abs(half.std() - 1) < 1e-3


def test_the_top_half_trains_and_scaling_restores_it():
    example = load_example(GREY)
    assert_close(example.scaling.restore(example.train), PIXELS[:, :35])


@pytest.mark.parametrize(
    "form",
    [
        GREY,
        GREY / 255,
        GREY.astype(np.uint16) * 257,
        GREY[::-1].copy()[::-1],
        np.stack([GREY, GREY * 0 + 255], 2),
        Image.fromarray(GREY),
        torch.from_numpy(GREY),
        PIXELS,
        PIXELS[None].double(),
    ],
)
def test_pictures_in_memory_agree(form):
    assert_close(as_pixels(form), PIXELS)


@pytest.mark.parametrize(
    ("picture", "cause"),
    [
        (np.zeros((80, 80)), "flat"),
        (GREY[:40], "too small.* least size .* 64x32 .*holdout=0\\.$"),
        (GREY[:16, :16], "too small.* least size .* repeat it to that size"),
        (np.dstack([GREY, ~GREY, GREY])[:2], "too small: it has 2x80 "),
        (GREY * 1.0, "0..1"),
        (np.where(GREY > 9, 0.5, np.nan), "NaN"),
        (torch.rand(80, 80, 3), "channels"),
        ([[0.5]], "Expected one picture"),
        ("no such.png", "Unknown texture"),
        ("D113", "Unknown texture"),
    ],
)
def test_bad_pictures_are_refused(picture, cause):
    with pytest.raises(TexgenError, match=cause):
        load_example(picture)


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("a.png", GREY),
        ("a.png", GREY.astype(np.uint16) * 251),
        ("a.png", np.stack([GREY, ~GREY, GREY // 2, GREY], 2)),
        ("a.tif", (GREY / 255).astype(np.float32)),
        ("a.WEBP", np.stack([GREY, ~GREY, GREY // 2], 2)),
    ],
)
def test_files_are_written_back_exactly(tmp_path, name, array):
    Image.fromarray(array).save(tmp_path / name, lossless=True)
    write_picture(tmp_path / f"b{name}", read_picture(tmp_path / name))
    assert np.array_equal(np.array(Image.open(tmp_path / f"b{name}")), array)


def test_exif_rotation_is_applied(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(GREY)).save(tmp_path / "a.png", exif=exif)
    assert torch.equal(read_picture(tmp_path / "a.png").pixels, PIXELS)


def test_patches_come_from_every_place(generator):
    image = torch.arange(20.0).view(1, 4, 5)
    patches = random_patches(image, 200, 3, generator)
    assert set(patches[:, 0, 0, 0].tolist()) == {0, 1, 2, 5, 6, 7}
    assert (patches - patches[..., :1, :1] == image[:, :3, :3]).all()


@pytest.mark.parametrize(("across", "down"), [(6, 6), (8, 19), (25, 10), (12, math.inf)])
def test_period_of_a_lattice(generator, across, down):
    y, x = torch.meshgrid(torch.arange(160), torch.arange(200), indexing="ij")
    image = torch.cos(2 * math.pi * x / across) + torch.cos(2 * math.pi * y / down)
    image = image + 0.3 * torch.randn(image.shape, generator=generator)
    assert period(image[None]) == pytest.approx(across if down > 99 else max(across, down), abs=1)


def test_noise_has_no_period(generator):
    assert period(torch.randn(1, 100, 100, generator=generator)) is None


def test_local_mean_ignores_unknown_pixels():
    known = torch.ones(200, 200, dtype=torch.bool)
    known[10:190, 10:190] = False
    image = torch.where(known, 0.7, torch.nan)[None, None]
    assert_close(local_mean(image, 3, known), torch.full_like(image, 0.7))


def test_grain_is_taken_from_a_regular_texture_only(generator):
    noise = torch.randn(1, 96, 96, generator=generator)
    pattern = torch.randn(1, 6, 8, generator=generator).repeat(1, 16, 12)
    assert (average_repeats(pattern + 0.3 * noise) - pattern).std() < 0.12
    assert_close(average_repeats(noise), noise)


def test_denoising_keeps_to_its_budget(generator):
    image = load_example("weave").train + 0.5 * torch.randn(1, 128, 256, generator=generator)
    image = image / image.std()
    cleaner = reduce_grain(image, 0.02)
    assert 0.01 < swd(cleaner[None] / cleaner.std(), image[None], generator).mean() < 0.03
