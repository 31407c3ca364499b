"""From an estimation to the `Fit` that a user gets: measures of fit, the test, and notes."""

import numpy as np

from fracdsl.arrays import Floats
from fracdsl.studies.fitting.bootstrap import bootstrap_estimates
from fracdsl.studies.fitting.curves import Curves
from fracdsl.studies.fitting.diagnostics import Diagnosis
from fracdsl.studies.fitting.estimation import Estimation, NullFit
from fracdsl.studies.fitting.objective import Objective, Point
from fracdsl.studies.fitting.observations import Observations
from fracdsl.studies.fitting.results import Fit, OrderOne, SeriesFit
from fracdsl.studies.fitting.saving import SourceModel
from fracdsl.studies.fitting.verdict import verdict_on_order


def summarise(
    estimation: Estimation,
    observations: Observations,
    diagnosis: Diagnosis,
    source: SourceModel | None,
    replicates: Floats | None,
    refits: int,
) -> Fit:
    """The `Fit` of an estimation.

    `replicates` has a row for each of the `refits` that converged, or is None without a bootstrap.
    """
    objective = estimation.objective
    best = estimation.best
    null = estimation.order_one
    if replicates is None:
        estimates = estimation.estimates
        converged_refits = 0
    else:
        estimates = bootstrap_estimates(estimation, replicates)
        converged_refits = len(replicates)

    x_at_order_one = None if null is None else null.best.x
    params, initial = objective.space.model_values(best.x)
    return Fit(
        title=objective.space.module._TITLE,
        estimates=estimates,
        rmse=_rmse(best.mean, observations.values),
        aic=_aic(objective, best),
        likelihood=objective.likelihood.name,
        bootstrap=converged_refits,
        series=_series_fits(estimation, observations),
        order_one=None if null is None else _comparison_with_order_one(estimation, null, diagnosis),
        notes=_notes(estimation, diagnosis, refits, converged_refits),
        params=params,
        initial=initial,
        _curves=Curves(objective, observations, best, estimation.information, x_at_order_one),
        _source=source,
    )


def _rmse(mean: Floats, observed: Floats) -> float:
    return float(np.sqrt(np.mean((mean - observed) ** 2)))


def _aic(objective: Objective, point: Point) -> float:
    """Akaike's information criterion. Dispersions count as parameters, and held values do not."""
    parameters = len(objective.varying) + objective.likelihood.dispersion_count
    return point.deviance + 2 * parameters


def _series_fits(estimation: Estimation, observations: Observations) -> tuple[SeriesFit, ...]:
    likelihood = estimation.objective.likelihood
    means = observations.split(estimation.best.mean)
    dispersions = observations.split(estimation.best.dispersion)
    fits = []
    for series, mean, dispersion in zip(observations.series, means, dispersions, strict=True):
        by_name = {}
        if likelihood.estimates_dispersion:
            by_name[likelihood.dispersion_name] = float(dispersion[0])
        rmse = _rmse(mean, series.values)
        fits.append(SeriesFit(series.quantity, series.column, len(mean), rmse, spread=by_name))
    return tuple(fits)


def _comparison_with_order_one(
    estimation: Estimation, null: NullFit, diagnosis: Diagnosis
) -> OrderOne:
    verdict = verdict_on_order(estimation, null, diagnosis)
    names = [value.name for value in estimation.objective.free]
    return OrderOne(
        values=dict(zip(names, null.best.x.tolist(), strict=True)),
        rmse=_rmse(null.best.mean, null.objective.likelihood.observed),
        aic=_aic(null.objective, null.best),
        p_value=verdict.p_value,
        free_order_supported=verdict.is_supported,
        no_verdict=verdict.why_none,
    )


def _notes(
    estimation: Estimation, diagnosis: Diagnosis, refits: int, converged_refits: int
) -> tuple[str, ...]:
    objective = estimation.objective
    notes = list(diagnosis.notes)
    if converged_refits < refits:
        notes.append(
            f"{refits - converged_refits} of {refits} bootstrap fits did not converge, "
            "and are left out."
        )
    if objective.space.has_free_order and estimation.order_one is None:
        notes.append(
            "There is no fit at order 1 to compare with: the model cannot be solved at that order."
        )
    if not estimation.best.converged:
        notes.append("The search had not settled when it stopped, so a better fit may exist.")
    return tuple(notes)
