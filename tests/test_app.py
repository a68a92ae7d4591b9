"""The page, in a real browser. One server and one browser tab serve all these tests."""

import http.client
import io
import os
import signal
import subprocess
import time
import zipfile
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
import torch
from PIL import Image

import texgen
from texgen.config_files import options
from texgen.data.textures import BUILT_IN, find_texture, weave
from texgen.io.metadata import Metadata
from texgen.io.picture import Picture
from texgen.io.reading import read_picture
from texgen.io.writing import write_picture

if not os.environ.get("TEXGEN_NEEDS_BROWSER"):
    pytest.importorskip("gradio", reason="the page needs the extra `app`")
    pytest.importorskip("playwright", reason="the page's tests need the extra `dev`")

from playwright.sync_api import expect

from experiments import browser
from experiments.browser import choose, open_tab, paint, shown

pytestmark = pytest.mark.skipif(
    not (browser.find_chromium() or os.environ.get("TEXGEN_NEEDS_BROWSER")),
    reason=browser.NO_BROWSER,
)
RUN = Path(__file__).parent / "released/run_0.2.0_cgrbm.pt"
FEW_SCORES = ("metrics.samples=2", "metrics.frames=2", "metrics.fills=1")
ODD = "<img src=x onerror=alert(1)> it's $(ls), ${seed} [é].png"
PEBBLES = find_texture("pebbles")[:, :96, :128]


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    temporary = tmp_path_factory.mktemp("server")
    expect.set_options(timeout=browser.PATIENCE_MS)
    with (
        browser.served(temporary, "upload_mb=2", f"checkpoint={RUN}") as (url, process),
        browser.chromium() as chromium,
    ):
        window, asked, faults = browser.window(chromium), [], []
        window.on("request", lambda request: asked.append(request.url))
        window.on("weberror", lambda error: faults.append(error.error))
        window.on("dialog", faults.append)
        # What the page's policy blocks is never requested, but is logged.
        window.on("console", lambda line: "Security Policy" in line.text and faults.append(line))
        page = browser.visit(window, url)
        yield SimpleNamespace(**locals())


@pytest.fixture
def page(app):
    yield app.page
    assert not app.faults
    assert [url for url in app.asked if not url.startswith((app.url, "data:", "blob:"))] == []


@pytest.fixture
def mine(tmp_path):
    """Writes a picture to the folder in which `command` runs."""

    def write(name, pixels, **more):
        write_picture(tmp_path / name, Picture(pixels, **more))
        return tmp_path / name

    return write


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def fill(within, **values):
    for label, value in values.items():
        within.get_by_label(label, exact=True).last.fill(str(value))


def drop(target, path):
    script = """(target, [name, bytes]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        target.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
    }"""
    target.evaluate(script, [path.name, list(path.read_bytes())])


def fetch(link):
    with link.page.expect_download() as started:
        link.click()
    return started.value.suggested_filename, Path(started.value.path()).read_bytes()


def unpack(name, data):
    if name.endswith(".zip"):
        zipfile.ZipFile(io.BytesIO(data)).extractall()
    else:
        Path(name).write_bytes(data)


def run_shown(result, command):
    """Do as the page says. A real shell splits each line."""
    for link in result.locator(".needs").all():
        unpack(*fetch(link))
    for line in result.locator(".command").inner_text().splitlines():
        script = f"python() {{ printf '%s\\0' \"$@\"; }}; {line}"
        words = subprocess.check_output(["sh", "-c", script], text=True).split("\0")[:-1]
        assert words[0] == "-m"
        name = words[1].removeprefix("texgen.")
        # Fewer test scores save time, and leave the weights as they are.
        command(name, *words[2:], *(FEW_SCORES if name == "train" else ["overwrite=true"]))


def repeated(result, command, folder="."):
    """The downloaded pictures, once the commands that are shown have made the same bytes."""
    downloads = dict(map(fetch, result.locator(".download").all()))
    run_shown(result, command)
    if packed := downloads.pop("all.zip", None):
        archive = zipfile.ZipFile(io.BytesIO(packed))
        assert [archive.read(name) for name in archive.namelist()] == list(downloads.values())
    for name, data in downloads.items():
        assert data == Path(folder, name).read_bytes(), name
    return [read_picture(Path(folder, name)) for name in downloads if not name.endswith(".pt")]


def seam(pixels):
    """The step from the last column to the first, over the usual one."""
    return (pixels[..., 0] - pixels[..., -1]).abs().mean() / pixels.diff().abs().mean()


