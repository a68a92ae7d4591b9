"""The parts of the page that Gradio lacks. Each is drawn by the script of its name in static/.

Gradio's own picture components send pixels through the browser, at 8 bits, and share one cache
between all tabs. These send names and strokes, and get previews.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gradio as gr

from texgen.app.desk import Desk
from texgen.app.sessions import Session, Sessions
from texgen.config_files import Config
from texgen.data.textures import BUILT_IN
from texgen.errors import TexgenError

Action = Callable[..., object]  # it gets the session, the desk, and the inputs' values
QUIETLY: Config = {"show_progress": "hidden", "api_visibility": "private"}  # for every event


def widget(script: str, name: str, value: Any, **options: Any) -> Any:
    parts = f"{{element, props, trigger, watch, options: {json.dumps(options)}}}"
    return gr.HTML(
        value,
        html_template="",
        js_on_load=f"import('/texgen/static/{script}.js').then(m => m.default({parts}))",
        apply_default_css=False,
        elem_id=name,
        elem_classes=["texgen", script],
    )


def picker(name: str, label: str, first: str | None, **options: Any) -> Any:
    """Its value lists the previews of the chosen pictures. It starts with the built-in `first`."""
    offered = BUILT_IN if first else ()
    return widget("picker", name, [], label=label, first=first, builtIn=offered, **options)


def open_session(page: gr.Blocks, sessions: Sessions) -> None:
    """Give each browser tab a session, and tell its scripts the address of that session's files."""

    def address(request: gr.Request) -> str:
        return sessions.open(str(request.session_hash)).files.address

    passed = gr.Textbox(visible=False)
    tell = "address => { import('/texgen/static/session.js').then(m => m.begin(address)); }"
    page.load(address, None, passed, **QUIETLY).then(None, passed, js=tell)


class Result:
    """A desk's picture, progress, downloads and command.

    With `brush`, it can be painted on. With `laborious`, the browser asks before it is lost.
    """

    def __init__(self, sessions: Sessions, name: str, hint: str, **options: bool) -> None:
        self.sessions, self.name = sessions, name
        self.component = widget("result", name, None, hint=hint, **options)

        def cancel(request: gr.Request) -> None:
            self.desk(request).cancel()

        self.component.stop(cancel, **QUIETLY)

    def session(self, request: gr.Request) -> Session:
        try:
            return self.sessions[request.session_hash]
        except TexgenError as error:
            raise gr.Error(str(error), print_exception=False) from None

    def desk(self, request: gr.Request) -> Desk:
        return self.session(request).desk(self.name)

    def on(
        self,
        event: Callable[..., Any],
        action: Action,
        inputs: Sequence[Any] = (),
        mode: Any = "once",
    ) -> Any:
        """At each `event`, run the `action` on the desk. Any strokes follow the `inputs`."""

        def handle(request: gr.Request, data: gr.EventData, *values: Any) -> Iterator[Config]:
            session, desk = self.session(request), self.desk(request)
            sent = data._data if isinstance(data._data, dict) else {}
            strokes = [sent["strokes"]] if "strokes" in sent else []
            yield from desk.run(
                lambda: action(session, desk, *values, *strokes), sent.get("ticket")
            )

        return event(handle, list(inputs), self.component, trigger_mode=mode, **QUIETLY)


def tiling(*first: tuple[str, str]) -> gr.Radio:
    """A choice of `tileable`, which `tileable` below turns into the setting."""
    ways = [*first, ("Both", "true"), ("Across", "x"), ("Down", "y")]
    return gr.Radio(ways, value="true", label="Tile: the ways in which it repeats")


def tileable(choice: str) -> bool | str | None:
    return True if choice == "true" else choice if choice in ("x", "y") else None


def number(label: str, value: int) -> gr.Number:
    return gr.Number(value, label=label, precision=0, min_width=80)


def seeding(
    result: Result, button: gr.Button, seed: gr.Number, action: Action, inputs: Any
) -> None:
    """The `button` raises the `seed`, and runs the `action`."""
    raised = button.click(lambda value: (value or 0) + 1, seed, seed, **QUIETLY)
    result.on(raised.then, action, inputs, "always_last")
