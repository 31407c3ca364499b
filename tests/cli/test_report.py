"""`fracdsl report`."""

import base64
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

import fracdsl
from fracdsl.presentation.html.report.runs import Request, solve_at_several_orders


class Page(HTMLParser):
    """A page's elements, and the text of each section."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.text, self._section = [], {}, "head"
        self.feed(html)
        self.text = {name: " ".join(text.split()) for name, text in self.text.items()}

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag in ("header", "section"):
            self._section = dict(attributes).get("id", tag)
        if tag in ("td", "dt", "dd"):
            self.handle_data(" ")

    def handle_data(self, data):
        self.text[self._section] = self.text.get(self._section, "") + data

    def pictures(self):
        sources = (attributes["src"] for tag, attributes in self.elements if tag == "img")
        return [base64.b64decode(source.partition(",")[2]).decode() for source in sources]


@pytest.fixture
def report(cli):
    def write(model, *options):
        """`model` is the name of a bundled model, or a model's text."""
        if "=" in model:
            Path("model.frac").write_text(model, encoding="utf-8")
            model = "model.frac"
        result = cli("report", model, "-o", "report.html", *options)
        assert (result.code, result.out) == (0, ""), result.err
        return Page(Path("report.html").read_text(encoding="utf-8")), result.err

    return write


def test_has_the_published_results_and_needs_no_network(report):
    page, _ = report("tb_fast_slow")
    assert "1.309815" in page.text["reproduction-number"]
    assert "Endemic equilibrium: stable" in page.text["equilibria-and-stability"]
    assert "173.0626" in page.text["equilibria-and-stability"]
    assert "contact rate" in page.text["parameters"]
    assert re.search(r"β 1\b", page.text["sensitivity"])
    _, states = page.pictures()
    assert all(f"$a$ = ${order}$" in states for order in (0.85, 0.9, 0.95, 1))
    addresses = [a[key] for _, a in page.elements for key in ("src", "srcset", "href") if key in a]
    anchors = {"#" + attributes["id"] for _, attributes in page.elements if "id" in attributes}
    assert all(address.startswith("data:image/") or address in anchors for address in addresses)
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.elements}


def test_settings_reach_every_part(report):
    page, _ = report("tb_fast_slow", "--set", "β=10/750", "--set", "I(0)=7", "--until", "0.001")
    assert "2.61963" in page.text["header"]
    assert "β 1/75" in page.text["parameters"] and "I(0)=7" in page.text["parameters"]
    assert "I 7 7 0 6.99" in page.text["solutions"]


def test_a_value_from_the_command_line_is_not_called_missing(report):
    page, err = report("D^a x = -k*x; a = 0.9; time 0 to 1", "--set", "k=2", "--set", "x(0)=1")
    assert "value" not in err
    assert "no value" not in page.text["header"]
    assert "k 2" in page.text["parameters"]


def test_a_wrong_claim_gets_the_right_value(report):
    page, err = report(
        "S -> I : b*S*I; I -> S : g*I; b = 3, g = 2, S(0) = 0.9, I(0) = 0.1; claim R0 = g/b"
    )
    assert "fails" in page.text["claims"] and "Right value 1.5" in page.text["claims"]
    assert "a claim fails on line 1" in err


def test_users_text_stays_text(report):
    text = "</title><script>alert(1)</script> & $\\frac{ {{ 7*7 }} <img src=x>"
    page, _ = report(
        f'model "{text}"\n'
        f'D^a x = -k*x "{text}"\n'
        f'k = 1 "{text}"\n'
        f"a = 0.9; x(0) = 1; time 0 to 1 # {text}"
    )
    assert all(text in page.text[part] for part in ("header", "equations", "parameters", "source"))
    assert "script" not in [tag for tag, _ in page.elements]
    assert len(page.pictures()) == 2
    assert not any("<script" in picture for picture in page.pictures())


@pytest.mark.parametrize(
    ("source", "problem", "pictures"),
    [
        ("D^a x = -k*x; time 0 to 1", "without a value for", 1),
        ("D^a x = -k*x; a = 0.9, k = 1, x(0) = 1", "--until", 1),
        ("D^a x = x^2; a = 0.9, x(0) = 1; time 0 to 5", "order 1: ", 2),
    ],
)
def test_what_cannot_be_solved_is_explained(source, problem, pictures, report):
    page, err = report(source)
    assert problem in page.text["solutions"] and problem in err
    assert len(page.pictures()) == pictures


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["-o", "report.pdf"], 2, ".html"),
        (["-o", "report.html", "--set", "bta=1"], 1, "Did you mean beta"),
        (["-o", "report.html", "--until", "-5"], 2, "-5"),
    ],
)
def test_a_wrong_call_writes_nothing(options, code, message, cli):
    result = cli("report", "tb_fast_slow", *options)
    assert result.code == code and message in result.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("source", "orders"),
    [
        ("D^a x = -x; a = 0.9", [[0.85], [0.9], [0.95], [1]]),
        ("D^a x = -x; a = 0.4", [[0.4], [0.6], [0.8], [1]]),
        ("D^a x = -x; a = 0.9 in [0.9, 0.97]", [[0.9], [0.95]]),
        ("x' = -x", [[0.85], [0.9], [0.95], [1]]),
        ("x -> : x", [[0.85], [0.9], [0.95], [1]]),
        ("D^a x = -x; C' = x; a = 0.4, C(0) = 0", [[0.4, 1], [0.6, 1], [0.8, 1], [1, 1]]),
        ("D^0.4 x = -x; dC/dt = x; C(0) = 0", [[0.4, 1], [0.6, 1], [0.8, 1], [1, 1]]),
        ("D^(1 - e) x = -x; C' = x; e = 0.6, C(0) = 0", [[0.4, 1], [0.6, 1], [0.8, 1], [1, 1]]),
        (
            "D^0.5 x = -x; D^a y = x; a = 1, y(0) = 0",
            [[0.5, 1], [0.85] * 2, [0.9] * 2, [0.95] * 2, [1, 1]],
        ),
    ],
)
def test_orders_that_are_drawn(source, orders):
    runs = solve_at_several_orders(fracdsl.parse(source + "; x(0) = 1"), {}, {}, Request(until=1))
    assert [solution.orders.tolist() for solution in runs.solutions] == orders


def test_the_caption_names_the_states_whose_order_stays():
    model = fracdsl.parse("D^a x = -x; C' = x; a = 0.9, x(0) = 1, C(0) = 0")
    runs = solve_at_several_orders(model, {}, {}, Request(until=1))
    assert runs.caption_end == ", with the order of C unchanged"
    assert runs.varied == ("a", [0.85, 0.9, 0.95, 1])
