"""The one reader of numbers, for any table: decimal commas, thousands separators, units, and results such as <0.5."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.disclosure import DEFAULT_POLICY, DisclosurePolicy
from synthcohort.cohort.labels import Cell, fold, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.cells import NUMBER, has_a_digit, is_below_limit, is_date, is_missing, is_number, is_plain

MOST_DECIMALS = 6  # of an event's number; more are what a computer left, and no precision of measurement

_LONGEST_NUMBER = 300  # digits; a longer one overflows a float
# By decimal mark: the digits of a number, with any separators of thousands.
_DIGITS = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,'’ ]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.'’ ]\d{3})+)(?:,\d*)?"),
}


_WITH_UNIT = re.compile(r"(?P<number>[^A-Za-zµμ°/]*\d)\s?(?P<unit>[A-Za-zµμ°][\w°/%.^ ]{0,14})")
_RANGE = re.compile(r"[\d.]+ ?(\+|[-–] ?[\d.]+)")
_MOST_RANGES = 8  # distinct values of a column of bands, such as age groups
_FEWEST_MEASURED = 7  # distinct values; fewer, as in '5 mg' and '10 mg', are the levels of a category


def _readings(digits: str) -> list[str]:
    """The decimal marks under which the digits are a number."""
    return [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits)]


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks shown by cells that can be read in one way only."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    proven = set()
    for text in texts:
        if is_plain(text) and ("." in proven or "." not in text):
            continue
        match = NUMBER.fullmatch(text)
        marks = _readings(match["digits"]) if match and is_number(text) else []
        if len(marks) == 1:
            proven.add(marks[0])
    return proven


def _are_ranges(counts: Counter[Cell]) -> bool:
    """Whether a few values name ranges, as '<65' and '>=65' do, or '0', '1' and '2+'. A typo does not repeat."""
    signs = {label(cell)[0].replace("≤", "<").replace("≥", ">") for cell in counts}
    has_a_common_range = any(count > 1 and _RANGE.fullmatch(label(cell)) for cell, count in counts.items())
    return signs == {"<", ">"} or has_a_common_range


def looks_numeric(cells: list[Cell]) -> bool:
    """Whether the column holds numbers, allowing for a few words such as 'No Activity'."""
    if all(isinstance(cell, float) for cell in cells):
        return True
    present = [cell for cell in _split_unit(cells)[0] if not (is_missing(cell) or is_below_limit(cell))]
    numbers = [cell for cell in present if is_number(cell)]
    if len(set(present)) <= _MOST_RANGES and _are_ranges(Counter(present)):
        return False
    return len(numbers) > len(present) / 2 or len(set(numbers)) > 2 * len(set(present) - set(numbers))


def _split_unit(cells: list[Cell]) -> tuple[list[Cell], str]:
    """Where every number has the same unit, as in '70.5 kg', the bare numbers and that unit."""
    numbers, unit = [], ""
    for cell in cells:
        if is_missing(cell) or not has_a_digit(label(cell)):
            numbers.append(cell)
            continue
        match = None if is_number(cell) or is_date(cell) else _WITH_UNIT.fullmatch(label(cell))
        if not match or not is_number(match["number"]) or fold(unit or match["unit"]) != fold(match["unit"]):
            return cells, ""
        numbers.append(match["number"])
        unit = match["unit"]
    if unit and len(set(numbers)) >= _FEWEST_MEASURED:
        return numbers, unit
    return cells, ""


class Parsed(NamedTuple):
    values: Floats  # with NaN for a missing value
    decimals: int  # that they were recorded to
    notes: list[str]  # on the cells that were not plain numbers


class NumberReader:
    """Reads a sheet's numeric columns, and notes each cell that was not a plain number.

    `<x` is read as x / 2 and `>x` as x. A word with no digit in it is NaN: a missing value, or for
    tables.notations.censored, a result too low to measure. Any other cell is an error, or with `skips_others`, NaN.
    """

    def __init__(
        self,
        sheet: Sheet,
        decimal: str | None = None,
        policy: DisclosurePolicy = DEFAULT_POLICY,
        skips_others: bool = False,
    ) -> None:
        self.sheet = sheet
        self.decimal = decimal
        self.policy = policy
        self.skips_others = skips_others
        self._marks: dict[str, str | None] = {}
        self.parse = cache(self._parse)

    @cached_property
    def _sheet_marks(self) -> set[str]:
        return proven_marks(cell for cells in self.sheet.columns.values() for cell in cells)

    def _mark(self, cells: list[Cell]) -> str | None:
        if self.decimal:
            return self.decimal
        marks = proven_marks(cells) or self._sheet_marks
        return next(iter(marks)) if len(marks) == 1 else None

    def _plain(self, name: str, row: int, digits: str, mark: str | None) -> str:
        """The digits with '.' as their decimal mark and no grouping, or "" if they are no number."""
        marks = _readings(digits)
        if len(marks) == 2 and ("," in digits or "." in digits):
            # With no other evidence, 1.234 is a decimal unless semicolons suggest a decimal-comma locale.
            mark = mark or ("." if "." in digits and self.sheet.separator != ";" else None)
            if mark is None:
                raise InputError(
                    f"{self.sheet.at(row, name)}, column '{name}': '{digits}' may hold a decimal mark or a "
                    "thousands separator. Set 'decimal' to '.' or ',' in the config."
                )
            marks = [mark]
        if not marks or (self.decimal and len(marks) == 1 and marks[0] != self.decimal):
            return ""
        return re.sub(rf"[^\d{marks[0]}]", "", digits).replace(",", ".")

    def respelt(self, name: str, row: int) -> str:
        """A cell as text, with a decimal point and no grouping if it is a number."""
        cell = self.sheet.columns[name][row]
        if not isinstance(cell, str) or not (match := NUMBER.fullmatch(cell)) or is_date(cell):
            return label(cell)
        if name not in self._marks:
            self._marks[name] = self._mark(self.sheet.columns[name])
        digits = self._plain(name, row, match["digits"], self._marks[name])
        return cell.replace(match["digits"], digits) if digits else cell

    def read(self, name: str) -> tuple[Floats, int]:
        """The column's values, with NaN for a missing value, and the number of decimals that it was recorded to."""
        values, decimals, notes = self.parse(name)
        self.sheet.notes.extend(notes)
        return values, decimals

    def _value(self, name: str, row: int, match: re.Match[str] | None, mark: str | None) -> float:
        """Of a cell that NUMBER has been matched to. NaN if it is no finite number."""
        digits = self._plain(name, row, match["digits"], mark) if match else ""
        if not match or not digits:
            return math.nan
        sign = "" if match["sign"] in ("", "+") else "-"
        value = float(sign + digits + (match["exponent"] or ""))
        return value if math.isfinite(value) else math.nan

    def _how_read(self, match: re.Match[str], value: float, is_halved: bool) -> str:
        """For the log, or "" for an ordinary number. Under a threshold it gives no number, which may be rare."""
        if is_halved:
            return f"'{match[0]}' as {'half of that' if self.policy.is_strict else format(value / 2, 'g')}"
        if match["censor"]:
            return f"'{match[0]}' as {'the bare number' if self.policy.is_strict else format(value, 'g')}"
        if match["unit"]:
            return f"a number with '{match['unit']}' as the bare number"
        return ""

    def _parse(self, name: str) -> Parsed:
        if all(isinstance(cell, float) for cell in self.sheet.columns[name]):
            values = np.array(self.sheet.columns[name], dtype=float)
            return Parsed(values, most_decimals(values), [])
        cells, unit = _split_unit(self.sheet.columns[name])
        mark = self._mark(cells)
        values = np.full(len(cells), np.nan)
        is_halved = np.zeros(len(cells), dtype=bool)
        special: Counter[str] = Counter()
        for row, cell in enumerate(cells):
            if not isinstance(cell, str):
                values[row] = cell
            elif is_plain(cell) and len(cell) < _LONGEST_NUMBER and (mark == "." or "." not in cell):
                values[row] = float(cell)
            elif is_below_limit(cell):
                special[f"'{cell}' as below the limit"] += 1
            elif is_missing(cell) or not has_a_digit(cell):
                if cell:
                    special[f"'{cell}' as missing"] += 1
            else:
                match = NUMBER.fullmatch(cell)
                values[row] = self._value(name, row, match, mark)
                if match and not math.isnan(values[row]):
                    is_halved[row] = cell.startswith(("<", "≤")) and values[row] > 0
                    special[self._how_read(match, values[row], is_halved[row])] += 1
                elif self.skips_others:
                    special["a cell that is no number as missing"] += 1
                else:
                    raise InputError(
                        f"{self.sheet.at(row, name)}, column '{name}': '{cell}' is not a number. Correct it, list it "
                        "under 'missing_values' in the config, or set the column's 'kind' to category or ignore."
                    )
        decimals = most_decimals(values[~np.isnan(values)])
        values[is_halved] /= 2

        notes = [f"'{name}': the unit '{unit}' was dropped from its numbers."] if unit else []
        counted = [f"{how} ({count})" for how, count in special.most_common() if how]
        if counted:
            notes.append(f"'{name}': read {', '.join(counted)}.")
        return Parsed(values, decimals, notes)


def most_decimals(values: Floats) -> int:
    """The decimal places that the values, none of which is NaN, need."""
    if values.size and np.abs(values).max() < 1e5:  # nearly every column, and ten times as quick
        for decimals in range(MOST_DECIMALS + 1):
            if (np.round(values, decimals) == values).all():
                return decimals
    return max(map(_decimals, np.unique(values).tolist()), default=0)


def _decimals(value: float) -> int:
    """Decimal places in the first 12 significant digits, past which a spreadsheet holds rounding error."""
    mantissa, exponent = f"{value:.11e}".split("e")
    return max(len(mantissa.split(".")[1].rstrip("0")) - int(exponent), 0)
