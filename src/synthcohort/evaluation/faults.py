"""Faults that a clinician would see at once: broken rules, lost levels, wrong shares of zeros or gaps, constants."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.records import Records
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table, too_few
from synthcohort.tables.layouts.notated import notations_of
from synthcohort.tables.notations.censored import Censored

_BY_CHANCE = 0.01


def rules(found: StudyRules, records: Records, made: Floats) -> list[dict[str, Any]]:
    """Each rule of the real table, and how often each table breaks it."""
    table = found.rules.view(Table.of(records.columns, made))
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


def lost_levels(found: StudyRules, records: Records, made: Floats) -> dict[str, list[str]]:
    """The real levels that no synthetic patient has, where so many were expected that this is no chance."""
    table = found.rules.view(Table.of(records.columns, made))
    lost = dict[str, list[str]]()
    expected = np.log(20 * max(sum(len(column.levels) for column in table.columns.values()), 1))
    for name, column in table.columns.items():
        real, drawn = (part.cube([column])[..., 0] for part in (found.table, table)) if column.levels else (made, made)
        # A rule may not keep a level that would tie very few patients' values together.
        ruled = any(name in rule.sets for rule in found.rules.rules)
        levels = [
            level or "empty"
            for code, level in enumerate(column.levels)
            if not (drawn == code).any()
            and (real == code).any(axis=1).mean() * len(made) >= expected
            and not (ruled and too_few(real == code))
        ]
        lost |= {name: levels} if levels else {}
    return lost


def lost_codes(records: Records, made: Floats) -> dict[str, list[str]]:
    """Likewise, the codes for a value past a limit, such as '> 89'."""
    lost = dict[str, list[str]]()
    for notation in notations_of(records.layouts):
        if isinstance(notation, Censored) and notation.column in records.table.assays:
            real, drawn = (cube[..., records.position(notation.column)] for cube in (records.table.values, made))
            for code in notation.codes:
                chance_of_none = (1 - notation.has_code(code, real).any(axis=1).mean()) ** len(made)
                if chance_of_none < _BY_CHANCE and not notation.has_code(code, drawn).any():
                    lost.setdefault(notation.column, []).append(code.text)
    return lost


def not_in_notation(records: Records, unread: Mapping[str, int]) -> list[dict[str, Any]]:
    """The columns with cells that are written in another way than the real ones."""
    return [
        {"column": own.column, "notation": own.name, "cells": unread[own.column]}
        for own in notations_of(records.layouts)
        if unread.get(own.column) and not records.sheet.unread.get(own.column)
    ]


def _chance(share: Floats, patients: int) -> Floats:
    """How far a share may be off: by 0.1, or by what so many patients would give by chance."""
    return np.maximum(3.5 * np.sqrt(share * (1 - share) / patients), 0.1)


def wrong_zeros(records: Records, made: Floats) -> list[dict[str, Any]]:
    real, drawn = (
        np.sum(cube == 0, axis=(0, 1)) / np.maximum(np.sum(~np.isnan(cube), axis=(0, 1)), 1)
        for cube in (records.table.values, made)
    )
    allowed = _chance(real, len(made))
    return [
        {"column": column.name, "real": float(real[at]), "synthetic": float(drawn[at])}
        for at, column in enumerate(records.columns)
        if not column.levels and abs(real[at] - drawn[at]) > allowed[at]
    ]


def extra_gaps(records: Records, made: Floats) -> list[dict[str, Any]]:
    """The columns that are empty more often than in the real table, at the visits that both tables have."""
    shared = ~np.isnan(made).all(axis=(0, 2))
    fixed = [column.fixed for column in records.columns]  # which an export may give at one visit only
    real, drawn = (
        np.where(fixed, np.isnan(cube).all(axis=1).mean(axis=0), np.isnan(cube[:, shared]).mean(axis=(0, 1)))
        for cube in (records.table.values, made)
    )
    return [
        {"column": records.columns[at].name, "real": float(real[at]), "synthetic": float(drawn[at])}
        for at in np.flatnonzero(drawn - real > _chance(real, len(made)))
    ]


def infinite(made: Records) -> list[str]:
    """The numbers with an infinite cell, which the reader takes for a gap."""
    spellings = {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
    return [
        column.name
        for column in made.columns
        if not column.levels
        and any(isinstance(cell, str) and cell.lower() in spellings for cell in set(made.sheet.columns[column.name]))
    ]


def collapsed(records: Records, made: Floats) -> list[str]:
    """The numbers that have one value in all synthetic patients, where so many would not agree by chance."""
    found = []
    for at in np.flatnonzero(np.fmax.reduce(made, axis=(0, 1)) == np.fmin.reduce(made, axis=(0, 1))):
        real = records.table.values[..., at]
        patients = np.sum(~np.isnan(made[..., at]).all(axis=1))
        counts = np.unique_counts(real[~np.isnan(real)]).counts
        if (
            not records.columns[at].levels
            and (counts.max() / counts.sum()) ** (patients - 1) < _BY_CHANCE / made.shape[2]
        ):
            found.append(records.columns[at].name)
    return found
