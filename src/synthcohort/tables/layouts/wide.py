"""Wide tables, where a column's name holds both an assay and a visit."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.codec import texts_of
from synthcohort.cohort.labels import Cell, fold, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.layouts import timing, visit_dates
from synthcohort.tables.layouts.base import fresh_name
from synthcohort.tables.layouts.wide_order import in_time_order
from synthcohort.tables.number_reader import NumberReader, looks_numeric
from synthcohort.tables.stages import NEW_ID, Keyed

Parts = dict[str, tuple[str, str]]  # each column's assay and visit

_UNIT = r"(?:visit|timepoint|time|trimester|wave|week|month|year|day|wk|tp|[vtwmd])"
_STAGE = r"baseline|bl|screening|pre|post|follow[ _-]?up"
MARKED = rf"(?P<visit>{_UNIT}[ _.-]?\d+|{_STAGE})"
_SPAN = r"(?:min(?:ute)?|h(?:ou)?r?|d(?:ay)?|w(?:ee)?k?|m(?:o|onth)?|y(?:ea)?r?|am|pm)s?"
_AMOUNT = r"(?:\d+(?:\.\d+)?|one|two|three|six|twelve)"
_TIMED = rf"(?P<visit>{_UNIT}[ _.-]?\d+(?:\.\d+)?|{_AMOUNT} ?{_SPAN}|{_STAGE}|base|before|after|final)"
_ITEMS = {"q", "item", "question", "x", "v", "var", "pc", "factor", "marker", "gene", "assay", "c", "p", "s"}
_UNNAMED, _UNMARKED = "value", "baseline"
_MOST_NUMBERED = 24  # columns such as y1 to y24; more are a panel of assays or items
_LEAST_CORRELATION = 0.2  # by ranks, of neighbouring visits on average
_MOST_SHIFT = 2.0  # SDs between the medians of neighbouring visits


# Spellings, in order of preference. The values must bear out a loose one. One with no assay is for a table of one.
_SURE = (
    rf"(?P<assay>.+?)[ _.:@(\[-]+{MARKED}[)\]]?",  # glucose_v1
    rf"{MARKED}[ _.:-]+(?P<assay>.+)",  # V1_glucose
    rf"{MARKED}[ _.:-](?P<assay>.+)",  # V1..glucose, where the second dot belongs to the assay's name
)
_LOOSE = (
    rf"(?P<assay>.*?)[ _.:@(\[-]*(?<![\d.]\.)(?<!\d){_TIMED}[)\]]?",  # bdi.2m, t0.5
    rf"(?P<visit>[a-z]*\d+{_SPAN}|{_STAGE})[ _.:-]+(?P<assay>.+)",  # pacu30min_pain
    r"(?P<visit>pre|post)(?P<assay>.+)",  # Prewt
    r"(?P<assay>.*?[^\d _.])[ _.]?(?P<visit>\d+)",  # y1
)
_SEPARATED_NUMBER = r"(?P<assay>.+?)[ _.](?P<visit>\d+)"
_ANY_SUFFIX = r"(?P<assay>.+)[ _.](?P<visit>[^\W_]+)"


def _matches(names: list[str], pattern: str) -> Parts:
    found = ((name, re.fullmatch(pattern, name, re.IGNORECASE)) for name in names)
    return {name: (match["assay"], match["visit"]) for name, match in found if match}


def _by_assay(parts: Parts) -> dict[str, list[str]]:
    columns = defaultdict(list)
    for name, (assay, _) in parts.items():
        columns[assay].append(name)
    return columns


def _on_a_grid(parts: Parts, names: list[str], fewest_assays: int = 1) -> Parts:
    """The columns at the visits that some assay has two of, or `fewest_assays` alike."""
    visits = [frozenset(parts[name][1] for name in own) for own in _by_assay(parts).values()]
    grid = set().union(*(own for own in visits if len(own) > 1 and visits.count(own) >= fewest_assays))
    kept = {
        name: part for name, part in parts.items() if part[1] in grid and (part[0] not in names or part[0] in parts)
    }
    return kept if len(set(kept.values())) == len(kept) else {}


def _numbers(reader: NumberReader, name: str) -> Floats:
    """A column as it will be read, decimal commas included. A cell that cannot be read is left for its error later."""
    cells = reader.sheet.columns[name]
    if looks_numeric(cells):
        with suppress(InputError):
            return reader.read(name)[0]
    values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _is_a_course(sheet: Sheet, names: list[str]) -> bool:
    """Whether the columns could be one measurement repeated: on one scale, and correlated. IgG1 to IgG4 are not."""
    reader = NumberReader(replace(sheet, columns={name: sheet.columns[name] for name in names}, notes=[]))
    values = pd.DataFrame({name: _numbers(reader, name) for name in names})
    if values.notna().sum().min() < 3:  # categories, which must share their levels
        levels = [set(map(label, sheet.columns[name])) - {""} for name in names]
        return all(1 < len(one | other) <= len(one & other) + 1 for one, other in pairwise(levels))
    scale = np.log(values) if values.min().min() > 0 else values
    spread = np.sqrt(scale.var().rolling(2).mean())
    near = (scale.median().diff().abs() <= _MOST_SHIFT * spread).iloc[1:].all()
    adjacent = np.diag(values.corr("spearman"), 1)
    return bool(near and np.nan_to_num(adjacent).mean() >= _LEAST_CORRELATION)


def _with_baselines(parts: Parts, sheet: Sheet) -> Parts:
    """Add a first visit that is named only by its assay, or in a table of one assay, only by itself."""
    by_assay = _by_assay(parts)
    named = [assay for assay in by_assay if assay]
    if "" in by_assay and len(named) == 1:
        parts = {name: (named[0], visit) for name, (_, visit) in parts.items()}
    for assay, own in by_assay.items():
        has_first = any(re.fullmatch(r"baseline|bl|base|pre|\D*0\D*", fold(parts[name][1])) for name in own)
        has_first |= parts[own[0]][1].isdigit() and parts[own[0]][1] != "1"  # as in time and time2, or asa and asa81
        if assay in sheet.columns and assay not in parts and not has_first and _is_a_course(sheet, [assay, *own]):
            parts = parts | {assay: (assay, _UNMARKED)}
    return {name: parts[name] for name in sheet.columns if name in parts}


def _borne_out(parts: Parts, sheet: Sheet) -> Parts:
    """The guess, if most of its assays look like courses. Bare numbers must also count up from 0 or 1."""
    repeated = {assay: own for assay, own in _by_assay(parts).items() if len(own) > 1}
    for assay, own in list(repeated.items()):
        if all(parts[name][1].isdigit() for name in own):
            numbers = [int(parts[name][1]) for name in own]
            counts_up = numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(own)))
            if not counts_up or len(own) > _MOST_NUMBERED or fold(assay) in _ITEMS:
                del repeated[assay]
    courses = [own for own in list(repeated.values())[:_MOST_NUMBERED] if _is_a_course(sheet, own)]
    if 2 * len(courses) <= min(len(repeated), _MOST_NUMBERED):
        return {}
    return {name: part for name, part in parts.items() if part[0] in repeated}


def split_names(sheet: Sheet, names: list[str], declared: bool = False) -> tuple[Parts, bool]:
    """The assay and visit of each column that has them, if any do; and whether they follow a loose spelling.

    An assay needs two visits. Numbers after a separator, as in `glucose_1`, are sure if two assays share them, since
    'IL 6' and 'IL 10' are two assays. Any other suffix counts only if the layout is `declared` wide.
    """
    sure = [_on_a_grid(_with_baselines(_matches(names, pattern), sheet), names) for pattern in _SURE]
    sure.append(_on_a_grid(_matches(names, _SEPARATED_NUMBER), names, fewest_assays=1 if declared else 2))
    best = next(filter(None, sure), {})
    for pattern in _LOOSE:
        guess = _on_a_grid(_with_baselines(_matches(names, pattern), sheet), names)
        guess = _borne_out(guess, sheet) if best.keys() < guess.keys() else {}
        if len(guess) > len(best):
            unnamed = fresh_name(_UNNAMED, names)
            return {name: (assay or unnamed, visit) for name, (assay, visit) in guess.items()}, True
    return best or (_on_a_grid(_matches(names, _ANY_SUFFIX), names) if declared else {}), False


def _lengthen(sheet: Sheet, parts: Parts, visit_name: str) -> Sheet:
    visits = list(dict.fromkeys(visit for _, visit in parts.values()))
    count = len(sheet.row_numbers)
    columns: dict[str, list[Cell]] = {visit_name: [visit for visit in visits for _ in range(count)]}
    empty: list[Cell] = ["" for _ in range(count * len(visits))]
    for name, cells in sheet.columns.items():
        if name in parts:
            assay, visit = parts[name]
            start = visits.index(visit) * count
            columns.setdefault(assay, list(empty))[start : start + count] = cells
        else:
            columns[name] = cells * len(visits)
    return replace(sheet, columns=columns, row_numbers=sheet.row_numbers * len(visits))


def _named_by_user(parts: Parts, keyed: Keyed) -> bool:
    """Whether her settings speak of one of the columns by its own name, and so take it for a column of its own."""
    settings = [keyed.options.get(key, ()) for key in ("columns", "orderings", "rules")]
    text = "\n".join([*texts_of(settings), *keyed.reading.mentioned])
    return any(
        re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", text) for name, (assay, _) in parts.items() if name != assay
    )


def lengthen(keyed: Keyed) -> Keyed:
    """A wide table with a row for each patient and visit. Any other is left as it is."""
    sheet = keyed.sheet
    layout = keyed.options.get("layout")
    real = keyed.reading.real
    parts, loosely_named = Parts(), False
    if keyed.visit is None and real:
        parts = {name: part for name, part in real.wide_names.items() if name in sheet.columns}
    if keyed.visit is None and layout != "long" and not parts and not (real and len(real.table.visits) == 1):
        parts, loosely_named = split_names(
            sheet, [name for name in sheet.columns if name != keyed.id], layout == "wide"
        )
        guessed = loosely_named or any(visit == _UNMARKED and name == assay for name, (assay, visit) in parts.items())
        parts = {} if guessed and _named_by_user(parts, keyed) else parts
    if not parts:
        if layout == "wide":
            raise InputError(f"{sheet.source} is not wide. Name its columns like 'glucose_v1' and 'glucose_v2'.")
        return keyed

    visit = fresh_name("visit", [*sheet.columns, *(assay for assay, _ in parts.values())])
    visits = list(dict.fromkeys(own for _, own in parts.values()))
    order = {"visit_order": in_time_order(visits)} if loosely_named else {}
    reading = replace(keyed.reading, sheet=_lengthen(sheet, parts, visit), options=order | dict(keyed.reading.options))
    keyed = replace(keyed, reading=reading, visit=visit, wide_names=parts, wide_order=tuple(sheet.columns))
    if not (dates := visit_dates.beside_visits(keyed.sheet, keyed.patient_of_rows(), visit, keyed.options)):
        return keyed
    names = tuple(dict.fromkeys([keyed.id or NEW_ID, visit, *keyed.sheet.columns]))
    return keyed.after(dates._replace(layout=replace(cast(timing.Timing, dates.layout), names=names)))
