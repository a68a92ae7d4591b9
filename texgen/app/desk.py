"""One result on the page: the thread that works on it, and what the browser is shown of it."""

import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from texgen import jobs
from texgen.app.commands import Command, script
from texgen.app.files import Files, Preview
from texgen.config_files import Config
from texgen.errors import TexgenError
from texgen.progress import Kind

_REPORT_SECONDS = 0.5


@dataclass(frozen=True)
class Link:
    name: str
    url: str


@dataclass(frozen=True)
class View:
    """A result, as static/result.js draws it. Every string is shown as plain text."""

    pictures: Sequence[Preview] = ()
    before: Preview | None = None  # to compare the first picture with
    tileable: bool | str = False
    boxes: Sequence[Config] = ()
    caption: str = ""
    notes: Sequence[tuple[Kind, str]] = ()
    downloads: Sequence[Link] = ()
    command: str = ""
    purpose: str = "To repeat it"
    needs: Link | None = None  # the command's inputs that only the page has


@dataclass(frozen=True)
class Status:
    working: bool = False
    stage: str = ""
    share: float | None = None
    error: str = ""
    cancelled: bool = False
    ticket: int = 0  # the browser's number for the last strokes that were dealt with


@dataclass
class Desk:
    """Its actions run one after another, so that each sees what the last one left."""

    files: Files
    made_by: dict[Path, Command]  # shared by the desks of a browser tab
    device: str
    view: View = field(default_factory=View)
    status: Status = field(default_factory=Status)
    kept: Any = None  # whatever else the actions remember

    def __post_init__(self) -> None:
        self.cache, self._notes = jobs.Cache(), list[tuple[Kind, str]]()
        self._worker = ThreadPoolExecutor(1)
        self._cancel, self._lock, self._reports = threading.Event(), threading.Lock(), 0

    def run(self, action: Callable[[], object], ticket: int | None = None) -> Iterator[Config]:
        """Start the `action`, and report until it has ended."""
        future = self._worker.submit(self._act, action, self._cancel, ticket)
        # Strokes show that they wait, and a report would only hold up their result.
        seconds = 1 if ticket else 0.05
        while not wait([future], seconds).done:
            yield self._report()
            seconds = _REPORT_SECONDS
        yield self._report()

    def cancel(self) -> None:
        """Stop the action in hand, and those that wait."""
        cancel, self._cancel = self._cancel, threading.Event()
        cancel.set()

    def close(self) -> None:
        """Wait for the actions to end."""
        self._worker.shutdown()

    def job(self, job: Callable[..., list[Path]], command: Command, *more: Any) -> list[Path]:
        """Run the `command` through its `job`, from within an action."""
        return job(command.settings, self._listener, *more)

    def command(self, name: str, settings: Config) -> Command:
        """The command with those `settings` that are not None."""
        device = {} if self.device == "auto" else {"device": self.device}
        return Command(name, {k: v for k, v in settings.items() if v is not None} | device)

    def result(self, command: Command, downloads: Sequence[Path], **shown: Any) -> View:
        """The view of what the `command` made: the links, and all that it takes to repeat it."""
        files, commands = self.files, script(command, self.made_by)
        inputs = dict.fromkeys(path for one in commands for path in one.inputs())
        needs = [
            path
            for path in inputs
            if path.is_relative_to(files.folder)
            and not (path in files.uploaded or path in self.made_by)
        ]
        links = [Link(path.name, files.offer(path)) for path in downloads]
        if len(links) > 1:
            links.append(Link("all.zip", files.offer(downloads)))
        needed = Link("inputs.zip", files.offer(needs)) if needs else None
        if len(needs) == 1 and needs[0].parent == files.folder:
            needed = Link(needs[0].name, files.offer(needs[0]))
        lines = "\n".join(one.line(files.folder) for one in commands)
        return View(notes=tuple(self._notes), downloads=links, command=lines, needs=needed, **shown)

    def _act(
        self, action: Callable[[], object], cancel: threading.Event, ticket: int | None
    ) -> None:
        self._notes, self._listener = [], jobs.Listener(self._note, self._progress, cancel)
        last = self.status.ticket
        self.status, ended = Status(working=True, ticket=last), Status(ticket=ticket or last)
        try:
            action()
        except jobs.Cancelled:
            ended = replace(ended, cancelled=True)
        except (TexgenError, OSError) as error:
            ended = replace(ended, error=self.files.as_shown(str(error)))
        except Exception as error:  # such as running out of memory: the page goes on
            traceback.print_exc()
            ended = replace(ended, error=self.files.as_shown(f"{type(error).__name__}: {error}"))
        self.status = ended

    def _note(self, kind: Kind, text: str) -> None:
        self._notes.append((kind, self.files.as_shown(text)))

    def _progress(self, stage: str, share: float) -> None:
        self.status = replace(self.status, stage=stage, share=share)

    def _report(self) -> Config:
        """Reports are numbered, as those of two actions may arrive in either order."""
        with self._lock:
            self._reports += 1
            return {
                "number": self._reports,
                "status": asdict(self.status),
                "view": asdict(self.view),
            }