def test_new_texture_from_a_built_in_photo(page, command):
    tab, result = open_tab(page, "New texture"), page.locator("#texture")
    expect(tab.locator(".built-in img")).to_have_count(len(BUILT_IN))
    fill(tab, Width=3072, Height=3072)
    press(tab, "Make")
    press(result, "Stop")
    expect(result.get_by_text("Stopped.")).to_be_visible()

    fill(tab, Width=0)
    press(tab, "Make")
    expect(result.locator(".error")).to_have_text(
        "size must be a whole number of at least 1, but it is 0."
    )

    fill(tab, Width=96, Height=64)
    press(tab, "Make")
    expect(result.locator(".repeated")).to_have_css("background-repeat", "repeat")
    expect(result.locator(".repeated")).to_be_visible()
    _, first = fetch(result.locator(".download"))
    press(tab, "Another seed")
    expect(result.locator(".command")).to_contain_text("seed=1")
    (tile,) = repeated(result, command)
    assert tile.pixels.shape == (3, 64, 96) and seam(tile.pixels) < 1.5
    assert (tile.pixels.mean((1, 2)) - find_texture("wall").mean((1, 2))).abs().max() < 0.06
    assert fetch(result.locator(".download"))[1] != first


def test_new_texture_from_two_materials_and_a_label_map(page, command, mine):
    tab, result = open_tab(page, "New texture"), page.locator("#texture")
    red, blue = (PEBBLES * torch.tensor(c)[:, None, None] for c in ([1, 0.3, 0.3], [0.3, 0.3, 1]))
    choose(page.locator("#examples"), mine(ODD, red))
    tab.get_by_label("Add to those chosen").check()
    drop(result, mine("blue.png", blue))
    for place, level in enumerate((0.2, 0.8)):
        height = mine(f"height {place}.png", level + 0.1 * PEBBLES[:1], bits=16)
        tab.locator("li input").nth(place).set_input_files(height)
        expect(tab.locator("li.map")).to_have_count(place + 1)
    expect(tab.locator("li").first).to_contain_text(ODD)
    fill(tab, Width=160, Height=96)
    tab.get_by_label("None", exact=True).check()
    tab.get_by_label("Brush").fill("60")
    paint(tab.locator("#labels .layer"), [(0.85, 0.05), (0.85, 0.95)])
    press(tab, "Make")
    shown(result, ODD)

    folder = result.locator(".command").inner_text().rpartition("out=")[2].strip("'")
    run_shown(result, command)
    archive = zipfile.ZipFile(io.BytesIO(fetch(result.get_by_text("all.zip"))[1]))
    assert archive.namelist() == [f"{folder}/{ODD}", f"{folder}/height 0.png"]
    assert all(archive.read(name) == Path(name).read_bytes() for name in archive.namelist())
    colour, height = (read_picture(Path(name)) for name in archive.namelist())
    blueness = colour.pixels[2] - colour.pixels[0]
    assert blueness[:, :80].mean() < -0.2 and blueness[:, 135:].mean() > 0.2
    assert height.bits == 16 and ((height.pixels[0] > 0.55) == (blueness > 0)).float().mean() > 0.95


def test_mending_loses_nothing_of_a_large_deep_photo(page, command, mine):
    tab, result = open_tab(page, "Mend"), page.locator("#mended")
    grain = torch.rand(1, 96, 2304, generator=torch.Generator().manual_seed(0))
    pixels = 0.7 * PEBBLES.repeat(1, 1, 18) + grain / 300
    pixels[:, 44:52, 572:580] = pixels[:, 44:52, 1724:1732] = 1  # two white spots
    metadata = Metadata(dpi=(300, 300), text={"Comment": "<script>alert(1)</script>"})
    photo = read_picture(path := mine("deep.png", pixels, bits=16, metadata=metadata))
    shown(result, "pebbles.jpg")
    choose(page.locator("#photo"), path)
    shown(result, "deep.png")
    assert result.locator(".picture").evaluate("image => image.naturalWidth") == 2048

    layer = result.locator(".layer")
    tab.get_by_label("Brush").fill("5")
    paint(layer, [(0.245, 0.5), (0.255, 0.5)])
    shown(result, "deep_mended.png")
    paint(layer, [(0.5, 0.5)])
    shown(result, "deep_mended_2.png")
    press(result, "Undo")
    shown(result, "deep_mended.png")

    tab.get_by_label("Mend each stroke").uncheck()
    paint(layer, [(0.75, 0.5)])
    paint(layer, [(0.1, 0.5)])
    press(result, "Undo")  # of the stroke that is not yet mended
    press(result, "Mend")
    shown(result, "deep_mended_3.png")
    tab.get_by_label("Mend each stroke").check()
    press(result, "Another fill")
    shown(result, "deep_mended_4.png")
    expect(result.locator("polyline")).to_have_count(0)

    press(result, "Compare")
    original = tab.locator("li img").get_attribute("src")
    expect(result.get_by_alt_text("Before")).to_have_attribute("src", original)
    expect(result.get_by_alt_text("Before")).to_be_visible()
    press(result, "Paint")

    assert len(result.locator(".command").inner_text().splitlines()) == 2
    (mended,) = repeated(result, command)
    assert mended.bits == 16 and mended.metadata == photo.metadata and mended.pixels.max() < 0.8
    columns = (mended.pixels != photo.pixels).any(0).any(0).nonzero()
    assert torch.minimum((columns - 576).abs(), (columns - 1728).abs()).max() < 32


