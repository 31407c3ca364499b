import json
from pathlib import Path

import pytest

import fracdsl

MODEL = """S' = L - beta*S*I - mu*S
I' = beta*S*I - (g + mu)*I
L = 1, beta = 0.5, mu = 0.1, g = 0.2; S(0) = 1, I(0) = 1
"""


def test_text(cli):
    code, out, err = cli("analyze", "tb_fast_slow")
    assert (code, err) == (0, "")
    for words in (
        "R0 = A*beta*(k + mu*rho)/",
        "1.309814879",
        "inferred: E, I",
        "Endemic equilibrium: stable",
        "D = 5.191567132e-09",
        "A - mu*(S + E + I) - d*I",
        "where E = 0:",
        "holds",
    ):
        assert words in out


def test_json_with_settings(cli):
    code, out, _ = cli("analyze", "sir", "--json", "--set", "β=1/10", "--set", "S(0)=500")
    result = json.loads(out)
    assert code == 0
    assert (result["r0"]["value"], result["r0"]["infected"]) == (pytest.approx(0.2505), ["I"])
    (equilibrium,) = result["equilibria"]
    assert (equilibrium["kind"], equilibrium["state"]) == (
        "disease-free",
        {"S": 501, "I": 0, "R": 0},
    )
    assert (equilibrium["stability"], equilibrium["critical_order"]) == ("marginal", 2)
    assert equilibrium["eigenvalues"] == [[0, 0], [0, 0], [pytest.approx(-0.1499), 0]]


def test_a_failed_claim_exits_with_1_after_the_results(cli):
    Path("m.frac").write_text(MODEL + "claim R0 = 16.7\nclaim endemic S = g/beta\n")
    code, out, err = cli("analyze", "m.frac", "--json")
    assert [(claim["line"], claim["holds"]) for claim in json.loads(out)["claims"]] == [
        (4, True),
        (5, False),
    ]
    assert code == 1 and "line 5 fails" in err
    code, out, _ = cli("analyze", "m.frac")
    assert code == 1 and "(g + mu)/beta" in out.partition("Line 5 fails")[2]


def test_a_claim_that_cannot_be_checked_gives_a_warning(cli):
    Path("m.frac").write_text(MODEL.replace("I' =", "I' = 1 +") + "claim R0 = 16.7\n")
    code, out, err = cli("analyze", "m.frac", "--json")
    assert (code, json.loads(out)["r0"], json.loads(out)["claims"][0]["holds"]) == (0, None, None)
    assert "there is no R0" in err and "warning: the claim on line 4 was not checked" in err


def test_at_freezes_the_rates(cli):
    Path("m.frac").write_text(MODEL.replace("L -", "if(t < 20, L, L/2) -"))
    code, out, _ = cli("analyze", "m.frac", "--at", "60/2", "--json")
    result = json.loads(out)
    assert (code, result["frozen_at"], result["periodic"]) == (0, 30, False)
    assert (result["r0"]["value"], result["r0"]["effective"]) == pytest.approx((25 / 3, 5 / 3))
    assert "(frozen at t = 30)" in cli("analyze", "m.frac", "--at", 30, "--vary", "L=1,2").out
    code, _, err = cli("analyze", "m.frac", "--at", "1,2")
    assert code == 2 and "--at" in err


def test_a_claim_keeps_its_description(cli):
    Path("m.frac").write_text(MODEL + 'claim R0 = 16.7 "equation <7>"\n')
    assert 'R0 = 16.7 "equation <7>"' in cli("analyze", "m.frac").out
    (claim,) = json.loads(cli("analyze", "m.frac", "--json").out)["claims"]
    assert claim["description"] == "equation <7>"
    assert "equation &lt;7&gt;" in fracdsl.analyze("m.frac")._repr_html_()


def test_a_title_cannot_steer_the_terminal(cli):
    Path("m.frac").write_text(MODEL + 'model "a\x1b[2Jb"\n')
    code, out, err = cli("analyze", "m.frac")
    assert code in (0, 1) and "\x1b" not in out + err


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["nothing.frac"], 1, "nothing.frac"),
        (["sir", "--set", "betta=1"], 1, "beta"),
        (["sir", "--set", "b"], 2, "NAME="),
    ],
)
def test_faults(cli, arguments, code, words):
    outcome = cli("analyze", *arguments)
    assert (outcome.code, outcome.out) == (code, "") and words in outcome.err
