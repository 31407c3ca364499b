"""Textbook models, each with its R0 as derived on paper. All values are illustrative."""

import warnings
from math import sqrt
from typing import NamedTuple

import numpy as np

import fracdsl


class Case(NamedTuple):
    text: str
    infected: str
    r0: object  # a function of the parameters
    endemic: int  # how many such equilibria there are


def parsed(text):
    """Without the warning that values are missing."""
    with warnings.catch_warnings(action="ignore", category=fracdsl.FracWarning):
        return fracdsl.parse(text)


def analysed(text, **params):
    return fracdsl.analyze(parsed(text), params=params)


def values_of(model):
    return {
        v.name: v.values[0] if v.size == 1 else np.reshape(v.values, v.shape)
        for v in model.of_kind("parameter")
    }


def of_kind(analysis, kind):
    return [equilibrium for equilibrium in analysis.equilibria if equilibrium.kind == kind]


def plain_rates(model, params=None):
    """The generated right side without numba, which shares no code with the analysis."""
    module = fracdsl.compile(model)
    const = module._derived(module.parameters(params))

    def rates(state):
        out = np.zeros(module._RESULTS)
        getattr(module._evaluate, "py_func", module._evaluate)(
            0.0, np.asarray(state, dtype=float), const, out
        )
        return out[: len(module.STATES)]

    return rates


def _staged(beta, nu, b):
    reach = np.cumprod([1, *(nu / (nu + b))[:-1]])
    return (beta * reach / (nu + b)).sum()


def _patches(L1, L2, b1, b2, mu, m, n, g):
    susceptible = np.linalg.solve([[mu + m, -n], [-m, mu + n]], [L1, L2])
    V = [[g + mu + m, -n], [-m, g + mu + n]]
    return max(np.linalg.eigvals(np.diag([b1, b2] * susceptible) @ np.linalg.inv(V)))


def _dengue(f, K, e, ma, bv, H, mv, mh, bh, g):
    mosquitoes = e / mv * K * (1 - mv * (e + ma) / (e * f))
    return sqrt(bh * bv * mosquitoes / H / (mv * (g + mh)))


def _hiv(s, d, r, Tm, k, delta, n, c):
    cells = max(np.roots([-r / Tm, r - d, s]))
    return n * k * cells / (c + k * cells)


