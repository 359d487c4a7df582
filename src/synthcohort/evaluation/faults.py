"""Faults that a clinician would see at once: broken rules, lost levels, constants, too many zeros or empty cells.

The synthetic values are laid out like the real ones, with shape (patients, visits, columns).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.records import Records
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table, too_few
from synthcohort.tables.layouts.notated import notations_of
from synthcohort.tables.notations.censored import Censored

_BY_CHANCE = 0.01  # a fault that a second real sample would show more often is not reported
_STANDARD_ERRORS = 3.5  # by which a share must be off; chance gives that in one of 2,000 columns
_LEAST_DIFFERENCE = 0.1  # between two shares, under which a clinician would not notice it


def rules(found: StudyRules, records: Records, synthetic: Floats) -> list[dict[str, Any]]:
    """Each rule of the real table, and how often each table breaks it."""
    table = found.rules.view(Table.of(records.columns, synthetic))
    return [
        {
            "rule": rule.describe(found.table.columns),
            "columns": list(dict.fromkeys([*rule.sets, *rule.reads])),
            "records": int(broken.sum()),
            "patients": int(broken.any(axis=1).sum()),
            "share": float(broken.sum() / max(table.attended.sum(), 1)),
            "real_share": float(rule.broken(found.table).sum() / found.table.attended.sum()),
        }
        for rule, broken in found.rules.breaches(table)
    ]


def lost_levels(found: StudyRules, records: Records, synthetic: Floats) -> dict[str, list[str]]:
    """The real levels that no synthetic patient has, where so many were expected that this is no chance."""
    table = found.rules.view(Table.of(records.columns, synthetic))
    # A Poisson count of mean m is 0 with chance exp(-m). This m keeps that under 1 in 20 for all levels together.
    n_levels = sum(len(column.levels) for column in table.columns.values())
    least_expected = np.log(20 * max(n_levels, 1))

    lost: dict[str, list[str]] = {}
    for name, column in table.columns.items():
        if not column.levels:
            continue
        real_codes = found.table.cube([column])[..., 0]
        synthetic_codes = table.cube([column])[..., 0]
        is_set_by_a_rule = any(name in rule.sets for rule in found.rules.rules)
        for code, level in enumerate(column.levels):
            has_it = real_codes == code
            n_expected = has_it.any(axis=1).mean() * len(synthetic)
            if (synthetic_codes == code).any() or n_expected < least_expected:
                continue
            # A rule may not keep a level that would tie very few patients' values together.
            if not (is_set_by_a_rule and too_few(has_it, records.policy)):
                lost.setdefault(name, []).append(level or "empty")
    return lost


def lost_codes(records: Records, synthetic: Floats) -> dict[str, list[str]]:
    """Likewise, the codes for a value past a limit, such as '> 89'."""
    lost: dict[str, list[str]] = {}
    for notation in notations_of(records.layouts):
        if not isinstance(notation, Censored) or notation.column not in records.table.assays:
            continue
        at = records.position(notation.column)
        for code in notation.codes:
            real_share = notation.has_code(code, records.table.values[..., at]).any(axis=1).mean()
            chance_of_none = (1 - real_share) ** len(synthetic)
            if chance_of_none < _BY_CHANCE and not notation.has_code(code, synthetic[..., at]).any():
                lost.setdefault(notation.column, []).append(code.text)
    return lost


def not_in_notation(records: Records, unread: Mapping[str, int]) -> list[dict[str, Any]]:
    """The columns with cells that are written in another way than the real ones."""
    return [
        {"column": own.column, "notation": own.name, "cells": unread[own.column]}
        for own in notations_of(records.layouts)
        if unread.get(own.column) and not records.sheet.unread.get(own.column)
    ]


def _tolerance(share: Floats, n_patients: int) -> Floats:
    """How far a share may be off: by what so many patients would give by chance, and in any case by a little."""
    standard_error = np.sqrt(share * (1 - share) / n_patients)
    return np.maximum(_STANDARD_ERRORS * standard_error, _LEAST_DIFFERENCE)


def _share_of_zeros(values: Floats) -> Floats:
    n_known = np.sum(~np.isnan(values), axis=(0, 1))
    return np.sum(values == 0, axis=(0, 1)) / np.maximum(n_known, 1)


def wrong_zeros(records: Records, values: Floats) -> list[dict[str, Any]]:
    """The numbers that are 0 in another share of the synthetic `values` than of the real ones."""
    real, synthetic = _share_of_zeros(records.table.values), _share_of_zeros(values)
    is_off = np.abs(real - synthetic) > _tolerance(real, len(values))
    return [
        {"column": column.name, "real": float(real[at]), "synthetic": float(synthetic[at])}
        for at, column in enumerate(records.columns)
        if is_off[at] and not column.levels
    ]


def extra_missing_values(records: Records, values: Floats) -> list[dict[str, Any]]:
    """The columns that are empty more often than in the real table, at the visits that both tables have."""
    shared_visits = ~np.isnan(values).all(axis=(0, 2))
    is_fixed = [column.fixed for column in records.columns]

    def share_missing(cube: Floats) -> Floats:
        of_patients = np.isnan(cube).all(axis=1).mean(axis=0)  # an export may give a fixed column at one visit only
        of_visits = np.isnan(cube[:, shared_visits]).mean(axis=(0, 1))
        return np.where(is_fixed, of_patients, of_visits)

    real, synthetic = share_missing(records.table.values), share_missing(values)
    return [
        {"column": records.columns[at].name, "real": float(real[at]), "synthetic": float(synthetic[at])}
        for at in np.flatnonzero(synthetic - real > _tolerance(real, len(values)))
    ]


def infinite(synthetic: Records) -> list[str]:
    """The numbers with an infinite cell, which the reader takes for a missing value."""
    spellings = {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
    names = []
    for column in synthetic.columns:
        if column.levels:
            continue
        cells = set(synthetic.sheet.columns[column.name])
        if any(isinstance(cell, str) and cell.lower() in spellings for cell in cells):
            names.append(column.name)
    return names


def collapsed(records: Records, synthetic: Floats) -> list[str]:
    """The numbers that have one value in all synthetic patients, where so many would not agree by chance."""
    is_constant = np.fmax.reduce(synthetic, axis=(0, 1)) == np.fmin.reduce(synthetic, axis=(0, 1))
    names = []
    for at, column in enumerate(records.columns):
        if column.levels or not is_constant[at]:
            continue
        real = records.table.values[..., at]
        counts = np.unique_counts(real[~np.isnan(real)]).counts
        n_patients = np.sum(~np.isnan(synthetic[..., at]).all(axis=1))
        chance_that_all_agree = (counts.max() / counts.sum()) ** (n_patients - 1)
        if chance_that_all_agree < _BY_CHANCE / len(records.columns):
            names.append(column.name)
    return names
