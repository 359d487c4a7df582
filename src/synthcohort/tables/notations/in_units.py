"""A value whose unit is in another column. It is drawn on the commonest unit's scale, and written in each row's own."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import Cell, as_cells, fold, label, to_cell, words
from synthcohort.tables.cells import is_number
from synthcohort.tables.notations.base import FEWEST_DISTINCT, Notation, Parts, Written, numbers_of
from synthcohort.tables.notations.units import (
    conversion,
    is_a_concentration,
    is_a_known_unit,
    is_a_temperature,
    is_spelt_as_a_unit,
)
from synthcohort.tables.number_reader import looks_numeric, most_decimals
from synthcohort.tables.reading import Settings

_UNIT_WORDS = {"unit", "units", "uom"}
_WORDS_OF_A_VALUE = {"value", "result"}  # which 'weight_value' has, and 'weight_unit' lacks
_SHORT_FOR_UNIT = "u"  # and for much else: 'glucose_u' may be glucose in urine
_MOST_LEFT = 1 / 3  # of the difference between two units' medians, after converting; their patients may differ too
_LEAST_FACTOR = 1.3  # under which two units are spellings of one scale
_FACTOR_DIGITS = 3  # more would only be noise, and would tell of the patients


@dataclass(frozen=True)
class UnitConversion:
    """value in this unit = offset + factor * value in the commonest unit."""

    factor: float
    offset: float
    decimals: int


def _stem(name: str) -> set[str]:
    return set(words(name)) - _WORDS_OF_A_VALUE


def _names_units(name: str) -> bool:
    return bool(set(words(name)) & _UNIT_WORDS)


def _is_named_after(unit_in: str, name: str) -> bool:
    """As 'weight_unit' is after 'weight'. A plain 'unit' is not, since it may be a hospital's ward."""
    stem = _stem(name)
    return bool(stem) and _names_units(unit_in) and _stem(unit_in) - _UNIT_WORDS == stem


def _column_of_units(written: Written) -> str | None:
    """The one that is stated, or else a neighbour that may hold the units. `InUnits.is_evident` weighs that one."""
    sheet, stem = written.reading.sheet, _stem(written.name)
    if stated := written.settings.unit_in:
        return sheet.require(stated)
    names = list(sheet.columns)
    at = names.index(written.name)
    following, preceding = names[at + 1 : at + 2], names[max(at - 1, 0) : at]
    unit_words = _UNIT_WORDS | {_SHORT_FOR_UNIT}
    by_name, by_place = [], []
    for name in following + preceding:
        texts = set(filter(None, sheet.columns[name]))
        if len(texts) < 2 or any(map(is_number, texts)):
            continue
        has_a_unit_word = bool(_stem(name) & unit_words)
        other_words = _stem(name) - unit_words
        is_of_another_column = has_a_unit_word and bool(other_words) and not other_words & stem
        if has_a_unit_word and other_words == stem:
            by_name.append(name)
        elif name in following and not is_of_another_column and all(is_spelt_as_a_unit(str(text)) for text in texts):
            by_place.append(name)
    return next(iter(by_name + by_place), None)


def _conversion_fits(values: Floats, usual_values: Floats, factor: float, offset: float) -> bool:
    """Whether converting the usual unit's median into another unit brings it to the median of that unit's `values`."""
    median, usual_median = np.median(values), np.median(usual_values)
    converted = offset + factor * usual_median
    if offset:
        return bool(abs(median - converted) <= _MOST_LEFT * abs(median - usual_median))
    if min(median, usual_median) <= 0:
        return False
    return bool(abs(np.log(median / converted)) <= _MOST_LEFT * abs(np.log(median / usual_median)))


def _lie_apart(values: Floats, usual_values: Floats) -> bool:
    """Whether the two interquartile ranges do not overlap."""
    (low, high), (usual_low, usual_high) = (np.percentile(own, [25, 75]) for own in (values, usual_values))
    return bool(low > usual_high or high < usual_low)


def _factor(values: Floats, patients: list[str], own: Mask, usual: Mask, policy: DisclosurePolicy) -> float:
    """Within the patients who have both units, if enough do, since patients differ more than their visits."""
    logs = pd.Series(np.log(np.where(values > 0, values, np.nan)))
    within = (logs.where(own).groupby(patients).mean() - logs.where(usual).groupby(patients).mean()).dropna()
    difference = within.median() if len(within) >= policy.min_patients else logs[own].median() - logs[usual].median()
    return 1.0 if np.isnan(difference) else float(f"{np.exp(difference):.{_FACTOR_DIGITS}g}")


