"""Disclosure control of a table's form and description, which is all that a model and a report can copy from."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from synthcohort.codec import texts_of
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.form import Codebook, Dtype
from synthcohort.cohort.labels import fold, label, to_cell
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.dates import mentions_day
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.disclosure.texts import patients_per_text
from synthcohort.tables.disclosure.wording import Vocabulary, asks_for_text

_OWN_WORDS = ("number", "integer", "category")  # which a Form holds of itself


def ids_of(records: Records) -> RealIds:
    return RealIds(records.table.ids if records.id_name else ())


def _screened_dtype(dtype: Dtype, used: Collection[str], ids: RealIds, policy: DisclosurePolicy) -> Dtype:
    """A category that nobody has is dropped, unless it is a step of an ordered scale."""
    vocabulary = Vocabulary(used)
    folded = {fold(text).removesuffix(".") for text in used}

    def passes(text: str) -> bool:
        is_step = dtype.ordered and not policy.is_strict and vocabulary.could_hold(text) and not ids.in_cell(text)
        return fold(text).removesuffix(".") in folded or is_step

    return replace(dtype, categories=tuple(level for level in dtype.categories if passes(label(to_cell(level)))))


def _screened_codebook(sheet: Sheet, patients: list[str], ids: RealIds, policy: DisclosurePolicy) -> Codebook:
    """A value label is judged as the text of the cells that have its code."""
    values, missing = {}, {}
    for name, pairs in sheet.codebook.values.items():
        patient_counts = (
            patients_per_text(map(label, sheet.columns[name]), patients) if name in sheet.columns else Counter()
        )
        common = {text for code, text in pairs if not policy.is_rare(patient_counts[label(to_cell(code))])}
        vocabulary, kept = Vocabulary(common), []
        for code, text in pairs:
            may_be_rare = not asks_for_text(name) and not (policy.is_strict and patient_counts[label(to_cell(code))])
            term = may_be_rare and vocabulary.could_hold(text) and vocabulary.could_hold(str(code))
            if (text in common or term) and not (ids.in_cell(text) or mentions_day(text) or code in sheet.withheld):
                kept.append((code, text))
            else:
                sheet.withheld.add(text)
        if lost := len(pairs) - len(kept):
            sheet.notes.append(f"'{name}': {lost} value labels hold free text, a date or a real id, and were dropped.")
        values[name] = tuple(kept)
    for name, spans in sheet.codebook.missing.items():
        missing[name] = tuple(span for span in spans if all(Vocabulary().could_hold(str(end)) for end in span))
    return replace(sheet.codebook, values=values, missing=missing)


def screened(records: Records, patients: list[str]) -> Records:
    """The records, less the unused categories and value labels that do not pass. `patients` has each row's id."""
    ids, sheet = ids_of(records), records.sheet
    used = {column.name: column.levels for column in records.columns} | {records.visit_name: records.table.visits}
    dtypes = {
        name: _screened_dtype(dtype, used[name], ids, records.policy) if name in used and dtype.categories else dtype
        for name, dtype in sheet.dtypes.items()
    }
    book = sheet.codebook.less({*records.left_out, records.id_name})
    id_title = {name: text for name, text in sheet.codebook.titles.items() if name == records.id_name}
    sheet = replace(sheet, codebook=replace(book, titles=id_title | book.titles))
    return replace(
        records, sheet=replace(sheet, dtypes=dtypes, codebook=_screened_codebook(sheet, patients, ids, records.policy))
    )


def screened_columns(
    sheet: Sheet, patients: list[str], ids: RealIds, withheld: Collection[str], policy: DisclosurePolicy
) -> tuple[dict[str, Dtype], Codebook]:
    """A table's types and labels, for a table of a linked study. The columns that are `withheld` keep only a title."""
    dtypes = {name: dtype for name, dtype in sheet.dtypes.items() if not (dtype.categories and name in withheld)}
    for name in (name for name, dtype in dtypes.items() if dtype.categories):
        patient_counts = patients_per_text(sheet.labels(name), patients)
        common = [text for text, count in patient_counts.items() if not (policy.is_rare(count) or mentions_day(text))]
        dtypes[name] = _screened_dtype(dtypes[name], common, ids, policy)
    book = replace(sheet.codebook.less(withheld), titles=sheet.codebook.titles)
    return dtypes, _screened_codebook(replace(sheet, codebook=book, notes=[], withheld=set()), patients, ids, policy)


def free_text_of(sheet: Sheet, policy: DisclosurePolicy) -> set[str]:
    """The texts that stand in very few cells and read as no term."""
    found = set()
    for cells in sheet.columns.values():
        counts = Counter(cell for cell in cells if isinstance(cell, str) and cell and not cell[0].isdigit())
        vocabulary = Vocabulary([text for text, count in counts.items() if not policy.is_rare(count)])
        found |= {text for text, count in counts.items() if policy.is_rare(count) and not vocabulary.could_hold(text)}
    return found


def refuse_leaks(records: Records, saving: bool = False) -> None:
    """The last check, on every text of the table's form, whichever part of the reader put it there.

    A saved model or a written description also names the columns and tables that are left out.
    """
    ids, source = ids_of(records), records.sheet.source
    form = replace(records.form, id_prefix="", left_out={}, dtypes={})
    left_out = [*records.left_out, *records.description.tables] if saving else []
    for text in dict.fromkeys(texts_of([form, left_out])):
        if text not in _OWN_WORDS and (patient := ids.within(text)):
            raise InputError(
                f"{source}: the output would hold the real id '{patient}', as '{text}'. If patients are in columns, "
                "set --layout transposed. Otherwise ignore or rename that column in the config."
            )
    layouts = [*form.layouts, *(layout for part in form.parts for layout in part.layouts)]
    if stored := [layout for layout in layouts if layout.holds_cells]:
        names = {*records.sheet.columns, *records.table.visits}
        if leaked := free_text_of(records.as_read, records.policy).intersection(texts_of(stored)) - names:
            raise InputError(
                f"{source}: the output would hold '{min(leaked)}', which reads as free text and which very few "
                "patients have. Correct that cell, or remove its row."
            )
