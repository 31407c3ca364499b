"""Valid text that means something else than it seems to is refused, or gets a warning."""

import datetime
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fracdsl
from fracdsl.errors import FracError, FracWarning, ModelError, UsageError
from fracdsl.language.loading import parse_model
from fracdsl.values import read_list, read_number, read_range
from tests.support import module_of, results

DATE_FORMS = (
    "{y}-{m:02}-{d:02}",
    "{y}-{m}-{d}",
    "{y}–{m:02}–{d:02}",
    "{y}/{m}/{d}",
    "{d}/{m}/{y}",
    "{m:02}/{d:02}/{y}",
    "{d}-{m}-{y}",
    "{d}.{m}.{y}",
    "{y}-{m:02}-{d:02}T12:00",
    "{d}-{date:%b}-{y}",
    "{d} {date:%B} {y}",
    "{date:%B} {d}, {y}",
    "{y}-W{date:%V}",
)


def codes(text):
    """The codes of the findings, less those on values that are missing or unused."""
    try:
        diagnostics = parse_model(text).diagnostics
    except ModelError as error:
        diagnostics = error.diagnostics
    return [each.code for each in diagnostics if each.code not in ("W001", "W002", "W003")]


@given(st.dates(datetime.date(2001, 1, 1), datetime.date(2049, 1, 1)), st.sampled_from(DATE_FORMS))
def test_a_date_is_refused_in_a_model_and_in_an_option(date, form):
    typed = form.format(date=date, y=date.year, m=date.month, d=date.day)
    assert codes(f"S' = if(t < k, 1, 0)\nk = {typed}") == ["E108"]
    with pytest.raises(UsageError, match="not the date"):
        read_number(typed, "--until")


@pytest.mark.parametrize(
    "statement",
    [
        "time 2020-03-01 to 2021-03-01",
        "S(2020-03-01) = 1",
        "k = if(t>2020-03-18, 1, 0)",
        "k = t-2020-03-18",
        "k = 2020 - 03 - 18",
        "k = 5 in [0, 18/03/20]",
        "index i = a, b; k[i] = [2020-03-18, 5]",
        "k = 1665-6-19",
        "k = 2020-03",
    ],
)
def test_a_date_is_refused_wherever_it_stands(statement):
    assert codes(f"S' = 1\n{statement}") == ["E108"]


@pytest.mark.parametrize(
    "option",
    [
        "run sir --until 2040-12-01",
        "run sir --at 2020-03-18T12:00",
        "run sir --at 5,2020/3/18",
        "run sir --set beta=03/2020",
        "run sir --vary beta=2020-03-01:2020-04-01:3",
        "report sir -o r.html --until 1/12/2040",
        "analyze sir --set beta=2020-03-18",
        "sweep sir --sample beta=0:2020-03-18",
        "fit sir synthetic_outbreak.csv --observe I=ill --free beta=0:2020-03-18",
    ],
)
def test_a_date_is_refused_in_every_option(option, cli):
    result = cli(*option.split())
    assert result.code == 2 and "not the date" in result.err


@pytest.mark.parametrize("date", [datetime.date(2020, 3, 18), np.datetime64("2020-03-18", "ns")])
def test_pythons_dates_are_no_numbers(date):
    with pytest.raises(UsageError, match="not the date"):
        read_list([date], "vary")
    with pytest.raises(UsageError, match="not the date"):
        read_range((0, date), "free", as_limits=True)
    with pytest.raises(UsageError):
        fracdsl.solve("sir", {"beta": date})


@pytest.mark.parametrize(
    ("typed", "value"),
    [("3/18/20", 3 / 360), ("1/14/2000", 1 / 28000), ("2020-11", 2009), ("0.1-0.3", -0.2)],
)
def test_an_option_with_two_readings_is_arithmetic_with_a_warning(typed, value):
    with pytest.warns(FracWarning) as caught:
        assert read_number(typed, "--set k") == pytest.approx(value)
    assert len(caught) == 1


