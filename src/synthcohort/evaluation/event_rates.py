"""Incidence, events a patient and time to the first, by arm, and who reaches the last visit: real beside synthetic."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Texts
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.visits import Attendance, VisitSchedule, scheduled
from synthcohort.tables.events import Linked
from synthcohort.tables.rows import Rows, filled, first_onsets
from synthcohort.tables.strata import RECURRENT, strata_of

EVERYONE = "All"
_RESAMPLES = 400  # which give a standard error within about 4%
_CLEAR = 3.3  # standard errors, which one of about 50 right figures passes once in 20 reports
_MOST_TERMS = 15  # of each table


def arms_of(study: Linked, column: str | None) -> Texts:
    """Of each patient."""
    holding = (rows for rows in study.tables.values() if rows.plan.is_core and column in rows.texts)
    return next((rows.of_patients(str(column)) for rows in holding), filled(len(study.ids)))


def _share(values: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """With Agresti and Coull's standard error, which is not 0 where all or none have it."""
    adjusted = (values.sum() + 2) / (len(values) + 4)
    return float(values.mean()), float(np.sqrt(adjusted * (1 - adjusted) / (len(values) + 4)))


def _mean(values: Floats, rng: np.random.Generator) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def _median(values: Floats, rng: np.random.Generator) -> tuple[float, float]:
    return float(np.median(values)), float(np.median(rng.choice(values, (_RESAMPLES, len(values))), axis=1).std())


Estimate = Callable[[Floats, np.random.Generator], tuple[float, float]]
_MEASURES: dict[str, Estimate] = {
    "share with any": _share,
    "events a patient": _mean,
    "median days to the first": _median,
    "share who reach the last visit": _share,
}


def _of_patients(rows: Rows) -> dict[str, Floats]:
    n = len(rows.origins)
    counts = np.bincount(rows.patient, minlength=n).astype(float)
    onsets = rows.onsets() if rows.plan.start in rows.texts else np.full(len(rows), np.nan)
    first = first_onsets(onsets, rows.patient, n)
    return dict(zip(_MEASURES, (np.minimum(counts, 1), counts, first), strict=False))


def recurrent_tables(real: Linked, made: Linked) -> list[str]:
    names = (table.name for table in real.plan.with_role("events") if table.name in made.tables)
    return [name for name in names if np.mean(strata_of(real.tables[name]) == RECURRENT) > 0.5]


def _pairs(real: Linked, made: Linked) -> Iterator[tuple[str, str, Floats, Floats]]:
    """A table, a measure, and its value for each real and each synthetic patient."""
    for name in recurrent_tables(real, made):
        ours, theirs = _of_patients(real.tables[name]), _of_patients(made.tables[name])
        yield from ((name, measure, ours[measure], theirs[measure]) for measure in ours)
    drawn = {name: rows for name, rows in made.tables.items() if rows.plan.visit in rows.texts}
    if scheduled(real.tables) and scheduled(drawn):
        schedule, attendance = VisitSchedule.fit(real.tables, {}, {}, len(real.ids))
        if schedule.labels:
            reached = (
                own.attended[:, schedule.final].astype(float)
                for own in (attendance, Attendance.of(schedule.labels, drawn, len(made.ids)))
            )
            yield "visits", "share who reach the last visit", next(reached), next(reached)


def _groups(arms: Texts, policy: DisclosurePolicy) -> list[str]:
    named = [
        str(arm)
        for arm, count in pd.Series(arms).value_counts().sort_index().items()
        if arm and count >= policy.min_patients
    ]
    return [*named, EVERYONE]


def compare_rates(real: Linked, made: Linked, arm: str | None, rng: np.random.Generator) -> list[dict[str, Any]]:
    """`difference` is in standard errors of the real figure. To be clear, it must pass the synthetic table's too."""
    arms, found = (arms_of(real, arm), arms_of(made, arm)), []
    for table, measure, *values in _pairs(real, made):
        for group in _groups(arms[0], real.policy):
            ours, theirs = (
                own[((by == group) | (group == EVERYONE)) & ~np.isnan(own)]
                for own, by in zip(values, arms, strict=True)
            )
            if min(len(ours), len(theirs)) >= real.policy.min_patients and (ours.any() or theirs.any()):
                (estimate, error), (synthetic, _) = _MEASURES[measure](ours, rng), _MEASURES[measure](theirs, rng)
                difference = (synthetic - estimate) / error if error else None
                differs = abs(difference or 0) > _CLEAR * np.sqrt(1 + len(ours) / len(theirs))
                figures = {
                    "real": estimate,
                    "se": error,
                    "synthetic": synthetic,
                    "difference": difference,
                    "differs": bool(differs),
                }
                found.append({"table": table, "measure": measure, "arm": group} | figures)
    return found


def compare_terms(real: Linked, made: Linked, arm: str | None) -> list[dict[str, Any]]:
    """The share of each arm who have each of the commonest terms."""
    arms, found = (arms_of(real, arm), arms_of(made, arm)), []
    for name in recurrent_tables(real, made):
        tables, term = (real.tables[name], made.tables[name]), real.plan[name].term
        if not term or term not in tables[1].texts:
            continue
        holders = pd.Series(tables[0].patient).groupby(tables[0].texts[term]).nunique().drop("", errors="ignore")
        for text in holders[holders >= real.policy.min_patients].nlargest(_MOST_TERMS).index:
            has_it = [
                pd.Series(np.isin(np.arange(len(rows.origins)), rows.patient[rows.texts[term] == text]))
                for rows in tables
            ]
            for group in _groups(arms[0], real.policy):
                shares = [
                    float(own[(by == group) | (group == EVERYONE)].mean()) for own, by in zip(has_it, arms, strict=True)
                ]
                found.append({"table": name, "term": text, "arm": group, "real": shares[0], "synthetic": shares[1]})
    return found
