"""What the server holds for each browser tab."""

import shutil
import threading
import uuid
from collections.abc import Mapping
from pathlib import Path

from texgen.app.commands import Command
from texgen.app.desk import Desk
from texgen.app.files import Files
from texgen.config_files import Config
from texgen.errors import TexgenError

LEARNT = "Learnt here"


class Session:
    def __init__(self, files: Files, device: str, models: Mapping[str, Config]) -> None:
        self.files, self.device, self.models = files, device, dict(models)
        self._made_by: dict[Path, Command] = {}
        self._desks: dict[str, Desk] = {}

    def desk(self, name: str) -> Desk:
        return self._desks.get(name) or self._desks.setdefault(
            name, Desk(self.files, self._made_by, self.device)
        )

    def model(self, label: str) -> Config:
        """The settings that choose a trained model; none for any other `label`."""
        if label == LEARNT and label not in self.models:
            raise TexgenError("No model has been learnt yet. Learn one first.")
        return self.models.get(label, {})

    def close(self) -> None:
        desks = list(self._desks.values())
        for desk in desks:
            desk.cancel()
        for desk in desks:
            desk.close()
        shutil.rmtree(self.files.root, ignore_errors=True)


class Sessions:
    """They are known by Gradio's key for a browser tab, and keep their files under `root`."""

    def __init__(self, root: Path, device: str, models: Mapping[str, Config]) -> None:
        self.root, self.device, self.models = root, device, models
        self._open: dict[str, Session] = {}
        self._lock = threading.Lock()

    def open(self, key: str) -> Session:
        with self._lock:
            if key not in self._open:
                files = Files(self.root / uuid.uuid4().hex, f"/texgen/tabs/{key}")
                self._open[key] = Session(files, self.device, self.models)
            return self._open[key]

    def __getitem__(self, key: str | None) -> Session:
        if (session := self._open.get(key or "")) is None:
            raise TexgenError("texgen was started again, and lacks this page's files. Reload it.")
        return session

    def close(self, key: str) -> None:
        if session := self._open.pop(key, None):
            session.close()

    def close_all(self) -> None:
        for key in list(self._open):
            self.close(key)