@dataclass(frozen=True)
class InUnits(Notation):
    name, meaning = "unit", "values in the units of another column"

    unit_in: str
    scales: dict[str, UnitConversion]  # the commonest first, and only those that enough patients have

    @classmethod
    def learn(cls, written: Written) -> Self | None:
        reading, unit_in = written.reading, _column_of_units(written)
        if not unit_in or not looks_numeric(reading.sheet.columns[written.name]):
            return None
        values, units = reading.numbers().parse(written.name).values, reading.sheet.labels(unit_in)
        folded = np.where(np.isnan(values), "", list(map(fold, units)))
        spelt = {fold(unit): unit for unit, _ in reversed(Counter(units).most_common())}
        rows = {spelt[key]: folded == key for key, _ in Counter(filter(None, folded)).most_common()}
        rows = {unit: own for unit, own in rows.items() if written.n_patients(own) >= reading.policy.min_patients}
        scales = {}
        for unit, own in rows.items():
            usual = next(iter(rows))
            factor, offset = _factor(values, reading.patients(), own, rows[usual], reading.policy), 0.0
            if is_a_temperature(usual) and (exact := conversion(usual, unit)):
                factor, offset = exact
            scales[unit] = UnitConversion(factor, offset, most_decimals(values[own]))
        return cls(written.name, unit_in, scales) if scales else None

    @property
    def _decimals(self) -> int:
        """On the common scale: enough for the finest unit."""
        needed = (scale.decimals + np.log10(scale.factor) for scale in self.scales.values())
        return max(int(np.ceil(max(needed))), 1)

    @property
    def parts(self) -> Settings:
        return {self.column: {"kind": "number"}}

    def reads(self, text: str) -> bool:
        return True  # or else the reader of numbers names the cell

    @property
    def account(self) -> str:
        return f"values in the units that '{self.unit_in}' gives, and is drawn on one scale"

    def is_evident(self, written: Written) -> bool:
        """A false guess would take a real difference between groups for a change of scale, and erase it.

        So the values must bear out that the labels are units, and are those of this column.
        """
        usual = next(iter(self.scales))
        rescaled = [unit for unit, scale in self.scales.items() if abs(np.log(scale.factor)) > np.log(_LEAST_FACTOR)]
        if not rescaled or len(written.distinct) < FEWEST_DISTINCT:
            return False
        values = written.reading.numbers().parse(self.column).values
        units = np.array([fold(unit) for unit in written.reading.sheet.labels(self.unit_in)])
        in_unit = {unit: values[(units == fold(unit)) & ~np.isnan(values)] for unit in self.scales}
        return any(self._is_borne_out(unit, usual, in_unit) for unit in rescaled)

    def _is_borne_out(self, unit: str, usual: str, in_unit: dict[str, Floats]) -> bool:
        """Whether the names, the labels and the values show that `unit` and `usual` are two units of this column."""
        # A temperature is converted by its formula, whatever the values are, so no name is enough for it.
        if _is_named_after(self.unit_in, self.column) and not is_a_temperature(usual):
            return True
        are_letters = len(unit) == len(usual) == 1
        if known := conversion(usual, unit):
            names_a_temperature = any(word.startswith("temp") for word in words(self.column))
            if are_letters and not (_names_units(self.unit_in) or names_a_temperature):
                return False
            return _conversion_fits(in_unit[unit], in_unit[usual], *known)
        # The factor between two concentrations depends on the substance, so any clear difference will do.
        are_concentrations = is_a_concentration(unit) and is_a_concentration(usual)
        are_listed_as_units = _names_units(self.unit_in) and is_a_known_unit(unit) and is_a_known_unit(usual)
        are_units = (are_concentrations or are_listed_as_units) and not are_letters
        return are_units and _lie_apart(in_unit[unit], in_unit[usual])

    def _of_rows(self, units: list[str]) -> tuple[Floats, Floats, Floats]:
        """The factor, offset and decimals, which are NaN for an unknown unit."""
        known = {fold(unit): (own.factor, own.offset, own.decimals) for unit, own in self.scales.items()}
        factor, offset, decimals = np.reshape([known.get(fold(unit), (np.nan,) * 3) for unit in units], (-1, 3)).T
        return factor, offset, decimals

    def read(self, written: Written) -> Parts:
        sheet, usual = written.reading.sheet, next(iter(self.scales))
        units = sheet.labels(self.unit_in) if self.unit_in in sheet.columns else [usual] * len(written.texts)
        values, (factor, offset, _) = written.reading.numbers().read(self.column)[0], self._of_rows(units)
        if n_unknown := int(np.sum(np.isnan(factor) & ~np.isnan(values))):
            written.note(f"{n_unknown} values have no unit, or a rare one, and were read as missing.")
        common = np.where(np.isin(values, written.settings.missing), np.nan, (values - offset) / factor)
        kept: list[Cell] = ["" if np.isnan(own) else unit for unit, own in zip(units, factor, strict=True)]
        return {self.column: as_cells(common.round(self._decimals)), self.unit_in: kept}

    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        values, usual = numbers_of(frame, self.column), next(iter(self.scales))
        if self.unit_in not in frame:
            return {self.column: values.round(self.scales[usual].decimals)}
        units = frame[self.unit_in].mask(frame[self.unit_in].isna() & ~np.isnan(values), usual)
        factor, offset, decimals = self._of_rows([label(to_cell(unit)) for unit in units])
        return {self.column: np.round((offset + factor * values) * 10**decimals) / 10**decimals, self.unit_in: units}