SIR = """S' = L - beta*S*I - mu*S; I' = beta*S*I - (g + mu)*I
L = 1, beta = 0.5, mu = 0.1, g = 0.2; S(0) = 1, I(0) = 1
"""
CASES = {
    "SEIRS": Case(
        """S' = L - beta*S*I/N - mu*S + w*R; E' = beta*S*I/N - (s + mu)*E; I' = s*E - (g + mu + d)*I
        R' = g*I - (mu + w)*R; N = S + E + I + R
        L = 10, beta = 0.9, mu = 0.01, w = 0.05, s = 0.2, g = 0.1, d = 0.02
        S(0) = 900, E(0) = 0, I(0) = 5, R(0) = 0""",
        "E I",
        lambda L, beta, mu, w, s, g, d: beta * s / (s + mu) / (g + mu + d),
        1,
    ),
    "Ross-Macdonald": Case(
        """x' = m*a*b*y*(1 - x) - r*x; y' = a*c*x*(1 - y) - g*y
        m = 10, a = 0.3, b = 0.5, c = 0.5, r = 0.05, g = 0.1; x(0) = 0.01, y(0) = 0""",
        "x y",
        lambda m, a, b, c, r, g: sqrt(m * a * a * b * c / (r * g)),
        1,
    ),
    "vector and host, as flows": Case(
        """-> Sh : Lh; Sh -> Ih : bh*Sh*Iv/Nh; Ih -> Rh : g*Ih; Sh -> : mh*Sh; Ih -> : mh*Ih
        Rh -> : mh*Rh
        -> Sv : Lv; Sv -> Ev : bv*Sv*Ih/Nh; Ev -> Iv : k*Ev; Sv -> : mv*Sv; Ev -> : mv*Ev
        Iv -> : mv*Iv
        Nh = Sh + Ih + Rh
        Lh = 1, bh = 0.2, bv = 0.2, g = 0.1, mh = 0.001, Lv = 250, k = 0.1, mv = 0.07
        Sh(0) = 1000, Ih(0) = 1, Rh(0) = 0, Sv(0) = 1000, Ev(0) = 0, Iv(0) = 0""",
        "Ih Ev Iv",
        lambda Lh, bh, bv, g, mh, Lv, k, mv: sqrt(
            bh * bv * Lv / mv * mh / Lh * k / (k + mv) / mv / (g + mh)
        ),
        1,
    ),
    "dengue with larvae": Case(
        """L' = f*(1 - L/K)*(Sv + Iv) - (e + ma)*L; Sv' = e*L - bv*Sv*Ih/H - mv*Sv
        Iv' = bv*Sv*Ih/H - mv*Iv
        Sh' = mh*H - bh*Sh*Iv/H - mh*Sh; Ih' = bh*Sh*Iv/H - (g + mh)*Ih
        f = 6, K = 3000, e = 0.08, ma = 0.25, bv = 0.3, H = 1000
        mv = 0.09, mh = 4e-5, bh = 0.3, g = 0.33
        L(0) = 3000, Sv(0) = 6000, Iv(0) = 0, Sh(0) = 990, Ih(0) = 10""",
        "Iv Ih",
        _dengue,
        1,
    ),
    "two strains with superinfection": Case(
        """S' = L - b1*S*I1 - b2*S*I2 - mu*S
        I1' = b1*S*I1 - (mu + g)*I1 + nu*I1*I2; I2' = b2*S*I2 - (mu + g)*I2 - nu*I1*I2
        L = 1, mu = 0.1, b1 = 0.05, b2 = 0.1, g = 0.1, nu = 0.05; S(0) = 5, I1(0) = 1, I2(0) = 1""",
        "I1 I2",
        lambda L, mu, b1, b2, g, nu: max(b1, b2) * L / mu / (mu + g),
        3,
    ),
    "two strains in shares": Case(
        """I1' = b1*I1*(1 - I1 - I2) - g*I1 - nu*I1*I2; I2' = b2*I2*(1 - I1 - I2) - g*I2 + nu*I1*I2
        b1 = 0.8, b2 = 0.2, g = 0.1, nu = 0.15; I1(0) = 0.1, I2(0) = 0.1""",
        "I1 I2",
        lambda b1, b2, g, nu: max(b1, b2) / g,
        3,
    ),
    "staged progression": Case(
        """index k = 1 to 4
        S' = b - b*S - force*S; force = sum(k, beta[k]*I[k])
        I[k]' = nu[k - 1]*I[k - 1] - (nu[k] + b)*I[k]; I[1]' = force*S - (nu[1] + b)*I[1]
        beta[k] = [0.5, 0.1, 0.2, 0.6]; nu[k] = [0.5, 0.1, 0.2, 0.3]; b = 0.02
        S(0) = 1; I[k](0) = 0.01""",
        "I[1] I[2] I[3] I[4]",
        _staged,
        1,
    ),
    "relapse": Case(
        """S' = mu - b*S*I - mu*S; I' = b*S*I - (g + mu)*I + w*R; R' = g*I - (mu + w)*R
        mu = 0.02, b = 0.3, g = 0.5, w = 0.1; S(0) = 1, I(0) = 0.1, R(0) = 0""",
        "I R",
        lambda mu, b, g, w: b / (g + mu - g * w / (mu + w)),
        1,
    ),
    "exogenous reinfection, with a backward bifurcation": Case(
        """S' = L - b*S*I/N - mu*S; E' = b*(S + s*T)*I/N - p*b*E*I/N - (mu + k)*E
        I' = p*b*E*I/N + k*E - (mu + r + d)*I; T' = r*I - s*b*T*I/N - mu*T; N = S + E + I + T
        L = 417, b = 8.5, mu = 0.016, p = 0.5, k = 0.005, s = 0.9, r = 2, d = 0.1
        S(0) = 20000, E(0) = 10, I(0) = 1, T(0) = 0""",
        "E I",
        lambda L, b, mu, p, k, s, r, d: b * k / (mu + k) / (mu + r + d),
        2,
    ),
    "limited treatment, with a backward bifurcation": Case(
        """S' = L - b*S*I - mu*S; I' = b*S*I - (mu + g)*I - min(r*I, K)
        R' = g*I + min(r*I, K) - mu*R
        L = 10, b = 0.01, mu = 0.1, g = 0.1, r = 1, K = 2; S(0) = 100, I(0) = 1, R(0) = 0""",
        "I",
        lambda L, b, mu, g, r, K: b * L / mu / (mu + g + r),
        2,
    ),
    "virus and immune response": Case(
        """x' = l - d*x - b*x*v; y' = b*x*v - a*y - p*y*z; v' = k*y - u*v; z' = beta*y*z - h*z
        l = 10, d = 0.1, b = 0.01, a = 0.5, p = 1, k = 5, u = 3, beta = 0.2, h = 0.1
        x(0) = 100, y(0) = 0, v(0) = 1, z(0) = 1""",
        "y v",
        lambda l, d, b, a, p, k, u, beta, h: b * l * k / (a * d * u),
        2,
    ),
    "HIV with logistic cells": Case(
        """T' = s - d*T + r*T*(1 - (T + I)/Tm) - k*V*T; I' = k*V*T - delta*I
        V' = n*delta*I - c*V - k*V*T
        s = 10, d = 0.02, r = 0.03, Tm = 1500, k = 2.4e-5, delta = 0.26, n = 500, c = 2.4
        T(0) = 1000, I(0) = 0, V(0) = 0.001""",
        "I V",
        _hiv,
        1,
    ),
    "cholera": Case(
        """S' = n*(H - S) - a*B/(K + B)*S - b*S*I; I' = a*B/(K + B)*S + b*S*I - r*I; B' = e*I - m*B
        n = 1e-4, H = 1e4, a = 0.5, K = 1e6, r = 0.2, e = 10, m = 0.33, b = 1e-5
        S(0) = 1e4, I(0) = 1, B(0) = 0""",
        "I B",
        lambda n, H, a, K, r, e, m, b: H * (b + a * e / (K * m)) / r,
        1,
    ),
    "saturating incidence": Case(
        """S' = L - b*S*(1 - exp(-k*I)) - mu*S; I' = b*S*(1 - exp(-k*I)) - (mu + g)*I
        L = 1, b = 0.5, k = 0.2, mu = 0.1, g = 0.2; S(0) = 1, I(0) = 1""",
        "I",
        lambda L, b, k, mu, g: b * k * L / mu / (mu + g),
        1,
    ),
    "rates raised to the order": Case(
        """D^a S = L^a - b^a*S*I - mu^a*S; D^a I = b^a*S*I - (mu^a + g^a)*I
        L = 1, b = 0.5, mu = 0.1, g = 0.2, a = 0.8; S(0) = 1, I(0) = 1""",
        "I",
        lambda L, b, mu, g, a: (b * L / mu) ** a / (mu**a + g**a),
        1,
    ),
    "infected births": Case(
        """S' = b*(S + R) + (1 - p)*b*I - beta*S*I - b*S; I' = beta*S*I + p*b*I - (b + g)*I
        R' = g*I - b*R
        b = 0.1, p = 0.3, beta = 0.8, g = 0.2; S(0) = 1 - I(0), I(0) = 0.01, R(0) = 0""",
        "I",
        lambda b, p, beta, g: (beta + p * b) / (b + g),
        1,
    ),
    "travel between patches": Case(
        """S1' = L1 - b1*S1*I1 - (mu + m)*S1 + n*S2; I1' = b1*S1*I1 - (g + mu + m)*I1 + n*I2
        S2' = L2 - b2*S2*I2 - (mu + n)*S2 + m*S1; I2' = b2*S2*I2 - (g + mu + n)*I2 + m*I1
        L1 = 1, L2 = 2, b1 = 0.05, b2 = 0.01, mu = 0.1, m = 0.05, n = 0.02, g = 0.2
        S1(0) = 1, S2(0) = 1, I1(0) = 1, I2(0) = 0""",
        "I1 I2",
        _patches,
        1,
    ),
    "three groups": Case(
        """index i, j = a, b, c
        -> S[i] : mu*n[i]; S[i] -> I[i] : S[i]*sum(j, C[i, j]*I[j]/n[j]); S[i] -> : mu*S[i]
        I[i] -> : g*I[i]
        C[i, j] = [[0.3, 0.1, 0.05], [0.1, 0.2, 0.07], [0.02, 0.04, 0.1]]; n[i] = [100, 200, 50]
        mu = 0.01, g = 0.2
        S[i](0) = n[i]; I[i](0) = 1""",
        "I[a] I[b] I[c]",
        lambda C, n, mu, g: max(np.linalg.eigvals(C)) / g,
        1,
    ),
    "smoking, without telling names": Case(
        """P' = mu - mu*P - b*P*X; X' = b*P*X - (mu + g)*X + w*Q; Q' = g*(1 - s)*X - (mu + w)*Q
        Z' = s*g*X - mu*Z
        mu = 0.04, b = 0.5, g = 0.3, w = 0.25, s = 0.4
        P(0) = 0.8, X(0) = 0.2, Q(0) = 0, Z(0) = 0""",
        "X Q",
        lambda mu, b, g, w, s: b / (mu + g - g * (1 - s) * w / (mu + w)),
        1,
    ),
    "sick prey and a predator": Case(
        """S' = r*S*(1 - (S + I)/K) - b*S*I; I' = b*S*I - c*I - m*I*P/(a + I)
        P' = e*I*P/(a + I) - d*P
        r = 2, K = 40, b = 0.06, c = 0.24, m = 0.5, a = 15, e = 0.3, d = 0.09
        S(0) = 30, I(0) = 5, P(0) = 2""",
        "I",
        lambda r, K, b, c, m, a, e, d: b * K / c,
        2,
    ),
    "closed SIRS": Case(
        """S -> I : b*S*I/(S + I + R); I -> R : g*I; R -> S : w*R
        b = 0.5, g = 0.2, w = 0.05; S(0) = 900, I(0) = 10, R(0) = 90""",
        "I",
        lambda b, g, w: b / g,
        1,
    ),
    "a vaccine that wanes or takes, once": Case(
        """S -> I : b*S*I; I -> R : g*I; V -> S : w*V; V -> R : k*V
        b = 0.5, g = 0.2, w = 0.1, k = 0.3; S(0) = 0.6, I(0) = 0.01, R(0) = 0, V(0) = 0.4""",
        "I",
        lambda b, g, w, k: b * (0.61 + 0.4 * w / (w + k)) / g,
        0,
    ),
    "a country in days": Case(
        """S' = L - b*S*I - mu*S; E' = b*S*I - (k + mu)*E; I' = k*E - (g + mu)*I
        L = 5.4e4, mu = 3.9e-5, b = 2e-10, k = 0.2, g = 0.1; S(0) = 1.4e9, E(0) = 0, I(0) = 1""",
        "E I",
        lambda L, mu, b, k, g: b * L / mu * k / (k + mu) / (g + mu),
        1,
    ),
}
