"""A report whose plots compare the values of one name."""

import base64
import html
import re

import pytest

import fracdsl
from fracdsl.errors import FracError, FracWarning, UsageError
from fracdsl.presentation.html.report.page import report_html
from fracdsl.presentation.html.report.runs import Request, solve_at_several_values

DECAY = "D^a x = -k*x; a = 0.9, k = 1 in [0, 5], x(0) = 1; time 0 to 1"
FAMILY = "index i = young, old; x[i]' = -r[i]*x[i]; r[i] = 1, x[i](0) = 1; time 0 to 1"


def words(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", "", page)).split())


def last_picture(page):
    encoded = re.findall(r'<img src="[^,]*,([^"]*)"', page)[-1]
    return base64.b64decode(encoded).decode()


def test_the_plots_compare_the_values_and_the_analysis_does_not():
    model = fracdsl.load("tb_fast_slow")
    page = report_html(model, params={"a": 0.95}, varied=("beta", [0.004, 0.01]))
    legend = re.findall(r"<!-- (.* = .*) -->", last_picture(page))
    assert legend == [r"$\beta$ = $0.004$", r"$\beta$ = $0.01$"]
    text = words(page)
    assert "β = 0.004, 0.01" in text
    assert "The plots compare values of β. The analysis" in text
    assert "at the model's own values, with those set for this report." in text
    assert "1.309815" in text


@pytest.mark.parametrize(
    ("name", "params", "young", "old"),
    [
        ("r", {}, 0.135335, 0.135335),
        ("r", {"r": 3}, 0.135335, 0.135335),
        ("r", {"r[old]": 0}, 0.135335, 1),
        ("r[old]", {"r": 0}, 1, 0.135335),
        ("x(0)", {"r": 0}, 2, 2),
        ("x[young](0)", {"r": 0}, 2, 1),
    ],
)
def test_what_can_be_varied(name, params, young, old):
    runs = solve_at_several_values(fracdsl.parse(FAMILY), params, {}, Request(), (name, [2]))
    (solution,) = runs.solutions
    ends = [solution["x[young]"][-1], solution["x[old]"][-1]]
    assert ends == pytest.approx([young, old], rel=1e-5)


@pytest.mark.parametrize(
    ("varied", "error", "message"),
    [
        (("K", [1]), FracError, "Did you mean k"),
        (("k", [1, 6]), FracError, "outside its bounds"),
        (("a", [1, 3]), FracError, "order"),
        (("k", [float("nan")]), UsageError, "k"),
        (("k", []), UsageError, "at least one value"),
    ],
)
def test_a_bad_name_or_value_is_an_error(varied, error, message):
    with pytest.raises(error, match=message):
        report_html(fracdsl.parse(DECAY), varied=varied)


def test_a_solve_that_fails_is_named_and_the_others_are_drawn():
    model = fracdsl.parse("x' = x^2; x(0) = 0.1; time 0 to 2")
    with pytest.warns(FracWarning, match=r"with x\(0\) = 1, "):
        page = report_html(model, varied=("x(0)", [0.2, 1]))
    assert "With x(0) = 1, " in words(page)
    assert "With x(0) = 0.2" not in words(page)
    assert "$x(0)$ = $0.2$" in last_picture(page)


def test_the_varied_name_needs_no_value_of_its_own():
    with pytest.warns(FracWarning, match="no value for k"):
        model = fracdsl.parse("x' = -k*x; x(0) = 1; time 0 to 1")
    runs = solve_at_several_values(model, {}, {}, Request(), ("k", [1, 2]))
    assert runs.own is None
    assert runs.varied == ("k", [1, 2])
    assert runs.problems[0].startswith("without varying k, ")
