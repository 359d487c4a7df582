"""What makes a study with events invalid: a lost table or column, a broken key, a wrong class, an impossible time."""

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.status import level_of_no_event, names_a_death
from synthcohort.errors import listing
from synthcohort.synthesis.events.disclosure_control import NO_CONCEPT, OTHER
from synthcohort.tables.derived_fields import NAMED_ROW, disagrees, is_computed, needs, table_with_key
from synthcohort.tables.disclosure.texts import patients_per_text
from synthcohort.tables.events import TRAITS, Linked
from synthcohort.tables.plan import TIMES
from synthcohort.tables.rows import Rows, by_patient, combined, is_first

_CHANCE = 0.01  # above which a rarely filled table or column may be empty in all synthetic patients
_TOLERANCE = 2  # times as often as the real table breaks a rule, that the synthetic one may


def _is_expected(n_patients: int, real: Linked, synthetic: Linked) -> bool:
    """Whether something that so many real patients have may be released, and would not be absent by chance."""
    chance_of_none = (1 - n_patients / len(real.ids)) ** len(synthetic.ids)
    return not real.policy.is_rare(n_patients) and chance_of_none < _CHANCE


def _n_patients_with_a_value(rows: Rows, name: str) -> int:
    """Of the values that may be released. In a category, it is the count of its commonest level."""
    field = rows.plan.fields.get(name)
    if field and field.kind in ("ignore", "verbatim"):
        return 0
    if field and field.kind in (*TIMES, "number", "clock", "key", "link", "id"):
        return len(set(rows.patient[rows.texts[name] != ""]))
    return max(patients_per_text(rows.texts[name], rows.patient).values(), default=0)


def _lost_columns(table: str, real: Linked, synthetic: Linked, left_out: Collection[str]) -> list[str]:
    """Those that the synthetic table lacks, and then those that it leaves empty."""
    header = (synthetic.whole or synthetic.sheets[table]).columns
    absent = [name for name in real.sheets[table].columns if name not in header]
    real_rows, synthetic_rows = real.tables[table], synthetic.tables[table]
    for name in real_rows.texts:
        is_empty = name in header and name not in left_out and not any(synthetic_rows.texts.get(name, ()))
        if is_empty and _is_expected(_n_patients_with_a_value(real_rows, name), real, synthetic):
            absent.append(name)
    return absent


def lost(real: Linked, synthetic: Linked, left_out: Collection[str]) -> Iterator[str]:
    """A sentence for each table that is lost, or has lost columns. The columns `left_out` cannot be generated."""
    for table, rows in real.tables.items():
        if table == TRAITS:
            continue
        if table in synthetic.tables:
            if absent := _lost_columns(table, real, synthetic, left_out):
                yield f"'{table}' has no values for {listing(absent)}."
        elif not real.whole or _is_expected(len(set(rows.patient)), real, synthetic):
            yield f"The synthetic study has no table '{table}', or no row in it."


def shared_tables(real: Linked, synthetic: Linked) -> list[str]:
    return [name for name in real.tables if name in synthetic.tables]


def _has_column(study: Linked, table: str, column: str) -> bool:
    return table in study.tables and column in study.tables[table].texts


def _patient_and_text(rows: Rows, name: str) -> list[tuple[int, str]]:
    return list(zip(rows.patient.tolist(), rows.texts[name], strict=True))


# Each of the next four checks yields a fault, as the end of a sentence about rows, and the rows that have it.


def _broken_keys(study: Linked, rows: Rows) -> Iterator[tuple[str, Mask]]:
    of_patients = study.plan.with_role("patients")
    if of_patients and of_patients[0].name in study.tables:
        table = of_patients[0].name
        yield f"are of a patient who is not in '{table}'", ~np.isin(rows.patient, study.tables[table].patient)
    if rows.plan.role == "patients":
        yield "repeat a patient", ~is_first(rows.patient)

    for name in rows.plan.drawn("key"):
        if name in rows.texts:
            yield f"repeat a key in '{name}'", ~is_first(combined(rows.texts[name]))
    for name in rows.plan.drawn("link"):
        if name not in rows.texts:
            continue
        table, key = rows.plan.fields[name].of
        known = set(_patient_and_text(study.tables[table], key)) if _has_column(study, table, key) else set()
        is_broken = [bool(text) and (patient, text) not in known for patient, text in _patient_and_text(rows, name)]
        yield f"have a '{name}' that is none of that patient's in '{table}'", np.array(is_broken, dtype=bool)


def _orphans(study: Linked, rows: Rows) -> Iterator[tuple[str, Mask]]:
    for name, field in rows.plan.fields.items():
        if field.derived != NAMED_ROW or not {name, *field.of} <= rows.texts.keys():
            continue
        named_keys, known = rows.texts[field.of[0]], set()
        for key in set(named_keys):
            parent = table_with_key(key, study.tables, apart_from=rows)
            known |= {(key, *pair) for pair in _patient_and_text(parent, key)} if parent is not None else set()
        is_orphan = [
            (key, *pair) not in known for key, pair in zip(named_keys, _patient_and_text(rows, name), strict=True)
        ]
        yield f"have a '{name}' that points to no row of that patient", np.array(is_orphan, dtype=bool)


