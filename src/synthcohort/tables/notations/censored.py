"""Numbers that are known only to lie past a limit: BQL, '<0.5', '> 89', '90+', or an impossible age of 300.

Each is held as one number just past the limit, where the generator keeps a pile, and is written back with its code.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.labels import Cell, as_cells, label, words
from synthcohort.tables.cells import is_below_limit, is_number, is_plain
from synthcohort.tables.notations.base import FEWEST_DISTINCT, Notation, Parts, Written, numbers_of
from synthcohort.tables.number_reader import Parsed, looks_numeric
from synthcohort.tables.reading import Settings

_VALUE = r"(\d+(?:\.\d+)?)"
_TOP = re.compile(
    rf"(?:>|over|above|more than|greater than|older than) ?{_VALUE}|(?:>=|≥) ?{_VALUE}"
    rf"|{_VALUE} ?(?:\+|plus|(?:or|and) (?:more|older|over|above|higher))",
    re.IGNORECASE,
)
_BOTTOM = re.compile(
    rf"(?:under|below|less than|younger than) ?{_VALUE}|{_VALUE} (?:or|and) (?:less|under|younger)", re.I
)
_LESS_THAN = re.compile(r"[<≤]")
_NINES = re.compile(r"9+[5-9](\.9+)?|8{2,}|7{2,}")  # which stand for a missing value
_FEWEST_MEASURED = 20  # distinct values, beside which one that lies far off is a code, and no dose or site's number
_OLDEST, _OLDEST_RELEASED = 125, 89  # years: of anyone, and of those whose age HIPAA lets a table show
_LIMIT_STEP = 0.1  # of the values' range, to which a limit is rounded up, so that it is nobody's value
_FAR = 3  # times the other values' range; in a skewed column or a series of doses, a real value is often once as far
_MOST_CODED = 0.5  # of the rows; a number that more have is no exception


def round_down(value: float) -> float:
    """To one significant digit, so that the limit is not the lowest patient's own result."""
    unit = 10.0 ** np.floor(np.log10(value))
    return float(np.round(np.floor(value / unit + 1e-9) * unit, 12))


@dataclass(frozen=True)
class Code:
    text: str
    limit: float  # the last value that is written as a number
    held: float  # as which the code is read


def _is_round(value: float) -> bool:
    """Whether it has at most two significant digits, as a code that someone chose has."""
    return float(f"{value:.2g}") == value


def _is_worded(text: str) -> bool:
    return bool(_TOP.fullmatch(text) or _BOTTOM.fullmatch(text))


def _parsed(written: Written) -> Parsed:
    """With NaN for a code in words, and half the limit for '<0.5'."""
    sheet, name = written.reading.sheet, written.name
    cells: list[Cell] = ["" if isinstance(cell, str) and _is_worded(cell) else cell for cell in sheet.columns[name]]
    return replace(written.reading, sheet=sheet.changed({name: cells})).numbers().parse(name)


def _commonest(written: Written, rows: Mask) -> str:
    return Counter(np.array(written.texts)[rows].tolist()).most_common(1)[0][0]


def _top_in_words(written: Written, measured: Floats, step: float) -> Code | None:
    rows = np.array([bool(_TOP.fullmatch(text)) for text in written.texts])
    if written.n_patients(rows) < written.reading.policy.min_patients or not (
        match := _TOP.fullmatch(text := _commonest(written, rows))
    ):
        return None
    bound = float(match[match.lastindex or 0])
    highest = max((value for value in measured if value <= bound or not _NINES.fullmatch(label(value))), default=0)
    if highest < bound:
        return Code(text, bound - step, bound)
    return Code(text, bound, bound + step) if highest == bound else None


def _top_as_a_number(written: Written, values: Floats, step: float) -> Code | None:
    """A spike at a round number far above the other values. Of an age, anything impossible."""
    is_age = "age" in words(written.name) and _OLDEST_RELEASED / 2 < np.nanmedian(values) <= _OLDEST
    rows = values > _OLDEST if is_age else values == np.nanmax(values)
    rest = np.unique(values[~rows & ~np.isnan(values)])
    if len(rest) < (2 if is_age else _FEWEST_MEASURED) or not rows.any() or rows.mean() > _MOST_CODED:
        return None
    code = round_down(values[rows].min()) if np.ptp(values[rows]) else values[rows].min()
    gap = code - rest[-1]
    is_a_code = gap > np.ptp(rest) if is_age else gap > _FAR * np.ptp(rest) and _is_round(code)
    if not is_a_code or _NINES.fullmatch(label(code)) or written.n_patients(rows) < written.reading.policy.min_patients:
        return None
    unit = round_down(float(np.ptp(rest))) * _LIMIT_STEP
    limit = _OLDEST_RELEASED if is_age and rest[-1] <= _OLDEST_RELEASED else np.ceil(rest[-1] / unit) * unit
    limit = np.ceil(limit / step) * step
    return Code(label(code), float(limit), float(limit + step))


