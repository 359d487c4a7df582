"""The statistics on which every replica is balanced.

A statistic is the mean of some terms over the rows that have them, as in `synthesis/calibration/moments.py`.

| Study | Balanced on the real | Balanced on the pool's |
|---|---|---|
| Any | attendance, missing values, baseline covariates, means by visit, rates of events and survival | |
| A few outcomes | those by arm too; and calibration's variances, associations, responders and interactions | |
| The same, if there is room | covariances between visits, and the distributions of the last value and of change | |
| A panel | | variances |

A panel's real variances and correlations are so many that a table which had them would reproduce its patients.
"""

from collections.abc import Iterator
from enum import Enum
from itertools import chain, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.limits import SMALL_GROUP
from synthcohort.cohort.records import Records
from synthcohort.replicas.pool import Pool
from synthcohort.replicas.survival import SurvivalTerms
from synthcohort.synthesis.calibration.choosing import choose_moments, is_too_wide
from synthcohort.synthesis.calibration.moments import Moments
from synthcohort.synthesis.calibration.variables import StandardisedVariable, variables_of
from synthcohort.synthesis.calibration.weights import without_outliers
from synthcohort.synthesis.training import TrainingData
from synthcohort.tables.rows import patients_per_code

_MOST_VISITS = 12  # whose means are balanced one by one; a longer schedule has only its polynomial trends
# At which a distribution is balanced. The second set is used only if there is room after the first.
_QUANTILES = ((0.1, 0.3, 0.5, 0.7, 0.9), (0.2, 0.4, 0.6, 0.8))
_MOST_EVENT_LEVELS = 10  # of a column of a table of events: its commonest


class Priority(Enum):
    """The weight of a statistic's error, in its own standard errors."""

    ARM_SIZE = 10.0  # which the quotas cannot fix where clusters are chosen
    MEAN = 2.0  # and any effect on a mean, since that is what most studies report
    OTHER = 1.0
    DETAIL = 0.9  # these come last, and are left out where there is no room


class Statistic(NamedTuple):
    terms: Floats  # (patients, rows), with NaN for none; the real patients come first, and then the candidates
    priority: Priority
    is_of_real: bool = True  # or else its target is its mean in the pool, which tells nothing more of real patients


def _within_arms(terms: Floats, arms: list[Mask], priority: Priority) -> Iterator[Statistic]:
    for is_member in arms:
        yield Statistic(np.where(is_member[:, None], terms, np.nan), priority)


def _missingness(values: Floats, is_fixed: Mask, arms: list[Mask]) -> Iterator[Statistic]:
    """The share of each arm that is seen at each visit, and the number of values that a patient has in each column."""
    is_known = ~np.isnan(values)
    is_seen = is_known[..., ~is_fixed].any(axis=2).astype(float)
    for visits in np.array_split(is_seen, min(is_seen.shape[1], _MOST_VISITS), axis=1):
        yield from _within_arms(visits, arms, Priority.OTHER)
    n_known = np.where(is_fixed, is_known.any(axis=1), is_known.sum(axis=1))
    for counts in np.unique(n_known, axis=1).T:  # columns that go missing together count once
        yield Statistic(counts[:, None].astype(float), Priority.OTHER)


def _means(outcome: Floats, by_visit: bool, arms: list[Mask]) -> Iterator[Statistic]:
    for terms in np.hsplit(outcome, outcome.shape[1]) if by_visit else [outcome]:
        yield from _within_arms(terms, arms, Priority.MEAN)


def _covariances(outcome: Floats, baseline: list[Floats]) -> Iterator[Statistic]:
    """Between an outcome's visits, as an MMRM has them; and of each visit with the numeric covariates, as in ANCOVA."""
    visits = np.hsplit(outcome, outcome.shape[1])
    for first, second in chain(combinations_with_replacement(visits, 2), product(visits, baseline)):
        yield Statistic(first * second, Priority.DETAIL)


def _distributions(outcome: Floats, quantiles: tuple[float, ...], n_real: int, arms: list[Mask]) -> Iterator[Statistic]:
    """In each arm, the shares that lie above those quantiles of the pool, on which responders are usually counted.

    That is of the last value, of its change, and for a score that starts above 0, of its percentage change.
    """
    first, last = outcome[:, :1], outcome[:, -1:]
    measures = [last, last - first]
    if not np.any(first[n_real:] <= 0):
        measures.append(last / np.where(first > 0, first, np.nan))
    for measure in measures:
        in_pool = measure[n_real:][~np.isnan(measure[n_real:])]
        for cut in np.unique(np.quantile(in_pool, quantiles, method="lower")) if in_pool.size else ():
            is_above = np.where(np.isnan(measure), np.nan, measure > cut + 1e-9)
            yield from _within_arms(is_above, arms, Priority.DETAIL)


