"""The cohorts of the benchmark, each cut to a cube of like size, and their splits."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, evenly
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.labels import natural_key
from synthcohort.errors import InputError
from synthcohort.paper.benchmark.entries import PACKAGED
from synthcohort.streams import stream

VISITS, ASSAYS, MEMBERS = 4, 80, 20
_OBSERVED, _ONE_VALUE, _FEWEST = 0.7, 0.8, 9


def _from_long(table: pd.DataFrame, assays: list[str]) -> Cohort:
    ids, visits = (tuple(sorted(set(table[key]), key=natural_key)) for key in ("subject", "visit"))
    grid = table.set_index(["subject", "visit"])[assays].reindex(pd.MultiIndex.from_product([ids, visits]))
    return Cohort(grid.to_numpy(dtype=float).reshape(len(ids), len(visits), -1), ids, visits, tuple(assays))


def read_folder_cohort(path: Path, first_assay: str) -> Cohort:
    """A CSV with the columns subject and visit, whose assays run from `first_assay` to the end."""
    try:
        table = pd.read_csv(path, dtype={"subject": str, "visit": str})
        return _from_long(table, list(table.columns[table.columns.get_loc(first_assay) :]))
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot use {path}: {error}. It needs one row for each subject and visit, and numbers from "
            f"'{first_assay}' on."
        ) from error


def from_packaged(table: pd.DataFrame, name: str) -> Cohort:
    """A visit is a row's place in time."""
    _, patient, time, assays = PACKAGED[name]
    visit = table.groupby(patient)[time].rank(method="first").astype(int)
    return _from_long(table.assign(subject=table[patient].astype(str), visit=visit.astype(str)), assays)


def _usable(values: Floats) -> bool:
    """Whether an assay, shape (patients, visits), is mostly observed and varied at every visit."""
    columns = [column[~np.isnan(column)] for column in values.T]
    return all(
        len(known) >= _OBSERVED * len(values) and np.unique_counts(known).counts.max() <= _ONE_VALUE * len(known)
        for known in columns
    )


def cut(cohort: Cohort) -> Cohort:
    """The first visits, the patients seen at all of them, and evenly spaced usable assays; no patient if too few."""
    values = cohort.values[:, :VISITS]
    seen = np.flatnonzero(np.all(np.any(~np.isnan(values), axis=2), axis=1))
    usable = [at for at in range(values.shape[2]) if len(seen) >= _FEWEST and _usable(values[seen, :, at])]
    if not usable:
        return cohort.take(seen[:0])
    chosen = np.array(usable)[evenly(len(usable), ASSAYS)]
    ids = tuple(cohort.ids[at] for at in seen)
    assays = tuple(cohort.assays[at] for at in chosen)
    return Cohort(values[seen][..., chosen], ids, cohort.visits[:VISITS], assays)


def trials(cube: Cohort, seed: int, splits: int) -> Iterator[tuple[Cohort, np.random.Generator]]:
    """Each split's members, and the stream for what is fitted to them."""
    for number in range(splits if len(cube) else 0):
        yield cube.take(split(cube, seed, number)[0]), stream(seed, "benchmark draws", number)


def split(cube: Cohort, seed: int, number: int) -> tuple[Ints, Ints]:
    """The members and the unseen patients of a numbered split."""
    order = stream(seed, "benchmark split", number).permutation(len(cube))
    members = min(MEMBERS, round(2 * len(cube) / 3))
    return np.sort(order[:members]), np.sort(order[members:])
