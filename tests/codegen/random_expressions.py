"""Random formulas, each as text and as a function that gives its exact value."""

import sympy
from hypothesis import strategies as st

X, Y, K, T = sympy.symbols("x y k t", real=True)
LEAVES = st.sampled_from(
    [
        ("x", X),
        ("y", Y),
        ("k", K),
        ("t", T),
        ("u", X * Y + K),
        ("2", sympy.S(2)),
        ("0.3", sympy.S("3/10")),
    ]
)
UNARY = {
    "-({})": lambda a: -a,
    "exp(sin({}))": lambda a: sympy.exp(sympy.sin(a)),
    "cos({})": sympy.cos,
    "tan(tanh({}))": lambda a: sympy.tan(sympy.tanh(a)),
    "atan({})": sympy.atan,
    "erf({})": sympy.erf,
    "log(1 + ({})^2)": lambda a: sympy.log(1 + a**2),
    "log10(2 + sin({}))": lambda a: sympy.log(2 + sympy.sin(a), 10),
    "sqrt(1 + ({})^2)": lambda a: sympy.sqrt(1 + a**2),
    "asin(cos({})/2)": lambda a: sympy.asin(sympy.cos(a) / 2),
    "acos(sin({})/2)": lambda a: sympy.acos(sympy.sin(a) / 2),
    "sinh(cos({}))": lambda a: sympy.sinh(sympy.cos(a)),
    "cosh(sin({}))": lambda a: sympy.cosh(sympy.sin(a)),
    "gamma(2 + sin({}))": lambda a: sympy.gamma(2 + sympy.sin(a)),
    "abs({} + 0.123)": lambda a: sympy.Piecewise((a + 0.123, a + 0.123 > 0), (-a - 0.123, True)),
    "hill({})": lambda a: a**2 / (K**2 + a**2),
    "-({})^3": lambda a: -(a**3),
    "floor({} + 0.123)": lambda a: sympy.floor(a + 0.123),
}
BINARY = {
    "{} + {}": lambda a, b: a + b,
    "({}) - ({})": lambda a, b: a - b,
    "({})*({})": lambda a, b: a * b,
    "({})/(3 + sin({}))": lambda a, b: a / (3 + sympy.sin(b)),
    "(2 + cos({}))^sin({})": lambda a, b: (2 + sympy.cos(a)) ** sympy.sin(b),
    "min({}, {} + 0.123)": lambda a, b: sympy.Piecewise((a, a < b + 0.123), (b + 0.123, True)),
    "max({}, {} + 0.123)": lambda a, b: sympy.Piecewise((a, a > b + 0.123), (b + 0.123, True)),
    "if(0 < x <= y or t > 1, {}, {})": lambda a, b: sympy.Piecewise(
        (a, (X > 0) & (X <= Y) | (T > 1)), (b, True)
    ),
    "mod({} + 0.123, 3 + sin({}))": lambda a, b: remainder(a + 0.123, 3 + sympy.sin(b)),
}


def remainder(a, b):
    return a - b * sympy.floor(a / b)


def applied(rules, arity, inner):
    def build(form, *parts):
        return form.format(*(text for text, _ in parts)), lambda at: rules[form](
            *(truth(at) for _, truth in parts)
        )

    return st.builds(build, st.sampled_from(list(rules)), *[inner] * arity)


EXPRESSIONS = st.recursive(
    LEAVES.map(lambda leaf: (leaf[0], lambda at: leaf[1].xreplace(at))),
    lambda inner: applied(UNARY, 1, inner) | applied(BINARY, 2, inner),
    max_leaves=8,
)
