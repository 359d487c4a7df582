"""A study as the user's script has it, and what that script would find changed in the replica."""

from collections.abc import Iterator

import pandas as pd
from pandas.api.types import is_numeric_dtype

from synthcohort.cohort.input_format import Tables
from synthcohort.errors import listing
from synthcohort.synthesis.output import ONLY_TABLE, Output
from synthcohort.synthesis.training import TrainingData
from synthcohort.tables.same_format import with_input_columns
from synthcohort.tables.script_reading import as_script_reads, frame_of_cells


def _by_name(tables: Tables) -> dict[str, pd.DataFrame]:
    return tables if isinstance(tables, dict) else {ONLY_TABLE: tables}


def as_read_by_script(output: Output, tables: Tables) -> Tables:
    """`tables` have the input's columns."""
    formats, codebooks = output.formats, output.codebooks
    read = {name: as_script_reads(frame, formats[name], codebooks[name]) for name, frame in _by_name(tables).items()}
    return read.get(ONLY_TABLE, read)


def real_as_read_by_script(output: Output, data: TrainingData) -> Tables:
    frames = {}
    for name in output.codebooks:
        table = output.formats[name]
        frames[name] = with_input_columns(frame_of_cells(data.sheets[table.name]), table, number_prefix="")
    return as_read_by_script(output, frames)


def changes_for_a_script(output: Output, data: TrainingData, tables: Tables) -> Iterator[str]:
    """Warnings of what may stop a script that runs on the real files. `tables` have the input's columns."""
    written = {table.name for table in output.formats.values()}
    if absent := [name for name in data.sheets if name not in written]:
        yield f"The replica lacks {listing(absent)}, so a script that reads it will fail."

    real_tables = _by_name(real_as_read_by_script(output, data))
    for name, frame in _by_name(as_read_by_script(output, tables)).items():
        real = real_tables[name]
        shared = [column for column in real if column in frame and real[column].notna().any()]
        where = f" of '{name}'" if name else ""
        if emptied := [column for column in shared if frame[column].isna().all()]:
            yield f"The columns {listing(emptied)}{where} are present and empty, so an analysis cannot use them."
        filled = [column for column in shared if column not in emptied]
        if retyped := [own for own in filled if is_numeric_dtype(real[own]) != is_numeric_dtype(frame[own])]:
            yield (
                f"A script reads {listing(retyped)}{where} as numbers in one file and as text in the other, as when "
                "only the real cells have units, separators of thousands or rare words."
            )
