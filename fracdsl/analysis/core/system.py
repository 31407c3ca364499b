"""The rates as numbers: values and Jacobians, each with the size of the terms that went into it.

A rate of 1e-12 may be a true rate, or the rounding error of 1e4 - 1e4. To tell which, the gains
and the losses of each state are evaluated apart. Their sum is the rate, and the sum of their
magnitudes is the scale against which the rate counts as 0.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracdsl.analysis.core.cancellation import cleaned, left_null_space
from fracdsl.analysis.core.equations import Equations
from fracdsl.analysis.core.operations import JUMPING
from fracdsl.analysis.core.tape import Scalar
from fracdsl.analysis.core.terms import rate_terms
from fracdsl.arrays import Booleans, Floats, Integers, Numbers
from fracdsl.symbolic import nodes

# The relative error that a computed state is taken to have.
_STATE_ERROR = 1e-13
# The imaginary step whose square is lost in rounding, and the reciprocal of its length.
_COMPLEX_STEP = 1e-30j
_PER_COMPLEX_STEP = 1e30
# A relative step over which a slope must hold, to be believed. It is far above `_STATE_ERROR`.
_REAL_STEP = 1e-6
# A counter is at rest if its rate is below this share of its flux. That is looser than ROUNDING,
# because the state comes from an iteration.
_AT_REST = 1e-9
# Each sample costs a full Jacobian, so a model with more states than this gets few samples.
_MANY_STATES = 100

# Rates with switches are probed around a point at this relative distance, far above rounding.
_PROBE_DISTANCE = 1e-9
# A state that is 0 is probed at this absolute distance, far below any threshold in a model.
_PROBE_FROM_ZERO = 1e-60
# Or at up to this many powers of ten less, so that probes fall on both sides of min(x, 1e6*y).
_PROBE_DECADES = 24
# A rate or slope jumps if a probe changes it by more than this share of its term size. A continuous
# one changes by about the probe distance, so this leaves room for steep functions. The floors are
# for a rate or slope whose terms are all 0 at the point.
_RATE_JUMP = 1e-6
_RATE_JUMP_FLOOR = 1e-25
_SLOPE_JUMP = 1e-5
_SLOPE_JUMP_FLOOR = 1e-30
# A slope is infinite, like that of sqrt(x) at 0, if at the probes it is this many times larger
# than any slope a short step away.
_INFINITE_SLOPE = 1e12
_SHORT_STEP = 1e-6


class Linearised(NamedTuple):
    """The system at one point. For several, each array has a first axis of points."""

    states: Floats
    rates: Floats
    flux: Floats  # for each rate, the magnitude of its gains plus that of its losses
    jacobian: Floats
    term_sizes: Floats  # for each entry of the Jacobian, that sum of magnitudes

    def joined(self, other: "Linearised") -> "Linearised":
        """The points of both."""
        return Linearised(*map(np.concatenate, zip(self, other, strict=True)))


class System:
    """The right side at the start time. `constants` are always values of `Equations.constants`.

    An argument `states` is one vector, or has a column for each point.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.size = len(equations)
        self.terms = rate_terms(equations)
        gains = [nodes.add(term.expression for term in own if term.is_gain) for own in self.terms]
        losses = [
            nodes.add(term.expression for term in own if not term.is_gain) for own in self.terms
        ]
        self.tape = equations.tape([*gains, *losses])

        # A counter is a state on which no rate depends, such as a running total of deaths. It
        # need not come to rest. At least one state is no counter.
        is_read = self.tape.used()[: self.size]
        self.counters: Booleans = ~is_read if is_read.any() else np.zeros(self.size, dtype=bool)
        self.non_counters: Integers = np.flatnonzero(~self.counters)
        used_by_non_counters = self.tape.used(
            np.concatenate([self.non_counters, self.size + self.non_counters])
        )
        self.autonomous = not used_by_non_counters[equations.time_input]
        # For each constant, whether the rate of a state other than a counter uses it.
        self.used_constants = used_by_non_counters[equations.first_constant :]

    @cached_property
    def can_jump(self) -> bool:
        """Whether a rate, other than a counter's, may jump as the states pass a threshold."""
        equations = self.equations
        pending = [] if self.tape.smooth else [equations.rates[i] for i in self.non_counters]
        unseen = equations.varying & equations.definitions.keys()
        while pending:
            for node in nodes.walk(pending.pop()):
                if type(node) in JUMPING and equations.depends_on_state(node):
                    return True
                if node in unseen:
                    unseen.remove(node)
                    pending.append(equations.definitions[node])
        return False

    def rates(self, states: Floats, constants: Floats) -> tuple[Floats, Floats]:
        """The rates and their fluxes, each in the shape of `states`."""
        sides = self.tape.values(self.equations.points(states, constants))
        rates, flux = self._net_and_gross(sides)
        if states.ndim > 1:
            return rates, flux
        return rates[:, 0], flux[:, 0]

    @np.errstate(all="ignore")
    def _net_and_gross(self, sides: Floats) -> tuple[Floats, Floats]:
        gains = sides[: self.size]
        losses = sides[self.size :]
        return gains + losses, np.abs(gains) + np.abs(losses)

    def noise(self, states: Floats, constants: Floats) -> Floats:
        """How far the states' own error can move each rate, for columns of states.

        The flux understates that error where a factor such as 1 - x/K is near 0. The noise is the
        derivative along a relative change of every state, by a complex step. A real step limits
        it, since a huge slope that does not last, as at a pole, would excuse any rate.
        """
        draws = np.random.default_rng(0).uniform(-1, 1, (self.size, 1))
        direction = draws + np.sign(draws)  # of either sign, and never near 0

        def sides_at(step: complex) -> Numbers:
            return self.tape.values(
                self.equations.points(states * (1 + step * direction), constants)
            )

        tangents = np.abs(sides_at(_COMPLEX_STEP).imag) * _PER_COMPLEX_STEP
        sides = sides_at(0)
        changes = [np.abs(sides_at(step) - sides) for step in (_REAL_STEP, -_REAL_STEP)]
        slopes = np.minimum(tangents, np.fmax(*changes) / _REAL_STEP)
        gross_slopes: Floats = slopes[: self.size] + slopes[self.size :]
        return _STATE_ERROR * np.nan_to_num(gross_slopes, posinf=0)

    def underflows(self, state: Floats, constants: Floats) -> Booleans:
        """Which rates are 0, with no slope, only because a tail such as exp(-800) rounds to 0."""
        linearised = self.linearised(state, constants)
        is_flat: Booleans = (linearised.flux == 0) & ~np.nan_to_num(linearised.jacobian).any(axis=1)
        if not is_flat.any():
            return is_flat
        sides = self.tape.values_with_tails(self.equations.points(state, constants))
        rates, _ = self._net_and_gross(sides[:, 0])
        return is_flat & (np.abs(rates) > 0)

    def growing(self, state: Floats, constants: Floats) -> Booleans:
        """Which states are counters that do not rest here, or whose rates depend on t."""
        rates, flux = self.rates(state, constants)
        is_at_rest = np.abs(rates) <= _AT_REST * flux
        for counter in np.flatnonzero(self.counters):
            if self.equations.depends_on_time(self.equations.rates[counter]):
                is_at_rest[counter] = False
        return self.counters & ~is_at_rest

    def orders(self, constants: Floats) -> Floats:
        return self.equations.constant_values(self.equations.order_tape, constants)

    def linearised(self, states: Floats, constants: Floats) -> Linearised:
        sides, slopes = self.tape.jacobians(self.equations.points(states, constants), self.size)
        rates, flux = self._net_and_gross(sides)
        jacobian, term_sizes = self._net_and_gross(slopes)
        by_point = [rates.T, flux.T, jacobian.swapaxes(0, 1), term_sizes.swapaxes(0, 1)]
        if states.ndim > 1:
            return Linearised(states.T, *by_point)
        return Linearised(states, *(part[0] for part in by_point))

    def jacobian(self, state: Floats, constants: Floats, signed: bool = False) -> Floats | None:
        """The Jacobian, with 0 where terms cancel. None if the rates have no derivative here.

        Unless states may be `signed`, those at 0 are approached only from above.
        """
        at_point = self.linearised(state, constants)
        if self.tape.smooth:
            is_finite = np.isfinite(at_point.jacobian[self.non_counters]).all()
            return cleaned(at_point.jacobian, at_point.term_sizes) if is_finite else None

        # The point may lie on a switch. There is a derivative if all sides agree on it.
        at_probes = self.linearised(self._probes(state, signed), constants)
        slack = _SLOPE_JUMP * at_probes.term_sizes[0] + _SLOPE_JUMP_FLOOR
        rates_jump = (
            np.abs(at_probes.rates - at_point.rates) > _RATE_JUMP * at_point.flux + _RATE_JUMP_FLOOR
        )
        slopes_agree = np.abs(at_probes.jacobian - at_probes.jacobian[0]) <= slack
        if rates_jump[:, self.non_counters].any() or not slopes_agree[:, self.non_counters].all():
            return None
        ordinary_slope = np.abs(self.linearised(state + _SHORT_STEP, constants).term_sizes).max()
        if (np.abs(at_probes.jacobian[0]) > _INFINITE_SLOPE * ordinary_slope).any():
            return None
        if (np.abs(at_point.jacobian - at_probes.jacobian[0]) <= slack).all():
            return cleaned(at_point.jacobian, at_point.term_sizes)
        # The point itself takes another branch, as if(I > 0, ...) does at I = 0.
        return cleaned(at_probes.jacobian.mean(axis=0), at_probes.term_sizes[0])

    def _probes(self, state: Floats, signed: bool) -> Floats:
        """Columns of points close to this one, in pairs on opposite sides of it."""
        pairs = 1 if self.size > _MANY_STATES else 8
        draws = np.random.default_rng(2).uniform(-1, 1, (self.size, pairs))
        directions = np.hstack([draws, -draws])
        column = state[:, None]
        from_zero = _PROBE_FROM_ZERO * 10 ** (_PROBE_DECADES * (directions - 1) / 2)
        if signed:
            from_zero *= np.sign(directions)
        return np.where(column, column * (1 + _PROBE_DISTANCE * directions), from_zero)

    def gradient(
        self, state: NDArray[Scalar], constants: Floats, weights: Floats
    ) -> NDArray[Scalar]:
        """The derivatives of a weighted sum of the rates by the constants."""
        point = self.equations.points(state, constants)[:, 0]
        by_input = self.tape.gradient(point, np.concatenate([weights, weights]))
        return by_input[self.equations.first_constant :]

    def samples(self, typical: Floats, count: int) -> Floats:
        """Columns of positive states, by turns around the largest typical value and around 1.

        The first four stay within half a power of ten of their centre, and the others within three.
        """
        centres = np.where(np.arange(count) % 2, 1.0, scale_of(typical))
        samples: Floats = centres * _scatter(self.size, count)
        return samples

    @cached_property
    def sample_count(self) -> int:
        """The number of points in a survey.

        An identity of smooth rates shows at almost any point. With switches, each branch needs a
        point.
        """
        if self.size > _MANY_STATES:
            return 2
        return 4 if self.tape.smooth else 32

    def survey(
        self, constants: Floats, typical: Floats, absent: Sequence[int] | Integers = ()
    ) -> Linearised:
        """The system at arbitrary points, with the absent states at 0."""
        points = self.samples(typical, self.sample_count)
        points[list(absent)] = 0
        return self.linearised(points, constants)

    def conservation_laws(self, survey: Linearised, among: Integers) -> Floats:
        """Rows of weights w, on these states only, with w f = 0 and w J = 0 all over the survey."""
        jacobians = survey.jacobian[:, among][:, :, among]
        term_sizes = survey.term_sizes[:, among][:, :, among]
        columns = np.hstack([survey.rates[:, among].T, *jacobians])
        sizes = np.hstack([survey.flux[:, among].T, *term_sizes])
        # Counters are the first pivots, so that they stay out of the laws of the other states.
        preference = np.argsort(~self.counters[among], kind="stable")
        rows = left_null_space(columns, sizes, preference)
        laws = np.zeros((len(rows), self.size))
        laws[:, among] = rows
        return laws


@lru_cache(maxsize=8)
def _scatter(size: int, count: int) -> Floats:
    """The factors by which `System.samples` differ from their centres."""
    decades = np.where(np.arange(count) < 4, 0.5, 3.0)
    draws = np.random.default_rng(1).uniform(-1, 1, (size, count))
    factors: Floats = 10 ** (decades * draws)
    return factors


def scale_of(states: Floats) -> float:
    """The largest finite magnitude, or 1 if that is 0."""
    largest = float(np.abs(states[np.isfinite(states)]).max(initial=0))
    return largest or 1.0
