"""python -m benchmarks [PART...]

With no name it runs the parts that compare thermocast with a baseline. `all` adds the others.
"""

import importlib
import logging
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.needs import SHARED

USUAL = {
    "library": "library.million",
    "single": "library.single",
    "compute": "compute.catalogue",
    "small": "live.small_fleets",
    "catalogue": "live.catalogue",
    "tenfold-live": "live.tenfold",
}
PARTS = USUAL | {
    "tenfold": "compute.tenfold",
    "fit": "fitting.beside_orekit",
    "watch": "compute.under_a_watch",
    "correction": "correction.upkeep",
    "density": "commands.density",
    "replay": "commands.replay",
    "predict": "prediction.catalogue",
    "predict-minutes": "prediction.every_minute",
    "predict-tenfold": "prediction.tenfold",
    "record": "record.upkeep",
    "endurance": "endurance.ninety_days",
    "month": "month.catalogue",
    "fixes": "fixes.hundred_satellites",
}


def run(name):
    logging.disable(logging.WARNING)
    module, function = PARTS[name].split(".")
    part = getattr(importlib.import_module(f"benchmarks.{module}"), function)
    with tempfile.TemporaryDirectory() as folder:
        for what, value in part(Path(folder)):
            print(f"  {what:66} {value}", flush=True)


def main(names):
    names = list(PARTS) if names == ["all"] else names or list(USUAL)
    if unknown := set(names) - set(PARTS):
        sys.exit(f"no such part: {', '.join(unknown)}; there are {', '.join(PARTS)}, or all")
    if not (SHARED / "data").is_dir():
        sys.exit("the benchmarks need ../shared/data")
    if len(names) == 1:
        print(f"\n{names[0]} (load average {os.getloadavg()[0]:.1f})", flush=True)
        run(names[0])
        return
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    sys.stdout.flush()
    # Each in a process of its own, so that none finds the caches warmed by another.
    failed = [n for n in names if subprocess.call([sys.executable, "-m", "benchmarks", n])]
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


main(sys.argv[1:])
