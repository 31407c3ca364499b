"""The steady state that the initial values lead to, for rates that are not affine.

There may be several, as under an Allee effect, and Newton's method alone could reach any of them.
So y' = f(y) is integrated at order 1 until it nearly rests, and Newton's method finishes. The
integrator is SciPy's BDF, whose steps grow without limit as the solution slows down.
"""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import LinAlgWarning

from fracdsl.analysis.core.meter import import_unmetered
from fracdsl.analysis.core.system import scale_of
from fracdsl.analysis.steady_states.continua import has_regular_jacobian
from fracdsl.analysis.steady_states.equations import SteadyEquations
from fracdsl.analysis.steady_states.errors import NoLimitError, UnboundedError, check_finite_rates
from fracdsl.analysis.steady_states.newton import polish, with_exact_zeros
from fracdsl.arrays import Floats

if TYPE_CHECKING:
    from scipy.integrate import BDF

_COARSE_TOLERANCE = 1e-6  # enough to tell which isolated steady state attracts the solution
_FINE_TOLERANCE = 1e-11  # in a continuum, Newton's method cannot mend an error of the path
# The absolute tolerance is this times the relative tolerance and the least nonzero initial value.
_ABSOLUTE_TOLERANCE = 1e-6
_END_OF_TIME = 1e100
_MOST_STEPS = 2500  # a solution that has not come to rest by then is taken to oscillate

# Shares of a state's peak.
_EXTINCT = 1e-8  # at the end, a smaller value is tried as 0
_NEGLIGIBLE = 1e-3  # times the tolerance: a state that decays to 0 never balances its rate
_LARGEST_DRIFT = 1e-3  # what the present rate would add over the whole time so far
_LARGEST_CORRECTION = 1e-2  # by Newton's method; a larger move reaches another steady state

# The solution is unbounded as soon as it passes a multiple of the largest initial value plus a
# constant. If it is still growing when the steps run out, a smaller multiple is enough.
_BLOW_UP_FACTOR = 1e15
_BLOW_UP_VALUE = 1e30
_STILL_GROWING_FACTOR = 1e6


class Limit(NamedTuple):
    state: Floats
    is_reached: bool  # False if the solution of order 1 does not settle, as on a cycle


class _Trajectory(NamedTuple):
    end: Floats
    late_mean: Floats  # over the second half of the steps
    peaks: Floats  # the largest magnitude of each state
    has_settled: bool
    absolute_tolerance: float  # a state that should stay 0 may pick up this much


def trajectory_limit(steady: SteadyEquations, start: Floats) -> Limit:
    """The steady state that the solution from `start` reaches or circles, or else NoLimitError.

    The limit may also be a state at which a rate is 0/0, where a whole population has died out.
    """
    path = _integrate(steady, start, _COARSE_TOLERANCE)
    if path.has_settled and not has_regular_jacobian(steady, path.end):
        path = _integrate(steady, start, _FINE_TOLERANCE)

    survivors = np.where(np.abs(path.end) > _EXTINCT * path.peaks, path.end, 0)
    if path.has_settled:
        guesses = [survivors, path.end]
        allowed_correction = _LARGEST_CORRECTION
    else:
        guesses = [path.late_mean]  # the centre of the cycle, roughly
        allowed_correction = 1
    for guess in guesses:
        state = _corrected(steady, guess, path.peaks)
        sizes = np.maximum(path.peaks, np.abs(state))
        is_near = (
            np.abs(state - guess) <= allowed_correction * sizes + path.absolute_tolerance
        ).all()
        if steady.is_solution(state) and is_near:
            return Limit(state, path.has_settled)

    if not np.isfinite(steady.rates(survivors)).all():
        return Limit(survivors, path.has_settled)
    raise NoLimitError


def _corrected(steady: SteadyEquations, guess: Floats, peaks: Floats) -> Floats:
    """The guess after Newton's method on the states that are not 0."""
    if steady.is_solution(guess) and not has_regular_jacobian(steady, guess):
        return guess  # a step could slide along the continuum
    present = steady.unknowns[guess[steady.unknowns] != 0]
    if not present.size:
        return guess
    return with_exact_zeros(steady, polish(steady.restricted_to(present), guess), peaks)


@np.errstate(all="ignore")
def _integrate(steady: SteadyEquations, start: Floats, tolerance: float) -> _Trajectory:
    check_finite_rates(steady.system, start, steady.constants)
    scale = scale_of(start)
    initial = start[steady.unknowns]
    smallest = np.abs(initial[initial != 0]).min(initial=scale)
    absolute_tolerance = _ABSOLUTE_TOLERANCE * tolerance * smallest

    def whole_state(values: Floats) -> Floats:
        state = start.copy()
        state[steady.unknowns] = values
        return state

    def rates(t: float, values: Floats) -> Floats:
        return steady.rates(whole_state(values))

    def jacobian(t: float, values: Floats) -> Floats:
        return np.nan_to_num(steady.jacobian(whole_state(values)), posinf=0)

    solver = import_unmetered("scipy.integrate").BDF(
        rates, 0, initial, _END_OF_TIME, rtol=tolerance, atol=absolute_tolerance, jac=jacobian
    )
    states = [start]
    peaks = np.abs(start)
    has_settled = False
    while solver.status == "running" and len(states) < _MOST_STEPS and not has_settled:
        _take_step(solver)
        state = whole_state(solver.y)
        states.append(state)
        peaks = np.maximum(peaks, np.abs(state))
        is_bounded = peaks.max() < _BLOW_UP_FACTOR * scale + _BLOW_UP_VALUE  # False for NaN
        if not is_bounded or solver.status == "failed":
            raise UnboundedError(int(np.nan_to_num(peaks, nan=np.inf).argmax()))
        has_settled = _has_settled(steady, state, solver.t, peaks, tolerance, absolute_tolerance)

    is_at_a_peak = (np.abs(states[-1]) >= peaks)[steady.unknowns].any()
    if not has_settled and is_at_a_peak and peaks.max() > _STILL_GROWING_FACTOR * scale:
        raise UnboundedError(int(peaks.argmax()))
    late_mean = np.mean(states[len(states) // 2 :], axis=0)
    return _Trajectory(states[-1], late_mean, peaks, has_settled, absolute_tolerance)


def _take_step(solver: "BDF") -> None:
    """One step. At a singular matrix SciPy warns and takes a shorter one, but refuses a NaN."""
    try:
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            solver.step()
    except ValueError as error:
        raise NoLimitError from error


def _has_settled(
    steady: SteadyEquations,
    state: Floats,
    time: float,
    peaks: Floats,
    tolerance: float,
    absolute_tolerance: float,
) -> bool:
    rates, flux = steady.system.rates(state, steady.constants)
    is_balanced = np.abs(rates) <= tolerance * flux
    is_negligible = np.abs(state) <= _NEGLIGIBLE * tolerance * peaks + absolute_tolerance
    # Slow change also shows as a small rate, so the rate must be small on the scale of the time.
    is_not_drifting = np.abs(rates) * time <= _LARGEST_DRIFT * peaks + absolute_tolerance
    is_at_rest = (is_balanced | is_negligible) & is_not_drifting
    return bool(is_at_rest[steady.unknowns].all())
