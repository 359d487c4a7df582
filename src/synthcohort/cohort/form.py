"""The Form type: the shape of a user's table, with nothing of its patients."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.cohort import numbered
from synthcohort.cohort.columns import Column
from synthcohort.cohort.follow_up import RowRoles
from synthcohort.cohort.labels import fold
from synthcohort.errors import MOST_LISTED, InputError, listing, near_names

HAS_A_ROW, HAS_NO_ROW = "yes", "no"  # the levels of a Part's `membership`


@dataclass(frozen=True)
class Dtype:
    """A column's type: a DataFrame's, or in a typed file 'text', 'number', 'labelled' or 'labelled text'."""

    name: str
    categories: tuple[str | float | bool, ...] = ()
    ordered: bool = False


@dataclass(frozen=True)
class Codebook:
    """What a file says of its columns, besides their names and values."""

    titles: dict[str, str] = field(default_factory=dict)
    values: dict[str, tuple[tuple[Any, str], ...]] = field(default_factory=dict)  # codes and their labels
    missing: dict[str, tuple[tuple[Any, Any], ...]] = field(default_factory=dict)  # ranges of missing codes
    headers: dict[str, str] = field(default_factory=dict)  # how a header spelt a name that it held more than once
    arrow_types: dict[str, str] = field(default_factory=dict)  # the types of a Parquet file that pandas lacks
    formats: dict[str, str] = field(default_factory=dict)  # how SAS displays each column, such as DATE9
    member: tuple[str, str] = ("", "")  # a SAS data set's name and label
    label_rows: dict[str, tuple[str, ...]] = field(default_factory=dict)  # under the header of a survey's export

    @property
    def by_column(self) -> dict[str, dict[str, Any]]:
        return {key: book for key, book in vars(self).items() if isinstance(book, dict)}

    def renamed(self, names: Iterable[tuple[str, str]]) -> "Codebook":
        """For the columns that these pairs give a new name, and under that name."""
        pairs = list(names)
        books: dict[str, Any] = {
            key: {new: book[old] for old, new in pairs if old in book} for key, book in self.by_column.items()
        }
        return replace(self, **books)

    def __or__(self, other: "Codebook") -> "Codebook":
        books: dict[str, Any] = {key: book | other.by_column[key] for key, book in self.by_column.items()}
        return replace(other, **books)

    def of_part(self, part: "Part") -> "Codebook":
        """Under the part's own names."""
        return replace(self.renamed((name, own) for own, name in part.columns.items()), member=part.member)

    def less(self, names: Collection[str | None]) -> "Codebook":
        """Without those columns' titles and codes, whose labels may be patients' names."""
        return replace(
            self,
            titles={name: text for name, text in self.titles.items() if name not in names},
            values={name: pairs for name, pairs in self.values.items() if name not in names},
            missing={name: spans for name, spans in self.missing.items() if name not in names},
        )


class Layout(ABC):
    """One step from a row for each patient and visit back to the input's own shape."""

    streams: ClassVar[bool] = True  # whether patients can be written a part at a time
    reshapes: ClassVar[bool] = True  # whether `long` leaves it out
    holds_cells: ClassVar[bool] = (
        False  # whether it keeps texts from the table's body that disclosure control has not judged
    )

    @abstractmethod
    def restore(self, frame: pd.DataFrame, form: "Form") -> pd.DataFrame: ...

    @property
    def helpers(self) -> tuple[str, ...]:
        """The generated columns that are no measurements."""
        return ()

    @property
    def row_roles(self) -> RowRoles | None:
        """Where the table has no common schedule."""
        return None

    @property
    def time_column(self) -> str | None:
        """The generated column that holds the day of each visit."""
        return None

    def earliest_times(self, visits: tuple[str, ...]) -> tuple[float, ...]:
        """The least that it can be at each of these visits, if that is known."""
        return ()

    @property
    def offsets(self) -> tuple[str, ...]:
        """The helpers that hold a date of the patient, in days from her start."""
        return ()

    @property
    def alike(self) -> tuple[tuple[str, ...], ...]:
        """The sets of helpers that are in one unit, so that an order among them needs no other evidence."""
        return (self.offsets,)

    @property
    def empty_where(self) -> dict[str, tuple[str, str]]:
        """For a helper that is not always given: the category, and its level, that says so."""
        return {}

    @property
    def own_columns(self) -> tuple[str, ...]:
        """The input's columns that it writes itself, and for which the config may have settings."""
        return ()

    def less(self, gone: set[str]) -> "Layout":
        """Without what it holds on columns and visits that are not generated."""
        return self


@dataclass(frozen=True)
class Stack:
    """Sheets or files with the same columns, which were read as one table."""

    name: str  # of that table
    column: str  # which was added to it, and says which sheet a row belongs to
    labels: dict[str, str]  # each sheet's value in that column, by the sheet's name
    headers: dict[str, dict[str, str]]  # each sheet's own columns in order, with their names in the table

    def less(self, gone: Collection[str]) -> "Stack":
        """Without the sheets whose labels are withheld."""
        labels = {sheet: text for sheet, text in self.labels.items() if text not in gone}
        return replace(self, labels=labels, headers={sheet: self.headers[sheet] for sheet in labels})


