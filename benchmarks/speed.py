"""The solvers against their peers, each figure beside its bar: `python benchmarks/speed.py`.

It needs the `bench` extra and an idle machine, takes about three minutes, and draws
docs/work_precision.png.
"""

import functools
import sys
import time
from pathlib import Path

import numpy as np
import peers
from timing import duration, error, output_and_megabytes, report, seconds

import fracdsl
from fracdsl.presentation.charts import figures

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases" / "solve"
TB = fracdsl.load(CASES / "tb_fast_slow.frac")
TIMES = np.linspace(0, 1000, 101)
LONG_PECE = "import fracdsl; fracdsl.solve('tb_fast_slow', method='pece', step=1000 / 2_000_000)"


def solving(**options):
    return lambda: fracdsl.solve(TB, times=TIMES, **options).y


@functools.cache
def exact(order):
    return fracdsl.solve(TB, {"a": order}, times=TIMES, rtol=1e-13).y


@functools.cache
def pycaputo(steps):
    """Seconds and error."""
    started = time.perf_counter()
    values = peers.pycaputo_pece(steps)
    return time.perf_counter() - started, error(values[:, :: steps // 100], exact(0.9))


def against_road_runner():
    at_tolerance = peers.road_runner(peers.TB, "SEI")
    # The peer gets the loosest tolerance at which it meets the error; fracdsl runs at its default.
    runs = (at_tolerance(rtol, TIMES) for rtol in 10 ** np.arange(-7, -14, -0.25))
    peer = next(run for run in runs if error(run(), exact(1)) <= 1e-8)
    ours, theirs, longer = seconds(solving(), peer, lambda: fracdsl.solve(TB, times=1000 * TIMES))
    own_error = error(solving()(), exact(0.9))
    result = (
        f"{duration(theirs)} ({error(peer(), exact(1)):.0e}) / {duration(ours)} ({own_error:.0e})"
    )
    holds = theirs >= 2 * ours and own_error <= 1e-8
    report(
        "libRoadRunner at order 1, against order 0.9",
        f"{result} = {theirs / ours:.1f}",
        "at least 2",
        holds,
    )
    result = f"{duration(longer)} / {duration(ours)} = {longer / ours:.2f}"
    report("A span 1,000 times longer", result, "at most 3", longer <= 3 * ours)


def against_pycaputo():
    theirs, their_error = pycaputo(10_000)
    for name, run, bar in (
        ("default solver", solving(), 20_000),
        ("pece", solving(method="pece", step=0.1), 2000),
    ):
        ours = seconds(run)
        own_error = error(run(), exact(0.9))
        result = f"{duration(theirs)} ({their_error:.0e}) / {duration(ours)} ({own_error:.0e})"
        measure = f"pycaputo's PECE, 10,000 steps, against the {name}"
        report(
            measure, f"{result} = {theirs / ours:,.0f}", f"at least {bar:,}", theirs >= bar * ours
        )


def long_pece():
    short, long = seconds(solving(method="pece", step=0.005), solving(method="pece", step=0.0005))
    _, megabytes = output_and_megabytes(sys.executable, "-c", LONG_PECE)
    result = f"{duration(long)} / {duration(short)} = {long / short:.1f}, {megabytes:.0f} MB"
    report(
        "pece, 2,000,000 steps against 200,000",
        result,
        "13, 300 MB",
        long <= 13 * short and megabytes < 300,
    )


def other_models():
    for name in ("stiff_robertson", "brusselator", "small_order"):
        model, table = (
            fracdsl.load(CASES / f"{name}.frac"),
            np.loadtxt(CASES / f"{name}.csv", delimiter=",", skiprows=1),
        )
        run = functools.partial(fracdsl.solve, model, times=table[:, 0])
        solution, (own, tb) = run(), seconds(run, solving())
        facts = f"({error(solution.y, table[:, 1:].T):.0e}), {len(solution.steps)} steps"
        report(f"{name}, against tb_fast_slow", f"{duration(own)} {facts} = {own / tb:.1f}")


def work_precision():
    def point(run, order=0.9):
        return seconds(run, budget=0.2), error(run(), exact(order))

    at_tolerance = peers.road_runner(peers.TB, "SEI")
    curves = {"fracdsl, default": [point(solving(rtol=rtol)) for rtol in 10.0 ** -np.arange(3, 12)]}
    curves["libRoadRunner, order 1"] = [
        point(at_tolerance(rtol, TIMES), 1) for rtol in 10.0 ** -np.arange(5, 14)
    ]
    for method in ("trapezoid", "pece"):
        curves[f"fracdsl, {method}"] = [
            point(solving(method=method, step=h)) for h in (1, 0.2, 0.05, 0.01, 0.002)
        ]
    curves["pycaputo, PECE"] = [pycaputo(steps) for steps in (1000, 3000, 10_000)]
    figure = figures.PaperFigure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.add_subplot()
    figures.style_axes(axes)
    for k, (name, points) in enumerate(curves.items()):
        taken, errors = zip(*points, strict=True)
        axes.loglog(errors, taken, marker="o", markersize=4, label=name, **figures.line_style(k))
    axes.set(
        xlabel="error",
        ylabel="seconds",
        title="tb_fast_slow at order 0.9: lower and further left is better",
    )
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(ROOT / "docs" / "work_precision.png", dpi=110)


def main():
    for benchmark in (against_road_runner, against_pycaputo, long_pece, other_models):
        benchmark()
    work_precision()


if __name__ == "__main__":
    main()
