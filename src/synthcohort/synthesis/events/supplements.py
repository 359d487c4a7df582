"""Tables whose rows only add to other tables' rows, as SDTM's SUPP-- tables and RELREC do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Ints, Texts, Vector
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.synthesis.events.row_links import NO_PARENT, real_parent_rows
from synthcohort.tables.derived_fields import NAMED_ROW, table_with_key
from synthcohort.tables.rows import Rows, combined, filled, is_first


class SupplementRows(NamedTuple):
    """Each has a value for each row."""

    patient: Ints
    parent_row: Ints
    label: Texts

    def take(self, rows: Ints) -> Self:
        return type(self)(self.patient[rows], self.parent_row[rows], self.label[rows])


@dataclass(frozen=True)
class Supplement:
    """A table with no time of its own, in which a parent's row has each label once at most. Its key is then unique."""

    link: str  # the column with the parent's key
    parent_table: str
    label: str | None  # the column that says what a row adds, such as QNAM; None if a parent has one row at most
    levels: tuple[str, ...]
    shares: Vector  # of the parent's rows that have each

    @classmethod
    def fit(cls, rows: Rows, tables: Mapping[str, Rows], policy: DisclosurePolicy) -> Self | None:
        """None for any other table."""
        plan = rows.plan
        links = [name for name in plan.drawn("link") if plan.fields[name].of[0] in tables]
        if plan.start or len(links) != 1:
            return None
        [link] = links
        parent_table, key = plan.fields[link].of
        parent_rows = real_parent_rows(rows, link, tables[parent_table], key)
        if np.any(parent_rows == NO_PARENT):
            return None

        for label in [None, *plan.drawn("term"), *plan.drawn("category")]:
            texts = rows.texts[label] if label else filled(len(rows))
            if is_first(combined(parent_rows, texts)).all():
                by_level = pd.Series(rows.patient).groupby(texts, sort=False)
                counts = by_level.size()[by_level.nunique() >= policy.min_patients]
                shares = counts.to_numpy() / len(tables[parent_table])
                return cls(link, parent_table, label, tuple(map(str, counts.index)), shares)
        return None

    def draw(self, tables: Mapping[str, Rows], rng: np.random.Generator) -> SupplementRows:
        parent = tables[self.parent_table]
        parent_rows, levels = np.nonzero(rng.random((len(parent), len(self.levels))) < self.shares)
        return SupplementRows(parent.patient[parent_rows], parent_rows, np.array(self.levels, dtype=object)[levels])


def with_named_rows(rows: Rows, tables: Mapping[str, Rows], rng: np.random.Generator) -> Rows:
    """A table of relations, in which each row names another table's key, pointed at rows that the patient has.

    A row that has none to point at is dropped, and so is what is left of its relation.
    """
    for name, field in rows.plan.fields.items():
        if field.derived != NAMED_ROW:
            continue
        named_keys, keys = rows.texts[field.of[0]], filled(len(rows))
        for key in sorted(set(named_keys)):
            parent = table_with_key(key, tables, apart_from=rows)
            if parent is not None:
                keys[named_keys == key] = _distinct_keys(rows.patient[named_keys == key], parent, key, rng)
        rows.set(name, keys)

        is_kept = keys != ""
        for group, own in rows.plan.fields.items():
            if own.derived == "sequence" and own.of == field.of:  # the k-th row for each key is of the k-th relation
                relations = combined(rows.patient, rows.texts[group])
                is_kept &= np.bincount(relations, is_kept, minlength=1)[relations] > 1
        rows = rows.take(np.flatnonzero(is_kept))
    return rows


def _distinct_keys(patients: Ints, parent: Rows, key: str, rng: np.random.Generator) -> Texts:
    """For each of `patients`, a key of hers at random, and none twice. It is empty once she has no more."""

    def numbered(own: Ints) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([own, pd.Series(own).groupby(own).cumcount()])

    order = rng.permutation(len(parent))
    positions = numbered(parent.patient[order]).get_indexer(numbered(patients))
    return np.append(parent.texts[key][order], "")[positions]
