"""The kinds of row that a patient has at most once, as she has one disposition, or one row for each planned visit."""

import numpy as np
import pandas as pd

from synthcohort.arrays import Texts
from synthcohort.cohort.status import names_a_death
from synthcohort.tables.rows import Rows, combined, filled

RECURRENT = "(recurrent)"  # the stratum of all other rows
_ONLY_ROW = "(once)"
_REPEATS_ALLOWED = 0.03  # of a level's rows, which are taken for entries made twice
NEARLY_EVERYONE = 0.8


def _holders_of_once_levels(rows: Rows, column: str) -> dict[str, set[int]]:
    groups = pd.Series(rows.patient).groupby(rows.texts[column], sort=False)
    held = {str(level): (set(own), len(own)) for level, own in groups if level}
    once = {level: own for level, (own, n_rows) in held.items() if len(own) >= (1 - _REPEATS_ALLOWED) * n_rows}
    return dict(sorted(once.items(), key=lambda pair: -len(pair[1])))


def strata_by(rows: Rows, column: str) -> dict[str, str]:
    """The stratum of each level that has one.

    Levels of which nearly every patient has exactly one, such as the reasons for leaving, share a stratum. In a column
    with no such stratum, a level may have gone unrepeated by chance, and so only a death is one.
    """
    once, n_patients = _holders_of_once_levels(rows, column), len(set(rows.patient))
    strata: dict[str, str] = {}
    has_a_universal_one = False
    for first, own in once.items():
        if first in strata or len(own) < rows.policy.min_patients:
            continue
        levels, patients = [first], set(own)
        for level in once if len(own) < NEARLY_EVERYONE * n_patients and column != rows.plan.visit else ():
            if level not in strata and level != first and patients.isdisjoint(once[level]):
                levels.append(level)
                patients |= once[level]
        # Many rare levels can be pieced together in any column.
        is_universal = len(patients) >= NEARLY_EVERYONE * n_patients and 3 * len(own) >= len(patients)
        has_a_universal_one |= is_universal and len(once) <= n_patients
        strata |= dict.fromkeys(levels if is_universal else [first], first)
    n_common = np.isin(rows.texts[column], list(strata)).sum()
    if has_a_universal_one and (len(set(strata.values())) == 1 or 2 * n_common >= len(rows)):
        return strata
    return {level: level for level in strata if names_a_death(level) and len(once[level]) >= rows.policy.min_patients}


def strata_of(rows: Rows) -> Texts:
    """Of each row."""
    if rows.plan.kinds is None:
        is_once = combined(rows.patient).max(initial=0) + 1 == len(rows)
        return filled(len(rows), _ONLY_ROW if is_once else RECURRENT)
    strata = strata_by(rows, rows.plan.kinds)
    return np.array([strata.get(level, RECURRENT) for level in rows.texts[rows.plan.kinds]], dtype=object)
