"""Whole commands, against a script that calls one cached numba function. See `waiting.py`."""

import itertools
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

from timing import duration, report, seconds

import fracdsl
from fracdsl.resources import MODELS

SCRIPT = """
import numba, numpy as np

@numba.njit(cache=True)
def total(values):
    return values.sum()

total(np.ones(10))
"""
SWEEP = "sweep tb_fast_slow --sample beta=0.004:0.009 --sample a=0.8:1 --seed 1 --measure peak(I)"
# These should take half as long as in the earlier release.
WAITS = {
    "`run --plot`": "run tb_fast_slow --plot out.png",
    "`analyze`": "analyze tb_fast_slow",
    "The start of a sweep": f"{SWEEP} -n 8 -o out.csv",
}


class Release:
    """Runs the commands of the fracdsl in one checkout, with a cache that starts empty."""

    def __init__(self, checkout, folder):
        self.folder = folder
        folder.mkdir()
        own = {"FRACDSL_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(checkout)}
        self._environment = os.environ | own
        self._environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has bytecode

    def python(self, *arguments):
        command = [sys.executable, *arguments]
        subprocess.run(
            command, cwd=self.folder, env=self._environment, check=True, capture_output=True
        )

    def run(self, arguments):
        self.python("-m", "fracdsl", *shlex.split(arguments))

    def seconds_of_first_run(self):
        started = time.perf_counter()
        self.run("run tb_fast_slow -o out.csv")
        return time.perf_counter() - started


def compare(measure, own, other, bar):
    result = f"{duration(own)} / {duration(other)} = {own / other:.2f}"
    report(measure, result, f"at most {bar}", own <= bar * other)


def against_the_script(ours):
    counter = itertools.count(1)
    text = (MODELS / "tb_two_line.frac").read_text(encoding="utf-8")
    assert "a*N" in text

    def run_a_new_model():
        edited = text.replace("a*N", f"a*N*1.00000{next(counter)}1")
        (ours.folder / "new.frac").write_text(edited, encoding="utf-8")
        ours.run("run new.frac -o out.csv")

    (ours.folder / "script.py").write_text(SCRIPT)
    script, repeated, new, helping = seconds(
        lambda: ours.python("script.py"),
        lambda: ours.run("run tb_fast_slow -o out.csv"),
        run_a_new_model,
        lambda: ours.run("--help"),
        budget=4,
    )
    compare("A repeated `run -o out.csv`, against the script", repeated, script, 1)
    compare("The first run of a new 6-state model, against the script", new, script, 2)
    compare("`--help`, against the script", helping, script, 0.5)


def two_workers(ours):
    one, two = seconds(
        *(
            lambda workers=workers: ours.run(f"{SWEEP} -n 30000 --workers {workers} -o out.csv")
            for workers in (1, 2)
        ),
        budget=8,
    )
    result = f"{duration(one)} / {duration(two)} = {one / two:.2f}"
    report("A 30,000-run sweep, one worker against two", result, "at least 1.5", one >= 1.5 * two)


def measure(folder, earlier_checkout):
    ours = Release(Path(fracdsl.__file__).parents[1], folder / "ours")
    first = ours.seconds_of_first_run()
    report("A machine's first run, which compiles the solver", duration(first), "20 s", first < 20)
    against_the_script(ours)
    two_workers(ours)
    if earlier_checkout is None:
        return

    earlier = Release(earlier_checkout, folder / "earlier")
    first = earlier.seconds_of_first_run()
    report("A machine's first run, in the earlier release", duration(first))
    for name, arguments in WAITS.items():
        runs = [lambda own=own, arguments=arguments: own.run(arguments) for own in (ours, earlier)]
        compare(f"{name}, against the earlier release", *seconds(*runs, budget=8), 0.5)
