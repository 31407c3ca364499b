"""Seeded synthetic models, made of what modellers write, each with its own right side in Python.

A term is typed once. Where the typed form is unsafe for a plain solver, which may step across a
pole or overflow, the Python side gets a safe form with the same true solution.
"""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

from scipy.special import expit, exprel

STATES = ("S", "I", "R", "V", "c", "x")
_NAMES = vars(math) | {
    "mod": lambda x, y: x % y,
    "where": lambda condition, then, otherwise: then if condition else otherwise,
    "expit": expit,
    "exprel": exprel,
}


class Hunted(NamedTuple):
    text: str
    rhs: Callable
    initial: list
    order: float
    end: float
    narrowest: float  # the shortest feature, as a share of the span


class _Term(NamedTuple):
    typed: str
    safe: str = ""

    @property
    def python(self):
        return (self.safe or self.typed).replace("^", "**").replace("if(", "where(")


class _Draw:
    """The random parts of one model. `s` is time as a share of the span, and c falls from 1."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.uniform = self.random.uniform
        self.order = self.random.choice([1, 1, round(self.uniform(0.6, 0.99), 2)])
        self.size = self.log_uniform(1e-9, 1e9)
        self.end = self.log_uniform(1e-2, 1e4)
        self.narrowest = 1 / 3000 if self.order == 1 else 1 / 300

    def log_uniform(self, low, high):
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.4g}")

    def width(self):
        return self.log_uniform(self.narrowest, 10 * self.narrowest)

    def pulse_in_time(self):
        """A pulse, perhaps repeated, that is about 1 high, and its width."""
        w = self.width()
        at = round(self.uniform(0.05, 0.9), 3)
        period = round(self.uniform(0.15, 0.45), 3)
        u = f"(mod(s, {period})/{w})"
        forms = [
            _Term(f"if({at} < s < {at} + {w}, 1, 0)"),
            _Term(f"if(mod(s, {period}) < {w}, 1, 0)"),
            _Term(f"exp(-((s - {at})/{w})^2)"),
            _Term(f"{u}^2*exp(-{u})"),
            _Term(f"(exp(-{u}) - exp(-2*{u}))"),
            _Term(f"({period}/{w} - {u})^3*exp({u} - {period}/{w})"),
            _Term(f"exp((cos(2*pi*s/{period}) - 1)*{(period / w / 6) ** 2:.4g})"),
            _Term(f"sin(pi*s/{period})^{2 * round((period / w / 4) ** 2 + 1)}"),
            _Term(f"1/(1 + ((s - {at})/{w})^4)"),
            _Term(f"(tanh((s - {at})/{w}) - tanh((s - {at})/{w} - 2))"),
            _Term(f"max(0, 1 - abs(s - {at})/{w})"),
            _Term(f"(s/{w})^2*exp(-s/{w})"),
        ]
        return self.random.choice(forms), w

    def pulse_in_state(self):
        """A pulse at some level of c, or of the share that has recovered, and its width."""
        w = self.width()
        z = self.random.choice(["c", "c", f"(R/{self.size})"])
        at = round(self.uniform(0.3, 0.9) if z == "c" else self.uniform(0.05, 0.3), 3)
        w *= 3  # such a level is passed up to about three times as fast as s
        forms = [
            _Term(f"if({at} < {z} < {at} + {w}, 1, 0)"),
            _Term(f"if(abs({z} - {at}) < {w}, 1, 0)"),
            _Term(f"if(({z} - {at})*({z} - {at} - {w}) < 0, 1, 0)"),
            _Term(f"if(mod({z} + 0.1, 0.27) < {w}, 1, 0)"),
            _Term(f"if(floor({z}/{w}) == {round(at / w)}, 1, 0)"),
            _Term(f"exp(-(({z} - {at})/{w})^2)"),
            _Term(f"max(0, 1 - abs({z} - {at})/{w})"),
            _Term(f"(tanh(({z} - {at})/{w}) - tanh(({z} - {at})/{w} - 2))"),
            _Term(f"if({z} > {at}, 1, 0)*if({z} < {at} + {w}, 1, 0)"),
            _Term(f"if(sin(9*{z}) > cos({4 * w}), 1, 0)"),
        ]
        return self.random.choice(forms), w

    def dose(self):
        """A rate that comes in pulses, each of which matters."""
        term, width = self.random.choice([self.pulse_in_time, self.pulse_in_state])()
        height = f"{self.uniform(0.05, 0.4) / width**self.order:.4g}*"
        return _Term(height + term.typed)

    def contact(self):
        """A factor of the rate of contact."""
        at = round(self.uniform(0.1, 0.8), 3)
        z = f"{self.log_uniform(10, 1 / self.narrowest)}*(s - {at})"
        n = self.random.choice([2, 4, 12, 40])
        level = self.size * self.log_uniform(0.01, 0.3)
        return self.random.choice(
            [
                _Term("1"),
                _Term(f"(1 + {self.uniform(0, 0.9):.2f}*cos({self.uniform(6, 60):.2f}*s))"),
                _Term(f"if({at} < s < {at + 0.15:.3f}, 0.3, 1)"),
                _Term(f"(1 - 0.7*exp({z})/(1 + exp({z})))", f"(1 - 0.7*expit({z}))"),
                _Term(f"{level}^{n}/({level}^{n} + I^{n})", f"1/(1 + (I/{level})^{n})")
                if abs(math.log10(level)) * n < 300
                else _Term(f"1/(1 + (I/{level})^{n})"),
                _Term(f"exp(-I/{level})"),
                _Term(f"min(1, {level}/(I + {level}/100))"),
                _Term("(1 - c)/(1 - exp(c - 1))", "1/exprel(c - 1)"),
            ]
        )

    def saturating(self, state, most, size):
        """An outflow that keeps its pace until next to nothing is left."""
        half = size * self.log_uniform(1e-12 if self.order == 1 else 1e-3, 0.1)
        form = self.random.choice(
            [
                f"@/({half} + @)",
                f"@/({half} + @)",
                f"@^2/({half}^2 + @^2)",
                f"min(1, @/{half})",
                f"tanh(@/{half})",
                f"(-expm1(-@/{half}))",
            ]
        )
        form = f"{most:.4g}*{form}"
        return _Term(form.replace("@", state), form.replace("@", f"max({state}, 0)"))

    def times_state(self, state):
        return _Term(f"{self.dose().typed}*{state}")


def hunted_model(seed):
    draw = _Draw(seed)
    choice = draw.random.choice
    size = draw.size
    contact = draw.contact()
    total = choice([str(size), "(S + I + R + V)"])
    infection = f"{draw.uniform(6, 16):.3f}*@*S*I/{total}"
    flows = [
        (
            "S",
            "I",
            _Term(*(infection.replace("@", form) for form in (contact.typed, contact.python))),
        ),
        ("I", "R", _Term(f"{draw.uniform(2, 5):.3f}*I")),
        ("S", "V", choice([draw.times_state("S"), draw.saturating("S", 1.5 * size, size)])),
        ("c", "", choice([_Term("1.5*c"), draw.saturating("c", draw.uniform(0.8, 2), 1)])),
        ("", "x", draw.dose()),
    ]
    extras = [
        ("R", "S", _Term(f"{draw.uniform(0.1, 2):.3f}*R")),
        ("", "S", _Term(f"{0.3 * size:.4g}")),
        ("I", "R", draw.saturating("I", 0.01 * size, 0.01 * size)),
        ("", "I", _Term(f"{1e-3 * size:.4g}*{draw.dose().typed}")),
        ("V", "S", draw.times_state("V")),
        ("", "x", _Term(f"if(I > {size * draw.uniform(0.02, 0.3):.4g}, 1, 0)")),
        ("x", "", _Term("x")),
    ]
    flows += draw.random.sample(extras, draw.random.randint(0, 3))
    initial = [size, size * draw.log_uniform(1e-4, 0.05), 0.0, 0.0, 1.0, 0.0]
    pace = draw.end**-draw.order

    lines = [f"s = t/{draw.end}", f"time 0 to {draw.end}"]
    lines += [f"{state}(0) = {value!r}" for state, value in zip(STATES, initial, strict=True)]
    rates = dict.fromkeys(STATES, "0.0")
    code = ["def rhs(t, y):", f"    s = t/{draw.end}", f"    {', '.join(STATES)} = y.tolist()"]
    for number, (source, target, term) in enumerate(flows):
        lines += [f"f{number} = {pace!r}*{term.typed}"]
        code.append(f"    f{number} = {pace!r}*{term.python}")
        for state, sign in ((source, "-"), (target, "+")):
            if state:
                rates[state] += f" {sign} f{number}"
    lines += [f"D^{draw.order} {state} = {rate}" for state, rate in rates.items()]
    code.append(f"    return {', '.join(rates.values())}")
    namespace = dict(_NAMES)
    exec("\n".join(code), namespace)
    return Hunted("\n".join(lines), namespace["rhs"], initial, draw.order, draw.end, draw.narrowest)
