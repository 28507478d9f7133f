"""Whole commands, as a user waits for them: wall time, and the largest process's peak memory.

    python benchmarks/commands.py

Needs the extra [benchmarks]. The first fit starts from an empty cache, so it includes compiling.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from examples import write_school

COMMANDS = [
    ("--help", "--help"),
    ("hbv_usa, cold", "hbv_usa --out cold"),
    ("hbv_usa", "hbv_usa"),
    ("covid_turkiye", "covid_turkiye"),
    ("profile of it", "profile results/covid_turkiye"),
    ("the boarding school", "school.toml"),
    ("500 bootstrap refits of it", "bootstrap results/school"),
    ("covid_iraq_waves", "covid_iraq_waves"),
    ("simulate", "simulate hbv_usa --times 0,10"),
]


def measure(arguments, folder):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    began, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "calibrate", *arguments]
    process = psutil.Popen(command, cwd=folder, env=environment, **quiet)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, *(each.memory_info().rss for each in [process, *process.children()]))
        time.sleep(0.05)
    assert process.returncode == 0, arguments
    return time.perf_counter() - began, peak / 1e6


def main():
    print("| Command | Seconds | Peak memory, MB |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        write_school(Path(name))
        for label, arguments in COMMANDS:
            took, peak = measure(arguments.split(), Path(name))
            print(f"| {label} | {took:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
