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


class CopiedText(NamedTuple):
    """An entry for each column of the synthetic table that holds copies. None quotes them."""

    text: list[dict[str, Any]]
    dates: list[dict[str, Any]]


def _texts(cells: list[Cell]) -> set[str]:
    return {cell for cell in set(cells) if isinstance(cell, str) and cell and not is_plain(cell)}


def rare_texts(real: Records) -> set[str]:
    """The real table's texts that the gate would not let pass, folded. Dates are judged apart, against chance."""
    sheet, as_read = real.sheet, real.as_read
    patients = np.nonzero(real.rows >= 0)[0]
    rows = real.rows[real.rows >= 0]
    found = sheet.withheld | free_text_of(as_read)
    for name in real.left_out.keys() & sheet.columns.keys():
        if _texts(sheet.columns[name]):
            holders = patients_per_text((label(sheet.columns[name][row]) for row in rows), patients)
            found |= {
                text
                for text, count in holders.items()
                if real.policy.is_rare(count) and re.search(r"[^\W\d_]{2}", text)
            }
    passed = {*texts_of([real.columns, real.table.visits, real.form.layouts]), *real.table.ids, *sheet.columns}
    for notation in notations_of(real.layouts):  # by which a rare cell may be put together from common parts
        passed |= set(filter(notation.reads, found & _texts(as_read.columns.get(notation.column, []))))
    found = {text for text in found if not (is_missing(text) or is_placeholder(text) or _is_only_a_date(text))}
    return set(map(fold, found)) - set(map(fold, passed))


def _is_only_a_date(text: str) -> bool:
    return mentions_day(text) and not re.search(r"[^\W\d_]{2}", text.replace(whole_dates(text)[0], ""))


def _days(cells: list[Cell], like: list[Cell]) -> pd.Series:
    """The day of each cell, or NaN. The cells `like` help to tell the day from the month."""
    days = days_within({label(cell) for cell in (*cells, *like)}, None)
    of_text = {text: days[found[0]] for text in set(map(label, cells)) if (found := whole_dates(text))}
    return pd.Series(map(label, cells)).map(of_text).astype(float)


def copied_dates(real: list[Cell], made: list[Cell], patients: list[Any]) -> dict[str, Any] | None:
    """The patients with a real date, if all their dates are real or a Poisson test finds too many."""
    real_days = _days(real, made).dropna()
    made_days = _days(made, real)
    groups = pd.factorize(np.array(patients))[0]

    def meeting(shift: int) -> int:
        return len(np.unique(groups[(made_days + shift).isin(real_days)]))

    if not (hits := meeting(0)):
        return None
    shifted = np.array([meeting(shift) for shift in _SHIFTS])
    by_chance = max(shifted.mean(), shifted[_SHIFTS % 7 == 0].mean())
    all_real = made_days.dropna().isin(real_days).all()
    # Half a meeting is added, since seeing none in these shifts does not make one impossible.
    if all_real or pdtrc(hits - 1, by_chance + 0.5) < _FALSE_ALARM:
        return {"patients": hits, "by_chance": float(by_chance)}
    return None


def _holds_a_date(cells: list[Cell]) -> bool:
    return any(mentions_day(label(cell)) for cell in set(cells) if isinstance(cell, str) or cell > 19_000_000)


def _patients(sheet: Sheet, id_name: str | None) -> list[str]:
    return sheet.ids(id_name) if id_name and id_name in sheet.columns else list(map(str, sheet.row_numbers))


def find_copied_text(real: Records, synthetic: Records) -> CopiedText:
    ours, theirs = real.as_read, synthetic.as_read
    rare, found = rare_texts(real), CopiedText([], [])
    for name, cells in theirs.columns.items():
        labels = dict(theirs.codebook.values.get(name, ()))
        shown = [labels.get(cell, cell) for cell in cells] if labels else cells
        if name != synthetic.id_name and (copies := {text for text in _texts(shown) if fold(text) in rare}):
            found.text.append({"column": name, "texts": len(copies), "cells": sum(cell in copies for cell in shown)})
        own = ours.find(name)
        if own and _holds_a_date(ours.columns[own]) and _holds_a_date(cells):
            dates = copied_dates(ours.columns[own], cells, _patients(theirs, synthetic.id_name))
            found.dates.extend([{"column": name} | dates] if dates else [])
    return found