def _bottom(written: Written, values: Floats, step: float, has_top: bool) -> Code | None:
    """An assay's '<0.5' stays a number, half the limit, unless the column is text anyway or the user asks."""
    unmeasurable, worded, signed = (
        np.array([bool(fits(text)) for text in written.texts])
        for fits in (is_below_limit, _BOTTOM.fullmatch, _LESS_THAN.match)
    )
    signed &= values > 0
    measured = values[~signed & (values > 0)]
    if not measured.size:
        return None
    if unmeasurable.any():
        limit = round_down(measured.min())
        return Code(_commonest(written, unmeasurable), limit, limit / 2)
    if written.n_patients(worded) >= written.reading.policy.min_patients and (
        match := _BOTTOM.fullmatch(text := _commonest(written, worded))
    ):
        limit = float(match[1]) if match[1] else float(match[2]) + step
        return Code(text, limit, limit - step)
    if not signed.any():
        return None
    text = _commonest(written, signed)
    limit = 2 * float(values[written.texts.index(text)])
    is_no_assay = step == 1 and ("age" in words(written.name) or limit / 2 > measured.std())
    if is_no_assay and written.n_patients(signed) >= written.reading.policy.min_patients and measured.min() >= limit:
        return Code(text, limit, limit - step)
    return Code(text, limit, limit / 2) if has_top or written.settings.below_limit == "text" else None


@dataclass(frozen=True)
class Censored(Notation):
    name, meaning = "censored", "numbers with a code for those past a limit"

    decimals: int  # of the measured values
    bottom: Code | None
    top: Code | None
    has_zeros: bool  # which are results of their own, as before a dose

    @classmethod
    def learn(cls, written: Written) -> Self | None:
        if not looks_numeric(["" if _is_worded(text) else text for text in written.texts]):
            return None
        values, decimals, _ = _parsed(written)
        values = np.where(np.isin(values, written.settings.missing), np.nan, values)
        if np.isnan(values).all():
            return None
        step = 10.0**-decimals
        top = _top_in_words(written, np.unique(values[~np.isnan(values)]), step)
        top = top or _top_as_a_number(written, values, step)
        bottom = _bottom(written, values, step, has_top=bool(top and not is_plain(top.text)))
        if written.settings.decimals is not None:
            decimals = written.settings.decimals
        return cls(written.name, decimals, bottom, top, bool(np.any(values == 0))) if top or bottom else None

    @property
    def codes(self) -> list[Code]:
        return [code for code in (self.bottom, self.top) if code]

    @property
    def parts(self) -> Settings:
        is_halved = self.bottom is not None and self.bottom.held == self.bottom.limit / 2  # which needs a decimal more
        settings = {"kind": "number" if self.decimals or is_halved else "integer"}
        return {self.column: settings | ({"limit": self.bottom.limit} if self.bottom and is_halved else {})}

    def has_code(self, code: Code, values: Floats) -> Mask:
        if code is self.top:
            return values > code.limit
        return (values < code.limit) & ((values > 0) | (not self.has_zeros))

    def reads(self, text: str) -> bool:
        is_past_the_top = self.top and is_plain(text) and self.top.held < float(text) and not is_plain(self.top.text)
        is_a_number = is_number(text) and not (is_past_the_top and not (len(text) > 2 and _NINES.fullmatch(text)))
        return is_a_number or _is_worded(text) or not re.search(r"\d", text)

    def is_evident(self, written: Written) -> bool:
        """Beside a few numbers, '3+' is a level of a category."""
        if any(map(is_below_limit, written.distinct)) or written.settings.states("below_limit"):
            return True
        n_with_digits = sum(bool(re.search(r"\d", text)) for text in written.distinct)
        return n_with_digits >= FEWEST_DISTINCT and super().is_evident(written)

    def read(self, written: Written) -> Parts:
        values, _, notes = _parsed(written)
        values, texts = values.copy(), np.array(written.texts)
        written.reading.sheet.notes.extend(notes)
        for at, text in enumerate(written.texts):
            if match := _TOP.fullmatch(text) or _BOTTOM.fullmatch(text):
                values[at] = float(match[match.lastindex or 0])
            elif self.bottom and is_below_limit(text):
                values[at] = self.bottom.held
        for code in self.codes:
            values[texts == code.text] = code.held
        if self.top and is_plain(self.top.text):
            values[(values >= float(self.top.text)) & ~np.isin(values, written.settings.missing)] = self.top.held
        return {self.column: as_cells(values)}

    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        """Unless each code is a number, all cells are text, as they are when pandas reads such a column."""
        values = numbers_of(frame, self.column)
        if self.top and is_plain(self.top.text) and not self.bottom:
            code = float(self.top.text) if self.decimals else int(self.top.text)
            return {self.column: frame[self.column].mask(self.has_code(self.top, values), code)}
        texts = np.char.mod(f"%.{self.decimals}f", values).astype(object)
        for own in self.codes:
            texts[self.has_code(own, values)] = own.text
        texts[np.isnan(values)] = None
        return {self.column: texts}
