"""The test of a free order against order 1, and the cases in which it gives no verdict.

The likelihood-ratio test takes the errors as independent, and both fits as the best there are.
Where that plainly fails, its p-value can be tiny on data that were made at order 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

from fracdsl.studies.fitting.diagnostics import Diagnosis, is_worse_than_constant
from fracdsl.studies.fitting.estimation import Estimation, NullFit
from fracdsl.studies.fitting.far_starts import has_value_without_effect
from fracdsl.studies.fitting.running_totals import Total, p_value_of_differences
from fracdsl.tables.cells import quoted

_SIGNIFICANCE = 0.05  # to match the 95% intervals


class Verdict(NamedTuple):
    p_value: float
    is_supported: bool  # false too if there is no verdict
    why_none: str  # empty if there is a verdict


def verdict_on_order(estimation: Estimation, null: NullFit, diagnosis: Diagnosis) -> Verdict:
    p_value = _p_value(estimation, null, inflation=1.0)
    is_significant = p_value < _SIGNIFICANCE
    reasons = [*_failed_fits(estimation, null, diagnosis), *_dependent_errors(diagnosis)]
    if is_significant:
        reasons += _fragile_support(estimation, null, diagnosis)
    elif not estimation.objective.allows(null.best.x):
        # Support would stand, as a wider range could only improve the free fit. Its lack does not.
        reasons.insert(0, "the allowed range leaves out order 1, which fits as well or better")
    return Verdict(p_value, is_significant and not reasons, reasons[0] if reasons else "")


def _p_value(estimation: Estimation, null: NullFit, inflation: float) -> float:
    """The test's p-value, if the estimates vary `inflation` times as much as it assumes."""
    rise = (null.best.deviance - estimation.best.deviance) / inflation
    return estimation.objective.likelihood.p_value(
        rise, estimation.information.rank, null.constraints
    )


def _failed_fits(estimation: Estimation, null: NullFit, diagnosis: Diagnosis) -> Iterator[str]:
    if not estimation.best.converged:
        yield "the search with a free order had not settled"
    if not null.best.converged:
        yield "the search at order 1 had not settled"
    for series in diagnosis.series:
        if series.is_worse_than_constant:
            column = quoted(series.observed.column)
            yield f"the model follows {column} less well than a constant would"
    # A poor fit at order 1 is what the test looks for, unless its search was stuck.
    is_poor = is_worse_than_constant(null.objective.likelihood.observed, null.best.mean)
    if is_poor and has_value_without_effect(null.objective, null.best):
        yield "the search at order 1 ended on a plateau"


def _dependent_errors(diagnosis: Diagnosis) -> Iterator[str]:
    for series in diagnosis.series:
        if series.total is Total.EVIDENTLY:
            yield f"{quoted(series.observed.column)} looks like a running total"
        if series.is_plainly_correlated:
            yield f"neighbouring residuals of {quoted(series.observed.column)} are alike"


def _fragile_support(estimation: Estimation, null: NullFit, diagnosis: Diagnosis) -> Iterator[str]:
    """Reasons to doubt support: it vanishes once the test allows for other kinds of error."""
    observed = [series.observed for series in diagnosis.series]
    suspects = [
        series.observed
        for series in diagnosis.series
        if series.total is Total.POSSIBLY and series.observed.since is None
    ]
    if suspects and p_value_of_differences(estimation, null, observed, suspects) >= _SIGNIFICANCE:
        column = quoted(suspects[0].column)
        yield f"{column} may be cumulative, and its differences fit about as well at order 1"

    if _p_value(estimation, null, diagnosis.overdispersion) >= _SIGNIFICANCE:
        yield "the counts scatter more than Poisson counts, by enough to explain the better fit"

    # With an autocorrelation ρ at lag 1, the variance of an average grows by (1 + ρ)/(1 - ρ).
    correlation = max(series.correlation for series in diagnosis.series)
    inflation = diagnosis.overdispersion * (1 + correlation) / (1 - correlation)
    if _p_value(estimation, null, inflation) >= _SIGNIFICANCE:
        yield "neighbouring residuals are alike, by enough to explain the better fit"
