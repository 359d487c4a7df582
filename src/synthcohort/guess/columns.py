"""Each column's kind, level, bounds and missing codes."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.description import Description, plain
from synthcohort.cohort.description_keys import ColumnKeys, ColumnSettings
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.follow_up import never_changes
from synthcohort.cohort.labels import label, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.guess import identifiers
from synthcohort.guess.identifiers import independent, is_fixed
from synthcohort.guess.missing_codes import far_codes, stray_negative
from synthcohort.guess.notations import has_a_pattern
from synthcohort.guess.rules.wholes import constant_sum
from synthcohort.tables.cells import holds_dates, is_missing, is_number, is_plain
from synthcohort.tables.columns import EMPTY, LeftOut, as_category, gather, is_tick_column, off_the_scale
from synthcohort.tables.disclosure.texts import is_tick
from synthcohort.tables.number_reader import NumberReader, looks_numeric
from synthcohort.tables.placing import Placed
from synthcohort.tables.reading import Settings

_CODED = {"code", "category", "class", "type", "group", "site", "centre", "center", "arm", "race", "id"}
_CODED |= {"icd", "dx", "diagnosis", "siteid", "atc", "loinc"}
_ROWS_FOR_DATES = 20  # enough to tell; a date further down meets disclosure control, or is no number
_MOST_TEXT_CODES = 10  # a column of text with more numbers than this holds measurements, as SDTM's LBORRES does
_MOST_SCORES, _MOST_DECIMAL_SCORES = 6, 3  # distinct values, between which no value is drawn
_MOSTLY_EMPTY = 0.3  # of the rows, in a table of doses and samples, from which a column belongs to one kind of row
_OF_NUMBERS = {"min", "max", "decimals", "below_limit"}  # settings that say that a column is a number


def _is_coded(name: str, values: Floats, decimals: int) -> bool:
    """Whether numbers are a few codes, so that the values between them mean nothing."""
    present = independent(values)
    levels = np.unique(present)
    if not 1 < len(levels) < len(present):
        return False
    few = len(levels) <= len(present) / 2
    if decimals:
        return len(levels) <= _MOST_DECIMAL_SCORES and len(present) >= 12
    return (few and bool(set(words(name)) & _CODED)) or (len(levels) <= _MOST_SCORES and (few or levels.max() < 10))


def _is_a_set_of_levels(values: Floats, policy: DisclosurePolicy) -> bool:
    """Whether what lies off the scale is one or two patients' exception to a set of levels. If not, it is a number."""
    is_off = off_the_scale(values, policy)
    n_usual = len(np.unique(values[~is_off & ~np.isnan(values)]))
    return not is_off.any() or (n_usual > 1 and is_off.any(axis=1).sum() < policy.min_patients)


def _is_spelt_as_codes(sheet: Sheet, name: str, values: Floats) -> bool:
    """Whether texts that spell numbers are codes, which must stay as typed: 001, or 250.10 in a column of text."""
    texts = {cell for cell in sheet.columns[name] if isinstance(cell, str) and is_plain(cell)}
    present = independent(values)
    repeated = len(np.unique(present)) <= len(present) / 2
    if any(re.match(r"0\d", text) for text in texts):
        return repeated
    stored_as_text = name in sheet.dtypes and sheet.dtypes[name].name in ("text", "string", "str", "object")
    few = len(texts) <= _MOST_TEXT_CODES or bool(set(words(name)) & _CODED)
    return bool(texts) and stored_as_text and repeated and few


def _is_occasional(known: Mask, lacking: Mask) -> bool:
    """Whether a category is an event and not a baseline covariate: many never get it, and many get it late.

    `lacking` holds the attended visits without it, for the patients who have it at some visit.
    """
    late = np.sum(lacking[:, 0])
    return bool(np.mean(~known.any(axis=1)) >= 0.15 and late >= max(0.2 * len(lacking), 2))


