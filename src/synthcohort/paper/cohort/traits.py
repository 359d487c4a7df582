"""The study's subgroups, which the config defines by a trait."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.cohort import Cohort
from synthcohort.errors import InputError, listing


def members_of(cohort: Cohort, subgroup: Mapping[str, Any]) -> Mask:
    column, value = subgroup["column"], str(subgroup["value"])
    if column not in cohort.traits:
        raise InputError(
            f"Subgroup '{subgroup['name']}' needs a column '{column}' that is fixed per patient. "
            f"The records have {listing(cohort.traits) or 'none'}."
        )
    members = np.asarray(cohort.traits[column].astype(str).str.casefold() == value.casefold())
    if members.all() or not members.any():
        raise InputError(
            f"Subgroup '{subgroup['name']}' needs complete patients with and without {column}={value}. "
            f"The values present are {listing(cohort.traits[column].dropna().unique())}. Change 'subgroups'."
        )
    return members
