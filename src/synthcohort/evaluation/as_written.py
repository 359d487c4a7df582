"""The real and the synthetic files, compared cell for cell as they are written.

Every other check sees the data as the reader understood them, and so shares its mistakes. This one takes nothing from
the reader but the column of ids, by which to count patients, and the list of what is withheld on purpose.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import fold, label, label_key
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import listing
from synthcohort.synthesis.events.terms import is_a_stand_in
from synthcohort.tables.cells import is_date, is_missing, is_number
from synthcohort.tables.rows import as_numbers

_BY_CHANCE = 1e-4  # under which a difference counts, allowing for some hundreds of comparisons
_MOST_LEVELS = 20  # of a column that counts as a list of levels
_MOST_PAIRED = 20  # columns of a table, among which pairs are tried
_MOSTLY = 0.9  # of a column's cells, which then give it its type
_MUCH_EMPTIER = 0.25  # the difference in the share of empty cells
_MOSTLY_LOST = 1 / 3  # of the real share of filled cells
_STRONG, _MUCH_WEAKER = 0.5, 0.3  # a correlation, and its loss
_CLEAR = 4  # standard errors of Fisher's z


@dataclass(frozen=True)
class WrittenTable:
    name: str
    cells: pd.DataFrame  # as text, with '' for a missing value
    patients: pd.Series  # of each row; without a column of ids, each row counts as a patient
    id_name: str | None

    @classmethod
    def of(cls, name: str, sheet: Sheet, id_name: str | None, withheld: Collection[str] = ()) -> "WrittenTable":
        """The texts that are `withheld` count as missing."""
        columns = {}
        for column, cells in sheet.columns.items():
            texts = {cell: "" if is_missing(cell) or label(cell) in withheld else label(cell) for cell in set(cells)}
            columns[column] = [texts[cell] for cell in cells]
        id_name = sheet.find(id_name or "")
        patients = sheet.ids(id_name) if id_name else sheet.row_numbers
        return cls(name, pd.DataFrame(columns, dtype=object), pd.Series(patients, dtype=object), id_name)

    @cached_property
    def n_patients(self) -> int:
        return int(self.patients.nunique())

    def patients_by_text(self, column: str) -> pd.Series:
        return self.patients.groupby(self.cells[column]).nunique().drop("", errors="ignore")

    def kind(self, column: str) -> str:
        counts = self.cells[column].value_counts().drop("", errors="ignore")
        for kind, is_of_kind in (("dates", is_date), ("numbers", is_number)):
            if counts[list(map(is_of_kind, counts.index))].sum() >= _MOSTLY * counts.sum():
                return kind
        return "text"

    def keys(self, column: str) -> pd.Series:
        """The cells, without regard to letter case or to how a number is spelt."""
        return self.cells[column].map(
            {text: str(label_key(text)) if text else "" for text in self.cells[column].unique()}
        )


def _is_beyond_chance(n_real: int, of_real: int, n_synthetic: int, of_synthetic: int) -> bool:
    """Fisher's exact test, of more synthetic patients than real ones."""
    p_value = hypergeom.sf(n_synthetic - 1, of_real + of_synthetic, n_real + n_synthetic, of_synthetic)
    return bool(p_value < _BY_CHANCE)


@dataclass
class FileComparison:
    faults: list[str] = field(default_factory=list)  # which make the synthetic study invalid
    differences: list[str] = field(default_factory=list)  # which make it less useful
    withheld: list[str] = field(default_factory=list)  # the tables and columns that are absent on purpose
    n_tables: int = 0  # that were compared
    n_columns: int = 0


