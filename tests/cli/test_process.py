"""What a command imports when it is repeated, and how its process starts and ends."""

import subprocess
import sys

import pytest

SCIPY_EXTRAS = {"scipy.integrate", "scipy.optimize", "scipy.special", "scipy.stats"}
COMPILER = {"sympy", "lark", "jinja2", "numba"}
NEVER_NEEDED = {"pandas", "pydantic", "rich", "matplotlib.pyplot"}
NUMPY_TOOLS = {"numpy.f2py.f2py2e", "numpy.testing._private.utils"}
SWEEP = "sweep tb_fast_slow --measure peak(I) -o s.csv"
FIT = "fit sir synthetic_outbreak.csv --free beta --observe I=ill --starts 1"


def run_with(prelude, line):
    program = f"{prelude}\nfrom fracdsl.cli.process import run_as_process\nrun_as_process()"
    arguments = [sys.executable, "-c", program, *line.split()]
    return subprocess.run(arguments, capture_output=True, text=True, check=True)


def imported_by(line):
    prelude = "import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules))"
    return set(run_with(prelude, line).stdout.splitlines()[-1].split())


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("analyze tb_fast_slow", SCIPY_EXTRAS | NUMPY_TOOLS | {"matplotlib", "numba", "jinja2"}),
        ("analyze sir --json", SCIPY_EXTRAS | NUMPY_TOOLS | {"matplotlib", "numba", "jinja2"}),
        ("run tb_fast_slow -o o.csv", COMPILER | SCIPY_EXTRAS | {"matplotlib"}),
        ("run tb_fast_slow --plot o.png", COMPILER | SCIPY_EXTRAS),
        (f"{SWEEP} --vary a=0.8,0.9", COMPILER | SCIPY_EXTRAS | {"matplotlib"}),
        (f"{SWEEP} --sample beta=0.004:0.009 -n 8", COMPILER | NUMPY_TOOLS | {"scipy.stats"}),
        (f"{SWEEP} --sample beta=0.01:0.02 -n 100", COMPILER | SCIPY_EXTRAS | {"matplotlib"}),
        (FIT, COMPILER | NUMPY_TOOLS | {"scipy.stats", "matplotlib"}),
        ("report sir -o r.html", NUMPY_TOOLS | {"scipy.stats", "scipy.integrate"}),
    ],
)
def test_a_repeated_command_imports_only_what_it_needs(cli, line, unwanted):
    assert cli(*line.split()).code == 0
    imported = imported_by(line)
    assert "fracdsl.cli.app" in imported
    assert not imported & (unwanted | NEVER_NEEDED)


def test_the_tools_that_were_put_off_still_work():
    prelude = """
import atexit

@atexit.register
def use_the_tools():
    import numpy.f2py
    from numpy.testing import assert_equal

    assert_equal(1, 1)
    print(callable(numpy.f2py.get_include), end="")
"""
    assert run_with(prelude, "analyze relaxation").stdout.endswith("True")


def test_the_exit_waits_for_threads():
    prelude = """
import threading

def outlive_the_command():
    threading.main_thread().join()
    print("finished", end="")

threading.Thread(target=outlive_the_command).start()
"""
    assert run_with(prelude, "--version").stdout.endswith("finished")


def test_a_failure_keeps_its_exit_code():
    with pytest.raises(subprocess.CalledProcessError) as failure:
        run_with("", "run sir --points 1")
    assert failure.value.returncode == 2
    assert "--points" in failure.value.stderr


def test_garbage_is_still_collected():
    prelude = """
import gc
import fracdsl.cli.app

def litter():
    for _ in range(500_000):
        cycle = []
        cycle.append(cycle)
    print(sum(generation["collected"] for generation in gc.get_stats()))

fracdsl.cli.app.main = litter
"""
    assert int(run_with(prelude, "").stdout) > 400_000


def test_a_closed_standard_error_is_no_failure():
    assert "sir" in run_with("import sys; sys.stderr = None", "models").stdout
