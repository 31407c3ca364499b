import csv
import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fracdsl

COMMAND = [sys.executable, "-m", "fracdsl"]


def rows_of(text):
    header, *rows = csv.reader(io.StringIO(text))
    return header, np.array(rows, float)


def test_the_summary_has_start_peak_peak_time_and_end(cli):
    Path("m.frac").write_text("x' = cos(t); x(0) = 0; time 0 to 3")
    result = cli("run", "m.frac")
    assert (result.code, " ".join(result.out.split())) == (
        0,
        "state start peak peak time end x 0 1 1.5708 0.14112",
    )


def test_csv_has_time_states_and_outputs_at_full_precision(cli):
    result = cli(
        "run",
        "tb_slitr",
        "--points",
        4,
        "--until",
        2005,
        "--set",
        "β=3/2",
        "--set",
        "I(2002)=5",
        "-o",
        "-",
    )
    header, rows = rows_of(result.out)
    expected = fracdsl.solve("tb_slitr", {"beta": 1.5}, {"I": 5}, times=[2002, 2003, 2004, 2005])
    assert header == ["t", "S", "L", "I", "T", "R", "N"]
    assert (np.vstack([expected.t, expected.y, expected["N"]]) == rows.T).all()


def test_vary_adds_a_leading_column(cli):
    assert cli("run", "sir", "--vary", "I(0)=1,sqrt(4)", "--at", "5,0", "-o", "out.csv").out == ""
    header, rows = rows_of(Path("out.csv").read_text())
    assert header[:2] == ["I(0)", "t"]
    assert rows[:, :2].tolist() == [[1, 0], [1, 5], [2, 0], [2, 5]]
    assert rows[[0, 2], header.index("I")].tolist() == [1, 2]


def test_elements_in_options_and_in_csv(cli):
    result = cli(
        "run",
        "tb_age",
        "--set",
        "I[adult](0)=7",
        "--vary",
        "contacts[child, adult]=1,2",
        "--at",
        2000,
        "-o",
        "-",
    )
    header, rows = rows_of(result.out)
    assert header[0] == "contacts[child,adult]"
    assert rows[:, header.index("I[adult]")].tolist() == [7, 7]


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_first_papers_figure(cli, suffix, start):
    assert (
        cli("run", "tb_fast_slow", "--vary", "a=0.85,0.9,0.95,1", "--plot", f"tb.{suffix}").code
        == 0
    )
    assert Path(f"tb.{suffix}").read_bytes().startswith(start)


def test_verify_reports_each_state_and_keeps_csv_clean(cli):
    result = cli("run", "tb_fast_slow", "--method", "euler", "--step", 0.5, "--verify", "-o", "-")
    errors = fracdsl.solve("tb_fast_slow", method="euler", step=0.5).verify()
    assert rows_of(result.out)[1].shape == (201, 4)
    assert all(
        f"{state} {error:.1e}" in " ".join(result.err.split()) for state, error in errors.items()
    )


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("tb_fast_slo", 1, "Did you mean tb_fast_slow?"),
        ("sir --set bta=1", 1, "Did you mean beta?"),
        ("sir --set a=3", 1, "outside"),
        ("sir -o nowhere/out.csv", 1, "no such folder"),
        ("sir --set beta", 2, "NAME=VALUE"),
        ("sir --set beta=0,5", 2, "decimal mark"),
        ("sir --set beta=1/0", 2, "needs a number"),
        ("sir --set beta=gamma", 2, "needs a number"),
        ("sir --points 5 --at 1", 2, "either"),
        ("sir --until -5", 2, "must come after"),
        ("sir --method pece", 2, "needs a step"),
        ("sir --plot out.doc", 2, "png"),
        ("sir -o out.frac", 2, "writes CSV"),
        ("sir --nonsense", 2, "--nonsense"),
    ],
)
def test_faults_have_a_message_and_an_exit_code(cli, arguments, code, message):
    result = cli("run", *arguments.split())
    assert (result.code, result.out, os.listdir()) == (code, "", [])
    assert message in result.err


def test_a_failed_solve_leaves_the_old_file(cli):
    Path("m.frac").write_text("y' = k*y^2; k = 0; y(0) = 1; time 0 to 2")
    Path("out.csv").write_text("old")
    result = cli("run", "m.frac", "--vary", "k=0.1,1", "-o", "out.csv")
    assert (result.code, Path("out.csv").read_text()) == (1, "old")
    assert "with k = 1, the solve stopped at t = 1: y blows up" in result.err


def test_a_sketch_runs_once_its_values_are_given(cli):
    Path("m.frac").write_text("D^a S = A - mu*S")
    assert "without a value for a, A, mu, S(0)" in cli("run", "m.frac").err
    values = [f"--set={setting}" for setting in ("a=1", "A=1", "mu=0", "S(0)=0")]
    result = cli("run", "m.frac", *values, "--until", 3, "--points", 2, "-o", "-")
    assert rows_of(result.out)[1][-1] == pytest.approx([3, 3])


def test_editing_a_table_changes_the_next_run_and_its_warning_is_repeated(cli):
    Path("m.frac").write_text("""x' = steps("in.csv", "v"); x(0) = 0; time 0 to 1""")
    for cell, value in (("2", 2), ("3", 3), ('"1,234"', 1234), ('"1,234"', 1234)):
        Path("in.csv").write_text(f"t,v\n0,{cell}\n5,1\n")
        result = cli("run", "m.frac", "--at", 1, "-o", "-")
        assert rows_of(result.out)[1][0, 1] == pytest.approx(value)
        assert ("m.frac:1:6: warning W008" in result.err) == (value == 1234)


def test_a_repeated_run_imports_nothing_heavy(cli):
    cli("run", "dosing", "-o", "out.csv")
    arguments = [
        sys.executable,
        "-X",
        "importtime",
        *COMMAND[1:],
        "run",
        "dosing",
        "--set",
        "a=4/5",
        "-o",
        "out.csv",
    ]
    imported = {
        line.split("|")[-1].strip()
        for line in subprocess.run(arguments, capture_output=True, text=True).stderr.splitlines()
    }
    assert "numpy" in imported
    assert not imported & {"numba", "sympy", "lark", "jinja2", "pandas", "matplotlib", "rich"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")
@pytest.mark.parametrize("options", ["--method pece --step 1e-7", "--until 2e6"])
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(tmp_path, options):
    arguments = [*COMMAND, "run", "brusselator", "-o", "out.csv", *options.split()]
    reset = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, cwd=tmp_path, preexec_fn=reset
    ) as process:
        assert any(line.startswith("solving:") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait(), os.listdir(tmp_path)) == (
            "interrupted\n",
            130,
            [],
        )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")
def test_a_closed_pipe_is_no_error_message(cli):
    cli("run", "sir")
    arguments = [*COMMAND, "run", "sir", "--points", "100000", "-o", "-"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
