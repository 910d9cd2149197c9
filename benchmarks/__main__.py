"""Run every benchmark, each in a process of its own: `python -m benchmarks [NAME...]`."""

import subprocess
import sys

NAMES = [
    "speciation",
    "titrations",
    "methods",
    "ablation",
    "spectra",
    "coverage",
    "starts",
    "activity",
    "calorimetry",
    "thermograms",
    "selection",
    "real_searches",
    "search_ablation",
    "proposals",
    "gibbs",
    "history",
    "refresh",
    "pooling",
    "commands",
    "workbench",
]

failed = []
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"\nmissed a target, or failed: {', '.join(failed)}" if failed else 0)
