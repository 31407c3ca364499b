"""Sweeps of tb_fast_slow: time, use of a second core, and memory, each beside its bar.

Run `python benchmarks/sweeping.py` on an idle machine with at least two cores. It exits with 1 if
a bar is missed. The million runs take minutes; `--quick` leaves them out.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from timing import output_and_megabytes

import fracdsl

MODEL = "tb_fast_slow"
SAMPLE = ["beta=0.004:0.009", "a=0.8:1"]
MEASURE = "peak(I)"
RUNS = 10_000
MANY_RUNS = 1_000_000
REPEATS = 5
COMMAND_REPEATS = 2

# The bars.
MOST_SECONDS = 2
LEAST_SPEEDUP = 1.7
MOST_MEGABYTES = 500


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # at the peak


def sweep(model: fracdsl.Model, **options):
    return fracdsl.sweep(
        model, sample=SAMPLE, n=RUNS, seed=1, measure=MEASURE, progress=False, **options
    )


def seconds_of_a_sweep(model: fracdsl.Model, workers: int, output: Path) -> float:
    start = time.perf_counter()
    result = sweep(model, workers=workers, output=output)
    elapsed = time.perf_counter() - start
    assert len(result) == RUNS and not result.failed
    return elapsed


def seconds_of_a_python_loop(model: fracdsl.Model) -> float:
    """What a user would write without sweeps."""
    points = sweep(model)
    start = time.perf_counter()
    for beta, order in zip(points["beta"], points["a"], strict=True):
        fracdsl.solve(model, params={"beta": beta, "a": order})["I"].max()
    return time.perf_counter() - start


def cost_of_the_command(runs: int, output: Path) -> Cost:
    """In a new process, with its imports."""
    command = [sys.executable, "-m", "fracdsl", "sweep", MODEL]
    command += [f"--sample={factor}" for factor in SAMPLE]
    command += ["-n", str(runs), "--seed", "1", "--measure", MEASURE]
    command += ["--workers", "2", "-o", str(output)]
    start = time.perf_counter()
    _, megabytes = output_and_megabytes(*command)
    elapsed = time.perf_counter() - start
    with output.open() as rows:
        assert sum(row.endswith(",ok,\n") for row in rows) == runs
    return Cost(elapsed, megabytes)


class Report:
    """Prints a line for each figure, and remembers whether a bar was missed."""

    def __init__(self) -> None:
        self.has_missed = False

    def show(self, what: str, figure: str, remark: str = "") -> None:
        print(f"{what:<52}{figure:>10}   {remark}".rstrip(), flush=True)

    def check(self, what: str, figure: str, bar: str, is_met: bool) -> None:
        verdict = "ok" if is_met else "MISSED"
        self.show(what, figure, f"{bar:<14}{verdict}")
        self.has_missed |= not is_met


def measure_speed(report: Report, folder: Path) -> None:
    model = fracdsl.load(MODEL)
    seconds = seconds_of_a_python_loop(model)
    report.show(f"{RUNS:,} runs, a Python loop of fracdsl.solve", f"{seconds:.2f} s")

    # The two take turns, so that a busy machine slows them alike.
    one = two = float("inf")
    for _ in range(REPEATS):
        one = min(one, seconds_of_a_sweep(model, 1, folder / "1.csv"))
        two = min(two, seconds_of_a_sweep(model, 2, folder / "2.csv"))
    report.show(f"{RUNS:,} runs, warm, one thread", f"{one:.2f} s")
    bar = f"about {MOST_SECONDS} s"
    report.check(f"{RUNS:,} runs, warm, two threads", f"{two:.2f} s", bar, two <= MOST_SECONDS)
    speedup = one / two
    bar = f"at least {LEAST_SPEEDUP}x"
    report.check("two threads against one", f"{speedup:.2f}x", bar, speedup >= LEAST_SPEEDUP)
    are_same = (folder / "1.csv").read_bytes() == (folder / "2.csv").read_bytes()
    report.check("the two files are the same", str(are_same), "True", are_same)

    costs = [cost_of_the_command(RUNS, folder / "2.csv") for _ in range(COMMAND_REPEATS)]
    seconds = min(cost.seconds for cost in costs)
    report.show(f"{RUNS:,} runs, the whole command", f"{seconds:.2f} s")


def measure_many_runs(report: Report, folder: Path) -> None:
    seconds, megabytes = cost_of_the_command(MANY_RUNS, folder / "many.csv")
    report.show(f"{MANY_RUNS:,} runs, the whole command", f"{seconds:.0f} s")
    bar = f"under {MOST_MEGABYTES} MB"
    is_met = megabytes < MOST_MEGABYTES
    report.check(f"{MANY_RUNS:,} runs, peak memory", f"{megabytes:.0f} MB", bar, is_met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the million runs")
    quick = parser.parse_args().quick
    print(
        f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}. "
        f"Warm times are the least of {REPEATS}, with the CSV."
    )
    report = Report()
    with tempfile.TemporaryDirectory() as folder:
        measure_speed(report, Path(folder))
        if not quick:
            measure_many_runs(report, Path(folder))
    return int(report.has_missed)


if __name__ == "__main__":
    sys.exit(main())