class _ColumnGuesser:
    """Of one column. `settings` are the user's and the layouts'; each guess joins them."""

    def __init__(self, placed: Placed, name: str, key: str, numbers: NumberReader) -> None:
        self.placed, self.name, self.key, self.numbers = placed, name, key, numbers
        self.sheet, self.description = placed.reading.on_trial().sheet, placed.reading.description
        self.cells = self.sheet.columns[name]
        self.users_keys = set(self.description.column(key).stated_keys)
        self.settings = ColumnSettings.of(placed.reading.settled.get(name, {}), self.description.column(key))
        self.is_named_as_code = bool(set(words(name)) & _CODED)

    def state(self, setting: str, value: Any, why: str = "", is_close: bool = False) -> Any:
        """State the value, unless the user or a layout has settled another. Returns whichever holds."""
        if not self.settings.states(setting):
            setattr(self.settings, setting, value)
        return self.description.guess(("columns", self.key, setting), getattr(self.settings, setting), why, is_close)

    def as_category(self) -> tuple[tuple[str, ...], Floats]:
        levels, codes = as_category(self.sheet, self.name, self.sheet.labels(self.name))
        values, dtype = gather(codes, self.placed.rows), self.sheet.dtypes.get(self.name)
        are_numbers = all(is_plain(level.removeprefix("-")) for level in levels)
        if not self.settings.kind and not are_numbers and not (len(levels) == 1 and is_tick(levels[0])):
            identifiers.check_text(self.name, levels, values)
        if not self.settings.kind and not are_numbers and has_a_pattern(levels):
            note = f"'{self.name}' has a regular pattern that no notation reads, and was treated as labels."
            self.description.remarks.append(note)
        if not self.settings.kind and (unread := sorted(self.users_keys & _OF_NUMBERS)):
            raise InputError(
                f"'{self.name}' holds labels, so its {listing(unread)} can have no effect. Remove that, or set its "
                "'kind' to number."
            )
        self.state("kind", "category", f"distinct labels: {len(levels)}")
        if (dtype and dtype.ordered) or (are_numbers and not self.is_named_as_code):
            self.state("ordered", True)
        self.state("rare_text", "keep" if "kind" in self.users_keys else "withhold")
        return levels, values

    def missing_codes(self, values: Floats, decimals: int) -> list[float]:
        """A declared bound says that the values on that side are real."""
        negative = [] if self.settings.states("min") else stray_negative(self.sheet, self.name, values, decimals)
        # Any other negative value is a patient's own, which the description must not hold.
        if self.description.policy.is_strict:
            negative = [code for code in negative if re.fullmatch(r"-1|-9+", label(code))]
        far = far_codes(np.where(np.isin(values, negative), np.nan, values))
        far = {code: count for code, count in far.items() if not self.settings.states("max" if code > 0 else "min")}
        if far and max(far.values()) == 1:
            shown = "far value" if self.description.policy.is_strict else f"{next(iter(far)):g}"
            note = f"'{self.name}': its one {shown} was kept. If that is a code, list it under 'missing'."
            self.description.remarks.append(note)
            far = {}
        if negative or far:
            why = "a code far from its other values" if far else "its only negative value"
            self.state("missing", list(map(plain, [*negative, *far])), why)
        return self.settings.missing

    def as_number(self) -> tuple[tuple[str, ...], Floats]:
        parsed, decimals, _ = self.numbers.parse(self.name)
        codes = self.settings.missing if self.settings.states("missing") else self.missing_codes(parsed, decimals)
        values = gather(np.where(np.isin(parsed, codes), np.nan, parsed), self.placed.rows)
        if np.isnan(values).all():
            raise LeftOut(EMPTY)
        if not self.settings.kind and not decimals:
            identifiers.check_serial_dates(self.name, values, self.description.remarks)
            identifiers.check_whole_numbers(self.name, self.cells, values)
        n_values = len(np.unique(independent(values)))
        if not any(map(self.settings.states, ["kind", *_OF_NUMBERS])):
            if _is_spelt_as_codes(self.sheet, self.name, values):
                return self.as_category()
            if _is_coded(self.name, values, decimals) and (
                self.is_named_as_code or _is_a_set_of_levels(values, self.description.policy)
            ):
                why = f"distinct values: {n_values}, and only those are drawn"
                self.state("kind", "code" if self.is_named_as_code else "score", why, n_values == _MOST_SCORES)
        kind = self.state("kind", "number" if decimals else "integer", f"distinct values: {n_values}")
        if kind in ("number", "integer"):
            if not self.settings.states("min"):
                self.state("min", 0 if np.nanmin(values) >= 0 else None)
            if not self.users_keys and "(%)" in self.name and np.nanmax(values) == 100:
                note = f"'{self.name}' stops at 100 but may be generated above it. Set its 'max' to prevent that."
                self.description.remarks.append(note)
        return (), values

    def guess_level(self, levels: tuple[str, ...], values: Floats) -> None:
        reading, known = self.placed.reading, ~np.isnan(values)
        has_rows = self.placed.rows >= 0
        lacking = (has_rows & ~known)[known.any(axis=1)]
        is_category = self.settings.kind in ("category", "score", "code")
        has_one_value = np.nanmin(values) == np.nanmax(values)
        comes_and_goes = (
            lacking.any() if is_tick_column(levels, values) else is_category and _is_occasional(known, lacking)
        )
        is_of_one_kind_of_row = reading.time.doses and np.mean(~known[has_rows]) > _MOSTLY_EMPTY
        is_baseline = is_fixed(values) and not comes_and_goes and (is_category or not has_one_value)
        if values.shape[1] == 1:
            self.state("level", "patient")
        elif not known[:, 1:].any() and not is_of_one_kind_of_row:
            self.state("level", "patient", "given at the first visit only")
        elif is_baseline and not is_of_one_kind_of_row:
            self.state("level", "patient", "never changes within a patient")
        elif not has_one_value and never_changes(values[..., None], reading.time.schedule in ("own", "intervals"))[0]:
            self.state("level", "once", "never changes within a patient, and most of her rows lack it")
        else:
            self.state("level", "visit")

    def guess(self) -> None:
        kind, dtype = self.settings.kind, self.sheet.dtypes.get(self.name)
        if kind in ("ignore", "counter", "cluster"):
            return
        if all(map(is_missing, self.cells)):
            raise LeftOut(EMPTY)
        is_typed = dtype is not None and dtype.name in ("category", "labelled", "labelled text")
        is_text = kind == "category" or (not kind and (is_typed or not looks_numeric(self.cells)))
        if not kind:
            identifiers.check_name(self.name, is_text)
            if holds_dates(self.cells[:_ROWS_FOR_DATES]):
                raise LeftOut(identifiers.DATES)
        levels, values = self.as_category() if is_text else self.as_number()
        if np.isnan(values).all():
            raise LeftOut(EMPTY)
        self.guess_level(levels, values)


