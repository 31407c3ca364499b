"""From a model's text to its first result, and its later solves. `waiting.py` runs this."""

import json
import os
import shutil
import statistics
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from timing import duration, error, output_and_megabytes, report, seconds

import fracdsl
from fracdsl import cache

TIMES = np.linspace(0, 100, 101)
PEER_RTOL = 1e-9
ROUNDS = 3
# It loads all that a first solve needs, so that a process counts as warm.
WARM_UP = "N = S + I; S -> I : if(t < 5, 1, 2)*S*I/N; S(0) = 1; I(0) = 1; time 0 to 9"
# An SEIR patch that is infected by its neighbour. Its states are written out, without an index.
PATCH = """
N{k} = S{k} + E{k} + I{k} + R{k}
S{k} -> E{k} : beta{k}*S{k}*(I{k} + 0.1*I{next})/N{k}
E{k} -> I{k} : sigma*E{k}
I{k} -> R{k} : gamma*I{k}
beta{k} = 0.3, S{k}(0) = 1000, E{k}(0) = 0, I{k}(0) = 1, R{k}(0) = 0
"""


def converted(file):
    from fracdsl.formats.sbml.importing import from_sbml

    with warnings.catch_warnings(action="ignore"):
        return from_sbml(file)


def loaded_by_peer(file):
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    runner = roadrunner.RoadRunner(str(file))
    runner.integrator.relative_tolerance = PEER_RTOL
    return runner


def solved_by_peer(runner):
    runner.reset()
    return runner.simulate(TIMES[0], TIMES[-1], len(TIMES))


def in_a_new_process(paths, folder):
    """The seconds for each file, and the megabytes. Only the solver comes from the cache."""
    fracdsl.solve(fracdsl.parse(WARM_UP))
    own_cache = folder / "only_the_solver"
    shutil.rmtree(own_cache, ignore_errors=True)
    shutil.copytree(cache.folder(), own_cache, ignore=shutil.ignore_patterns("mod*"))
    printed, megabytes = output_and_megabytes(sys.executable, __file__, own_cache, *paths)
    return json.loads(printed), megabytes


def time_each(own_cache, *paths):
    """The new process. It gives an .xml file to libRoadRunner, and any other to fracdsl."""
    os.environ["FRACDSL_CACHE_DIR"] = own_cache
    warnings.simplefilter("ignore")
    fracdsl.solve(fracdsl.parse(WARM_UP))
    taken = []
    for path in map(Path, paths):
        started = time.perf_counter()
        if path.suffix == ".xml":
            solved_by_peer(loaded_by_peer(path))
        else:
            fracdsl.solve(fracdsl.load(path), times=TIMES)
        taken.append(time.perf_counter() - started)
    print(json.dumps(taken))


def against_road_runner(files, folder, bar):
    from fracdsl.formats.sbml.exporting import to_sbml

    paths = [folder / "warm_up.xml"]  # libRoadRunner's own warm-up
    paths[0].write_text(to_sbml(fracdsl.parse(WARM_UP)), encoding="utf-8")
    for file in files:
        paths += [folder / f"{file.stem}.frac", file]
        paths[-2].write_text(converted(file).source, encoding="utf-8")
    best = np.min([in_a_new_process(paths, folder)[0][1:] for _ in range(ROUNDS)], axis=0)
    ours, theirs = best[::2], best[1::2]
    ratio = statistics.median(ours / theirs)
    times = f"{duration(statistics.median(ours))} / {duration(statistics.median(theirs))}"
    subject = files[0].stem if len(files) == 1 else f"median of {len(files)}"
    report(
        f"Text to first result, {subject}, against libRoadRunner",
        f"{times}; {ratio:.2f} (worst {max(ours / theirs):.2f})",
        f"at most {bar}",
        ratio <= bar,
    )


def warm_solves(files):
    speedups = []
    for file in files:
        model, runner = converted(file), loaded_by_peer(file)

        def solve(model=model, **options):
            return fracdsl.solve(model, {"order": 0.9}, times=TIMES, **options)

        own_error = error(solve().y, solve(rtol=1e-12).y)
        ours, theirs = seconds(solve, lambda runner=runner: solved_by_peer(runner), budget=0.5)
        speedups.append(theirs / ours)
        result = f"{duration(theirs)} / {duration(ours)} ({own_error:.0e}) = {theirs / ours:.2f}"
        report(f"  libRoadRunner against order 0.9, {file.stem}", result)
    mean, worst = statistics.geometric_mean(speedups), min(speedups)
    report("Warm solves, geometric mean", f"{mean:.2f} times faster", "at least 3", mean >= 3)
    report("Warm solves, at worst", f"{worst:.2f} times faster", "at least 2", worst >= 2)


def written_out(folder):
    paths = []
    for states in (100, 1000):
        count = states // 4
        patches = "".join(PATCH.format(k=k, next=(k + 1) % count) for k in range(count))
        paths.append(folder / f"patches_{states}.frac")
        paths[-1].write_text(f"order a\na = 0.9, sigma = 0.2, gamma = 0.1\n{patches}")
    # The two take turns in one process, so that a busy machine slows them alike.
    runs = [in_a_new_process(paths, folder) for _ in range(2 * ROUNDS)]
    few, many = np.min([taken for taken, _ in runs], axis=0)
    megabytes = max(peak for _, peak in runs)
    report(
        "Text to first result, 1,000 written-out states against 100",
        f"{duration(many)} / {duration(few)} = {many / few:.1f}, in {megabytes:.0f} MB",
        "12, and 1 GB",
        many <= 12 * few and megabytes < 1000,
    )


if __name__ == "__main__":
    time_each(*sys.argv[1:])
