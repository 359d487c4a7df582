"""Synthetic patients made comparable with real ones who have missing values.

A complete table describes all patients at every visit, and the real one only those who stayed. Side by side they would
differ though both are right. So the complete patients first leave, miss visits and lack values as the real ones do.
"""

import numpy as np

from synthcohort.arrays import Floats, Mask, anywhere
from synthcohort.checks.pool import PatientSample, mean_of_known
from synthcohort.cohort.records import Records
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table
from synthcohort.synthesis.gaps import GapModel


def _patients(records: Records, values: Floats, found: StudyRules) -> tuple[PatientSample, Mask]:
    """The patients, and their missing values: the empty cells, at visits that they came to, that no rule explains."""
    table = found.rules.view(Table.of(records.columns, values))
    rules = found.rules.on(table)
    fixed = [column.fixed for column in records.columns]
    missing = np.isnan(values) & table.attended[..., None] & ~rules.explained(table) & np.logical_not(fixed)
    return PatientSample(values, table.attended, rules.ended(table)), missing


def _misses_visits(patients: PatientSample, among: Mask) -> bool:
    return bool(np.any(~patients.seen & ~patients.ended & among))


def _with_real_attendance(
    records: Records, real: PatientSample, made: PatientSample, rng: np.random.Generator
) -> PatientSample:
    """The synthetic patients, once they have missed visits and dropped out as the real ones did."""
    is_category = [bool(column.levels) for column in records.columns]
    is_unknown_level = (made.values < 0) & is_category
    known_levels = np.where(is_unknown_level, np.nan, made.values)
    no_empty_cells = np.zeros(real.values.shape, dtype=bool)

    def first_patients(n: int) -> tuple[Floats, Mask]:
        return known_levels[:n], made.seen[:n]

    model = GapModel.of(records, no_empty_cells, real.ended, first_patients, 0.0, rng)
    unseen = model.unseen_visits(known_levels, made.seen, rng)
    values = np.where(unseen[..., None] & ~model.fixed, np.nan, made.values)
    return PatientSample(values, made.seen & ~unseen, made.ended)


def comparable(
    records: Records, made: Floats, found: StudyRules, rng: np.random.Generator
) -> tuple[PatientSample, PatientSample]:
    """The real patients, and the synthetic ones with whichever kind of missingness they wholly lack."""
    real, real_missing = _patients(records, records.table.values, found)
    synthetic, made_missing = _patients(records, made, found)

    visits_made = anywhere(synthetic.seen, 0)
    if _misses_visits(real, visits_made) and not _misses_visits(synthetic, visits_made):
        synthetic = _with_real_attendance(records, real, synthetic, rng)

    missing_rates = mean_of_known(np.where(real_missing | ~np.isnan(real.values), real_missing, np.nan), axis=0)
    complete_columns = ~anywhere(made_missing & (missing_rates < 1), (0, 1))
    emptied = (rng.random(made.shape) < missing_rates) & complete_columns
    synthetic = synthetic._replace(values=np.where(emptied, np.nan, synthetic.values))
    return real, synthetic
