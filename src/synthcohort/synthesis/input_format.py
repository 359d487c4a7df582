"""Learning the input's format, for `replica` and --same-format. `tables/same_format.py` applies it.

It is saved with the model, so all that it takes from the files passes disclosure control.
"""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import compress
from statistics import mode

from synthcohort.cohort.input_format import ANY_COLUMN, CopiedTable, FileStyle, InputFormat, TableFormat
from synthcohort.cohort.labels import Cell, label, words
from synthcohort.cohort.records import Records, number_prefix
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.synthesis.training import TrainingData
from synthcohort.tables.cells import MISSING_CODES, gaps_among, is_missing
from synthcohort.tables.dates import mentions_day
from synthcohort.tables.disclosure.copies import CopyControl, column_of_patients
from synthcohort.tables.disclosure.real_ids import RealIds
from synthcohort.tables.number_reader import proven_marks

log = logging.getLogger(__name__)

# Any other number that a config calls missing may be a value that the user wants withheld.
_MISSING_CODE = re.compile(r"-?9*[789]|-1")
_WHOLE_NUMBER = re.compile(r"\d+(\.0+)?")


def _missing_words(sheet: Sheet, records: Records) -> dict[str, str]:
    """Each column's commonest way of writing a missing value. A column with no missing value takes the table's."""
    by_column, in_table = {}, Counter[str]()
    kept_as_levels = {column.name for column in records.columns if MISSING_CODES.intersection(column.levels)}
    for name, cells in sheet.columns.items():
        counts = Counter(cells)
        texts = gaps_among(cell for cell in counts if isinstance(cell, str))
        codes = set(filter(_MISSING_CODE.fullmatch, map(_as_label, records.description.column(name).missing)))
        if name not in kept_as_levels:
            codes |= MISSING_CODES
        own = Counter({label(cell): count for cell, count in counts.items() if cell in texts})
        in_table += own
        if any(label(cell) in codes for cell in counts):
            own += Counter({label(cell): count for cell, count in counts.items() if label(cell) in codes})
        if own:
            by_column[name] = own.most_common(1)[0][0]
    usual = in_table.most_common(1)[0][0] if in_table else ""
    return {name: word for name in sheet.columns if (word := by_column.get(name, usual))}


def _as_label(code: str | float) -> str:
    return code if isinstance(code, str) else label(float(code))


def _decimal_commas(sheet: Sheet, stated_mark: str | None) -> tuple[str, ...]:
    """The columns that show them, and in a table that shows no point, also those that show neither mark."""
    if not sheet.style.separator:
        return ()
    marks = {name: {stated_mark} if stated_mark else proven_marks(cells) for name, cells in sheet.columns.items()}
    in_table = set().union(*marks.values())
    if not in_table and sheet.style.separator == ";":  # as the reader takes 1,234 in such a file
        in_table = {","} if any("," in label(cell) for cells in sheet.columns.values() for cell in cells) else set()
    return tuple(name for name, own in marks.items() if (own or in_table) == {","})


def _row_labels(sheet: Sheet, records: Records) -> str | None:
    if records.id_name:
        return None
    for position, (name, cells) in enumerate(sheet.columns.items()):
        are_distinct = len(set(cells)) == len(cells) and "" not in cells
        if name in records.left_out and are_distinct and (position == 0 or "id" in words(name)):
            return name
    return None


def _withheld_names(data: TrainingData) -> set[str]:
    """The columns whose very names would show a rare visit or level, as 'weight_week_37' may."""
    records = data.records
    if not records.policy.is_strict:
        return set()
    at_other_visits = {name for name, (_, visit) in records.wide_names.items() if visit not in records.table.visits}
    return at_other_visits | records.sheet.withheld


def _screened_style(style: FileStyle, is_kept: list[bool], ids: RealIds) -> FileStyle:
    def screened(row: tuple[str, ...]) -> tuple[str, ...]:
        cells = compress(row, is_kept)
        return tuple("" if ids.within(text) or mentions_day(text) else text for text in cells)

    return replace(
        style,
        sheet=None if ids.within(style.sheet or "") else style.sheet,
        header=tuple(compress(style.header, is_kept)),
        rows_above=tuple(map(screened, style.rows_above)),
        rows_below=tuple(map(screened, style.rows_below)),
    )


