"""Whole processes against a script that calls one cached numba function.

`speed.py` runs this too.
"""

import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import duration, report, seconds

from fracdsl.resources import MODELS

FRACDSL = shutil.which("fracdsl", path=Path(sys.executable).parent)
BASELINE = """
import numba, numpy as np

@numba.njit(cache=True)
def total(values):
    return values.sum()

total(np.ones(10))
"""
FIRST_SOLVE = """
import time, fracdsl
module = fracdsl.compile("tb_fast_slow")
started = time.perf_counter()
fracdsl.solve(module)
print(time.perf_counter() - started)
"""


def measure(folder):
    environment = os.environ | {"FRACDSL_CACHE_DIR": str(folder / "cache")}

    def run(*arguments):
        return subprocess.run(
            arguments, cwd=folder, env=environment, check=True, capture_output=True, text=True
        ).stdout

    def machine_code():
        return {
            entry: entry.stat().st_ino
            for entry in (folder / "cache").iterdir()
            if "module-" not in entry.name
        }

    def run_edited(name, old, new):
        text = (MODELS / f"{name}.frac").read_text(encoding="utf-8")
        assert old in text
        (folder / "edited.frac").write_text(
            text.replace(old, new.format(next(counter))), encoding="utf-8"
        )
        run(FRACDSL, "run", "edited.frac", "-o", "out.csv")

    counter, compile_time = itertools.count(1), float(run(sys.executable, "-c", FIRST_SOLVE))
    report(
        "One-time compile of the default solver",
        duration(compile_time),
        "under 20 s",
        compile_time < 20,
    )
    (folder / "baseline.py").write_text(BASELINE)
    run(FRACDSL, "run", "tb_fast_slow", "-o", "out.csv")  # the run before the edit
    before = machine_code()
    started = time.perf_counter()
    run_edited("tb_fast_slow", "0.08 ", "0.08{} ")
    taken = time.perf_counter() - started
    result = f"{duration(taken)}, {len(machine_code().items() - before.items())} compiles"
    report("`fracdsl run` after editing a value", result, "no compile", machine_code() == before)
    commands = {
        "A repeated `fracdsl run -o out.csv`": (
            1.6,
            lambda: run(FRACDSL, "run", "tb_fast_slow", "-o", "out.csv"),
        ),
        "A new 6-state model, first run": (
            5,
            lambda: run_edited("tb_two_line", "a*N", "a*N*1.00000{}1"),
        ),
        "`fracdsl --help`": (0.5, lambda: run(FRACDSL, "--help")),
    }
    baseline, *taken = seconds(
        lambda: run(sys.executable, "baseline.py"), *(c for _, c in commands.values()), budget=7
    )
    for (name, (bar, _)), own in zip(commands.items(), taken, strict=True):
        result = f"{duration(own)} / {duration(baseline)} = {own / baseline:.2f}"
        report(f"{name}, against that script", result, f"at most {bar}", own <= bar * baseline)


def main():
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder))


if __name__ == "__main__":
    main()
