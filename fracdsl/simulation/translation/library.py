"""The functions of NumPy and `math` that generated code calls. All work on doubles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# Those that LLVM or the C library has, by their symbols.
SYMBOLS: dict[Callable[..., Any], str] = {
    abs: "llvm.fabs.f64",
    np.abs: "llvm.fabs.f64",
    np.sqrt: "llvm.sqrt.f64",
    np.floor: "llvm.floor.f64",
    np.ceil: "llvm.ceil.f64",
    np.exp: "llvm.exp.f64",
    np.log: "llvm.log.f64",
    np.log10: "log10",
    np.expm1: "expm1",
    np.log1p: "log1p",
    np.sin: "llvm.sin.f64",
    np.cos: "llvm.cos.f64",
    np.tan: "tan",
    np.arcsin: "asin",
    np.arccos: "acos",
    np.arctan: "atan",
    np.sinh: "sinh",
    np.cosh: "cosh",
    np.tanh: "tanh",
    math.erf: "erf",
    math.gamma: "tgamma",
}
BINARY_SYMBOLS: dict[Callable[..., Any], str] = {np.power: "llvm.pow.f64", np.fmod: "fmod"}


# The rest are translated from these definitions. A NaN passes through each, as it does in NumPy.


def _sign(x: float) -> float:
    return 1.0 if x > 0.0 else -1.0 if x < 0.0 else x


def _minimum(a: float, b: float) -> float:
    return a if a <= b or a != a else b


def _maximum(a: float, b: float) -> float:
    return a if a >= b or a != a else b


def _mod(a: float, b: float) -> Any:
    """The remainder with the sign of `b`."""
    rest = np.fmod(a, b)
    return rest + b if (rest < 0.0 and b > 0.0) or (rest > 0.0 and b < 0.0) else rest


DEFINITIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.sign: _sign,
    np.minimum: _minimum,
    np.maximum: _maximum,
    np.mod: _mod,
}
