"""The estimates of one model from plain arrays, mostly by statsmodels, which is imported only where it is needed."""

import warnings
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.evaluation.analyses.mixed import fit_mixed

_SEPARATED = 15  # a term that moves the log odds or hazard by so much in a typical step has run off toward infinity


class NotFitted(Exception):
    """Why there are no estimates, as the end of a sentence that starts with the table."""


@dataclass(frozen=True)
class ModelArrays:
    """Each has a row for each of the model's rows."""

    outcome: Floats  # in a Cox model, 1 for an event
    times: Floats  # no columns; or in a Cox model the time, or the start and the stop
    design: Floats  # in a Cox model, with no intercept
    random: Floats  # the design of the random effects
    offset: Floats
    clusters: Ints
    strata: Ints

    def take(self, rows: Mask) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


class _LeastSquares(NamedTuple):
    """Under statsmodels' names."""

    params: Floats
    bse: Floats


def _least_squares(outcome: Floats, design: Floats) -> _LeastSquares:
    orthonormal, triangle = np.linalg.qr(design)
    inverse = np.linalg.inv(triangle)
    estimates = inverse @ (orthonormal.T @ outcome)
    residual_variance = np.sum((outcome - design @ estimates) ** 2) / (len(design) - design.shape[1])
    return _LeastSquares(estimates, np.sqrt(residual_variance) * np.linalg.norm(inverse, axis=1))


def _cox_model(arrays: ModelArrays, is_clustered: bool) -> Any:
    from statsmodels.duration.hazard_regression import PHReg

    # Each stratum is moved to its own stretch of time, so that no risk set spans two. statsmodels' own strata would
    # give wrong robust errors. Only the order of times matters, so they are first replaced by their ranks.
    times = arrays.times if arrays.times.shape[1] == 2 else np.insert(arrays.times, 0, -np.inf, axis=1)
    distinct, ranks = np.unique(times, return_inverse=True)
    starts, stops = (ranks.reshape(times.shape) + len(distinct) * arrays.strata[:, None]).T.astype(float)

    # A row is at risk after its start. statsmodels counts the start itself, at which the row before still is.
    entries = np.minimum(starts + 0.5, stops)
    # A row that is at risk at no event adds nothing, and would leave statsmodels' robust errors undefined.
    event_times = np.sort(stops[arrays.outcome == 1])
    rows = np.searchsorted(event_times, stops, side="right") > np.searchsorted(event_times, entries)
    used = arrays.take(rows)
    model = PHReg(stops[rows], used.design, used.outcome, entry=entries[rows], offset=used.offset, ties="efron")
    return model.fit(groups=used.clusters if is_clustered else None)


def _generalised_linear_model(arrays: ModelArrays, family_name: str, is_clustered: bool) -> Any:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    family = families.Binomial() if family_name == "binomial" else families.Poisson()
    model = GLM(arrays.outcome, arrays.design, family, offset=arrays.offset)
    if is_clustered:  # this is the GEE with working independence, and is fitted many times faster
        return model.fit(cov_type="cluster", cov_kwds={"groups": arrays.clusters, "use_correction": False})
    return model.fit(scale="X2" if family_name == "poisson" else None)


def _fit(arrays: ModelArrays, family: str, is_clustered: bool) -> Any:
    if family == "cox":
        return _cox_model(arrays, is_clustered)
    if family != "gaussian":
        return _generalised_linear_model(arrays, family, is_clustered)
    if is_clustered:
        clusters = np.unique_inverse(arrays.clusters).inverse_indices
        return fit_mixed(arrays.outcome - arrays.offset, arrays.design, arrays.random, clusters)
    return _least_squares(arrays.outcome - arrays.offset, arrays.design)


def _typical_steps(design: Floats) -> Floats:
    """1 for an indicator, and the SD for a number."""
    lowest, highest = design.min(axis=0), design.max(axis=0)
    has_two_values = np.all((design == lowest) | (design == highest), axis=0)
    return np.where(has_two_values, highest - lowest, design.std(axis=0, ddof=1))


def _has_full_rank(design: Floats) -> bool:
    """And more rows than terms. The columns are scaled first, so that their units do not decide the rank."""
    n_rows, n_terms = design.shape
    lengths = np.linalg.norm(design, axis=0)
    return n_rows > n_terms and bool(lengths.all()) and np.linalg.matrix_rank(design / lengths) == n_terms


def estimate(arrays: ModelArrays, family: str, is_clustered: bool) -> tuple[Floats, Floats]:
    """Each term's estimate and standard error, from a fit that converged."""
    design = arrays.design
    if family == "cox":  # whose baseline hazards stand for an intercept in each stratum
        design = np.column_stack([design, arrays.strata[:, None] == np.unique(arrays.strata)])
    if not _has_full_rank(design):
        raise NotFitted("cannot tell the model's terms apart, as when a level is absent or two columns say the same")

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # convergence is judged below
        try:
            result = _fit(arrays, family, is_clustered)
            estimates, errors = np.asarray(result.params), np.asarray(result.bse)
        except (np.linalg.LinAlgError, ValueError, IndexError) as error:
            raise NotFitted("gave a fit that did not converge") from error
    is_huge = np.abs(estimates) * _typical_steps(arrays.design) > _SEPARATED
    is_separated = family != "gaussian" and is_huge.any()
    is_finite = np.all(np.isfinite(estimates + errors) & (errors > 0))
    if not getattr(result, "converged", True) or is_separated or not is_finite:
        raise NotFitted("gave a fit that did not converge")
    return estimates, errors