def _table_format(name: str, sheet: Sheet, data: TrainingData, ids: RealIds) -> TableFormat:
    records, description = data.records, data.whole_description
    missing = _missing_words(sheet, records) if sheet.style.header else {}
    decimal_commas = _decimal_commas(sheet, description.decimal)

    if description.tables.get(name, description).layout == "transposed":  # so its header holds the patients' ids
        style = replace(sheet.style, header=(), rows_above=(), rows_below=())
        return TableFormat(
            name=name,
            suffix=sheet.suffix,
            style=_screened_style(style, [], ids),
            missing={ANY_COLUMN: mode(missing.values())} if missing else {},
            decimal_commas=(ANY_COLUMN,) if decimal_commas else (),
        )

    withheld = _withheld_names(data)
    all_names = sheet.header_names or tuple(sheet.columns)
    is_kept = [not (own in withheld or ids.within(own)) for own in all_names]
    names = tuple(compress(all_names, is_kept))
    whole_numbers = tuple(own for own in names if own and _are_whole_numbers(sheet.columns[own]))
    is_generated = set(names) - records.left_out.keys()
    return TableFormat(
        name=name,
        suffix=sheet.suffix,
        style=_screened_style(sheet.style, is_kept, ids),
        names=names,
        missing={own: word for own, word in missing.items() if own in is_generated},
        decimal_commas=tuple(own for own in decimal_commas if own in names),
        whole_numbers=whole_numbers,
        digits=tuple(own for own in whole_numbers if _is_typed_as_text(sheet, own)),
        row_labels=_row_labels(sheet, records),
        numbers_its_rows=_are_whole_numbers(sheet.row_names),
    )


def _are_whole_numbers(cells: list[Cell]) -> bool:
    given = {cell for cell in set(cells) if not is_missing(cell)}
    return bool(given) and all(_WHOLE_NUMBER.fullmatch(label(cell)) for cell in given)


def _is_typed_as_text(sheet: Sheet, name: str) -> bool:
    return name in sheet.dtypes and any(isinstance(cell, str) and cell for cell in sheet.columns[name])


def _withheld_cells(data: TrainingData) -> Iterator[Cell]:
    """The texts that disclosure control refused, and the cells of each column that is left out."""
    records = data.records
    yield from records.sheet.withheld
    ignored = {
        name
        for shape in data.whole_description.tables.values()
        for name, entry in shape.columns.items()
        if entry.kind in ("ignore", "verbatim")
    }
    for name, sheet in data.sheets.items():
        if not data.whole_description.table(name).is_copied:
            for column in sheet.columns.keys() & {*records.left_out, *ignored}:
                yield from set(sheet.columns[column])
    if data.events:
        for sheet in data.events.sheets.values():
            yield from sheet.withheld


def _copies(data: TrainingData, ids: Collection[str], quiet: bool) -> dict[str, CopiedTable]:
    description = data.whole_description
    to_copy = {name: sheet for name, sheet in data.sheets.items() if description.table(name).is_copied}
    if not to_copy:
        return {}
    control = CopyControl(data.exact, ids, _withheld_cells(data))
    id_names = [shape.id for shape in (description, *description.tables.values()) if shape.id]

    copies = {}
    for name, sheet in to_copy.items():
        role = description.table(name).role
        if column := column_of_patients(sheet, ids, id_names):
            cause = f"The table '{name}' names patients in '{column}', so it cannot be copied."
            if role == "copy":
                raise InputError(f"{cause} Remove its 'role: copy', or set 'role: ignore'.")
            log.warning("%s It was left out.", cause)
            continue
        columns, n_emptied = control.columns(sheet)
        # Such a table of a study with events has always been part of the output.
        is_always_written = role == "copy" or data.events is not None
        dtypes = {own: dtype for own, dtype in sheet.dtypes.items() if not dtype.categories}
        copies[name] = CopiedTable(dict(columns), dtypes, sheet.codebook, is_always_written)
        if not quiet:
            when = "is copied" if is_always_written else "is copied by `replica` and --same-format"
            emptied = f" {n_emptied} of its cells may show a patient, and are left empty." if n_emptied else ""
            log.info("The table '%s' has no patients, and %s. Read it before you share it.%s", name, when, emptied)
    return copies


def input_format_of(data: TrainingData, written: Collection[str], quiet: bool) -> InputFormat | None:
    """`written` are the names of the model's tables. None if the records were not read from tables."""
    if not data.sheets:
        return None
    records = data.as_read
    ids = tuple(data.events.ids if data.events else records.table.ids if records.id_name else ())
    copies = _copies(data, ids, quiet)
    only_table = data.whole_description.main_table if len(data.sheets) > 1 else next(iter(data.sheets))

    tables = {}
    for name, sheet in data.sheets.items():
        key = "" if name == only_table and "" in written else name
        if key in written or key in copies:
            table = _table_format(name, sheet, data, RealIds(ids))
            tables[key] = table.under_own_names(sheet.own_names)
    any_ids = ids
    for sheet in data.sheets.values():
        if column := _row_labels(sheet, data.records):
            any_ids += tuple(sheet.labels(column))
    return InputFormat(tables, number_prefix(any_ids), _are_whole_numbers(list(any_ids)), copies)
