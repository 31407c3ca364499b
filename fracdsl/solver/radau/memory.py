"""The modes, which hold the past, and their elimination from the stage equations.

A state changes as Σ w z does, and each mode solves z' = -λz + f. That is linear, so its stage
equations can be solved outright. With hats for transformed stages (see `tableau`), f0 for the rate
at the step's start, and the resolvent r = 1/(γ + hλ), a mode changes by h r (F̂ - λz). So the state
changes by

    Ŵ = base + response (F̂ - f0),    base = h Σ w r (f0 - λz),    response = h Σ w r,

and Newton's method sees only these equations, however many modes there are. Above order 1 the same
sum gives the change of the slope, which the method integrates once more: Ŵ = h/γ (slope + sum).

Only changes are ever summed, so a state keeps its relative accuracy however far it falls.

The loops over modes take eight at a time, and spell out the four systems in real arithmetic.
"""

from fracdsl.solver.jit import jit, reordered
from fracdsl.solver.lanes import (
    LANES,
    all_lanes,
    lane,
    lanes_at,
    product,
    reciprocal,
    set_lanes,
    sum_of_lanes,
    sums_of_lanes,
)
from fracdsl.solver.radau.state import Memory, Workspace
from fracdsl.solver.radau.tableau import EIGENVALUES, SYSTEMS, TO_END

_INVERSE_EIGENVALUES = 1 / EIGENVALUES
_PARTS = 2 * SYSTEMS
_RELAXATION = 1  # the part of the resolvents that holds Re Σ TO_END r


@reordered
def prepare_memory(work: Workspace, h: float) -> None:
    """Fill in the bases and the responses for a step."""
    memory = work.memory
    kernels = memory.kernels
    bases = memory.bases
    responses = memory.responses
    prepared_rows = 0
    for i in range(len(bases)):
        row = kernels.of_state[i]
        if row == prepared_rows:  # this is the first state with that kernel
            _fill_resolvents(memory, row, h)
            prepared_rows += 1
        _sum_modes(memory, i, work.linearisation.results[i], h)
        set_lanes(responses, i, lanes_at(memory.kernel_responses, row))
        if kernels.orders[row] > 1.0:
            memory.slope_changes[i] = 0.0
            for j in range(SYSTEMS):
                memory.slope_changes[i] += (TO_END[j] * bases[i, j]).real
                integration = h * _INVERSE_EIGENVALUES[j]
                bases[i, j] = integration * (memory.slopes[i] + bases[i, j])
                responses[i, j] *= integration


@jit
def _is_ordinary(memory: Memory, row: int) -> bool:
    """Whether a kernel is that of a whole order: one mode, whose rate is 0 and whose λz stays 0."""
    return bool(memory.kernels.sizes[row] == 1)


@jit
def _fill_resolvents(memory: Memory, row: int, h: float) -> None:
    """r for each mode of one kernel, and the kernel's response h Σ w r."""
    rates = memory.kernels.rates[row]
    weights = memory.kernels.weights[row]
    if _is_ordinary(memory, row):
        responses = lanes_at(_INVERSE_EIGENVALUES, 0) * (h * weights[0])
        set_lanes(memory.kernel_responses, row, responses)
        return
    r = memory.resolvents[row]
    groups = memory.kernels.sizes[row] // LANES
    for j in range(SYSTEMS):
        b = EIGENVALUES[j].imag
        total_real = total_imag = all_lanes(0.0)
        for k in range(groups):
            # 1/(a + ib) = (a - ib)/(a² + b²)
            a = lanes_at(rates, k) * h + EIGENVALUES[j].real
            inverse = all_lanes(1.0) / (a * a + b * b if j else a)
            real = a * inverse if j else inverse
            imag = inverse * -b
            total_real += lanes_at(weights, k) * real
            total_imag += lanes_at(weights, k) * imag
            relaxation = real * TO_END[j].real - imag * TO_END[j].imag
            if j:
                relaxation += lanes_at(r, _PARTS * k + _RELAXATION)
            set_lanes(r, _PARTS * k + 2 * j, real)
            set_lanes(r, _PARTS * k + 2 * j + 1, imag)
            set_lanes(r, _PARTS * k + _RELAXATION, relaxation)
        response = complex(h * sum_of_lanes(total_real), h * sum_of_lanes(total_imag))
        memory.kernel_responses[row, j] = response