def leave_out(description: Description, key: str, reason: str) -> None:
    entry = description.columns.pop(key, None)
    if entry and entry.notation:  # whose other parts stay
        description.columns[key] = ColumnKeys()
        description.columns[key].copy_from(entry, ("notation", "unit_in"))
    for setting in ("level", "missing"):
        description.evidence.pop(("columns", key, setting), None)
    description.guess(("columns", key, "kind"), "ignore", reason)


def _parts_of_a_whole(placed: Placed, numbers: NumberReader) -> Settings:
    """Shares are scaled, so each is a number that varies, however few values it has."""
    reading, parsed = placed.reading, {}
    for name, cells in reading.sheet.columns.items():
        if name not in (reading.id, reading.visit) and all(
            is_number(cell) or not cell for cell in set(cells[:_ROWS_FOR_DATES])
        ):
            with suppress(InputError):
                parsed[name] = numbers.parse(name)
    found = constant_sum({name: (own.values, own.decimals) for name, own in parsed.items()})
    parts = found[0] if found else ()
    varies = placed.rows.shape[1] > 1 and not all(is_fixed(gather(parsed[name].values, placed.rows)) for name in parts)
    decimals = max((parsed[name].decimals for name in parts), default=0)
    settings = {"kind": "number" if decimals else "integer", "level": "visit" if varies else "patient"}
    return {name: settings | ({"decimals": decimals} if parsed[name].decimals < decimals else {}) for name in parts}


def guess_columns(placed: Placed, as_read: Collection[str], numbers: NumberReader) -> None:
    """State each column that `with_columns` will read, but for the helpers that a layout has settled."""
    reading, stated = placed.reading, placed.reading.stated_columns()
    shares = _parts_of_a_whole(placed, numbers)
    for name in reading.sheet.columns:
        is_settled = name not in stated and name not in as_read and "level" in reading.settled.get(name, {})
        if name in (reading.id, reading.visit) or is_settled:
            continue
        key = stated.get(name, name)
        try:
            with reading.description.blamed("columns", key):
                guesser = _ColumnGuesser(placed, name, key, numbers)
                for setting, value in shares.get(name, {}).items():
                    guesser.state(setting, value, "it is one of several shares of a whole")
                guesser.guess()
        except LeftOut as reason:
            leave_out(reading.description, key, str(reason))
