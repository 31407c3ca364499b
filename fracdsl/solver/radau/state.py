"""Everything that a solve works on.

It all lives in arrays that Python allocates, so compiled code can return at any step and go on
later. Scalars are the fields of one-record arrays. Throughout the package, `i` counts states, `s`
stages, `j` systems, `k` modes, and `c` the columns of a matrix.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracdsl.arrays import Booleans, Complexes, Floats, Integers
from fracdsl.solver.context import Record
from fracdsl.solver.dense_output import Interpolator, Samples, new_basis, new_interpolator
from fracdsl.solver.evaluation import Linearisation, new_linearisation
from fracdsl.solver.events.gaps import NO_GAPS, Gaps
from fracdsl.solver.kernels import Kernels, new_kernels
from fracdsl.solver.lanes import LANES, aligned_zeros
from fracdsl.solver.problem import Problem
from fracdsl.solver.radau.tableau import NODES, STAGES, SYSTEMS
from fracdsl.solver.thresholds.table import NO_THRESHOLDS

BASIS = new_basis(NODES)
GAP_POINTS = STAGES + 5  # the rows of `Gaps.values` that `locating` needs
# Room for this many modes is enough at the usual tolerances. A solve that needs more says so.
USUAL_MODES = 192

# The values of `status.code`.
NEW = 0  # set by the caller, to begin a solve
RUNNING = 1
DONE = 2
NEEDS_MODES = 3  # solve again, with room for `status.modes`
NEEDS_FINER_KERNEL = 4  # solve again, with a kernel that is good at `status.wanted_resolution`
NOT_FINITE = 5
STALLED = 6
# With a direct term, each restart waits for `jumping` to move the states and set RUNNING. With
# events, delays or thresholds it waits for `pauses`, which sets RESUMED.
AT_BREAK = 7
AT_COLLAPSE = 8
RESUMED = 9
NEEDS_THINNER_LAYER = 10  # solve again, since an event fell at `status.wanted_share` of a layer
CHATTERING = 11  # the steps may be stuck on a threshold

# The values of `verdict.action`.
ACCEPT, TRY_AGAIN, PAUSE_AT_START, PAUSE_AT_CROSSING, PAUSE_AT_END = range(5)

# No initial layer is thinned by more. Its time must stay well above `problem.SHORTEST`.
THINNEST = 1e-60

# The age of a Jacobian that must not be used again.
EXPIRED = 2**30

# What the caller reads when the compiled code returns.
_STATUS = [
    ("code", "i8"),
    ("stored", "i8"),  # the rows of `interpolants` in use
    ("sampled", "i8"),  # the columns of `samples` that are filled
    ("attempts", "i8"),
    ("modes", "i8"),  # of the longest kernel
    ("worst_state", "i8"),  # the state with the largest error; after DONE, with the most rounding
    ("resolution", "f8"),  # the shortest time scale that the kernels follow; 0 until they are built
    ("wanted_resolution", "f8"),
    ("wanted_share", "f8"),
    ("left_domain", "?"),  # whether f was not finite somewhere in the last attempt
    ("lost_any", "?"),  # whether a state has come within LOST_FACTOR of its floor
    ("rounding", "f8"),  # the most in any state, relative to its peak
]
# Where the solve is. The time is origin + offset. `delays/lookup.py` reads the first four fields.
_CLOCK = [
    ("origin", "f8"),  # the last restart
    ("offset", "f8"),
    ("step", "f8"),  # the length to try next
    ("trial", "f8"),  # the length that is being tried; 0 between attempts
    ("stop", "i8"),  # the index of the next of the problem's stops
    ("appointment", "f8"),  # a further break, which `pauses` sets; inf if there is none
    ("longest_lag", "f8"),  # a past time is rounded as a number of this size is
    ("layer_share", "f8"),  # the width of an initial layer, as a share of the time scale
    ("aims", "i8"),  # the attempts in a row that were aimed at a crossing
    # For `pauses`: the exact time of this one, which may differ from the origin by rounding;
    # whether it is that of a crossing; and whether it is one of the problem's own breaks.
    ("instant", "f8"),
    ("is_located", "?"),
    ("is_switch", "?"),
    # f is evaluated only between these two times, so that it stays on one side of each break.
    ("earliest", "f8"),
    ("latest", "f8"),
    # The first offset at which the solution matters: a requested time, a stop, or the time in
    # which the equations change a state.
    ("time_scale", "f8"),
    ("is_rough", "?"),  # whether this step needs to be only as accurate as later times need
    ("has_moved", "?"),  # whether f must be evaluated anew for the step's start
    ("is_at_stop", "?"),  # whether this step starts at a stop, or at the start
    ("has_stage_rates", "?"),  # whether `probes.rate_changes` are those of this attempt
    ("has_memory", "?"),  # whether any order is not a whole number
    ("has_direct_term", "?"),
    ("is_ordinary", "?"),  # whether the states are all that a step changes
]
# What the choice of a step remembers.
_CONTROL = [
    ("accepted_step", "f8"),  # the last accepted length; 0 after a restart or a step cut short
    ("accepted_error", "f8"),
    ("rejected_step", "f8"),  # the last length rejected from this point; 0 if there is none
    ("rejected_error", "f8"),
    ("longest_step", "f8"),
    ("first_step", "f8"),  # the latest restart's first step over its time scale; 0 at first
    ("iterations", "i8"),  # of Newton's method, in the last attempt
]
# What `judging` finds of a step.
_VERDICT = [
    ("longest", "f8"),  # given to it: the time to the next stop
    ("action", "i8"),
    ("error", "f8"),  # in tolerances
    ("crossing", "f8"),  # as a share of the step
    ("instant", "f8"),  # the crossing's time
    ("is_leap", "?"),  # whether a gap jumped over 0 there
]
# The signs that a solve is getting nowhere.
_WATCH = [
    ("limiting_state", "i8"),  # the last state whose error held the step back
    ("idle_attempts", "i8"),  # attempts that failed or hardly changed that state, less the rest
    ("met_a_feature", "?"),  # whether a step passed a stop or a crossing during those attempts
    ("clipped_steps", "i8"),  # consecutive steps that ended outside the domain of f
    ("collapses", "i8"),  # consecutive collapses of the step at about `collapse_time`
    ("collapse_time", "f8"),
    ("review_time", "f8"),  # where the solve was at the last review of its progress
    ("rejections", "i8"),  # since the last review
    ("chatter", "i8"),  # rejections near a crossing since `chatter_time`
    ("chatter_time", "f8"),
    ("searches", "i8"),  # for crossings, in this attempt
]
# The choice of Newton's matrices. Costs are in updates of one entry, for all four systems.
_COUPLING = [
    ("is_coupled", "?"),  # whether the whole matrices are used, or only their diagonals
    ("has_whole_factors", "?"),  # whether it was so when the factors at hand were made
    ("jacobian_age", "i8"),  # in steps
    ("factored_step", "f8"),  # the step that the factors were made for; 0 if none can be reused
    ("iteration_cost", "f8"),
    ("factor_cost", "f8"),
    ("solve_cost", "f8"),  # what the factors add to an iteration
    ("wasted_cost", "f8"),  # by the present choice, compared with the other
    ("diagonal_step", "f8"),  # the step at which the diagonals were last given up; 0 if never
]


class Memory(NamedTuple):
    """The modes, and what they contribute to one step. `memory.py` has the formulas."""

    kernels: Kernels
    averages: Floats  # λz, by state and mode: a running average of f over a time of 1/λ
    slopes: Floats  # y', for the states whose order is above 1
    # For the states with a direct term; see `direct.py`.
    integrals: Floats  # y less its direct term
    first_integrals: Floats
    largest_integrals: Floats  # since each was last summed from the modes
    plain_rates: Floats  # f at the step's start, if the operator has powers
    last_rates: Floats  # at the end of the last step, if there are thresholds
    # For the present step:
    # 1/(γ + hλ) by kernel, group of modes, part and lane. Parts 2j and 2j + 1 are the real and the
    # imaginary part of system j. Part 1 would be 0, and holds what `advance_memory` needs instead.
    resolvents: Floats
    kernel_responses: Complexes  # by kernel and system
    slope_changes: Floats  # the change of each slope if f stayed as it is
    bases: Complexes  # by state and system: Ŵ if f stayed as it is
    responses: Complexes  # by state and system: what a unit change of F̂ adds to Ŵ
    integral_changes: Floats  # the change of each of `integrals` if f stayed as it is
    integral_responses: Complexes  # `responses` without the direct term


class Stages(NamedTuple):
    changes: Floats  # W, by stage and state: the change since the step's start
    changes_by_state: Floats  # the same in lanes, as of Newton's last pass
    results: Floats  # of f, by stage
    transformed: Complexes  # Ŵ, by state and system
    correction: Complexes  # Newton's residual, and then its correction to Ŵ
    rate_changes: Complexes  # F̂ - f0, once Newton's method has converged
    time_factors: Floats  # by stage and state, if the operator has powers
    point: Floats  # room for the states at one stage
    overshoot: Floats  # how far each state was outside the domain of f


class Pattern(NamedTuple):
    """Where the factors of Newton's matrices have entries. `pattern.py` fills this in."""

    entries: NDArray[np.uint8]  # by row and column: nonzero where there is one
    order: Integers  # the states, as they are eliminated
    ranks: Integers  # each state's position in `order`
    # By row: where its entries of L start in `columns`, where those of U do, and where they end.
    starts: Integers
    middles: Integers
    ends: Integers
    columns: NDArray[np.int32]
    # Of the entries that are not yet eliminated, while the order is chosen.
    row_counts: Integers
    column_counts: Integers