class _TablePair:
    def __init__(self, real: WrittenTable, synthetic: WrittenTable, policy: DisclosurePolicy) -> None:
        self.real, self.synthetic, self.policy = real, synthetic, policy
        self.where = f"In '{real.name}', " if real.name else "In the files as written, "
        self.shared: list[str] = []  # the columns that have values in both

    def is_expected(self, n_patients: int) -> bool:
        """Whether what so many real patients have would hardly be absent by chance."""
        return bool((1 - n_patients / self.real.n_patients) ** self.synthetic.n_patients < _BY_CHANCE)

    def _may_be_released(self, column: str) -> pd.Series:
        """The real cells that are filled, less the texts that are too rare to pass disclosure control."""
        real = self.real
        if real.kind(column) != "text" or any(map(str.isdigit, "".join(real.cells[column].unique()))):
            return real.cells[column] != ""
        counts = real.patients_by_text(column)
        return real.cells[column].isin(counts.index[counts >= self.policy.min_patients])

    def columns(self, withheld: Collection[str], found: FileComparison) -> None:
        """Sort the real columns into those that are lost, withheld, or to be compared."""
        real, synthetic, lost = self.real, self.synthetic, []
        for column in real.cells:
            if (real.cells[column] == "").all():
                continue
            if column in synthetic.cells and (synthetic.cells[column] != "").any():
                self.shared += [] if column in withheld or column == real.id_name else [column]
                continue
            n_patients = real.patients[self._may_be_released(column)].nunique()
            if column in withheld or self.policy.is_rare(n_patients):
                found.withheld.append(column)
            elif self.is_expected(n_patients):
                lost.append(column)
        if lost:
            found.faults.append(f"{self.where}the synthetic table has no values for {listing(lost)}.")
        found.n_columns += len(self.shared)

    def types(self) -> Iterator[str]:
        for column in self.shared:
            kind, found = self.real.kind(column), self.synthetic.kind(column)
            if kind not in ("text", found):
                yield f"{self.where}'{column}' holds {kind}, but {found} in the synthetic table."

    def empty_cells(self, found: FileComparison) -> None:
        """A column that has lost most of its values is a fault, and one that has lost many a difference."""
        real, synthetic = self.real, self.synthetic
        for column in self.shared:
            ours, theirs = 1 - self._may_be_released(column).mean(), (synthetic.cells[column] == "").mean()
            counts = round(ours * real.n_patients), round(theirs * synthetic.n_patients)
            if theirs - ours > _MUCH_EMPTIER and _is_beyond_chance(
                counts[0], real.n_patients, counts[1], synthetic.n_patients
            ):
                findings = found.faults if 1 - theirs < _MOSTLY_LOST * (1 - ours) else found.differences
                findings.append(f"{self.where}{theirs:.0%} of the synthetic '{column}' is empty, against {ours:.0%}.")

    @cached_property
    def lists(self) -> list[str]:
        """The columns of a few levels, each of which enough patients have."""
        counts = {column: self.real.patients_by_text(column) for column in self.shared}
        return [
            column
            for column, own in counts.items()
            if 2 <= len(own) <= _MOST_LEVELS
            and own.min() >= self.policy.min_patients
            and self.real.kind(column) != "dates"
        ]

    def levels(self, real_tables: Collection[WrittenTable]) -> Iterator[str]:
        """A level of another table's column of that name, such as a visit, is not new."""
        real, synthetic = self.real, self.synthetic
        for column in self.lists:
            real_keys, synthetic_keys = real.keys(column), synthetic.keys(column)
            if real.kind(column) != "text" or not synthetic_keys.isin(set(real_keys) - {""}).any():
                continue  # so they are measurements, or new labels such as those of clusters
            known = {key for table in real_tables if column in table.cells for key in table.keys(column)}
            is_new = ~synthetic_keys.isin({"", *known}) & ~synthetic.cells[column].map(is_a_stand_in)
            if _is_beyond_chance(0, real.n_patients, synthetic.patients[is_new].nunique(), synthetic.n_patients):
                yield f"{self.where}the synthetic '{column}' has levels that the real one lacks."
            present = set(synthetic_keys)
            counts = real.patients_by_text(column)
            lost = [text for text, n in counts.items() if str(label_key(text)) not in present and self.is_expected(n)]
            if lost:
                yield f"{self.where}the synthetic '{column}' lacks {listing(lost)}."

    def pairs_of_levels(self) -> Iterator[str]:
        real, synthetic = self.real, self.synthetic
        keys = {column: (real.keys(column), synthetic.keys(column)) for column in self.lists[:_MOST_PAIRED]}
        for first, second in combinations(keys, 2):
            (real_first, made_first), (real_second, made_second) = keys[first], keys[second]
            are_known = made_first.isin(set(real_first) - {""}) & made_second.isin(set(real_second) - {""})
            is_new = are_known & ~(made_first + "\0" + made_second).isin(real_first + "\0" + real_second)
            # A table with many pairs that only one patient has must be expected to have missed others.
            by_pair = real.patients.groupby([real_first, real_second]).transform("nunique")
            n_real, n_synthetic = real.patients[by_pair == 1].nunique(), synthetic.patients[is_new].nunique()
            if _is_beyond_chance(n_real, real.n_patients, n_synthetic, synthetic.n_patients):
                yield (
                    f"{self.where}{n_synthetic} synthetic patients have a pair of '{first}' and '{second}' that no "
                    "real one has."
                )

    def keys(self) -> Iterator[str]:
        """The first set of the id and up to two lists that tells the real rows apart."""
        real, synthetic = self.real, self.synthetic
        if not (real.id_name and synthetic.id_name):
            return
        for size in range(3):
            for columns in combinations(self.lists[:_MOST_PAIRED], size):
                repeats = [
                    own.cells[list(columns)].assign(**{"\0": own.patients}).duplicated() for own in (real, synthetic)
                ]
                if repeats[0].any():
                    continue
                n_repeating = synthetic.patients[repeats[1]].nunique()
                if _is_beyond_chance(0, real.n_patients, n_repeating, synthetic.n_patients):
                    yield f"{self.where}{n_repeating} synthetic patients repeat a {listing([real.id_name, *columns])}."
                return

    def _as_ranks(self, table: WrittenTable) -> pd.DataFrame:
        """The numbers, and an indicator for each list of two levels."""
        columns = {}
        for column in self.shared:
            if self.real.kind(column) == "numbers":
                columns[column] = as_numbers(table.cells[column].to_numpy())
            elif column in self.lists and self.real.keys(column).replace("", None).nunique() == 2:
                keys = table.keys(column)
                columns[column] = np.where(keys == "", np.nan, keys == self.real.keys(column).max())
            if len(columns) == _MOST_PAIRED:
                break
        return pd.DataFrame(columns).rank()

    def associations(self) -> Iterator[str]:
        real, synthetic = (self._as_ranks(table) for table in (self.real, self.synthetic))
        ours, theirs = (ranks.corr().clip(-0.99, 0.99) for ranks in (real, synthetic))
        for first, second in combinations(ours, 2):
            strong, found = ours[first][second], theirs[first][second]
            sizes = [
                table.patients[ranks[[first, second]].notna().all(axis=1)].nunique() - 3
                for table, ranks in ((self.real, real), (self.synthetic, synthetic))
            ]
            if abs(strong) >= _STRONG and np.sign(strong) * (strong - found) > _MUCH_WEAKER and min(sizes) > 0:
                z = abs(np.arctanh(strong) - np.arctanh(found)) / np.sqrt(1 / sizes[0] + 1 / sizes[1])
                if z > _CLEAR and not self.policy.is_rare(sizes[0] + 3):
                    yield (
                        f"{self.where}the correlation of '{first}' with '{second}' is {found:.1f} in the synthetic "
                        f"table, against {strong:.1f}."
                    )