def test_extending_a_jpeg_and_making_it_tile(page, command, mine):
    tab, result = open_tab(page, "Mend"), page.locator("#mended")
    choose(page.locator("#photo"), path := mine("stones.jpg", PEBBLES))
    shown(result, "stones.jpg")
    fill(tab, **{"Pixels left and right": 16, "Above and below": 8})
    press(tab, "Extend")
    shown(result, "stones_mended.png")
    press(tab, "Make it tile")
    shown(result, "stones_mended_2.png")
    expect(result.locator(".repeated")).to_be_visible()
    (tile,) = repeated(result, command)
    extended = read_picture(Path("stones_mended.png")).pixels
    assert torch.equal(extended[:, 8:-8, 16:-16], read_picture(path).pixels)
    assert tile.pixels.shape == (3, 112, 160) and seam(tile.pixels) < 1.5 < seam(extended)


def test_inspecting(page, command, mine):
    tab, result = open_tab(page, "Inspect"), page.locator("#defects")
    cloth = weave(192)
    cloth[:, 60:76, 120:136] = 0.05
    shown(result, "weave_heat.png")
    choose(page.locator("#suspect"), mine("cloth.png", cloth))
    shown(result, "cloth_heat.png")
    box = result.locator(".boxes rect")
    expect(box).to_have_count(1)
    x, y, width, height = (int(box.get_attribute(key)) for key in ("x", "y", "width", "height"))
    assert abs(x + width / 2 - 128) < 5 and abs(y + height / 2 - 68) < 5
    heat, mask = repeated(result, command)
    assert mask.pixels[0, 68, 128] == 1 and mask.pixels.mean() < 0.05
    assert heat.pixels[0, 68, 128] > heat.pixels[2, 68, 128] + 0.3

    slider = tab.get_by_role("slider", name="Threshold")
    slider.press("End")
    expect(result.locator(".caption")).to_contain_text("No defects")
    expect(box).to_have_count(0)
    expect(result.locator(".command")).to_contain_text(f"threshold={slider.input_value()}")
    assert not repeated(result, command)[1].pixels.any()


def test_learning(page, command, mine):
    tab, training, result = (
        open_tab(page, "Learn"),
        page.locator("#training"),
        page.locator("#sample"),
    )
    fill(tab, Width=40, Height=32)
    press(tab, "Sample")  # from the run that the page was started with
    shown(result, "sample.png")
    assert f"checkpoint={RUN}" in result.locator(".command").inner_text()
    assert repeated(result, command)[0].pixels.shape[1:] == (32, 40)

    tab.get_by_label("Learnt here").check()
    press(tab, "Sample")
    expect(result.locator(".error")).to_contain_text("Learn one first")

    press(tab, "Learn")
    expect(training.locator(".caption")).to_contain_text("A sample after")
    early = training.locator(".picture").get_attribute("src")
    expect(training.locator(".picture")).not_to_have_attribute("src", early)
    assert 0 < training.locator("progress").evaluate("bar => bar.value") < 1
    press(training, "Stop")
    expect(training.locator(".command")).to_contain_text("resume=weave_run/checkpoint.pt")
    saved = torch.load(io.BytesIO(fetch(training.locator(".download"))[1]), weights_only=True)
    assert 1 < saved["training"]["learner"]["step"] < saved["config"]["trainer"]["steps"]
    press(tab, "Sample")
    expect(result.locator(".command")).to_contain_text("checkpoint=weave_run/checkpoint.pt")
    assert repeated(result, command)[0].pixels.std() > 0

    # A run that is watched to its end is the command's run.
    tab.get_by_label("Model to learn").click()
    expect(page.get_by_role("option")).to_have_count(1 + len(options("model")))
    page.get_by_role("option", name="cgrbm").click()
    fill(tab, **{"Steps (0: usual)": 4})
    choose(page.locator("#example"), mine("my cloth.png", weave(96)))
    press(tab, "Learn")
    expect(training.locator(".caption")).to_contain_text("Learnt.")
    press(tab, "Sample")
    expect(result.locator(".command")).to_contain_text("texgen.train 'texture=my cloth.png'")
    repeated(result, command)
    unpack(*fetch(training.locator(".download")))
    ours, theirs = (texgen.load(path).core for path in ("checkpoint.pt", "my_cloth_run"))
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict(), rtol=0, atol=0)


