"""A column that puts patients in clusters, such as clinics, households or matched pairs."""

import re

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints
from synthcohort.cohort.labels import words
from synthcohort.guess.names import names_a_group, names_an_arm
from synthcohort.rules.evidence import convincing
from synthcohort.tables.cells import is_missing
from synthcohort.tables.placing import Placed

_SMALL = {"pair", "pairid", "match", "matched", "twin", "litter", "dam", "family", "famid", "household", "hh", "hhid"}
_SMALL |= {"cage", "stratum", "couple", "cluster"}
_LARGE = {"clinic", "site", "siteid", "centre", "center", "hospital", "practice", "school", "village", "ward"}
_FEWEST_SMALL, _FEWEST = 7, 4  # groups; fewer are the levels of a category
_LARGEST_UNNAMED, _LARGEST_NAMED = 6, 20  # patients; a larger group is a cluster only if it settles another trait
_MOST_COLUMNS = 200  # that are tried; the rest of a wider table are assays
_CODE = re.compile(r"([^\W\d]*[-_ ]?)(\d+)")


def _traits(placed: Placed) -> dict[str, pd.Series]:
    """The columns that never change within a patient, with each patient's text."""
    reading, (patients, visits) = placed.reading, np.nonzero(placed.rows >= 0)
    rows, found = placed.rows[patients, visits], {}
    for name in list(reading.sheet.columns)[:_MOST_COLUMNS]:
        cells = reading.sheet.columns[name]
        own: dict[int, object] = {}
        is_fixed = all(
            own.setdefault(at, cells[row]) == cells[row]
            for at, row in zip(patients.tolist(), rows.tolist(), strict=True)
            if cells[row] != ""
        )
        if is_fixed and name not in (reading.id, reading.visit):
            labels = pd.Series(reading.sheet.labels(name)).iloc[rows].set_axis(patients)
            found[name] = labels[~labels.map(is_missing).astype(bool)].groupby(level=0).first()
    return found


def _settles(groups: pd.Series, other: pd.Series, n_tried: int) -> bool:
    """Whether all of a group share the other trait, beyond chance, as a clinic's patients share their arm."""
    both = pd.DataFrame({"group": groups, "other": other}).dropna()
    if both.empty or both.groupby("group").other.nunique().max() > 1:
        return False
    shares = both.other.map(both.other.value_counts(normalize=True))
    return both.other.nunique() < both.group.nunique() and bool(
        convincing(np.log(shares[both.group.duplicated()]).sum(), n_tried)
    )


def _why_a_cluster(name: str, groups: pd.Series, traits: dict[str, pd.Series]) -> str:
    sizes: Ints = groups.value_counts().to_numpy()
    if len(sizes) < _FEWEST or np.mean(sizes > 1) < 0.5:
        return ""
    parts, codes = set(words(name)), [_CODE.fullmatch(text) for text in groups.unique()]
    numbers = sorted(int(code[2]) for code in codes if code)
    are_codes = len(numbers) == len(codes) and len({code[1] for code in codes if code}) == 1
    is_a_series = are_codes and bool(np.all(np.diff(numbers) == 1))
    is_in_runs = (groups != groups.shift()).sum() == len(sizes)
    if len(sizes) >= _FEWEST_SMALL:
        if parts & _SMALL and sizes.mean() <= _LARGEST_NAMED:
            return "it is named as a small group"
        has_a_prefix = are_codes and not groups.iloc[0].isdigit()
        is_small = sizes.max() <= _LARGEST_UNNAMED and (sizes.min() > 1 or has_a_prefix)
        if is_a_series and is_small and (np.ptp(sizes) == 0 or is_in_runs):
            return "it numbers small groups of patients"
    # Sites that only lie in countries are the levels of a category, unless they look like the ids of many.
    are_many_ids = is_a_series and len(sizes) >= _FEWEST_SMALL and (is_in_runs or not groups.iloc[0].isdigit())
    for other, own in traits.items() if are_many_ids or parts & (_SMALL | _LARGE) else ():
        is_telling = are_many_ids or names_an_arm(other) or names_a_group(other)
        if other != name and is_telling and _settles(groups, own, len(traits) ** 2):
            return f"the patients of each share their '{other}'"
    return ""


def guess_cluster(placed: Placed) -> None:
    """Of several, such as schools and their classes, the finest. The others are then traits that a cluster shares."""
    reading = placed.reading
    if reading.of_kind("cluster"):
        return
    traits, taken = (
        _traits(placed),
        {
            *reading.settled,
            *(name for name, entry in reading.column_entries().items() if entry.kind),
        },
    )
    found = {
        name: why for name, own in traits.items() if name not in taken and (why := _why_a_cluster(name, own, traits))
    }
    if finest := max(found, key=lambda name: traits[name].nunique(), default=None):
        reading.description.guess(
            ("columns", reading.stated_columns().get(finest, finest), "kind"), "cluster", found[finest]
        )
