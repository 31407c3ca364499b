"""What the integrators take for granted about a problem, checked before they see it.

The checks loop in Python, which for a few states is faster than NumPy.
"""

import math
from collections.abc import Sequence

from fracdsl.derivatives import HIGHEST_ORDER
from fracdsl.errors import FracError
from fracdsl.solver.problem import Problem


def check_problem(states: Sequence[str], problem: Problem) -> None:
    """Raise `FracError` for the first state whose order or initial value cannot be solved.

    `operators.operator_of` has checked all else about a derivative.
    """
    orders = problem.operator.orders.tolist()
    values = problem.initial.tolist()
    are_finite = math.isfinite(sum(orders) + sum(values))
    if are_finite and min(orders) > 0 and max(orders) <= HIGHEST_ORDER:
        return
    for state, order, value in zip(states, orders, values, strict=True):
        if not 0 < order <= HIGHEST_ORDER:
            raise FracError(
                f"the order of {state} is {order:g}, which is outside (0, {HIGHEST_ORDER}]"
            )
        if not math.isfinite(value):
            raise FracError(
                f"the initial value of {state} is {value}. "
                "Check the values that it is computed from."
            )
