"""Rare text and calendar dates of the real table that stand in a synthetic one, whatever made it.

Every column is searched, also those that are not compared.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from synthcohort.codec import texts_of
from synthcohort.cohort.labels import Cell, fold, label
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.cells import is_missing, is_plain
from synthcohort.tables.dates import days_within, mentions_day, whole_dates
from synthcohort.tables.disclosure.form import free_text_of
from synthcohort.tables.disclosure.texts import patients_per_text
from synthcohort.tables.disclosure.wording import is_placeholder
from synthcohort.tables.layouts.notated import notations_of

# Days by which the synthetic dates are moved, to see how often they meet real ones by chance. Whole weeks are counted
# apart, since dates that fall on clinic days meet more often.
_SHIFTS = np.array([shift for shift in range(-35, 36) if shift])
_FALSE_ALARM = 0.001  # for each column of dates
_LEAST_COMPACT_DATE = 19_000_000  # of a date that is written as a number, such as 20240131
_WORD = re.compile(r"[^\W\d_]{2}")  # two letters in a row


class CopiedText(NamedTuple):
    """An entry for each column of the synthetic table that holds copies. None quotes them."""

    text: list[dict[str, Any]]
    dates: list[dict[str, Any]]


def _texts(cells: list[Cell]) -> set[str]:
    """The distinct cells that are neither empty nor plain numbers."""
    return {cell for cell in set(cells) if isinstance(cell, str) and cell and not is_plain(cell)}


def _rare_in_columns_left_out(real: Records) -> set[str]:
    is_attended = real.rows >= 0
    patients, rows = np.nonzero(is_attended)[0], real.rows[is_attended]
    rare = set()
    for name in real.left_out.keys() & real.sheet.columns.keys():
        cells = real.sheet.columns[name]
        if _texts(cells):
            counts = patients_per_text((label(cells[row]) for row in rows), patients)
            rare |= {text for text, count in counts.items() if real.policy.is_rare(count) and _WORD.search(text)}
    return rare


def rare_texts(real: Records) -> set[str]:
    """The real texts that disclosure control would not let pass, folded. Dates are judged apart, against chance."""
    rare = real.sheet.withheld | free_text_of(real.as_read, real.policy) | _rare_in_columns_left_out(real)
    released = {*texts_of([real.columns, real.table.visits, real.form.layouts]), *real.table.ids, *real.sheet.columns}
    for notation in notations_of(real.layouts):  # by which a rare cell may be put together from common parts
        written = _texts(real.as_read.columns.get(notation.column, []))
        released |= {text for text in rare & written if notation.reads(text)}
    rare = {text for text in rare if not (is_missing(text) or is_placeholder(text) or _is_only_a_date(text))}
    return set(map(fold, rare)) - set(map(fold, released))


def _is_only_a_date(text: str) -> bool:
    return mentions_day(text) and not _WORD.search(text.replace(whole_dates(text)[0], ""))


def _days(cells: list[Cell], like: list[Cell]) -> pd.Series:
    """The day of the first date in each cell, or NaN. The cells `like` help to tell the day from the month."""
    days = days_within({label(cell) for cell in (*cells, *like)}, None)
    texts = [label(cell) for cell in cells]
    dates_in = {text: whole_dates(text) for text in set(texts)}
    day_of = {text: days[dates[0]] for text, dates in dates_in.items() if dates}
    return pd.Series(texts).map(day_of).astype(float)


def copied_dates(real: list[Cell], synthetic: list[Cell], patients: list[Any]) -> dict[str, Any] | None:
    """How many synthetic `patients` have a real date, if all their dates are real or a Poisson test finds too many."""
    real_days = _days(real, like=synthetic).dropna()
    synthetic_days = _days(synthetic, like=real)
    patient_codes = pd.factorize(np.array(patients))[0]

    def n_with_a_real_date(shift: int) -> int:
        return len(np.unique(patient_codes[(synthetic_days + shift).isin(real_days)]))

    n_observed = n_with_a_real_date(0)
    if not n_observed:
        return None
    shifted = np.array([n_with_a_real_date(shift) for shift in _SHIFTS])
    by_chance = max(shifted.mean(), shifted[_SHIFTS % 7 == 0].mean())
    are_all_real = synthetic_days.dropna().isin(real_days).all()
    # Half a match is added, since seeing none in these shifts does not make one impossible.
    if are_all_real or pdtrc(n_observed - 1, by_chance + 0.5) < _FALSE_ALARM:
        return {"patients": n_observed, "by_chance": float(by_chance)}
    return None


def _holds_a_date(cells: list[Cell]) -> bool:
    candidates = (cell for cell in set(cells) if isinstance(cell, str) or cell > _LEAST_COMPACT_DATE)
    return any(mentions_day(label(cell)) for cell in candidates)


def _patients(sheet: Sheet, id_name: str | None) -> list[str]:
    if id_name and id_name in sheet.columns:
        return sheet.ids(id_name)
    return [str(number) for number in sheet.row_numbers]


def find_copied_text(real: Records, synthetic: Records) -> CopiedText:
    real_sheet, synthetic_sheet = real.as_read, synthetic.as_read
    rare = rare_texts(real)
    found = CopiedText([], [])
    for name, cells in synthetic_sheet.columns.items():
        value_labels = dict(synthetic_sheet.codebook.values.get(name, ()))
        shown = [value_labels.get(cell, cell) for cell in cells]
        copies = {text for text in _texts(shown) if fold(text) in rare}
        if copies and name != synthetic.id_name:
            found.text.append({"column": name, "texts": len(copies), "cells": sum(cell in copies for cell in shown)})

        real_name = real_sheet.find(name)
        if real_name and _holds_a_date(real_sheet.columns[real_name]) and _holds_a_date(cells):
            dates = copied_dates(real_sheet.columns[real_name], cells, _patients(synthetic_sheet, synthetic.id_name))
            if dates:
                found.dates.append({"column": name} | dates)
    return found
