"""Recognising wide tables, where a column's name holds both an assay and a visit."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.codec import texts_of
from synthcohort.cohort.labels import fold, fresh_name, label
from synthcohort.cohort.sheet import Sheet
from synthcohort.cohort.time import UNITS
from synthcohort.errors import InputError
from synthcohort.tables.layouts.samples import MARKED, PHASE_WORD, VISIT_WORD
from synthcohort.tables.number_reader import NumberReader, looks_numeric
from synthcohort.tables.reading import Reading

Parts = dict[str, tuple[str, str]]  # each column's assay and visit

_SPAN = f"(?:{'|'.join(UNITS)}|am|pm)"
_AMOUNT = r"(?:\d+(?:\.\d+)?|one|two|three|six|twelve)"
_TIMED = rf"(?P<visit>{VISIT_WORD}[ _.-]?\d+(?:\.\d+)?|{_AMOUNT} ?{_SPAN}|{PHASE_WORD}|base|before|after|final)"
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
    rf"(?P<visit>[a-z]*\d+{_SPAN}|{PHASE_WORD})[ _.:-]+(?P<assay>.+)",  # at30min_pain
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
            return reader.parse(name).values
    values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _is_a_course(sheet: Sheet, names: list[str]) -> bool:
    """Whether the columns could be one measurement repeated: on one scale, and correlated. IgG1 to IgG4 are not."""
    reader = NumberReader(replace(sheet, columns={name: sheet.columns[name] for name in names}))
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


def _split_names(sheet: Sheet, names: list[str], declared: bool) -> tuple[Parts, bool]:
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


def _named_by_user(parts: Parts, reading: Reading, mentioned: Sequence[str]) -> bool:
    """Whether her settings speak of one of the columns by its own name, and so take it for a column of its own."""
    settings = list(reading.description.part("columns", "orderings", "rules").statements().values())
    text = "\n".join([*texts_of(settings), *mentioned])
    own_names = (name for name, (assay, _) in parts.items() if name != assay)
    return any(re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", text) for name in own_names)


def guess_wide(reading: Reading, mentioned: Sequence[str]) -> None:
    """State the layout, if nothing has yet. `mentioned` are texts of the caller's that may name columns."""
    sheet, layout, guess = reading.sheet, reading.shape.layout, reading.description.guess
    has_single_rows = reading.visit is None and len(set(reading.patients())) == len(sheet.row_numbers)
    parts, is_loose = Parts(), False
    if has_single_rows and layout in (None, "wide") and not reading.shape.states("wide"):
        parts, is_loose = _split_names(sheet, [name for name in sheet.columns if name != reading.id], layout == "wide")
        is_loose |= any(visit == _UNMARKED and name == assay for name, (assay, visit) in parts.items())
    if parts and not (is_loose and _named_by_user(parts, reading, mentioned)):
        by_assay = {assay: {parts[name][1]: name for name in own} for assay, own in _by_assay(parts).items()}
        why = "the names are loose, but the columns correlate and share a scale" if is_loose else "by the names"
        guess((*reading.place, "wide"), by_assay, f"each assay's column at each visit; {why}", is_loose)
    if layout == "wide" and not (has_single_rows and reading.shape.states("wide")):
        with reading.blamed("layout"):
            raise InputError(f"{sheet.source} is not wide. Name its columns like 'glucose_v1' and 'glucose_v2'.")
    if reading.shape.states("wide"):
        guess((*reading.place, "layout"), "wide", "a row a patient, with visits in the columns' names")
    guess((*reading.place, "layout"), "long", "a row for each patient and visit")
