"""Keeping only complete patients, as `--missing drop` does."""

import numpy as np

from synthcohort.cohort.limits import check_patients
from synthcohort.cohort.records import Records

MAX_MISSING = 0.3


def drop_incomplete(records: Records) -> Records:
    """The paper's rule on columns of every kind: drop the sparse ones, then each incomplete patient."""
    missing = np.isnan(records.table.values[records.rows >= 0]).mean(axis=0)
    sparse = [column.name for column, share in zip(records.columns, missing, strict=True) if share > MAX_MISSING]
    records = records.without(sparse, f"over {MAX_MISSING:.0%} of its values are missing")
    complete = ~np.isnan(records.table.values).any(axis=(1, 2))
    check_patients(records.sheet.source, int(complete.sum()), "patients with no gap")
    return records.take(np.flatnonzero(complete))