class Factors(NamedTuple):
    """The LU factors of Newton's matrices."""

    values: Complexes  # by place in the pattern's `columns`, and by system
    inverse_pivots: Complexes  # by row and system
    row: Complexes  # room for a whole row


class Scales(NamedTuple):
    """What counts as small, for each state. `scales.py` explains them."""

    floors: Floats  # absolute tolerances
    passing_floors: Floats  # added to the floors for a while
    peaks: Floats  # the largest |y| so far
    worst_rounding: Floats  # the largest `rounding` of any accepted step
    # For the present step:
    tolerances: Floats
    weights: Floats  # how much this step's error counts at the times that matter
    rounding: Floats  # how far rounding alone may move the stages
    errors: Floats


class Probes(NamedTuple):
    """Room for evaluating f between a step's nodes."""

    rate_changes: Floats  # F - f0, by stage and state
    point: Floats
    results: Floats  # of f at `point`
    # The states on the two sides of a crossing.
    inside: Floats
    outside: Floats
    watched: Floats  # one value, at the step's start and at its nodes
    is_barred: Booleans  # by state, whether its rate was found to stop at 0


class Workspace(NamedTuple):
    status: Record
    clock: Record
    control: Record
    verdict: Record
    watch: Record
    coupling: Record
    y: Floats
    carry: Floats  # what rounding has left out of y, for compensated summation
    previous: Floats  # y before the last step
    linearisation: Linearisation  # f at the step's start, and a Jacobian that may be older
    memory: Memory
    stages: Stages
    pattern: Pattern
    factors: Factors
    scales: Scales
    probes: Probes
    interpolator: Interpolator


