"""A value whose unit is in another column. It is drawn on the commonest unit's scale, and written in each row's own."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.labels import Cell, as_cells, fold, label, to_cell, words
from synthcohort.cohort.threshold import fewest
from synthcohort.tables.cells import is_number
from synthcohort.tables.notations.base import FEWEST_DISTINCT, Notation, Parts, Written, numbers_of
from synthcohort.tables.number_reader import looks_numeric, most_decimals
from synthcohort.tables.reading import Settings

_UNIT = re.compile(
    r"(x? ?10\S*|[a-zµμ]{1,6}) ?/ ?[a-zµμ][\w/.]{0,9}"
    r"|[kmµμun]?g|lbs?|oz|[cm]?m|in(ch(es)?)?|(°|deg ?)?[cf]|%|kpa|mmhg|m?l",
    re.IGNORECASE,
)
_UNIT_WORDS = {"unit", "units", "uom", "u"}
_CELSIUS, _FAHRENHEIT = (
    re.compile(rf"(°|deg\w* ?)?{name[0]}({name[1:]})?", re.I) for name in ("celsius", "fahrenheit")
)
_LEAST_FACTOR = 1.3  # under which two units are spellings of one scale
_FACTOR_DIGITS = 3  # more would only be noise, and would tell of the patients


@dataclass(frozen=True)
class Scale:
    """value in this unit = offset + factor * value in the commonest unit."""

    factor: float
    offset: float
    decimals: int


def _column_of_units(written: Written) -> str | None:
    """The one named after it, as 'weight_unit' is; or else the next, if that holds nothing but units."""
    sheet, stem = written.reading.sheet, set(words(written.name)) - {"value", "result"}
    if stated := written.settings.get("unit_in"):
        return sheet.require(stated)
    names = list(sheet.columns)
    near = names[max((at := names.index(written.name)) - 1, 0) : at + 2]
    for name in reversed(near):
        own = set(words(name))
        is_named = bool(own & _UNIT_WORDS) and own - _UNIT_WORDS == stem
        is_next = names.index(name) > at and (not own & _UNIT_WORDS or own <= _UNIT_WORDS or bool(own & stem))
        texts = set(filter(None, sheet.columns[name])) if is_named or is_next else set()
        if len(texts) > 1 and all(not is_number(text) and (is_named or _UNIT.fullmatch(str(text))) for text in texts):
            return name
    return None


def _factor(values: Floats, patients: list[str], own: Mask, usual: Mask) -> float:
    """Within the patients who have both units, if enough do, since patients differ more than their visits."""
    logs = pd.Series(np.log(np.where(values > 0, values, np.nan)))
    within = (logs.where(own).groupby(patients).mean() - logs.where(usual).groupby(patients).mean()).dropna()
    difference = within.median() if len(within) >= fewest() else logs[own].median() - logs[usual].median()
    return 1.0 if np.isnan(difference) else float(f"{np.exp(difference):.{_FACTOR_DIGITS}g}")


@dataclass(frozen=True)
class InUnits(Notation):
    name, meaning = "unit", "values in the units of another column, and is drawn on one scale"

    unit_in: str
    scales: dict[str, Scale]  # the commonest first, and only those that enough patients have

    @classmethod
    def learn(cls, written: Written) -> Self | None:
        reading, unit_in = written.reading, _column_of_units(written)
        if not unit_in or not looks_numeric(reading.sheet.columns[written.name]):
            return None
        values, units = reading.numbers().parse(written.name).values, reading.sheet.labels(unit_in)
        folded = np.where(np.isnan(values), "", list(map(fold, units)))
        spelt = {fold(unit): unit for unit, _ in reversed(Counter(units).most_common())}
        rows = {spelt[key]: folded == key for key, _ in Counter(filter(None, folded)).most_common()}
        rows = {unit: own for unit, own in rows.items() if written.n_patients(own) >= fewest()}
        scales = {}
        for unit, own in rows.items():
            usual = next(iter(rows))
            factor, offset = _factor(values, reading.patients(), own, rows[usual]), 0.0
            if _CELSIUS.fullmatch(usual) and _FAHRENHEIT.fullmatch(unit):
                factor, offset = 9 / 5, 32.0
            elif _FAHRENHEIT.fullmatch(usual) and _CELSIUS.fullmatch(unit):
                factor, offset = 5 / 9, -32 * 5 / 9
            scales[unit] = Scale(factor, offset, most_decimals(values[own]))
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

    def is_evident(self, written: Written) -> bool:
        differ = any(abs(np.log(scale.factor)) > np.log(_LEAST_FACTOR) for scale in self.scales.values())
        return differ and len(written.distinct) >= FEWEST_DISTINCT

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
        common = np.where(np.isin(values, written.settings.get("missing", ())), np.nan, (values - offset) / factor)
        kept: list[Cell] = ["" if np.isnan(own) else unit for unit, own in zip(units, factor, strict=True)]
        return {self.column: as_cells(common.round(self._decimals)), self.unit_in: kept}

    def write(self, frame: pd.DataFrame) -> dict[str, Any]:
        values, usual = numbers_of(frame, self.column), next(iter(self.scales))
        if self.unit_in not in frame:
            return {self.column: values.round(self.scales[usual].decimals)}
        units = frame[self.unit_in].mask(frame[self.unit_in].isna() & ~np.isnan(values), usual)
        factor, offset, decimals = self._of_rows([label(to_cell(unit)) for unit in units])
        return {self.column: np.round((offset + factor * values) * 10**decimals) / 10**decimals, self.unit_in: units}
