"""How often a fit supports an order other than 1, on synthetic weekly counts of an outbreak.

Run `python benchmarks/order_verdicts.py`. It takes some minutes, and exits with 1 if data that were
made at order 1 get that verdict too often.
"""

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fracdsl
from fracdsl.arrays import Floats

MODEL = fracdsl.parse("""
D^a S = -beta*S*I/N
D^a I = beta*S*I/N - gamma*I
C' = beta*S*I/N
N = 10000, beta = 0.2, gamma = 0.1, a = 1
S(0) = N - I(0), I(0) = 20, C(0) = 0
time 0 to 140
""")
DAYS = np.arange(7.0, 113.0, 7.0)
ORDERS = (1.0, 0.9)
K = 20  # of negative binomial counts
SIGMA = 25  # of normal errors
AUTOCORRELATION = 0.7
# A test at the 5% level passes this share of 40 data sets with a probability of 1.4%.
MOST_FALSE_SUPPORT = 0.125


def poisson(random: np.random.Generator, mean: Floats) -> Floats:
    return random.poisson(mean).astype(float)


def overdispersed(random: np.random.Generator, mean: Floats) -> Floats:
    return random.negative_binomial(K, K / (K + mean)).astype(float)


def totals(random: np.random.Generator, mean: Floats) -> Floats:
    return poisson(random, mean).cumsum()


def fractional_totals(random: np.random.Generator, mean: Floats) -> Floats:
    return random.gamma(mean).cumsum()


def correlated(random: np.random.Generator, mean: Floats) -> Floats:
    errors = random.normal(0, SIGMA, len(mean))
    for week in range(1, len(errors)):
        fresh = np.sqrt(1 - AUTOCORRELATION**2) * errors[week]
        errors[week] = AUTOCORRELATION * errors[week - 1] + fresh
    return mean + errors


class Scenario(NamedTuple):
    name: str
    draw: Callable[[np.random.Generator, Floats], Floats]
    keyword: str
    likelihood: str


SCENARIOS = (
    Scenario("Poisson counts", poisson, "observe_change", "poisson"),
    Scenario("Poisson counts by least squares", poisson, "observe_change", "least-squares"),
    Scenario("Running totals, differenced", totals, "observe_total", "poisson"),
    Scenario("Running totals as levels", totals, "observe", "least-squares"),
    Scenario("The same, not whole numbers", fractional_totals, "observe", "least-squares"),
    Scenario("Overdispersed counts as Poisson", overdispersed, "observe_change", "poisson"),
    Scenario("Correlated errors", correlated, "observe_change", "least-squares"),
)


def verdicts(scenario: Scenario, order: float, data_sets: int) -> Counter[str]:
    solution = fracdsl.solve(MODEL, params={"a": order}, times=DAYS, rtol=1e-11)
    mean = np.diff(solution["C"], prepend=0)
    counts: Counter[str] = Counter()
    for seed in range(data_sets):
        data = {"t": DAYS, "cases": scenario.draw(np.random.default_rng(seed), mean)}
        observed = {scenario.keyword: "C=cases"}
        result = fracdsl.fit(
            MODEL, data, "beta,gamma,a", likelihood=scenario.likelihood, **observed
        )
        counts["p < 0.05"] += result.order_one.p_value < 0.05
        counts["supported"] += result.order_one.free_order_supported
        counts["no verdict"] += bool(result.order_one.no_verdict)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=40)
    data_sets = parser.parse_args().data_sets
    warnings.simplefilter("ignore", fracdsl.FracWarning)
    bars_held = []
    for order in ORDERS:
        for scenario in SCENARIOS:
            counts = verdicts(scenario, order, data_sets)
            print(f"Order {order:g}, {scenario.name}: {dict(counts)} of {data_sets}", flush=True)
            bars_held.append(order != 1 or counts["supported"] <= MOST_FALSE_SUPPORT * data_sets)
    return 0 if all(bars_held) else 1


if __name__ == "__main__":
    sys.exit(main())
