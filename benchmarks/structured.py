"""Speed on indexed models and on inputs from tables: `python benchmarks/structured.py`.

All data are synthetic.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from peers import road_runner
from timing import duration, error, output_and_megabytes, report, seconds

import fracdsl

SEIRD = """
index i, j = 1 to {groups}
order a
contacts[i, j] = table("contacts_{groups}.csv")
N[i] = S[i] + E[i] + I[i] + R[i]
force[i] = beta*sum(j, contacts[i, j]*I[j]/N[j])
S[i] -> E[i] : force[i]*S[i]
E[i] -> I[i] : sigma*E[i]
I[i] -> R[i] : gamma*I[i]
I[i] -> D[i] : delta*I[i]
beta = 0.4, sigma = 0.25, gamma = 0.14, delta = 0.002, a = 0.9
S[i](0) = 1e5, E[i](0) = 0, I[i](0) = 0, R[i](0) = 0, D[i](0) = 0, I[1](0) = 10
time 0 to 365
"""
DAILY = """
mobility = {kind}("daily.csv", "level")
D^a S = 0.001*(1 - S) - 0.3*mobility*S*I + 0.01*R
D^a I = 0.3*mobility*S*I - 0.101*I
D^a R = 0.1*I - 0.011*R
a = 0.9, S(0) = 0.999, I(0) = 0.001, R(0) = 0
time 0 to 1000
"""
FIRST_RUN = """
import sys, time, fracdsl
fracdsl.solve(fracdsl.load("tb_age"))
started = time.perf_counter()
model = fracdsl.load(sys.argv[1])
fracdsl.solve(model, until=1e-6, times=[0.0])
ready = time.perf_counter()
solution = fracdsl.solve(model)
print(ready - started, time.perf_counter() - ready)
"""


def write_seird(folder, groups):
    distance = np.abs(np.subtract.outer(*[np.arange(groups)] * 2)) / groups
    contacts = np.exp(-4 * distance) * np.random.default_rng(1).uniform(0.5, 1.5, distance.shape)
    contacts /= contacts.sum(axis=1, keepdims=True)
    np.savetxt(folder / f"contacts_{groups}.csv", contacts, delimiter=",")
    path = folder / f"seird_{groups}.frac"
    path.write_text(SEIRD.format(groups=groups))
    return path, contacts


def seird_in_antimony(contacts):
    groups, lines = range(len(contacts)), []
    for i in groups:
        force = " + ".join(f"{float(contacts[i, j])!r}*share{j}" for j in groups)
        lines += [
            f"share{i} := I{i}/(S{i} + E{i} + I{i} + R{i})",
            f"S{i} -> E{i}; 0.4*({force})*S{i}\nE{i} -> I{i}; 0.25*E{i}",
            f"I{i} -> R{i}; 0.14*I{i}\nI{i} -> D{i}; 0.002*I{i}",
            f"S{i} = 1e5; E{i} = 0; I{i} = {10 * (i == 0)}; R{i} = 0; D{i} = 0",
        ]
    return "\n".join(lines), [f"{family}{i}" for family in "SEIRD" for i in groups]


def against_road_runner(folder):
    path, contacts = write_seird(folder, 16)
    model, times = fracdsl.load(path), np.linspace(0, 365, 100)
    peer = road_runner(*seird_in_antimony(contacts))(1e-10, times)
    ours, theirs = seconds(lambda: fracdsl.solve(model, times=times), peer)
    own_error = max(fracdsl.solve(model, times=times).verify().values())
    peer_error = error(peer(), fracdsl.solve(model, {"a": 1}, times=times, rtol=1e-12).y)
    times = f"{duration(ours)} ({own_error:.0e}) / {duration(theirs)} ({peer_error:.0e})"
    result = f"{times} = {ours / theirs:.2f}"
    measure = "SEIRD, 16 groups, against libRoadRunner at order 1"
    report(measure, result, "at most 0.5", ours <= 0.5 * theirs)


def first_run(path):
    """Seconds to compile and to solve, and megabytes. The solver is cached, and the model not."""
    # A factor that is 1 but for its last digits makes code that the cache has never seen.
    path.write_text(
        path.read_text().replace(
            "delta*I[i]", f"{1 + np.random.default_rng().random() * 1e-12!r}*delta*I[i]"
        )
    )
    printed, megabytes = output_and_megabytes(sys.executable, "-c", FIRST_RUN, path)
    return [*map(float, printed.split()), megabytes]


def many_groups(folder):
    runs = [[first_run(write_seird(folder, groups)[0]) for groups in (4, 200)] for _ in range(3)]
    (few, _, _), (many, solving, megabytes) = np.min(runs, axis=0)
    result = f"{duration(many)} / {duration(few)} = {many / few:.2f}"
    report("Load and compile, 200 groups against 4", result, "at most 1.5", many <= 1.5 * few)
    result = f"{duration(solving)}, {megabytes:.0f} MB"
    report(
        "SEIRD, 200 groups (1,000 states)", result, "3 s, 1 GB", solving <= 3 and megabytes < 1000
    )


def daily_inputs(folder):
    levels = np.random.default_rng(2).uniform(0.5, 1.2, 1001)
    np.savetxt(
        folder / "daily.csv",
        np.c_[np.arange(1001), levels],
        delimiter=",",
        header="day,level",
        comments="",
    )
    for kind in ("interpolate", "steps"):
        (folder / "daily.frac").write_text(DAILY.format(kind=kind))
        model = fracdsl.load(folder / "daily.frac")
        taken = seconds(lambda model=model: fracdsl.solve(model))
        result = f"{duration(taken)} ({max(fracdsl.solve(model).verify().values()):.0e})"
        report(f"A daily input of 1,000 knots, by {kind}", result, "under 0.1 s", taken < 0.1)


def main():
    with tempfile.TemporaryDirectory() as folder:
        for benchmark in (against_road_runner, many_groups, daily_inputs):
            benchmark(Path(folder))


if __name__ == "__main__":
    main()
