"""Putting the page together, and serving it until the process is told to stop."""

import asyncio
import ipaddress
import shutil
import signal
import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import gradio as gr
import uvicorn
from fastapi import FastAPI
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import PlainTextResponse
from fastapi.staticfiles import StaticFiles

import texgen
from texgen import jobs, progress
from texgen.app.routes import Guard, router
from texgen.app.sessions import Sessions
from texgen.app.tabs import inspect, learn, mend, new
from texgen.app.widgets import open_session
from texgen.config_files import Config
from texgen.data.textures import BUILT_IN, find_picture
from texgen.errors import TexgenError
from texgen.imaging.strokes import Stroke, draw
from texgen.io.files import user_path
from texgen.io.writing import write_picture
from texgen.runtime import pick_device

_STATIC = Path(__file__).parent / "static"
_TABS = {"New texture": new, "Mend": mend, "Inspect": inspect, "Learn": learn}


def serve(config: Config) -> None:
    pick_device(config["device"])
    models, host = _named_models(config["checkpoint"]), str(config["host"])
    with (
        _listening(host, config["port"]) as listener,
        _stopping_cleanly(),
        _warning_the_page(),
        TemporaryDirectory(prefix="texgen-", ignore_cleanup_errors=True) as name,
    ):
        root = Path(name).resolve()
        sessions, built_in = Sessions(root, config["device"], models), _built_in(root)
        app = _application(sessions, built_in, config["upload_mb"])
        address, port = listener.getsockname()[:2]
        bound, shown = ipaddress.ip_address(address), f"[{host}]" if ":" in host else host
        if bound.is_loopback:  # so that no site can point a name of its own at this machine
            names = [shown, "localhost", "127.0.0.1"]
            app.add_middleware(TrustedHostMiddleware, allowed_hosts=names)
        else:
            print("Anyone who can reach this machine may use the page: it has no password.")
        shown = "localhost" if bound.is_unspecified else shown
        print(f"The page is at http://{shown}:{port}/ . Ctrl+C stops it.", flush=True)

        stop = threading.Event()
        warming = threading.Thread(target=_warm_up, args=(root, built_in["wall"], config, stop))
        warming.start()
        try:
            _Server(app, sessions).run([listener])
        finally:
            stop.set()
            sessions.close_all()
            warming.join()


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, sessions: Sessions) -> None:
        settings = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3, ws="none")
        super().__init__(settings)
        self.sessions = sessions

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """The work ends first, and with it the reports that hold connections open."""
        await asyncio.to_thread(self.sessions.close_all)
        await super().shutdown(sockets)


def _application(sessions: Sessions, built_in: dict[str, Path], upload_mb: float) -> FastAPI:
    with gr.Blocks(title="texgen", analytics_enabled=False) as page:
        with gr.Tabs():
            for title, tab in _TABS.items():
                with gr.Tab(title):
                    tab.build(sessions)
        open_session(page, sessions)
    page.queue(default_concurrency_limit=None)  # each desk has a queue of its own
    # Gradio polls its queue a thousand times a second, which costs an idle page 5% of a core.
    page._queue.sleep_when_free, page._queue.progress_update_sleep_when_free = 0.015, 1

    app = FastAPI(openapi_url=None)
    app.include_router(router(sessions, built_in, upload_mb))
    app.mount("/texgen/static", StaticFiles(directory=_STATIC))
    app.add_exception_handler(TexgenError, lambda _, error: PlainTextResponse(str(error), 410))
    app.add_middleware(Guard)
    theme = gr.themes.Default(font=["system-ui", "sans-serif"], font_mono=["monospace"])
    return gr.mount_gradio_app(
        app,
        page,
        "/",
        theme=theme,
        css_paths=_STATIC / "page.css",
        footer_links=[],
        # Each of these could otherwise be switched on from the environment.
        run_history=False,
        ssr_mode=False,
        mcp_server=False,
    )


def _named_models(run: object) -> dict[str, Config]:
    """For each texture of the `run`: a label, and the settings that choose it."""
    if run is None:
        return {}
    path = user_path(str(run)).resolve()
    textures = texgen.load(path).textures
    if len(textures) == 1:
        return {f"Run {path.name}": {"checkpoint": path}}
    return {f"Run {path.name}: {name}": {"checkpoint": path, "texture": name} for name in textures}


def _built_in(root: Path) -> dict[str, Path]:
    """A file of each built-in texture."""
    paths = {}
    for name in BUILT_IN:
        picture = find_picture(name)
        paths[name] = picture.origin.path or root / f"{name}.png"
        if picture.origin.path is None:
            write_picture(paths[name], picture)
    return paths


def _warm_up(root: Path, photo: Path, config: Config, stop: threading.Event) -> None:
    """Load the kernels, or compile them, while the user is still choosing a photo."""
    folder, picture = root / "warm", find_picture(str(photo))
    folder.mkdir()
    draw([Stroke([(0.5, 0.5)], 0.05)], *picture.pixels.shape[1:]).save(folder / "hole.png")
    settings = {"image": photo, "mask": folder / "hole.png", "out": folder / "mended.png"}
    with suppress(jobs.Cancelled):
        jobs.inpaint(settings | {"device": config["device"]}, jobs.Listener(cancel=stop))
    shutil.rmtree(folder)


def _listening(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise TexgenError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another host or "
            "port, or port=0 for any free one."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Being killed, or losing the terminal, acts as Ctrl+C does, so that the files are cleared."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    usual = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in usual:
        signal.signal(number, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        yield
    finally:
        for number in usual:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _warning_the_page() -> Iterator[None]:
    """texgen's warnings go to the job that caused them, each time."""

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        progress.note("warning", str(message))
        before(message, *where, **more)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module="texgen")
        before, warnings.showwarning = warnings.showwarning, show  # type: ignore[assignment]
        yield
