"""The key of cached machine code, calls from Python, and what happens where numba differs."""

import os
import shutil
import subprocess
import sys
import textwrap
from typing import NamedTuple

import llvmlite
import numba
import numpy as np
import pytest

import fracdsl
from fracdsl import cache
from fracdsl.codegen.modules import module_from_source, source_of
from fracdsl.solver.machine import code_cache, llvm
from fracdsl.solver.machine.entries import Entry
from tests.support import module_of

MODEL = "x' = k - 0*x*x*x*x*x; k = 2; x(0) = 0; time 0 to 1"
RUN = """
import sys
from fracdsl.cli.app import main
sys.argv = ["fracdsl", "run", "m.frac", "--at", "1", "-o", "-"]
main()
"""


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setenv("NUMBA_BOUNDSCHECK", "1"),
        lambda patch: patch.setattr(llvmlite, "__version__", "99"),
        lambda patch: patch.setattr(code_cache, "_numba_release", lambda: b"99"),
        lambda patch: patch.setattr(llvm, "processor", lambda: ("a", "b", "c")),
    ],
    ids=["setting", "llvmlite", "numba", "processor"],
)
def test_the_key_follows_all_that_the_code_does(change, monkeypatch):
    before = code_cache.key("radau", "")
    change(monkeypatch)
    assert code_cache.key("radau", "") != before


def test_numbas_version_is_known_without_numba():
    assert numba.__version__.encode() in code_cache._numba_release()


class Inner(NamedTuple):
    table: np.ndarray
    is_on: bool


class Outer(NamedTuple):
    scale: float
    inner: Inner
    rows: np.ndarray


def weighted(outer, column):
    total = 0.0
    for row in outer.rows:
        total += outer.inner.table[row, column] * outer.scale
    return total if outer.inner.is_on else -1.0, len(outer.rows)


def test_an_entry_takes_nested_tuples_and_refuses_what_it_would_misread():
    entry = Entry(weighted)
    table, rows = np.arange(12.0).reshape(4, 3), np.array([0, 3])
    good = Outer(0.5, Inner(table, True), rows)
    assert entry(good, 1) == (5.5, 2)
    assert entry(Outer(2, Inner(table, np.False_), rows[:1]), np.int32(1)) == (-1.0, 1)
    for wrong in (
        good._replace(inner=Inner(table.T, True)),
        good._replace(inner=Inner(table.ravel(), True)),
        good._replace(inner=Inner(table.astype(np.float32), True)),
        good._replace(inner=None),
        good._replace(rows=rows.astype(float)),
        good._replace(rows=[0, 3]),
        good._replace(scale="1"),
        good[:2],
    ):
        with pytest.raises(TypeError):
            entry(wrong, 1)


@pytest.fixture
def run_after(tmp_path):
    """Run Python code in a new process, after a patch, with a cache that has only the solver."""
    fracdsl.solve("sir").summary()
    own_cache = tmp_path / "cache"
    own_cache.mkdir(mode=0o700)
    for entry in [*cache.folder().glob("radau-*"), *cache.folder().glob("find_peaks-*")]:
        shutil.copy(entry, own_cache)
    (tmp_path / "m.frac").write_text(MODEL)

    def run(patch, code=RUN, **variables):
        return subprocess.run(
            [sys.executable, "-c", textwrap.dedent(patch) + "\n" + textwrap.dedent(code)],
            cwd=tmp_path,
            env=os.environ | {"FRACDSL_CACHE_DIR": str(own_cache)} | variables,
            capture_output=True,
            text=True,
        )

    return run


def assert_names_numba(text):
    assert f"numba {numba.__version__}" in text
    assert "was tried with 0.61 to" in text
    assert 'pip install "numba>=0.61,<' in text
    assert "Traceback" not in text
    assert "edited" not in text


NUMBA_IS_ABSENT = "import sys; sys.modules['numba.core'] = None"


def test_a_new_model_and_a_cached_solver_need_no_numba(run_after):
    done = run_after(NUMBA_IS_ABSENT)
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout.split(",")[-1]) == pytest.approx(2)


def test_nor_does_any_other_part_of_the_solver_once_it_is_cached(tmp_path):
    code = """
        import sys, fracdsl
        fracdsl.solve("campaign").summary()
        fracdsl.solve("waning")
        fracdsl.solve("sir", method="euler", step=1)
        fracdsl.solve(fracdsl.parse("x' = if(gamma(t + 1) > 2, 1, 0); x(0) = 0; time 0 to 5"))
        fracdsl.solve_fde(lambda t, y: -y, (0, 1), [1], 0.5)
        print("numba" in sys.modules)
    """
    command = [sys.executable, "-c", textwrap.dedent(code)]
    for _ in range(2):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "False\n"


@pytest.mark.parametrize(
    "patch",
    [
        "import numba.core.cpu_options as part; del part.FastMathOptions",
        "import numba.core.imputils as part; del part.lower_getattr_generic",
        """
        import numba.core.base as part
        def changed(self, builder):
            pass
        part.BaseContext.call_internal = changed
        """,
        """
        import numba.core.errors, fracdsl.solver.machine.numba_functions as functions
        def changed(*arguments, **options):
            raise numba.core.errors.TypingError("changed")
        functions.compile_extra = changed
        """,
    ],
    ids=["import for functions", "import for types", "changed method", "error of numba's own"],
)
def test_a_missing_or_changed_part_is_blamed_on_numba(patch, run_after):
    # A module without its text is compiled by numba, which is soon done.
    code = """
        import types, fracdsl
        module = types.ModuleType("m")
        exec(fracdsl.compile("m.frac").__source__, vars(module))
        try:
            fracdsl.solve(module)
        except fracdsl.FracError as error:
            print(error)
    """
    assert_names_numba(run_after(patch, code).stdout)


def test_so_is_a_failed_compile_of_the_solver_which_is_tried_once(run_after):
    patch = "import fracdsl, fracdsl.solver.machine.numba_functions as part; del part.Flags"
    code = """
        for _ in range(2):
            try:
                fracdsl.solve("m.frac", method="euler", step=0.1)
            except fracdsl.FracError as error:
                print(error)
    """
    done = run_after(patch, code)
    assert_names_numba(done.stdout)
    assert done.stdout.count("cannot run") == 2
    assert done.stderr.count("Compiling the fixed-step methods") == 1


def test_a_sweep_goes_on_without_its_compiled_loop(run_after):
    patch = """
        import fracdsl, fracdsl.solver.machine.numba_intrinsics as intrinsics
        del intrinsics.alloca_once_value
    """
    code = """
        sweep = fracdsl.sweep("m.frac", vary=["k=1:40:40"], measure="final(x)", workers=1)
        print(*set(sweep.to_pandas()["status"]))
    """
    done = run_after(patch, code)
    assert done.stdout == "ok\n"
    assert done.stderr.count("one by one") == 1
    assert_names_numba(done.stderr)


def test_a_module_that_was_edited_is_still_blamed():
    source = source_of(module_of(MODEL))
    heading = "def _evaluate(t, state, const, out):\n"
    edited = module_from_source(source.replace(heading, heading + "    open(t)\n"))
    with pytest.raises(fracdsl.FracError, match="If it was edited"):
        fracdsl.solve(edited)
