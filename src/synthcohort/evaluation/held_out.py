"""Scores against real patients that the generator did not see."""

from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError
from synthcohort.evaluation.metrics.membership import log_likelihoods
from synthcohort.evaluation.metrics.privacy import membership_auc
from synthcohort.evaluation.metrics.unseen import DRAWS, Parts, score_parts, with_intervals

_GROUPS = 5  # of patients, left out in turn for the intervals
_FEWEST_TO_TELL = 10  # values of a patient, from which two equal records are surely one patient's


def scored_columns(records: Records) -> Ints:
    """The measurements that change between visits, or failing those, every column that has an order."""
    ordered = [at for at, column in enumerate(records.columns) if len(column.levels) <= 2 or column.ranks]
    if not ordered:
        raise InputError(f"{records.sheet.source} has no numeric column to score on unseen patients. Add one.")
    changing = []
    for at, column in enumerate(records.columns):
        if not column.fixed and (not column.levels or column.ranks):
            changing.append(at)
    return np.array(changing or ordered)


def as_metrics(table: pd.DataFrame) -> dict[str, Any]:
    """A table of scores and their intervals, with None where one is undefined."""
    return {
        str(name): None if np.isnan(row.value) else row.astype(object).where(row.notna(), None).to_dict()
        for name, row in table.iterrows()
    }


def _fingerprints(values: Floats) -> list[bytes]:
    """One for each patient, equal where all of two patients' values are."""
    comparable = np.nan_to_num(values, nan=np.inf) + 0.0  # adding 0 takes the sign from a zero
    return [patient.tobytes() for patient in comparable]


def _refuse_seen_patients(real: Floats, holdout: Floats) -> None:
    if real[0].size < _FEWEST_TO_TELL:
        return
    seen = set(_fingerprints(real))
    n_repeated = sum(fingerprint in seen for fingerprint in _fingerprints(holdout))
    if n_repeated:
        raise InputError(
            f"{n_repeated} patients of the holdout are in the real table too. Give patients that the generator never "
            "saw."
        )


def against_holdout(records: Records, synthetic: Floats, holdout: Floats) -> dict[str, Any]:
    """The metric `unseen`, from values that are laid out like `records`. The intervals are a grouped jackknife's."""
    _refuse_seen_patients(records.table.values, holdout)
    columns = scored_columns(records)
    members, unseen = records.table.values[..., columns], holdout[..., columns]
    drawn = synthetic[:DRAWS][..., columns]
    everyone = np.concatenate([members, unseen])
    surprise = log_likelihoods(everyone, drawn, independent=True) - log_likelihoods(everyone, drawn)
    member_surprise, unseen_surprise = np.split(surprise, [len(members)])

    def parts(without_group: int | None) -> Parts:
        kept_members = np.arange(len(members)) % _GROUPS != without_group
        kept_unseen = np.arange(len(unseen)) % _GROUPS != without_group
        auc = membership_auc(member_surprise[kept_members], unseen_surprise[kept_unseen])
        return score_parts(members[kept_members], unseen[kept_unseen], drawn) | {"likelihood_auc": (auc, 1.0)}

    table = with_intervals([parts(None)], [parts(group) for group in range(_GROUPS)])
    return {"source": "holdout", "patients": len(unseen), **as_metrics(table)}
