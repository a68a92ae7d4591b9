"""The screenshot of the page: writing on the built-in wall, painted out with the brush."""

from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image, ImageDraw

from experiments.browser import choose, chromium, open_tab, paint, served, shown, visit, window
from texgen.data.textures import find_picture

FIGURE = Path(__file__).parents[1] / "docs/figures/app.jpg"
SCRAWL = [
    (0.14, 0.62),
    (0.24, 0.3),
    (0.34, 0.64),
    (0.46, 0.32),
    (0.58, 0.66),
    (0.7, 0.34),
    (0.84, 0.6),
]


def main() -> None:
    wall = Image.open(str(find_picture("wall").origin.path))
    line = [(x * wall.width, y * wall.height) for x, y in SCRAWL]
    ImageDraw.Draw(wall).line(line, "#19d3f0", 11, "curve")
    with TemporaryDirectory() as name, served(Path(name)) as (url, _), chromium() as browser:
        wall.save(photo := Path(name, "graffiti.png"))
        page = visit(window(browser), url)
        page.set_viewport_size({"width": 1280, "height": 720})
        open_tab(page, "Mend")
        result = page.locator("#mended")
        choose(page.locator("#photo"), photo)
        shown(result, photo.name)
        paint(result.locator(".layer"), SCRAWL)
        shown(result, "graffiti_mended.png")
        result.get_by_role("button", name="Compare").click()
        page.screenshot(path=FIGURE, quality=85, full_page=True)


if __name__ == "__main__":
    main()
