"""Incidence, events a patient and time to the first, by arm, and who reaches the last visit: real beside synthetic."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask, Texts
from synthcohort.synthesis.events.attendance import Attendance, scheduled_tables
from synthcohort.synthesis.events.visits import VisitSchedule
from synthcohort.tables.events import Linked
from synthcohort.tables.rows import Rows, filled, first_onsets
from synthcohort.tables.strata import RECURRENT, strata_of

EVERYONE = "All"
_RESAMPLES = 400  # which give a standard error within about 4%
_CLEAR = 3.3  # standard errors, which one of about 50 right figures passes once in 20 reports
_MOST_TERMS = 15  # of each table


def arms_of(study: Linked, column: str | None) -> Texts:
    """Each patient's arm, which is empty where the study has no such column."""
    for rows in study.tables.values():
        if rows.plan.is_core and column in rows.texts:
            return rows.of_patients(str(column))
    return filled(len(study.ids))


# Each estimator gives an estimate and its standard error.


def _share(values: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """With Agresti and Coull's standard error, which is not 0 where all or none have it."""
    adjusted = (values.sum() + 2) / (len(values) + 4)
    return float(values.mean()), float(np.sqrt(adjusted * (1 - adjusted) / (len(values) + 4)))


def _mean(values: Floats, rng: np.random.Generator) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def _median(values: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """With a bootstrap standard error."""
    resamples = rng.choice(values, (_RESAMPLES, len(values)))
    return float(np.median(values)), float(np.median(resamples, axis=1).std())


Estimator = Callable[[Floats, np.random.Generator], tuple[float, float]]
_ESTIMATORS: dict[str, Estimator] = {
    "share with any": _share,
    "events a patient": _mean,
    "median days to the first": _median,
    "share who reach the last visit": _share,
}


class PatientMeasure(NamedTuple):
    """One measure's value for each real and each synthetic patient, with NaN where a patient has none."""

    table: str
    name: str  # a key of _ESTIMATORS
    real: Floats
    synthetic: Floats


def _of_patients(rows: Rows) -> dict[str, Floats]:
    n_patients = len(rows.origins)
    counts = np.bincount(rows.patient, minlength=n_patients).astype(float)
    onsets = rows.onsets() if rows.plan.start in rows.texts else np.full(len(rows), np.nan)
    return {
        "share with any": np.minimum(counts, 1),
        "events a patient": counts,
        "median days to the first": first_onsets(onsets, rows.patient, n_patients),
    }


def recurrent_tables(real: Linked, synthetic: Linked) -> list[str]:
    """The tables of events that both studies have, and most of whose rows are of a kind that can recur."""
    names = [table.name for table in real.plan.with_role("events") if table.name in synthetic.tables]
    return [name for name in names if np.mean(strata_of(real.tables[name]) == RECURRENT) > 0.5]


def _measures(real: Linked, synthetic: Linked) -> Iterator[PatientMeasure]:
    for table in recurrent_tables(real, synthetic):
        real_values, synthetic_values = _of_patients(real.tables[table]), _of_patients(synthetic.tables[table])
        for name in real_values:
            yield PatientMeasure(table, name, real_values[name], synthetic_values[name])

    with_visits = {name: rows for name, rows in synthetic.tables.items() if rows.plan.visit in rows.texts}
    if not (scheduled_tables(real.tables) and scheduled_tables(with_visits)):
        return
    schedule, real_attendance = VisitSchedule.fit(real.tables, {}, {}, len(real.ids), real.policy)
    if schedule.labels:
        synthetic_attendance = Attendance.of(schedule.labels, with_visits, len(synthetic.ids))
        yield PatientMeasure(
            "visits",
            "share who reach the last visit",
            real_attendance.attended[:, schedule.final_visit].astype(float),
            synthetic_attendance.attended[:, schedule.final_visit].astype(float),
        )


def _groups(real: Linked, synthetic: Linked, arm: str | None) -> dict[str, tuple[Mask, Mask]]:
    """The real and the synthetic members of each arm that is large enough to report, and then of all arms."""
    real_arms, synthetic_arms = arms_of(real, arm), arms_of(synthetic, arm)
    groups = {}
    for name, n_patients in pd.Series(real_arms).value_counts().sort_index().items():
        if name and not real.policy.is_rare(n_patients):
            groups[str(name)] = (real_arms == name, synthetic_arms == name)
    groups[EVERYONE] = (np.ones(len(real_arms), dtype=bool), np.ones(len(synthetic_arms), dtype=bool))
    return groups


def _compared(estimator: Estimator, real: Floats, synthetic: Floats, rng: np.random.Generator) -> dict[str, Any]:
    """`difference` is in standard errors of the real figure. To be clear, it must pass the synthetic table's too."""
    real_estimate, error = estimator(real, rng)
    synthetic_estimate, _ = estimator(synthetic, rng)
    difference = (synthetic_estimate - real_estimate) / error if error else None
    limit = _CLEAR * np.sqrt(1 + len(real) / len(synthetic))
    return {
        "real": real_estimate,
        "se": error,
        "synthetic": synthetic_estimate,
        "difference": difference,
        "differs": bool(abs(difference or 0) > limit),
    }


def compare_rates(real: Linked, synthetic: Linked, arm: str | None, rng: np.random.Generator) -> list[dict[str, Any]]:
    """An entry for each table, measure and arm."""
    groups = _groups(real, synthetic, arm)
    entries = []
    for measure in _measures(real, synthetic):
        for group, (real_members, synthetic_members) in groups.items():
            real_values = measure.real[real_members & ~np.isnan(measure.real)]
            synthetic_values = measure.synthetic[synthetic_members & ~np.isnan(measure.synthetic)]
            has_too_few = real.policy.is_rare(min(len(real_values), len(synthetic_values)))
            if has_too_few or not (real_values.any() or synthetic_values.any()):
                continue
            figures = _compared(_ESTIMATORS[measure.name], real_values, synthetic_values, rng)
            entries.append({"table": measure.table, "measure": measure.name, "arm": group} | figures)
    return entries


def _share_with_term(rows: Rows, column: str, term: str, members: Mask) -> float:
    has_it = np.isin(np.arange(len(rows.origins)), rows.patient[rows.texts[column] == term])
    return float(pd.Series(has_it[members]).mean())


def compare_terms(real: Linked, synthetic: Linked, arm: str | None) -> list[dict[str, Any]]:
    """The share of each arm who have each of the commonest terms."""
    groups = _groups(real, synthetic, arm)
    entries = []
    for table in recurrent_tables(real, synthetic):
        real_rows, synthetic_rows = real.tables[table], synthetic.tables[table]
        column = real.plan[table].term
        if not column or column not in synthetic_rows.texts:
            continue
        counts = pd.Series(real_rows.patient).groupby(real_rows.texts[column]).nunique().drop("", errors="ignore")
        for term in counts[counts >= real.policy.min_patients].nlargest(_MOST_TERMS).index:
            for group, (real_members, synthetic_members) in groups.items():
                shares = {
                    "real": _share_with_term(real_rows, column, term, real_members),
                    "synthetic": _share_with_term(synthetic_rows, column, term, synthetic_members),
                }
                entries.append({"table": table, "term": term, "arm": group} | shares)
    return entries
