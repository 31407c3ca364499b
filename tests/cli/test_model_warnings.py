"""A model's warnings reach the user by every way in."""

from pathlib import Path

import pytest

import fracdsl

MODEL = """# больные
index i = a, b
x[i] -> : k*x[i]
x[b] -> : if(t == 2, 1, 2)*k*x[b]
k = 1, x[i](0) = 1
time 0 to 2
"""
CODES = ("W010", "W011", "N002")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.frac").write_bytes(MODEL.encode("cp1251"))
    Path("d.csv").write_text("t,y\n0.5,0.61\n1,0.36\n1.5,0.22\n2,0.14\n")  # synthetic


@pytest.mark.parametrize(
    "command",
    [
        "check m.frac",
        "run m.frac",
        "analyze m.frac",
        "sweep m.frac --vary k=1,2",
        "fit m.frac d.csv --free k --observe x[a]=y --starts 1",
        "fit m.frac d.csv --free k --observe x[a]=y --starts 1 -o fitted.frac",
        "report m.frac -o r.html",
        "compile m.frac",
        "convert m.frac -o m.tex",
    ],
)
def test_each_command_shows_them_once(command, cli, files):
    result = cli(*command.split())
    assert result.code == 0
    assert [result.err.count(code) for code in CODES] == [1, 1, 1]


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        ("load", {}),
        ("compile", {}),
        ("solve", {}),
        ("analyze", {}),
        ("sweep", {"vary": {"k": [1, 2]}}),
        ("fit", {"data": "d.csv", "free": ["k"], "observe": {"x[a]": "y"}}),
    ],
)
def test_each_function_gives_them(function, arguments, files):
    with pytest.warns(fracdsl.FracWarning) as caught:
        getattr(fracdsl, function)("m.frac", **arguments)
    text = "".join(str(warning.message) for warning in caught)
    assert [text.count(code) for code in CODES] == [1, 1, 1]
