"""What many tests share."""

import warnings

import numpy as np
from pymittagleffler import mittag_leffler
from scipy import special

import fracdsl
from fracdsl.language.loading import parse_model


def error(values, exact):
    """The largest |y - exact| / max(|exact|, 0.001 × the state's largest |exact|).

    Both are states × times.
    """
    exact = np.atleast_2d(exact)
    scale = np.maximum(np.abs(exact), 1e-3 * np.abs(exact).max(axis=1, keepdims=True) + 1e-300)
    return (np.abs(values - exact) / scale).max()


def relaxation(order, rate, times, second=1.0):
    """E(-rate t^order), the solution of D^order y = -rate y from 1."""
    values = mittag_leffler(-rate * np.asarray(times, float) ** order + 0j, order, second)
    return np.reshape(values, np.shape(times)).real


def module_of(text):
    """The generated module, with no regard to the model's warnings."""
    return fracdsl.compile(parse_model(text))


def solve(text, **options):
    return fracdsl.solve(module_of(text), **options)


def solve_quietly(text, params=None, **options):
    return quietly(fracdsl.solve, module_of(text), params, **options)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fracdsl.FracWarning)
        return function(*arguments, **options)


def results(module, t, y, p=None):
    """Rates, outputs and Jacobian of a module, run as plain Python to save a compile."""
    const = module._VALUES.copy()
    const[: len(module.PARAMETERS)] = module.parameters() if p is None else p
    n, out, jac = len(y), np.zeros(module._RESULTS), np.zeros((module._ROWS, len(y)))
    with np.errstate(all="ignore"):
        module._derive(const)
        module._evaluate(np.float64(t), np.array(y, float), const, out)
        module._differentiate(np.float64(t), np.array(y, float), const, out, jac)
    return out[:n], out[n : n + len(module.OUTPUTS)], jac[:n]


def dosed(times, k=0.3, first=10.0, period=100.0, dose=3.0):
    """`c` of cases/doses.frac, while it stays below its level."""
    since = np.subtract.outer(times, np.arange(first, np.max(times) + period, period))
    return 5 * np.exp(-k * np.asarray(times)) + dose * np.sum(
        np.exp(-k * abs(since)) * (since >= 0), axis=-1
    )


def delayed_decay(times, r=0.5, tau=1.0, a=1.0):
    """`x` of cases/doses.frac, by the method of steps."""
    steps = np.arange(1, 80)[:, None]
    since = np.maximum(np.asarray(times) - (steps - 1) * tau, 0)
    return 1 + np.sum((-r * since**a) ** steps * special.rgamma(a * steps + 1), axis=0)
