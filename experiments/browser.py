"""Starting the page and driving it in Chromium, for its tests, its timing and its screenshot."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, BrowserContext, Locator, Page, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
NO_BROWSER = "Chromium is not on the PATH. Install it, or name it in TEXGEN_BROWSER."
PATIENCE_MS = 120_000  # a first run compiles the kernels


def find_chromium() -> str | None:
    return os.environ.get("TEXGEN_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    if (path := find_chromium()) is None:
        sys.exit(NO_BROWSER)
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=path, args=_QUIET))
        browser.close()


@contextmanager
def served(temporary: Path, *arguments: str) -> Iterator[tuple[str, subprocess.Popen[str]]]:
    """The page's URL and its process, which keeps its files in the folder `temporary`."""
    command = [sys.executable, "-m", "texgen.app", "port=0", *arguments]
    root, variables = Path(__file__).parents[1], os.environ | {"TMPDIR": str(temporary)}
    with subprocess.Popen(
        command, cwd=root, env=variables, stdout=subprocess.PIPE, text=True
    ) as app:
        try:
            assert app.stdout is not None
            if not (found := re.search(r"http://\S+", app.stdout.readline())):
                raise RuntimeError("The page did not start.")
            yield found[0], app
        finally:
            app.terminate()


def window(browser: Browser) -> BrowserContext:
    return browser.new_context(viewport={"width": 1366, "height": 768})


def visit(context: BrowserContext, url: str) -> Page:
    page = context.new_page()
    page.set_default_timeout(PATIENCE_MS)
    page.goto(url)
    page.locator("#examples li").wait_for()
    return page


def open_tab(page: Page, title: str) -> Locator:
    page.get_by_role("tab", name=title).click()
    return page.locator("[role=tabpanel]:visible")


def choose(picker: Locator, path: Path) -> None:
    picker.locator(".zone input").set_input_files(path)
    picker.get_by_title(path.name, exact=True).wait_for()


def paint(layer: Locator, points: Sequence[tuple[float, float]]) -> None:
    """One stroke through `points`, which are shares of the width and the height."""
    layer.scroll_into_view_if_needed()
    box, mouse = layer.bounding_box(), layer.page.mouse
    assert box is not None
    for number, (x, y) in enumerate(points):
        mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"])
        if not number:
            mouse.down()
    mouse.up()


def shown(result: Locator, name: str) -> None:
    """Wait until the picture called `name` is on the screen, and the work has ended."""
    picture = result.locator("[aria-busy=false] .picture").and_(
        result.get_by_alt_text(name, exact=True)
    )
    picture.or_(result.locator(".error:visible")).first.wait_for(state="attached")
    if not picture.count():
        raise RuntimeError(result.locator(".error").inner_text())