class Watching(NamedTuple):
    """What a solve with events, delays or thresholds looks out for."""

    pauses: bool = False  # whether each restart waits for Python
    reports_chatter: bool = True
    thinning: float = 1.0  # of the initial layers
    gaps: Gaps = NO_GAPS
    lags: Floats = np.empty(0)  # the different ones, rising
    thresholds: Floats = NO_THRESHOLDS  # their table; the last states are theirs
    judge: int = 0  # the address of `judging`; 0 if no step needs it


class Run(NamedTuple):
    """One solve: what is asked, where the answer goes, and the room to work in."""

    problem: Problem
    rtol: float
    atol: Floats  # for each state, or empty
    resolution: float  # a time scale that the kernels must follow; inf to let the solver choose
    may_refine: bool  # whether a short step may end the solve with NEEDS_FINER_KERNEL
    samples: Samples
    interpolants: Floats
    work: Workspace
    watching: Watching = Watching()


def new_workspace(problem: Problem, kernels: int, modes: int) -> Workspace:
    """Allocate a workspace. It serves any problem of the same sizes, one solve after another."""
    n = len(problem.initial)
    memory = Memory(
        kernels=new_kernels(n, kernels, modes),
        averages=aligned_zeros((n, modes)),
        slopes=np.zeros(n),
        integrals=np.zeros(n),
        first_integrals=np.zeros(n),
        largest_integrals=np.zeros(n),
        integral_changes=np.zeros(n),
        integral_responses=_by_system(n),
        plain_rates=np.zeros(n),
        last_rates=np.zeros(n),
        resolvents=aligned_zeros((kernels, modes // LANES, STAGES + 1, LANES)),
        kernel_responses=_by_system(kernels),
        slope_changes=np.zeros(n),
        bases=_by_system(n),
        responses=_by_system(n),
    )
    stages = Stages(
        changes=np.zeros((STAGES, n)),
        changes_by_state=aligned_zeros((n, LANES)),
        results=np.zeros((STAGES, problem.results)),
        transformed=_by_system(n),
        correction=_by_system(n),
        rate_changes=_by_system(n),
        time_factors=np.zeros((STAGES, n)),
        point=np.zeros(n),
        overshoot=np.zeros(n),
    )
    # There is room for full matrices, but memory that is never touched costs nothing.
    pattern = Pattern(
        entries=np.zeros((n, n), np.uint8),
        order=np.zeros(n, np.int64),
        ranks=np.zeros(n, np.int64),
        starts=np.zeros(n, np.int64),
        middles=np.zeros(n, np.int64),
        ends=np.zeros(n, np.int64),
        columns=np.zeros(n * n, np.int32),
        row_counts=np.zeros(n, np.int64),
        column_counts=np.zeros(n, np.int64),
    )
    factors = Factors(values=_by_system(n * n), inverse_pivots=_by_system(n), row=_by_system(n))
    probes = Probes(
        rate_changes=np.zeros((STAGES, n)),
        point=np.zeros(n),
        results=np.zeros(problem.results),
        inside=np.zeros(n),
        outside=np.zeros(n),
        watched=np.zeros(STAGES + 1),
        is_barred=np.zeros(n, bool),
    )
    return Workspace(
        status=_new_record(_STATUS),
        clock=_new_record(_CLOCK),
        control=_new_record(_CONTROL),
        verdict=_new_record(_VERDICT),
        watch=_new_record(_WATCH),
        coupling=_new_record(_COUPLING),
        y=np.zeros(n),
        carry=np.zeros(n),
        previous=np.zeros(n),
        linearisation=new_linearisation(problem),
        memory=memory,
        stages=stages,
        pattern=pattern,
        factors=factors,
        scales=Scales(*np.zeros((len(Scales._fields), n))),
        probes=probes,
        interpolator=new_interpolator(problem, BASIS),
    )


def _by_system(count: int) -> Complexes:
    return aligned_zeros((count, SYSTEMS), complex)


def _new_record(fields: list[tuple[str, str]]) -> Record:
    return np.zeros(1, np.dtype(fields, align=True))