def _stem(name: str) -> str:
    """Without a file's extension. The end of a sheet's name such as "Day 0.5" is none."""
    return fold(re.sub(r"\.[A-Za-z]\w*$", "", name))


def compare_files(
    real: Mapping[str, WrittenTable],
    synthetic: Mapping[str, Sheet],
    withheld: Mapping[str, Collection[str]],
    policy: DisclosurePolicy,
) -> dict[str, Any]:
    """`withheld` has each real table's columns that its description leaves out."""
    found = FileComparison()
    by_stem = {_stem(name): sheet for name, sheet in synthetic.items()}
    if len(real) == 1 and len(synthetic) == 1:
        by_stem = {_stem(name): next(iter(synthetic.values())) for name in real}

    for name, table in real.items():
        sheet = by_stem.get(_stem(name))
        if sheet is None or not sheet.row_numbers:
            if len(synthetic) > 1 and sheet is None and not policy.is_rare(table.n_patients):
                found.faults.append(f"The synthetic study has no table '{name}'.")
            continue
        pair = _TablePair(table, WrittenTable.of(name, sheet, table.id_name), policy)
        pair.columns(withheld[name], found)
        pair.empty_cells(found)
        found.faults += [*pair.types(), *pair.levels(real.values()), *pair.pairs_of_levels(), *pair.keys()]
        found.differences += pair.associations()
        found.n_tables += 1
    found.withheld = list(dict.fromkeys(found.withheld))
    return vars(found)
