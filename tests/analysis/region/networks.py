"""Seeded compartment models, made of the terms that modellers write. All values are synthetic.

Some of the terms are mistakes, such as an outflow that goes on when its compartment is empty, so
that a proof has something to get wrong.
"""

import numpy as np

# Rates for each unit of the source x. y is another state, and K a number of the states' size.
PER_CAPITA = [
    "1",
    "1",
    "1",
    "{y}/{K}",
    "{y}/{K}",
    "{y}/({N})",
    "{y}/({K} + {y})",
    "{K}/({K} + {x})",
    "{y}^2/({K}^2 + {y}^2)",
    "{x}/{K}",
]
NOT_RATIONAL = [
    "(1 - exp(-{y}/{K}))",
    "exp(-{y}/{K})",
    "exp(900*{y}/{K})/(1 + exp(900*{y}/{K}))",
    "log(1 + exp(900*{y}/{K}))/900",
    "{y}/{K}/(1 - exp(-{y}/{K}))",
    "(exp({y}/{K}/9) - 1)/({y}/{K}/9)",
    "(1 + tanh(20*({y}/{K} - 1)))",
    "sqrt(1 + {y}/{K})",
    "log(1 + {y}/{K})",
    "exp(-(30*({y}/{K} - 1))^2)",
]
SWITCHED = ["min({y}/{K}, 1)", "max({y}/{K} - 1, 0)", "if({y} > {K}, 2, 1)", "abs({y}/{K} - 1)"]
TIMED = [
    "(1 + 0.9*sin({w}*t))",
    "(0.3 + 1/(1 + exp(5 - {w}*t)))",
    "if({w}*t < 3, 1, 0.2)",
    "(exp(-{w}*t) + 0.1)",
    "(mod({w}*t, 2) + 0.5)",
]
# Whole rates that may not stop, or may turn round, when x is 0.
RISKY = [
    "min({x}, {K})",
    "min({x}, {y})",
    "max({x}, {y} - {K})",
    "-min({x}, {y} - {K})",
    "{x}/(1 - exp(-{x}/{K}))",
    "{K}*sin({x}/{K})/({x}/{K})",
    "{K}*({x}/{K})^0",
    "{x}*(1 - {y}/{K})",
    "({x} - {y})",
    "{y}",
    "if({x} > {K}, {K}, {x})",
]
ORDERS = (0.5, 1)  # of a model with mixed orders; halves keep the reference's polynomial short


class Network:
    """`rates` has each state's right side, in text that is also nearly Python."""

    def __init__(self, seed: int) -> None:
        self._random = random = np.random.default_rng(seed)
        self.states = list("wxyz"[: random.choice([2, 2, 3, 3, 4])])
        self.size = self._rounded(10 ** random.uniform(-9, 9) if random.random() < 0.5 else 1)
        self.speed = self._rounded(10 ** random.uniform(-3, 2))
        self._decades = 6 if random.random() < 0.2 else 1
        self._factors = PER_CAPITA + self._pick([[], [], NOT_RATIONAL, SWITCHED, TIMED * 2])
        self._terms: dict[str, list[str]] = {state: [] for state in self.states}

        for _ in range(random.integers(2, 5)):
            self._add_flow()
        if random.random() < 0.7:
            self._add_births_and_deaths()
        self.rates = [" ".join(["0", *terms]) for terms in self._terms.values()]
        self.start = [self._number(self.size, 1) for _ in self.states]
        common = [self._pick([0.5, 0.8, 1, 1])] * len(self.states)
        self.orders = common if random.random() < 0.8 else [self._pick(ORDERS) for _ in common]

    @property
    def text(self) -> str:
        rows = zip(self.states, self.orders, self.rates, self.start, strict=True)
        return "\n".join(f"D^{a} {x} = {rate}; {x}(0) = {start}" for x, a, rate, start in rows)

    def _add_flow(self) -> None:
        source, target = self._random.choice(self.states, 2, replace=False)
        form = "{x}*" + self._pick(self._factors)
        if self._random.random() < 0.12:
            form = f"({self._pick(RISKY)})"
        rate = f"{self._rate()}*{self._filled(form, source, self._pick([target, *self.states]))}"
        self._terms[source].append(f"- {rate}")
        # Mostly a transfer, and else a conversion or a loss on the way.
        self._terms[target].append(f"+ {self._pick(['', '', '', '', '0.5*', '2*'])}{rate}")

    def _add_births_and_deaths(self) -> None:
        first = self.states[0]
        births = self._pick(["{K}", "{K}", "{x}*(1 - {x}/{K})", "{x}", "{K}*{y}/({K} + {y})"])
        self._terms[first].append(f"+ {self._rate()}*{self._filled(births, first, self.states[1])}")
        for state in self.states:
            if self._random.random() < 0.9:
                factor = self._pick(self._factors) if self._random.random() < 0.2 else "1"
                per_capita = self._filled(factor, state, self._pick(self.states))
                self._terms[state].append(f"- {self._rate()}*{state}*{per_capita}")

    def _filled(self, form: str, x: str, y: str) -> str:
        total = " + ".join(self._random.permutation(self.states))
        return form.format(x=x, y=y, N=total, K=self._number(self.size, 1), w=self.speed)

    def _rate(self) -> float:
        return self._number(self.speed, self._decades)

    def _number(self, around: float, decades: float) -> float:
        return self._rounded(around * 10 ** self._random.uniform(-decades, decades))

    @staticmethod
    def _rounded(value: float) -> float:
        return float(f"{value:.3g}")

    def _pick(self, choices):
        return choices[self._random.integers(len(choices))]
