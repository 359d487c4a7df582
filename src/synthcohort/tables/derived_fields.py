"""The fields that follow from others. One function finds them in a real table, fills a synthetic one, and checks it."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask, Texts
from synthcohort.tables.plan import TIMES, Field
from synthcohort.tables.rows import Rows, as_numbers, by_patient, combined, decimals_of, from_days

Tables = Mapping[str, Rows]

NAMED_ROW = "named row"  # as `derived`, for a link whose `of` is the column that names each row's key, as IDVAR does
_FLOAT_ERROR = 1e-6


def _study_day(rows: Rows, own: Field, tables: Tables) -> Floats:
    """SDTMIG 4.4.4. A patient with no index date, such as a screen failure, has no study day."""
    days = rows.values(own.of[0])
    if own.of[1:]:
        table, column = own.of[1:]
        days = np.where(tables[table].of_patients(column)[rows.patient] == "", np.nan, days)
    return from_days(days, own)


def _sequence(rows: Rows, own: Field, tables: Tables) -> Floats:
    groups = combined(rows.patient, *(rows.texts[name] for name in own.of))
    return pd.Series(groups).groupby(groups).cumcount().to_numpy(dtype=float) + 1


def _difference(rows: Rows, own: Field, tables: Tables) -> Floats:
    later, earlier = own.of
    return rows.values(later) - rows.values(earlier)


def _length(rows: Rows, own: Field, tables: Tables) -> Floats:
    """In days, with the first and the last both counted, as ADaM's durations are."""
    return _difference(rows, own, tables) + 1


def _percent(rows: Rows, own: Field, tables: Tables) -> Floats:
    part, whole = map(rows.values, own.of)
    return np.divide(100 * part, whole, out=np.full(len(rows), np.nan), where=whole != 0)


def _baseline(rows: Rows, own: Field, tables: Tables) -> Floats:
    """`of` is the value, a column and its level in the baseline's row, and then any columns that name the test."""
    value, marker, level, *tests = own.of
    groups = combined(rows.patient, *(rows.texts[name] for name in tests))
    marked = pd.Series(np.where(rows.texts[marker] == level, rows.values(value), np.nan))
    return marked.groupby(groups).transform("last").to_numpy(dtype=float)


def _year(rows: Rows, own: Field, tables: Tables) -> Floats:
    days = rows.moments(own.of[0]).days
    years = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[Y]").astype(float) + 1970
    return np.where(np.isnan(days), np.nan, years)


def table_with_key(key: str, tables: Tables, apart_from: Rows) -> Rows | None:
    """The table that a row of relations means by naming that column."""
    return next((rows for rows in tables.values() if rows.plan is not apart_from.plan and key in rows.texts), None)


def _summary(statistic: str, of_none: float) -> Callable[[Rows, Field, Tables], Floats]:
    """Of a patient's rows in another table. `of` is that table, and its column unless the rows are counted."""

    def compute(rows: Rows, own: Field, tables: Tables) -> Floats:
        source = tables[own.of[0]]
        values = source.values(own.of[1]) if own.of[1:] else np.ones(len(source))
        found = by_patient(values, source.patient, len(rows.origins), statistic)
        has_rows = np.isin(np.arange(len(found)), source.patient)
        found = np.where(has_rows, found, of_none)[rows.patient]
        return from_days(found, own) if own.kind == "day" else found

    return compute


_NUMBERS = {
    "study day": _study_day,
    "sequence": _sequence,
    "difference": _difference,
    "length": _length,
    "percent": _percent,
    "baseline": _baseline,
    "year": _year,
    "count": _summary("sum", 0),
    "any": _summary("max", 0),
    "sum": _summary("sum", 0),
    "least": _summary("min", np.nan),
    "most": _summary("max", np.nan),
}
SUMMARIES = ("count", "any", "sum", "least", "most")


def compute_texts(rows: Rows, own: Field, tables: Tables) -> Texts:
    """A `copy` of a column of the row, or of a patient's column in another table."""
    if len(own.of) == 1:
        return rows.texts[own.of[0]]
    return tables[own.of[0]].of_patients(own.of[1])[rows.patient]


def compute_numbers(rows: Rows, own: Field, tables: Tables) -> Floats:
    """As the column writes them, but a date in days from the index date."""
    return _NUMBERS[own.derived](rows, own, tables)


def is_computed(own: Field) -> bool:
    return own.derived in (*_NUMBERS, "copy")


def needs(table: str, own: Field) -> list[tuple[str, str]]:
    """The tables and columns that the field is computed from."""
    if own.derived in SUMMARIES or (own.derived == "copy" and own.of[1:]):
        return [(own.of[0], name) for name in own.of[1:]]
    if own.derived == "study day":
        date = (table, own.of[0])
        return [date, (own.of[1], own.of[2])] if own.of[1:] else [date]
    names = own.of[:2] + own.of[3:] if own.derived == "baseline" else own.of
    return [(table, name) for name in names]


def disagrees(rows: Rows, name: str, own: Field, tables: Tables) -> Mask:
    """The rows that hold a value, and not the one that `own` computes."""
    texts = rows.texts[name]
    if own.derived == "copy":
        source = compute_texts(rows, own, tables)
        is_same_number = as_numbers(texts) == as_numbers(source)
        return np.asarray((texts != "") & (texts != source) & ~is_same_number)
    if own.derived == "sequence":  # any numbering will do
        groups = combined(rows.patient, texts, *(rows.texts[name] for name in own.of))
        return np.asarray(pd.Series(groups).duplicated().to_numpy() & (texts != ""))
    written = rows.values(name) if own.kind == "date" else rows.numbers(name)
    rounding = 0 if own.kind in TIMES and own.unit == "day" else 10.0 ** -decimals_of(written) / 2
    agrees = np.abs(written - compute_numbers(rows, own, tables)) <= rounding + _FLOAT_ERROR
    return ~np.isnan(written) & ~agrees