def _wrongly_derived(study: Linked, rows: Rows) -> Iterator[tuple[str, Mask]]:
    for name, field in rows.plan.fields.items():
        sources = [(rows.plan.name, name), *needs(rows.plan.name, field)]
        if not is_computed(field) or not all(_has_column(study, table, column) for table, column in sources):
            continue
        if field.derived in ("count", "any") and field.of[0] not in study.tables:
            continue
        fault = f"have a '{name}' that is not the {field.derived} that it should be"
        yield fault, disagrees(rows, name, field, study.tables)


def _impossible_times(study: Linked, rows: Rows) -> Iterator[tuple[str, Mask]]:
    start, end = rows.plan.start, rows.plan.end
    if rows.plan.role != "events" or start not in rows.texts:
        return
    if end and end in rows.texts:
        yield "end before they start", rows.values(end) < rows.values(start)
    for table in study.plan.with_role("patients"):
        for name in table.times:
            is_index_date = (table.name, name) == study.plan.origin
            if is_index_date or not _has_column(study, table.name, name):
                continue
            patients = study.tables[table.name]
            last = by_patient(patients.values(name), patients.patient, len(study.ids), "max")
            yield f"start after the patient's '{name}'", rows.values(start) > last[rows.patient]


def broken_rows(real: Linked, synthetic: Linked) -> Iterator[str]:
    """The faults that the synthetic rows have clearly more often than the real ones."""
    for table in shared_tables(real, synthetic):
        if not real.plan[table].id:
            continue
        for check in (_broken_keys, _orphans, _wrongly_derived, _impossible_times):
            real_shares = {fault: is_broken.mean() for fault, is_broken in check(real, real.tables[table])}
            for fault, is_broken in check(synthetic, synthetic.tables[table]):
                if fault not in real_shares or not is_broken.any():
                    continue
                if check is _impossible_times and real_shares[fault]:  # such as a date that events may well follow
                    continue
                if is_broken.mean() > _TOLERANCE * real_shares[fault]:
                    yield f"In '{table}', {is_broken.sum()} of {len(is_broken)} rows {fault}."


def wrong_classes(real: Linked, synthetic: Linked) -> Iterator[str]:
    """Coded terms under a class, such as a body system, that they never have in the real table."""
    for table in shared_tables(real, synthetic):
        real_rows, synthetic_texts = real.tables[table], synthetic.tables[table].texts
        for parent in real_rows.plan.drawn("class"):
            [term] = real_rows.plan.fields[parent].of
            if term not in synthetic_texts or parent not in synthetic_texts:
                continue
            real_pairs = set(zip(real_rows.texts[term], real_rows.texts[parent], strict=True))
            real_terms = set(real_rows.texts[term]) - {OTHER, NO_CONCEPT}
            pairs = zip(synthetic_texts[term], synthetic_texts[parent], strict=True)
            n_wrong = sum(pair[0] in real_terms and pair not in real_pairs for pair in pairs)
            if n_wrong:
                yield f"In '{table}', {n_wrong} rows have a '{term}' under a wrong '{parent}'."


def _texts_of_a_death(name: str, kind: str, texts: set[str]) -> list[str]:
    """Any date in a column of deaths; any level but a 'no' in a flag of death; or else a level that says death."""
    if not names_a_death(name):
        return [text for text in texts if kind == "category" and names_a_death(text)]
    if kind in TIMES:
        return list(texts)
    return [text for text in texts if text != "0" and not level_of_no_event("", [text, "yes"])]


def _who_died(study: Linked) -> dict[str, set[int]]:
    """The patients who died, according to each column that could say so."""
    died = {}
    for table, rows in study.tables.items():
        for name, field in rows.plan.fields.items():
            if field.kind in (*TIMES, "category") and name in rows.texts:
                deaths = _texts_of_a_death(name, field.kind, set(rows.texts[name]) - {""})
                died[f"'{name}' of '{table}'"] = set(rows.patient[np.isin(rows.texts[name], deaths)].tolist())
    return died


def deaths_that_disagree(real: Linked, synthetic: Linked) -> Iterator[str]:
    """Pairs of columns that agree on who died in the real study, and not in the synthetic one."""
    real_deaths, synthetic_deaths = _who_died(real), _who_died(synthetic)
    columns = [name for name in real_deaths if real_deaths[name] and name in synthetic_deaths]
    for one, other in combinations(columns, 2):
        differing = synthetic_deaths[one] ^ synthetic_deaths[other]
        if differing and real_deaths[one] == real_deaths[other]:
            yield f"{len(differing)} synthetic patients have died by {one} or by {other}, but not by both."


def find_faults(real: Linked, synthetic: Linked) -> list[str]:
    return [*broken_rows(real, synthetic), *wrong_classes(real, synthetic), *deaths_that_disagree(real, synthetic)]
