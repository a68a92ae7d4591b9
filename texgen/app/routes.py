"""All that the server answers: the page, uploads, and the files that were offered."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from texgen.app.files import Files
from texgen.app.sessions import Sessions
from texgen.errors import TexgenError

# Gradio has further routes, which serve its cache, fetch URLs and store uploads.
_OPEN = re.compile(
    r"/(texgen/.*|assets/.*|static/.*|theme\.css|config|favicon\.ico|manifest\.json"
    r"|gradio_api/(queue/join|queue/data|component_server/?|cancel|reset|app_id))?"
)
_POLICY = "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'"


def router(sessions: Sessions, built_in: Mapping[str, Path], upload_mb: float) -> APIRouter:
    routes = APIRouter(prefix="/texgen")

    def added(files: Files, source: Path, name: str, uploaded: bool) -> Response:
        try:
            return JSONResponse(asdict(files.add(source, name, uploaded)))
        except (TexgenError, OSError) as error:
            return PlainTextResponse(files.as_shown(str(error)), 422)

    @routes.get("/built-in/{name}")
    def show_built_in(name: str) -> Response:
        return FileResponse(built_in[name]) if name in built_in else _missing()

    @routes.post("/tabs/{tab}/built-in/{name}")
    def choose_built_in(tab: str, name: str) -> Response:
        if name not in built_in:
            return _missing()
        return added(sessions[tab].files, built_in[name], built_in[name].name, uploaded=False)

    @routes.post("/tabs/{tab}/files")
    async def upload(tab: str, name: str, request: Request) -> Response:
        files, size, most = sessions[tab].files, 0, upload_mb * 1e6
        path = files.scratch()
        try:
            with path.open("wb") as file:
                # It is read to the end, or the browser would not show the answer.
                async for chunk in request.stream():
                    if (size := size + len(chunk)) <= most:
                        file.write(chunk)
            if size <= most:
                return await run_in_threadpool(added, files, path, name, uploaded=True)
        finally:
            path.unlink(missing_ok=True)
        return PlainTextResponse(
            f"{name} has {size / 1e6:,.1f} MB, and the limit is {upload_mb:g}. Start the page "
            "with a larger upload_mb, or use the commands.",
            413,
        )

    @routes.get("/tabs/{tab}/files/{key}")
    def download(tab: str, key: str) -> Response:
        path = sessions[tab].files.offered(key)
        if path is None:
            return _missing()
        name = None if path.suffix == ".zip" else path.name  # the link names a zip
        return FileResponse(path, filename=name, headers={"Cache-Control": "private, max-age=3600"})

    @routes.post("/tabs/{tab}/close")
    def close(tab: str) -> None:
        sessions.close(tab)

    return routes


def _missing() -> Response:
    return PlainTextResponse("There is no such file.", 404)


class Guard:
    """Refuses other sites' pages and Gradio's further routes, and bars loading from outside."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers = Headers(scope=scope)
        if "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host"):
            return await PlainTextResponse("Another site sent this.", 403)(scope, receive, send)
        if not _OPEN.fullmatch(scope["path"]):
            return await _missing()(scope, receive, send)

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                answer = MutableHeaders(scope=message)
                answer["Content-Security-Policy"] = _POLICY
                if scope["path"].startswith("/texgen/static/"):  # an upgrade keeps their names
                    answer["Cache-Control"] = "no-cache"
            await send(message)

        await self.app(scope, receive, with_policy)
