"""How long a brush stroke takes, from lifting the brush to the mended picture on the screen.

python -m experiments.app_stroke [PHOTO]

The photo is by default 1024 pixels a side. Run it on an idle machine.
"""

import statistics
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.browser import choose, chromium, open_tab, paint, served, shown, visit, window
from texgen import jobs
from texgen.data.textures import find_picture

STROKES = 8
# A frame after the one that first holds the new picture, the screen shows it.
_CLOCK = """result => {
    const old = result.querySelector(".picture");
    const lifted = new Promise(done => addEventListener("pointerup", done, {once: true}));
    const replaced = new Promise(done => new MutationObserver(() => old.isConnected || done())
        .observe(old.parentNode, {childList: true}));
    const frame = () => new Promise(requestAnimationFrame);
    window.seconds = replaced.then(frame).then(frame).then(() => lifted)
        .then(event => (performance.now() - event.timeStamp) / 1000);
}"""


def stroke_seconds(photo: Path, temporary: Path) -> list[float]:
    """Of strokes a quarter of the photo long, with the usual brush, each on the last result."""
    times = []
    with served(temporary) as (url, _), chromium() as browser:
        page = visit(window(browser), url)
        open_tab(page, "Mend")
        result = page.locator("#mended")
        choose(page.locator("#photo"), photo)
        shown(result, photo.name)
        for number in range(1 + STROKES):
            x, y = 0.1 + 0.28 * (number % 3), 0.15 + 0.28 * (number // 3)
            result.evaluate(_CLOCK)
            paint(result.locator(".layer"), [(x + 0.02 * i, y + 0.015 * i) for i in range(11)])
            times.append(page.evaluate("window.seconds"))
    return times[1:]  # the first warms up


def main() -> None:
    with TemporaryDirectory() as name:
        photo = Path(sys.argv[1] if sys.argv[1:] else Path(name, "photo.png"))
        if not sys.argv[1:]:
            jobs.sample({"image": find_picture("pebbles").origin.path, "size": 1024, "out": photo})
        times = stroke_seconds(photo, Path(name))
    print(f"{len(times)} strokes: median {statistics.median(times):.2f} s, most {max(times):.2f} s")


if __name__ == "__main__":
    main()
