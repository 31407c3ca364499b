"""The kernel of a fractional integral, approximated by a sum of exponentials.

For 0 < a < 1,

    t^(a-1)/Γ(a) = sin(πa)/π ∫ λ^(-a) exp(-λt) dλ  ≈  Σ w_k exp(-λ_k t),

with the integral over λ > 0. The sum is the trapezoid rule in log λ, whose relative error falls as
exp(-π²/spacing). Then I^a f = Σ w_k z_k, where each *mode* solves z_k' = -λ_k z_k + f from 0, so
the whole past is held in a fixed number of ordinary differential equations.

Source: Guglielmi and Hairer (2025), "A fast and memoryless numerical method for solving fractional
differential equations", arXiv 2506.04188, who take the sum from Beylkin and Monzón. They cut off
the two tails of the grid. Here each tail is lumped into one mode, which keeps the sum short as the
order nears 0 or 1.
"""

import math
from typing import NamedTuple

import numpy as np

from fracdsl.arrays import Floats, Integers
from fracdsl.solver.jit import jit
from fracdsl.solver.lanes import LANES, aligned_zeros
from fracdsl.solver.operators import Operator


class Kernels(NamedTuple):
    """A row for each different pair of order and gain, numbered as the states first use them.

    An order above 1 has the kernel of that order less 1, and the integrator integrates once more.
    Order 1 has a single mode, of rate 0. `build_kernels` fills in every field.
    """

    of_state: Integers  # the row of each state
    orders: Floats
    gains: Floats
    sizes: Integers  # the number of modes in use
    rates: Floats  # λ, by row and mode
    weights: Floats  # gain × w, by row and mode


def new_kernels(states: int, count: int, modes: int) -> Kernels:
    return Kernels(
        of_state=np.zeros(states, np.int64),
        orders=np.zeros(count),
        gains=np.zeros(count),
        sizes=np.zeros(count, np.int64),
        rates=aligned_zeros((count, modes)),
        weights=aligned_zeros((count, modes)),
    )


def most_modes(span: float, fastest: float, accuracy: float) -> int:
    """An upper bound on the modes that `build_kernels` needs for a kernel of any order."""
    log_range = max(math.log(fastest * span), 0.0) - math.log(accuracy) / 2
    on_grid = math.ceil(log_range * -math.log(accuracy) / math.pi**2)
    return on_grid + 4 + LANES  # the two tails, rounding at both ends, and padding


@jit
def build_kernels(
    kernels: Kernels, operator: Operator, span: float, fastest: float, accuracy: float
) -> int:
    """Approximate each kernel to a relative `accuracy`, at times from 1/`fastest` up to `span`.

    Returns the number of modes in the longest kernel. A kernel that does not fit its row is left
    unfilled, so the caller must compare that number with the room that it gave.
    """
    count = needed = 0
    for i in range(len(operator.orders)):
        order = operator.orders[i]
        gain = operator.gains[i]
        row = 0
        while row < count and (kernels.orders[row] != order or kernels.gains[row] != gain):
            row += 1
        kernels.of_state[i] = row
        if row == count:
            count += 1
            kernels.orders[row] = order
            kernels.gains[row] = gain
            kernels.sizes[row] = _fill_row(kernels, row, span, fastest, accuracy)
            needed = max(needed, kernels.sizes[row])
    return needed


@jit
def _fill_row(kernels: Kernels, row: int, span: float, fastest: float, accuracy: float) -> int:
    """Fill in one kernel's rates and weights, if they fit, and return its number of modes.

    The modes are the slow tail, the grid, the fast tail, and modes of weight 0 that fill the last
    lanes.
    """
    rates = kernels.rates[row]
    weights = kernels.weights[row]
    order = kernels.orders[row]
    if order > 1.0:
        order -= 1.0
    if order == 1.0:
        rates[0] = 0.0
        weights[0] = kernels.gains[row]
        return 1

    # The grid is λ = exp(j × spacing)/span for whole j. It is tied to the span and not to the
    # order, so that results are smooth in the order. Lumping the rates below λ errs by about
    # (λ × span)^(3 - order), which sets the first j.
    spacing = math.pi**2 / -math.log(accuracy)
    first = math.floor(math.log(accuracy) / (3.0 - order) / spacing)
    on_grid = max(math.ceil(math.log(fastest * span) / spacing) - first, 1)
    fast_tail = on_grid + 1
    size = (fast_tail + LANES) // LANES * LANES
    if size > len(rates):
        return size

    complement = 1.0 - order
    sine = math.sin(math.pi * min(order, complement))  # the smaller argument keeps more digits
    factor = kernels.gains[row] * spacing * sine / math.pi
    for k in range(size):
        rates[k] = math.exp((first + min(k - 1, on_grid)) * spacing) / span
        weights[k] = factor * rates[k] ** complement if k <= fast_tail else 0.0

    # Modes 0 and `fast_tail` are the first terms of the two tails, which are geometric series.
    # The slow tail becomes one mode with the same Σ w and Σ w λ.
    weights[0] /= -math.expm1(-spacing * complement)
    rates[0] *= math.expm1(-spacing * complement) / math.expm1(-spacing * (1.0 + complement))
    # The fast tail becomes one mode with the same Σ w/λ and Σ w/λ².
    area = weights[fast_tail] / rates[fast_tail] / -math.expm1(-spacing * order)
    rates[fast_tail] *= math.expm1(-spacing * (1.0 + order)) / math.expm1(-spacing * order)
    weights[fast_tail] = area * rates[fast_tail]
    return size
