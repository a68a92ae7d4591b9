"""The default D21 run from the command line, in one process and in two under torchrun."""

import json
import subprocess
import sys
import time
from functools import partial

from experiments import harness
from experiments.harness import Record, Run

_TORCHRUN = ["-m", "torch.distributed.run", "--master-addr=127.0.0.1", "--nproc-per-node=2"]
RUNS = {str(count): Run("processes", "D21") for count in (1, 2)}


def _measure(processes: int) -> Record:
    folder = harness.OUTPUTS / "processes" / str(processes)
    settings = ["texture=D21", "progress=false", "overwrite=true", f"hydra.run.dir={folder}"]
    launcher, start = _TORCHRUN if processes > 1 else [], time.perf_counter()
    subprocess.run([sys.executable, *launcher, "-m", "texgen.train", *settings], check=True)
    scores = json.loads((folder / "scores.json").read_text())
    return {"seconds": time.perf_counter() - start} | {k: v["mean"] for k, v in scores.items()}


def main() -> None:
    cases = {count: partial(_measure, int(count)) for count in RUNS}
    harness.measure("processes", cases, harness.forced(__doc__), RUNS)


if __name__ == "__main__":
    harness.launch(main)