def _event_rates(real: Pool, pool: Pool, arms: list[Mask]) -> Iterator[Statistic]:
    """Each arm's number of rows and share with any, in each table of events; and the same of its common levels."""
    assert real.linked is not None and pool.linked is not None
    for name, real_rows in real.linked.events.items():
        pool_rows = pool.linked.events[name]
        patient = np.concatenate([real_rows.patient, len(real) + pool_rows.patient])

        def counts(is_counted: Mask, patient: Ints = patient) -> Floats:
            return np.bincount(patient[is_counted], minlength=len(real) + len(pool))[:, None].astype(float)

        n_rows = counts(np.ones(len(patient), dtype=bool))
        yield from _within_arms(n_rows, arms, Priority.MEAN)
        yield from _within_arms(np.sign(n_rows), arms, Priority.MEAN)
        for column in real_rows.plan.drawn("category", "term", "class"):
            texts = np.concatenate([real_rows.texts[column], pool_rows.texts[column]])
            levels, codes = np.unique(real_rows.texts[column], return_inverse=True)
            n_patients = patients_per_code(codes, real_rows.patient) if len(codes) else np.zeros(0, dtype=int)
            commonest = np.argsort(-n_patients, kind="stable")[:_MOST_EVENT_LEVELS]
            for level in levels[commonest[n_patients[commonest] >= max(SMALL_GROUP, real_rows.policy.min_patients)]]:
                yield from _within_arms(np.sign(counts(texts == level)), arms, Priority.OTHER)


def _survival(terms: SurvivalTerms, n_real: int, arms: list[Mask], covariates: list[Floats]) -> Iterator[Statistic]:
    yield from _within_arms(terms.event, arms, Priority.MEAN)
    yield from _within_arms(terms.expected, arms, Priority.MEAN)
    for covariate in covariates:
        yield Statistic(terms.martingale_residual * covariate, Priority.MEAN)
    for point in terms.on_the_curve(n_real):
        yield from _within_arms(point, arms, Priority.OTHER)


def _at_baseline(variable: StandardisedVariable, values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(variable.at(values), axis=1, keepdims=True))


def _details(moments: Moments, values: Floats, n_real: int, arms: list[Mask]) -> Iterator[Statistic]:
    """Of the numeric outcomes as they are recorded, where all patients have the same visits."""
    numbers = [own.variable for own in moments.outcomes if not own.variable.is_indicator]
    as_recorded = [variable for variable in numbers if variable.shift is None]
    covariates = [_at_baseline(variable, values) for variable in moments.traits if not variable.is_indicator]
    for variable in as_recorded:
        yield from _covariances(variable.at(values), covariates)
    for quantiles, variable in product(_QUANTILES, as_recorded):
        yield from _distributions(values[..., variable.column], quantiles, n_real, arms)


def _values_of_both(real: Pool, pool: Pool, records: Records) -> Floats:
    """The real patients, with a lone outlier drawn in as the generator has it, and then the candidates."""
    real_values = real.observed
    real_values[real.is_enrolled] = without_outliers(real_values[real.is_enrolled], records.columns)
    return np.concatenate([real_values, pool.observed])


def _is_a_panel(data: TrainingData, moments: Moments | None) -> bool:
    """Whether it has so many outcomes for its patients that calibration leaves out their associations."""
    if moments is not None:
        return "associations" not in moments.families
    has_one_visit = len(data.records.table.visits) == 1
    return any(not column.levels if has_one_visit else not column.fixed for column in data.records.columns)


def statistics_to_balance(data: TrainingData, real: Pool, pool: Pool, arm: Ints) -> Iterator[Statistic]:
    """The most important first. `arm` is that of each real patient, and then of each candidate."""
    records, rules = data.records, data.rules_for_checks()
    values = _values_of_both(real, pool, records)
    is_enrolled = np.concatenate([real.is_enrolled, pool.is_enrolled])
    pool_values = values[len(real) :][pool.is_enrolled]
    moments = None if is_too_wide(records) else choose_moments(records, rules, pool_values)
    is_panel = _is_a_panel(data, moments)
    is_scheduled = records.form.row_roles is None and values.shape[1] <= _MOST_VISITS
    each_arm = [arm == own for own in np.unique(arm[: len(real)][real.is_enrolled])]

    # The design
    if pool.cluster is not None:
        for own in np.unique(arm):
            yield Statistic((arm == own)[:, None].astype(float), Priority.ARM_SIZE)
    yield from _missingness(values, np.array([column.fixed for column in records.columns]), each_arm)

    # Means
    covariates = []
    for position, column in enumerate(records.columns):
        for variable in variables_of(position, column, records.table.values, pool_values, records.policy):
            if column.fixed or values.shape[1] == 1:
                terms = _at_baseline(variable, values)
                covariates.append((column.name, terms))
                yield from _within_arms(
                    terms, [is_enrolled] if is_panel and not column.fixed else each_arm, Priority.MEAN
                )
            else:
                terms = variable.at(values)
                yield from _means(terms, is_scheduled, [is_enrolled] if is_panel else each_arm)
            # Without its variance the search would favour average patients, whose vectors cancel most easily.
            if not variable.is_indicator and (is_panel or column.fixed):
                yield Statistic(terms**2, Priority.OTHER, is_of_real=not is_panel)

    # Events
    if pool.linked:
        yield from _event_rates(real, pool, each_arm)
    of_endpoints = {name for own in rules.follow_up.endpoints for name in (own.duration, own.status)}
    risk_factors = [terms for name, terms in covariates if name not in of_endpoints and not is_panel]
    for endpoint in rules.follow_up.endpoints:
        if survival := SurvivalTerms.of(endpoint, rules.follow_up, records, values, len(real)):
            yield from _survival(survival, len(real), each_arm, risk_factors)

    # All else that the usual analyses rest on
    if moments is not None and not is_panel:
        for moment in moments.at(values):
            terms = np.where(is_enrolled[:, None], moment.terms, np.nan)
            yield Statistic(terms, Priority.MEAN if moment.is_a_mean else Priority.OTHER)
        if is_scheduled:
            yield from _details(moments, values, len(real), each_arm)
