"""Whether a conservation law that was found at sample points holds everywhere.

Samples can miss a pulse, a rare branch, or a slow gain beside a fast exchange. So the terms must
cancel one by one, or else by algebra. A law is a row of weights on the states.
"""

import numpy as np

from fracdsl.analysis.algebra.exact import is_zero, weighted
from fracdsl.analysis.instance import Instance
from fracdsl.arrays import Floats

_PROOF_SHARE = 0.05  # of the budget, for each law


def rates_cancel(instance: Instance, law: Floats) -> bool | None:
    """Whether the weighted rates are shown to cancel. None if the algebra did not finish."""
    # Stand-ins are random, so terms that cancel at them cancel at any values.
    if instance.monomials.cancel(law):
        return True

    def cancel_by_algebra() -> bool:
        rate = weighted(law, instance.exact.rates)
        if is_zero(rate):
            return True
        if not instance.has_rate_values:
            return False
        return is_zero(*instance.exact.with_values([rate], instance.constants))

    budget = instance.budget
    return budget.attempt("a conserved total", cancel_by_algebra, _PROOF_SHARE, is_minor=True)


def may_hold(instance: Instance, law: Floats) -> bool:
    """Whether algebra fails to refute the law. A switch or a rounded weight would mislead it."""
    can_be_refuted = instance.system.tape.smooth and (law == np.round(law)).all()
    return not can_be_refuted or rates_cancel(instance, law) is not False
