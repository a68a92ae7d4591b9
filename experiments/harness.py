"""Training runs whose scores are stored, so that none is done twice.

A stored result names its resolved config, which is kept in results/configs.json. It stands only as
long as its run would resolve to the same recipe.
"""

import argparse
import hashlib
import json
import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import torch

import texgen
from experiments import configs
from texgen.cli.launching import quote_path, share_threads
from texgen.config_files import Config
from texgen.io import checkpoint
from texgen.io.files import atomic_write, write_text
from texgen.io.picture import Picture
from texgen.io.writing import write_picture
from texgen.runs import folder as run_folder
from texgen.runs.config import as_overrides, compose
from texgen.runtime import pick_device

RESULTS = Path(__file__).parent / "results"
OUTPUTS = Path("outputs/experiments")
DOCS = Path(__file__).parents[1] / "docs"
FIGURES = DOCS / "figures"

Record = dict[str, Any]


@dataclass(frozen=True)
class Run:
    """One training run. `variants` name other samplers with which to score its inpainting."""

    group: str
    texture: str
    seed: int = 0
    overrides: Mapping[str, Any] = field(default_factory=dict)
    variants: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return f"{Path(self.texture).name.strip('[]').replace(',', '+')}/seed{self.seed}"

    @property
    def folder(self) -> Path:
        return OUTPUTS / self.group / self.key

    def config(self) -> Config:
        return configs.resolve(self.overrides, self.variants)

    def changes_since(self, record: Record) -> list[str]:
        """How this run's recipe differs from the one that gave a stored result."""
        then = stored("configs").get(record.get("config", ""))
        return configs.changes(then, self.config()) if then else ["its config is not stored"]

    def record(self) -> Record | None:
        """The stored result, unless it came from another recipe."""
        record = stored(self.group).get(self.key)
        return record if record and not self.changes_since(record) else None

    def model(self) -> texgen.TextureModel:
        """The trained model. Checkpoints are not kept in git, so this may train it again."""
        if (self.folder / "scores.json").is_file():
            model = texgen.load(self.folder, "auto")
            then, now = configs.recipe_of(model.config), configs.resolve(self.overrides, {})
            if not configs.changes(then, now):
                return model
        self.train()
        return texgen.load(self.folder, "auto")

    def train(self) -> Record:
        choices = {"seed": self.seed, "progress": False, "overwrite": True, **self.overrides}
        config = compose([quote_path(f"texture={self.texture}"), *as_overrides(choices)])
        start = time.perf_counter()
        scores = run_folder.train(config, self.folder)
        seconds = time.perf_counter() - start
        model = texgen.load(self.folder / checkpoint.NAME, "auto")
        variants = {}
        for name, sampler in self.variants.items():
            result = model.evaluate(sampler=sampler, metrics={"samples": 1})
            variants[name] = {score: result[score] for score in ("mssim", "ncc")}
        return {
            "scores": scores,
            "variants": variants,
            "reach": model.core.reach,
            "seconds": round(seconds, 1),
            "machine": machine(),
        }


def machine() -> str:
    device = pick_device("auto")
    if device.type == "cuda":
        return f"{torch.cuda.get_device_name(device)}, torch {torch.__version__}"
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", listing.read_text()) if listing.is_file() else None
    cpu = named[1] if named else f"{platform.machine()} CPU"
    cpu += f" with {torch.backends.cpu.get_cpu_capability()}"
    return f"{cpu}, {torch.get_num_threads()} thread(s), torch {torch.__version__}"


def stored(name: str) -> dict[str, Any]:
    path = RESULTS / f"{name}.json"
    return json.loads(path.read_text()) if path.is_file() else {}


def store(name: str, entries: Mapping[str, Any], config: Config | None = None) -> None:
    """Add `entries` to a results file, with the `config` that they came from."""
    rounded = json.loads(json.dumps(entries), parse_float=lambda text: round(float(text), 5))
    if config is None:
        _write(name, stored(name) | rounded)
        return
    digest = hashlib.sha256(json.dumps(config, sort_keys=True).encode()).hexdigest()[:12]
    _write(name, stored(name) | {key: {"config": digest} | r for key, r in rounded.items()})
    results = "".join(file.read_text() for file in RESULTS.glob("*.json") if file.stem != "configs")
    known = stored("configs") | {digest: config}
    _write("configs", {key: value for key, value in known.items() if key in results})


def _write(name: str, entries: Mapping[str, Any]) -> None:
    """One entry to a line, so that a change shows in a diff."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries))
    write_text(RESULTS / f"{name}.json", f"{{\n{lines}\n}}\n")


def complete(runs: Iterable[Run], arguments: argparse.Namespace) -> None:
    """Do the runs that have no current result, and store each as it ends."""
    todo = [run for run in runs if arguments.force or run.record() is None]
    print(f"{len(todo)} run(s) to do", flush=True)
    threads = max(1, min(torch.get_num_threads(), (os.cpu_count() or 1) // arguments.jobs))
    pool = ProcessPoolExecutor(
        arguments.jobs, get_context("spawn"), torch.set_num_threads, (threads,)
    )
    try:
        futures = {pool.submit(run.train): (run, run.config()) for run in todo}
        for future in as_completed(futures):
            (run, config), record = futures[future], future.result()
            store(run.group, {run.key: record}, config)
            means = "  ".join(f"{name} {s['mean']:.3f}" for name, s in record["scores"].items())
            print(f"{run.group} {run.key}  {means}  {record['seconds']:.0f} s", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)


def measure(
    name: str,
    cases: Mapping[str, Callable[[], Record]],
    force: bool = False,
    runs: Mapping[str, Run] | None = None,
) -> bool:
    """Compute the cases that have no current result, and say whether there were any.

    `runs` gives the run behind a case, whose result then lasts as long as that run's recipe.
    """
    runs, records = runs or {}, stored(name)
    stale = {key for key in runs.keys() & records.keys() if runs[key].changes_since(records[key])}
    todo = [key for key in cases if force or key in stale or key not in records]
    print(f"{len(todo)} case(s) to do", flush=True)
    for key in todo:
        config = runs[key].config() if key in runs else None
        store(name, {key: cases[key]() | {"on": machine()}}, config)
        print(name, key, str(stored(name)[key])[:150], flush=True)
    return bool(todo)


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--jobs", type=int, default=1, help="training runs at once")
    result.add_argument("--force", action="store_true", help="also redo what is stored")
    return result


def forced(description: str | None) -> bool:
    """Read the command line of a script whose one option is --force."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--force", action="store_true", help="measure again what is stored")
    return arguments.parse_args().force


def save_figure(name: str, figure: Any) -> None:
    with atomic_write(FIGURES / f"{name}.png") as file:
        figure.savefig(file, format="png", dpi=100)
    print(f"Wrote {FIGURES / name}.png")


def save_picture(path: Path, pixels: torch.Tensor) -> None:
    write_picture(path, Picture(pixels))
    print(f"Wrote {path}")


def launch(main: Callable[[], None]) -> None:
    share_threads()
    try:
        main()
    except texgen.TexgenError as error:
        sys.exit(f"error: {error}")