def test_bad_files_get_the_commands_message_and_the_page_goes_on(page, command, tmp_path, mine):
    tab, picker = open_tab(page, "Mend"), page.locator("#photo")
    (text := tmp_path / "<b>notes.png").write_text("no picture")
    picker.locator(".zone input").set_input_files(text)
    with pytest.raises(SystemExit) as stop:
        command("inpaint", f"image={text.name}")
    expect(picker.locator(".error")).to_have_text(stop.value.code.removeprefix("error: "))

    (large := tmp_path / "large.png").write_bytes(bytes(3_000_000))
    picker.locator(".zone input").set_input_files(large)
    expect(picker.locator(".error")).to_contain_text("large.png has 3.0 MB, and the limit is 2.")

    choose(picker, mine("fine.png", PEBBLES))
    shown(page.locator("#mended"), "fine.png")
    expect(tab.locator(".error:visible")).to_have_count(0)


def test_two_tabs_are_apart_and_a_closed_one_leaves_nothing(app, page, mine):
    phone = browser.visit(app.window, app.url)
    phone.set_viewport_size({"width": 390, "height": 844})
    for one, pixels in ((page, PEBBLES / 2), (phone, 0.5 + PEBBLES / 2)):
        open_tab(one, "Mend")
        one.locator("#photo li").wait_for()
        choose(one.locator("#photo"), mine("same.png", pixels))
        shown(one.locator("#mended"), "same.png")
    means = []
    for one in (page, phone):
        paint(one.locator("#mended .layer"), [(0.5, 0.5)])
        shown(one.locator("#mended"), "same_mended.png")
        data = fetch(one.locator("#mended .download"))[1]
        means.append(np.asarray(Image.open(io.BytesIO(data))).mean() / 255)
    assert means[0] < 0.4 < 0.6 < means[1]
    assert phone.evaluate("document.documentElement.scrollWidth") <= 390
    expect(phone.get_by_role("tab", name="Learn")).to_be_visible()

    ours, theirs = (one.locator("#mended .download").get_attribute("href") for one in (page, phone))
    assert status(app, f"{ours.rpartition('/')[0]}/{theirs.rpartition('/')[2]}") == 404
    assert len(list(app.temporary.rglob("same.png"))) == 2
    phone.close()
    deadline = time.monotonic() + 60
    while len(list(app.temporary.glob("*/*/files"))) > 1:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert (status(app, ours), status(app, theirs)) == (200, 410)


def status(app, route, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(app.url).netloc)
    connection.request(method, route, headers=headers)
    with connection.getresponse() as response:
        return response.status


def test_it_serves_nothing_else(app, page):
    assert urlsplit(app.url).hostname == "127.0.0.1" and status(app, "/") == 200
    config = page.evaluate("window.gradio_config")
    assert config["analytics_enabled"] is False
    files = page.locator("#examples li img").first.get_attribute("src").rpartition("/")[0]
    held = next(path for path in app.temporary.glob("*/*/files/*") if path.name.isascii())
    for route in (
        f"/gradio_api/file={RUN}",
        f"/gradio_api/file={app.url}",
        f"{files}/{held.name.replace(' ', '%20')}",
        "/texgen/static/../server.py",
        "/texgen/built-in/..%2FCREDITS.md",
    ):
        assert status(app, route) == 404, route
    assert status(app, "/gradio_api/upload", "POST") == 404
    assert status(app, "/", Host="other.invalid") == 400
    assert status(app, f"{files}?name=a.png", "POST", Origin="http://other.invalid") == 403


def test_stopping_it_clears_its_files(app, page):
    """This one comes last."""
    press(open_tab(page, "New texture"), "Make")
    assert list(app.temporary.rglob("*.jpg"))
    app.process.send_signal(signal.SIGTERM)
    app.process.wait(120)
    assert [path for path in app.temporary.rglob("*") if path.is_file()] == []
    assert not list(app.temporary.glob("texgen*"))