@dataclass(frozen=True)
class Part:
    """One of the input's tables: one of several that were joined, or one sheet of a stack."""

    name: str  # of its file or sheet
    names: tuple[str, ...]  # its columns, once it has a row for each patient or visit
    columns: dict[str, str]  # the name in the joined table of each of those, and of each column that it was read with
    id_name: str
    visit_name: str | None
    layouts: tuple[Layout, ...]
    member: tuple[str, str] = ("", "")  # as in its Codebook
    membership: str | None = None  # the generated column that says who is in it, if only some patients are
    stack: str | None = None  # the name of the Stack that it is a sheet of; the fields above describe that whole table

    @property
    def table(self) -> str:
        """The name of the table that was joined."""
        return self.stack or self.name

    def less(self, gone: set[str]) -> "Part":
        own = {name for name, joined in self.columns.items() if joined in gone} | (gone - set(self.columns))
        kept = {name: joined for name, joined in self.columns.items() if joined not in gone}
        names = tuple(name for name in self.names if name in kept)
        layouts = tuple(layout.less(own) for layout in self.layouts)
        membership = None if self.membership in gone else self.membership
        return replace(self, names=names, columns=kept, layouts=layouts, membership=membership)


def _squeeze(name: str) -> str:
    return fold(name).replace(" ", "")


@dataclass(frozen=True)
class Form:
    columns: tuple[Column, ...]
    visits: tuple[str, ...]
    id_name: str
    visit_name: str | None
    id_prefix: str  # which no real id has
    input_names: tuple[str, ...]
    wide_names: dict[str, tuple[str, str]]
    orderings: tuple[tuple[str, str], ...]
    left_out: dict[str, str]
    dtypes: dict[str, Dtype]
    layouts: tuple[Layout, ...] = ()  # in the order in which they were read
    codebook: Codebook = field(default_factory=Codebook)
    parts: tuple[Part, ...] = ()  # none, where the input is one table
    stacks: tuple[Stack, ...] = ()

    @property
    def joined_parts(self) -> list[Part]:
        """One part for each table that was joined, so that the sheets of a stack count once."""
        return list({part.table: part for part in self.parts}.values())

    @property
    def row_roles(self) -> RowRoles | None:
        return next((layout.row_roles for layout in self.layouts if layout.row_roles), None)

    @property
    def helpers(self) -> frozenset[str]:
        """The generated columns that are no measurements, such as the day of a date."""
        return frozenset([*(name for layout in self.layouts for name in layout.helpers), *self.memberships])

    @property
    def memberships(self) -> list[str]:
        """The generated columns that say who is in each table that only some patients are in."""
        return [part.membership for part in self.joined_parts if part.membership]

    def names_only_in(self, part: Part) -> set[str]:
        """The joined table's columns that no other table has."""
        elsewhere = {name for other in self.parts if other.table != part.table for name in other.columns.values()}
        names = set(part.columns.values()) - elsewhere
        return names | {self.wide_names[name][0] for name in names if name in self.wide_names}

    def outside_their_tables(self, values: Floats) -> Mask:
        """The cells of `values`, (patients, visits, columns), that belong to a table which the patient is not in."""
        outside = np.zeros(values.shape, dtype=bool)
        for part in self.joined_parts:
            if part.membership is None:
                continue
            at = self.position(part.membership)
            if HAS_NO_ROW not in self.columns[at].levels:
                continue
            is_absent = np.any(values[..., at] == self.columns[at].levels.index(HAS_NO_ROW), axis=1)
            names = self.names_only_in(part)
            # A cell such as 120/80 is drawn as several columns, which are named 'bp (first)' and so on.
            is_its_own = [column.name in names or column.name.rpartition(" (")[0] in names for column in self.columns]
            outside[is_absent] |= is_its_own
        return outside

    def find(self, name: str) -> int | None:
        """The position of the column of that name, or else of the first that differs by case or spacing."""
        for key in (str, fold, _squeeze):
            for at, column in enumerate(self.columns):
                if key(column.name) == key(name):
                    return at
        return None

    def position(self, name: str) -> int:
        found = self.find(name)
        for other, reason in self.left_out.items():
            if other == name or (found is None and fold(other) == fold(name)):
                raise InputError(f"'{other}' was left out: {reason}. Set its 'kind' in the config.")
        if found is None:
            names = [column.name for column in self.columns]
            remedy = f"It has {listing(names)}." if len(names) <= MOST_LISTED else near_names(name, names)
            raise InputError(f"The table has no column '{name}'. {remedy}")
        return found

    def new_ids(self, numbers: range) -> tuple[str, ...]:
        return numbered(self.id_prefix, numbers)

    def breaks_constraints(self, values: Floats) -> Mask:
        """Which of `values`, (patients, visits, columns), break a bound or lie below a column ordered before."""
        broken = (values < [c.lower for c in self.columns]) | (values > [c.upper for c in self.columns])
        for low, high in (map(self.position, pair) for pair in self.orderings):
            broken[..., high] |= values[..., low] > values[..., high]
        return np.asarray(broken)
