"""Fitted values go into the model's own text."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fracdsl
from fracdsl.errors import FracWarning, UsageError
from fracdsl.studies.fitting.saving import SourceModel, fitted_model_text
from tests.studies.fitting.support import POWER, TIMES, noise

SOURCE = """\
# β is from a paper
model "A title"
index i, j = young, old
index n = 1 to 3

D^a S[i] = -β*S[i]*sum(j, c[i, j]) - k[i]*sum(n, w[n])   # a remark
R' = mu

β = 5/750 in [0, 1]  "contact rate"  # keep me
a = 0.9, mu = (1 +
   2)
k[i] = [0.1, 0.2] in [0, 1]
c[i, j] = 1
c[old, old] = 2
w[n] = [1, 2, 3]
S[i](2002) = 10; R(2002) = 2*mu
time 2002 to 2010
"""


def saved(folder, model, params, initial=None):
    name = "fitted.frac"
    text = fitted_model_text(SourceModel.of(model), params, initial or {}, ["remark"], folder, name)
    (folder / name).write_text(text, encoding="utf-8")
    return text


def test_only_the_values_change(tmp_path):
    params = {
        "beta": 0.25,
        "mu": 4.0,
        "k[old]": 0.5,
        "c[old,old]": 7.0,
        "c[young,old]": 8.0,
        "w[2]": -1e-9,
    }
    text = saved(tmp_path, fracdsl.parse(SOURCE), params, {"R": 3.0, "S[young]": 9.5, "R'": 1.0})
    expected = (
        SOURCE.replace("5/750", "0.25").replace("(1 +\n   2)", "4").replace("0.1, 0.2", "0.1, 0.5")
    )
    expected = (
        expected.replace("old] = 2", "old] = 7")
        .replace("1, 2, 3", "1, -1e-09, 3")
        .replace("2*mu", "3")
    )
    assert text == f"# fit: remark\n\n{expected}\nc[young,old] = 8\nS[young](0) = 9.5\nR'(0) = 1\n"


@settings(max_examples=15)
@given(
    st.dictionaries(
        st.sampled_from(fracdsl.parse(SOURCE).parameters), st.floats(1e-300, 1), min_size=1
    )
)
def test_any_values_come_back_exactly(tmp_path_factory, params):
    model = fracdsl.parse(SOURCE)
    before, after = (
        fracdsl.compile(model),
        fracdsl.compile(fracdsl.parse(saved(tmp_path_factory.mktemp("m"), model, params))),
    )
    assert dict(zip(after.PARAMETERS, after.parameters(), strict=True)) == dict(
        zip(before.PARAMETERS, before.parameters(params), strict=True)
    )


def test_tables_are_found_from_another_folder(tmp_path):
    model = fracdsl.load("tb_age")
    saved(tmp_path, model, {"contacts[child,adult]": 9.0})
    before, after = fracdsl.compile(model), fracdsl.compile(tmp_path / "fitted.frac")
    assert after.parameters().tolist() == before.parameters({"contacts[child,adult]": 9}).tolist()


def test_values_that_the_model_lacks_are_added(tmp_path):
    with pytest.warns(FracWarning):
        model = fracdsl.parse("index i = a, b\nx[i]' = time*k[i]  # no line end")
    text = saved(
        tmp_path, model, {"time": 2.0, "k[a]": 3.0, "k[b]": 4.0}, {"x[a]": 5.0, "x[b]": 6.0}
    )
    assert text.endswith(
        "# no line end\n\ntime = 2\nk[a] = 3\nk[b] = 4\nx[a](0) = 5\nx[b](0) = 6\n"
    )


def test_a_saved_fit_gives_the_fitted_curve_and_can_be_fitted_again(tmp_path):
    data, path = {"t": TIMES, "x": 5 + 2 * TIMES**0.8 + 0.1 * noise(20)}, tmp_path / "fitted.frac"
    result = fracdsl.fit(POWER, data, "c,a", initial={"x": 5})
    result.save(path)
    assert result._model_text(tmp_path) == path.read_text(encoding="utf-8")
    fitted = result.to_pandas()["fitted"].tolist()
    assert fracdsl.solve(fracdsl.load(path), times=TIMES)["x"] == approx(fitted, rel=1e-7)
    assert fracdsl.solve(POWER, params=result.params, initial=result.initial, times=TIMES)[
        "x"
    ] == approx(fitted)
    assert result.solution.resampled(TIMES)["x"] == approx(fitted)
    fracdsl.fit(path, data, "c").save(path)
    assert path.read_text().count("# fit: to ") == 1


def test_only_the_comments_of_an_earlier_fit_are_replaced(tmp_path):
    data, path = {"t": TIMES, "x": 1 + 2 * TIMES + noise(20)}, tmp_path / "fitted.frac"
    mine = "# fit: to be repeated with the data of March\n"
    fracdsl.fit(fracdsl.parse(mine + POWER.source), data, "c").save(path)
    path.write_text("# checked\n" + path.read_text())
    fracdsl.fit(path, data, "c").save(path)
    text = path.read_text()
    assert (text.count(mine), text.count("RMSE"), text.count("c is fitted")) == (1, 1, 1)


def test_a_compiled_module_can_be_fitted_but_not_saved(tmp_path):
    result = fracdsl.fit(fracdsl.compile(POWER), {"t": TIMES, "x": 1 + 2 * TIMES}, "c")
    assert result.estimates["c"].value == approx(2)
    with pytest.raises(UsageError, match=r"no \.frac text"):
        result.save(tmp_path / "fitted.frac")