@pytest.mark.parametrize("typed", ["0,05", "1,000", "5, 1,000"])
def test_a_list_refuses_a_comma_within_a_number(typed):
    with pytest.raises(UsageError, match="decimal mark"):
        read_list(typed, "--at")


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("E104", "S' = min(S, 1,000)"),
        ("E104", "index i = a, b; S[i]' = [0,05]"),
        ("E105", "S' = -γ(1 - p)*S"),
        ("E105", "S' = -𝛾(2)*S"),
        ("E204", "S' = -γ(t)*S"),
        ("W009", "S' = 20200318"),
        ("W009", "S' = 1/7/1763"),
        ("E104", "S' = 0·25"),
        ("W012", "S' = 2·5"),
        ("W012", "S' = 10.000"),
        ("W012", "S' = 3.2×10−4"),
        ("W012", "S' = 3.2 × 104"),
        ("W012", "index k = 1-5; S[k]' = 1"),
        ("W012", "index k = 5; S[k]' = 1"),
        ("W011", "S' = if(200 == t, 1, 0)"),
        ("W011", "S' = if(t != 200, 0, 1)"),
        ("W011", "S' = if(mod(t, 7) == 0, 1/k, 0)"),
        ("W011", "S -> I : if(I == 100, S*I/(S + I), 0)"),
        ("W011", "S' = if(N == 100, 1, 0); N = 2*S"),
        ("W011", "S' = dose(t, 200); dose(x, at) = if(x == at, 1, 0)"),
        ("W011", "index i = a, b; S[i]' = if(t > 1 and S[i] == 2, 1, 0)"),
        ("W011", "S' = if(200 <= t <= 200, 1, 0)"),
        ("W011", "S' = if(t > start and t < length, 1, 0); start = 30, length = 14"),
        ("W012", "S' = -gamma(t)*S"),
        ("W012", "S' = -gamma(1 - 0.3)*S"),
        ("W012", "S' = -S/k; k = 2–14"),
        ("W012", "S' = -S^1/2"),
        ("W012", "S' = pi - cos(2*pi*t)*S; pi = 10"),
        ("W012", "S' = e^(-t) - e*S; e = 0.1"),
        ("W012", "S' = if(time > 2, 1, 0); time = 100"),
    ],
)
def test_what_would_be_misread(code, text):
    assert codes(text) == [code]


@pytest.mark.parametrize(
    "text",
    [
        "S' = 1/70/365 + 1/365/24 + 1e-05-2 + 1.5e-03/12 + 5/2000 + 1/12 + 2020-2002 + 1000-10-5",
        "S' = 3 / 18 / 20 + 2 - 14 + 1-0.3 + 20200318.0 + 1.000 + 20000000",
        'S\' = 1 "from 2020-03-18"  # to 18/04/2020',
        "S' = 2·10^3 + 3·10⁻⁴ + 2·S + 2 · 5 + 2×100 + 2*104 + 10 - 4 + 110-4",
        "index m = 2020-03, 2020-04; S[m]' = 1; S[2020-03]' = 2",
        "index age = 0-4, 5-14; S[age]' = -S[5-14]",
        "D^a S = gamma(1 + a)*t + S/gamma(k + 1) + gamma(k) + gamma(1/2)",
        "S' = u(t - 5) + u(start); u(t) = t",
        "S' = if(floor(t) == 200, 1, 0) + if(k == 1, 1, 0) + if(sign(S) == 1, 1, 0)",
        "S' = if(max(S, 0) == 0, 1, 0) + if(on == 1, 1, 0); on = if(t > 5, 1, 0)",
        "S' = if(S + I == 0, 0, I/(S + I)) + if(S == -40, 1, 1/(1 - exp(S + 40))); I' = 1",
        "index i, j = a, b; S[i]' = sum(j, if(i == j, 0, S[j]))",
        "S' = if(start <= t < end, 1, 0); start = 0, end = 0",
        "D^a S = -e^a*S + S^2/2 + cos(pi*t); e = 0.1, pi = 3.14159",
    ],
)
def test_what_is_plain_gets_no_warning(text):
    assert codes(text) == []


def test_the_gamma_function_has_a_name_beside_a_rate_gamma():
    module = module_of("S' = gamma*gamma_function(1 - p); gamma = 2, p = 0.5")
    assert results(module, 0, [1])[0][0] == pytest.approx(2 * math.sqrt(math.pi))


@pytest.mark.parametrize(
    ("rate", "meaning"),
    [
        ("βSI - γ*I", r"β\*S\*I"),
        ("betaSI/N - gamma*I", r"beta\*S\*I"),
        ("β*S*I - γI", r"γ\*I"),
        ("β*S*I*exp(-time)", "`t`"),
        ("-dS/dt", "derivative"),
    ],
)
def test_the_analysis_refuses_a_name_that_is_no_parameter(rate, meaning):
    with pytest.raises(FracError, match=meaning):
        fracdsl.analyze(parse_model(f"S' = 1 - S\nI' = {rate}"))


@pytest.mark.parametrize("name", ["betaI", "βI", "βSI"])
def test_a_name_with_a_subscript_is_a_parameter(name):
    text = f"S' = 2 - {name}*S*I - S\nI' = {name}*S*I - 4*I\nS(0) = 2, I(0) = 1"
    assert fracdsl.analyze(parse_model(text)).r0 is not None
    assert fracdsl.analyze(fracdsl.parse(f"{text}\n{name} = 3")).r0.value == pytest.approx(1.5)


def test_a_value_makes_any_name_a_parameter():
    model = parse_model("S' = βS - S\nS(0) = 0")
    assert fracdsl.analyze(model, {"βS": 2}).equilibria
