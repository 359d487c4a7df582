"""What makes a linked study invalid: a lost table or column, a broken key, a wrong class, an impossible time."""

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.status import level_of_no_event, names_a_death
from synthcohort.errors import listing
from synthcohort.synthesis.events.screen import NO_CONCEPT, OTHER
from synthcohort.tables.derived_fields import disagrees, is_computed, needs
from synthcohort.tables.disclosure.texts import patients_per_text
from synthcohort.tables.events import TRAITS, Linked
from synthcohort.tables.plan import TIMES
from synthcohort.tables.rows import Rows, by_patient, combined, is_first

_CHANCE = 0.01  # above which a rarely filled table or column may be empty in all synthetic patients


def _is_expected(n_holders: int, real: Linked, made: Linked) -> bool:
    return not real.policy.is_rare(n_holders) and (1 - n_holders / len(real.ids)) ** len(made.ids) < _CHANCE


def _n_holders(rows: Rows, name: str) -> int:
    """Of the values that may come out. In a category, those of its commonest level."""
    own = rows.plan.fields.get(name)
    if own and own.kind in ("ignore", "verbatim"):
        return 0
    if own and own.kind in (*TIMES, "number", "clock", "key", "link", "id"):
        return len(set(rows.patient[rows.texts[name] != ""]))
    return max(patients_per_text(rows.texts[name], rows.patient).values(), default=0)


def lost(real: Linked, made: Linked, left_out: Collection[str]) -> Iterator[str]:
    """`left_out` are the core's columns that cannot be generated."""
    for name, rows in real.tables.items():
        if name == TRAITS:
            continue
        if name not in made.tables:
            if not real.whole or _is_expected(len(set(rows.patient)), real, made):
                yield f"The synthetic study has no table '{name}', or no row in it."
            continue
        header = (made.whole or made.sheets[name]).columns
        texts = made.tables[name].texts
        absent = [own for own in real.sheets[name].columns if own not in header]
        is_empty = (own for own in rows.texts if own in header and own not in left_out and not any(texts.get(own, ())))
        absent += [own for own in is_empty if _is_expected(_n_holders(rows, own), real, made)]
        if absent:
            yield f"'{name}' has no values for {listing(absent)}."


def _pairs(rows: Rows, name: str) -> list[tuple[int, str]]:
    return list(zip(rows.patient.tolist(), rows.texts[name], strict=True))


def _keys(study: Linked, rows: Rows) -> Iterator[tuple[str, Mask]]:
    subjects = study.plan.with_role("patients")[:1]
    if subjects and subjects[0].name in study.tables:
        yield (
            f"are of a patient who is not in '{subjects[0].name}'",
            ~np.isin(rows.patient, study.tables[subjects[0].name].patient),
        )
    if rows.plan.role == "patients":
        yield "repeat a patient", ~is_first(rows.patient)
    for name in filter(rows.texts.__contains__, rows.plan.drawn("key")):
        yield f"repeat a key in '{name}'", ~is_first(combined(rows.texts[name]))
    for name in filter(rows.texts.__contains__, rows.plan.drawn("link")):
        table, key = rows.plan.fields[name].of
        known = (
            set(_pairs(study.tables[table], key))
            if table in study.tables and key in study.tables[table].texts
            else set()
        )
        yield (
            f"have a '{name}' that is none of that patient's in '{table}'",
            np.array([bool(pair[1]) and pair not in known for pair in _pairs(rows, name)], dtype=bool),
        )


def _derived(study: Linked, rows: Rows) -> Iterator[tuple[str, Mask]]:
    for name, own in rows.plan.fields.items():
        sources = [(rows.plan.name, name), *needs(rows.plan.name, own)]
        has_all = all(table in study.tables and column in study.tables[table].texts for table, column in sources)
        if is_computed(own) and has_all and (own.derived not in ("count", "any") or own.of[0] in study.tables):
            yield (
                f"have a '{name}' that is not the {own.derived} that it should be",
                disagrees(rows, name, own, study.tables),
            )


def _times(study: Linked, rows: Rows) -> Iterator[tuple[str, Mask]]:
    start, end = rows.plan.start, rows.plan.end
    if rows.plan.role != "events" or start not in rows.texts:
        return
    if end and end in rows.texts:
        yield "end before they start", rows.values(end) < rows.values(start)
    for table in study.plan.with_role("patients"):
        for name in table.times if table.name in study.tables else ():
            if name in (own := study.tables[table.name]).texts and (table.name, name) != study.plan.origin:
                last = by_patient(own.values(name), own.patient, len(study.ids), "max")
                yield f"start after the patient's '{name}'", rows.values(start) > last[rows.patient]


def broken_rows(real: Linked, made: Linked) -> Iterator[str]:
    """A rule that the real table breaks too may be broken twice as often."""
    for name in filter(made.tables.__contains__, real.tables):
        for check in (_keys, _derived, _times) if real.plan[name].id else ():
            allowed = {fault: 2 * rows.mean() for fault, rows in check(real, real.tables[name])}
            for fault, rows in check(made, made.tables[name]):
                if rows.any() and rows.mean() > allowed.get(fault, 1) and not (check is _times and allowed[fault]):
                    yield f"In '{name}', {rows.sum()} of {len(rows)} rows {fault}."


def wrong_classes(real: Linked, made: Linked) -> Iterator[str]:
    for name in filter(made.tables.__contains__, real.tables):
        ours, theirs = real.tables[name], made.tables[name]
        for parent in ours.plan.drawn("class"):
            [term] = ours.plan.fields[parent].of
            if term in theirs.texts and parent in theirs.texts:
                known = set(zip(ours.texts[term], ours.texts[parent], strict=True))
                terms = set(ours.texts[term]) - {OTHER, NO_CONCEPT}
                pairs = zip(theirs.texts[term], theirs.texts[parent], strict=True)
                if count := sum(pair[0] in terms and pair not in known for pair in pairs):
                    yield f"In '{name}', {count} rows have a '{term}' under a wrong '{parent}'."


def _who_died(study: Linked) -> dict[str, set[int]]:
    """By each column that can tell of a death."""
    found = {}
    for table, rows in study.tables.items():
        for name in (
            name for name, own in rows.plan.fields.items() if own.kind in (*TIMES, "category") and name in rows.texts
        ):
            levels = sorted(set(rows.texts[name]) - {""})
            if names_a_death(name):
                deaths = [
                    level
                    for level in levels
                    if rows.plan.fields[name].kind in TIMES
                    or (not level_of_no_event("", [level, "yes"]) and level != "0")
                ]
            else:
                deaths = list(filter(names_a_death, levels)) if rows.plan.fields[name].kind == "category" else []
            found[f"'{name}' of '{table}'"] = set(rows.patient[np.isin(rows.texts[name], deaths)].tolist())
    return found


def deaths_that_disagree(real: Linked, made: Linked) -> Iterator[str]:
    ours, theirs = _who_died(real), _who_died(made)
    for one, other in combinations((name for name in ours if ours[name] and name in theirs), 2):
        if ours[one] == ours[other] and (differing := theirs[one] ^ theirs[other]):
            yield f"{len(differing)} synthetic patients have died by {one} or by {other}, but not by both."


def find_faults(real: Linked, made: Linked) -> list[str]:
    return [*broken_rows(real, made), *wrong_classes(real, made), *deaths_that_disagree(real, made)]
