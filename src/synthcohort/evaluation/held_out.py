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


def scored_columns(records: Records) -> Ints:
    """The measurements that change between visits, or failing those, every column that has an order."""
    ordered = [at for at, column in enumerate(records.columns) if len(column.levels) <= 2 or column.ranks]
    varying = [
        at
        for at in ordered
        if not records.columns[at].fixed and (not records.columns[at].levels or records.columns[at].ranks)
    ]
    if not ordered:
        raise InputError(f"{records.sheet.source} has no numeric column to score on unseen patients. Add one.")
    return np.array(varying or ordered)


def as_metrics(table: pd.DataFrame) -> dict[str, Any]:
    """A table of scores and their intervals, with None where one is undefined."""
    return {
        str(name): None if np.isnan(row.value) else row.astype(object).where(row.notna(), None).to_dict()
        for name, row in table.iterrows()
    }


def against_holdout(records: Records, made: Floats, holdout: Floats) -> dict[str, Any]:
    """The intervals are a jackknife's over groups of patients."""
    seen = {row.tobytes() for row in np.nan_to_num(records.table.values, nan=np.inf) + 0.0}
    if records.table.values[0].size >= 10 and (
        repeated := sum(row.tobytes() in seen for row in np.nan_to_num(holdout, nan=np.inf) + 0.0)
    ):
        raise InputError(
            f"{repeated} patients of the holdout are in the real table too. Give patients that the generator never saw."
        )
    members, unseen, drawn = (
        cube[..., scored_columns(records)] for cube in (records.table.values, holdout, made[:DRAWS])
    )
    everyone = np.concatenate([members, unseen])
    surprise = log_likelihoods(everyone, drawn, independent=True) - log_likelihoods(everyone, drawn)

    def parts(left_out: int) -> Parts:
        ours, theirs = (np.arange(len(cube)) % _GROUPS != left_out for cube in (members, unseen))
        auc = membership_auc(surprise[: len(members)][ours], surprise[len(members) :][theirs])
        return score_parts(members[ours], unseen[theirs], drawn) | {"likelihood_auc": (auc, 1.0)}

    table = with_intervals([parts(-1)], [parts(group) for group in range(_GROUPS)])
    return {"source": "holdout", "patients": len(unseen), **as_metrics(table)}