@jit
def _sum_modes(memory: Memory, i: int, f0: float, h: float) -> None:
    """base = h Σ w r (f0 - λz), for each system of one state."""
    row = memory.kernels.of_state[i]
    if _is_ordinary(memory, row):
        set_lanes(memory.bases, i, lanes_at(memory.kernel_responses, row) * f0)
        return
    weights = memory.kernels.weights[row]
    averages = memory.averages[i]
    r = memory.resolvents[row]
    real0 = real1 = imag1 = real2 = imag2 = real3 = imag3 = all_lanes(0.0)
    for k in range(memory.kernels.sizes[row] // LANES):
        term = lanes_at(weights, k) * (all_lanes(f0) - lanes_at(averages, k))
        first = _PARTS * k
        real0 += term * lanes_at(r, first)
        real1 += term * lanes_at(r, first + 2)
        imag1 += term * lanes_at(r, first + 3)
        real2 += term * lanes_at(r, first + 4)
        imag2 += term * lanes_at(r, first + 5)
        real3 += term * lanes_at(r, first + 6)
        imag3 += term * lanes_at(r, first + 7)
    sums = sums_of_lanes((real0, all_lanes(0.0), real1, imag1, real2, imag2, real3, imag3))
    set_lanes(memory.bases, i, sums * h)


@jit
def recover_rate_changes(work: Workspace) -> None:
    """Solve the stage equations for the F̂ - f0 that the converged Ŵ implies.

    Evaluating f again would multiply what is left of Newton's error by the stiffness.
    """
    stages = work.stages
    for i in range(len(work.y)):
        excess = lanes_at(stages.transformed, i) - lanes_at(work.memory.bases, i)
        inverse = reciprocal(lanes_at(work.memory.responses, i))
        set_lanes(stages.rate_changes, i, product(inverse, excess))


@reordered
def advance_memory(work: Workspace, h: float) -> None:
    """Move the modes and the slopes to the end of an accepted step."""
    memory = work.memory
    rate_changes = work.stages.rate_changes
    for i in range(len(memory.slopes)):
        row = memory.kernels.of_state[i]
        if not _is_ordinary(memory, row):
            _advance_modes(work, i, h)
        if memory.kernels.orders[row] > 1.0:
            change = memory.slope_changes[i]
            for j in range(SYSTEMS):
                change += (TO_END[j] * memory.kernel_responses[row, j] * rate_changes[i, j]).real
            memory.slopes[i] += change


@jit
def _advance_modes(work: Workspace, i: int, h: float) -> None:
    """λz += hλ Re Σ TO_END r (f0 - λz + F̂ - f0) over the systems, for one state."""
    memory = work.memory
    row = memory.kernels.of_state[i]
    rates = memory.kernels.rates[row]
    averages = memory.averages[i]
    r = memory.resolvents[row]
    f0 = all_lanes(work.linearisation.results[i])
    b = product(lanes_at(TO_END, 0), lanes_at(work.stages.rate_changes, i))
    for k in range(memory.kernels.sizes[row] // LANES):
        first = _PARTS * k
        total = lanes_at(r, first + _RELAXATION) * (f0 - lanes_at(averages, k))
        total += lanes_at(r, first) * lane(b, 0)
        for part in range(2, _PARTS, 2):
            total += lanes_at(r, first + part) * lane(b, part)
            total -= lanes_at(r, first + part + 1) * lane(b, part + 1)
        set_lanes(averages, k, lanes_at(averages, k) + lanes_at(rates, k) * h * total)
