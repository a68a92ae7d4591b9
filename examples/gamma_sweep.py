"""Sweep gamma, and read the runs back: python examples/gamma_sweep.py [key=value ...]"""

import json
import subprocess
import sys
from pathlib import Path

import texgen

folder = Path("outputs/gamma_sweep")
command = [sys.executable, "-m", "texgen.train", "--multirun", f"hydra.sweep.dir={folder}"]
settings = ["model=cgrbm", "texture=weave", "model.gamma=0.01,0.03,0.1", "metrics=quick"]
subprocess.run([*command, *settings, "overwrite=true", *sys.argv[1:]], check=True)

for run in sorted(path.parent for path in folder.glob("*/scores.json")):
    model = texgen.load(run)
    scores = json.loads((run / "scores.json").read_text())
    contrast = model.synthesize(64).std()
    print(f"gamma {model.core.gamma}: TSS {scores['tss']['mean']:.3f}, contrast {contrast:.3f}")
