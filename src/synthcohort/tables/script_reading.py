"""A table as an analysis script has it: written in the input's format, and read back by pandas."""

import tempfile
from pathlib import Path

import pandas as pd

from synthcohort.cohort.form import Codebook
from synthcohort.cohort.input_format import TableFormat
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.formats.files import write_file
from synthcohort.tables.frames import with_dtypes


def _read_text(path: Path, table: TableFormat) -> pd.DataFrame:
    style = table.style
    return pd.read_csv(
        path,
        sep=style.separator,
        decimal="," if table.decimal_commas else ".",
        encoding=style.encoding,
        skiprows=style.declares_separator + len(style.rows_above),
        na_values=[word for word in set(table.missing.values()) if not word.lstrip("-").isdigit()],
    )


def _read_typed(path: Path, table: TableFormat) -> pd.DataFrame:
    if path.suffix == ".xlsx":
        return pd.read_excel(path, skiprows=len(table.style.rows_above), engine="calamine")
    if path.suffix == ".dta":
        return pd.read_stata(path)
    if path.suffix == ".sav":
        return pd.read_spss(path)
    return pd.read_parquet(path)


def as_script_reads(frame: pd.DataFrame, table: TableFormat, codebook: Codebook) -> pd.DataFrame:
    """`frame` has the input's columns. Any other input than these formats is a DataFrame as it stands."""
    if table.style.separator:
        suffix, read = ".csv", _read_text
    elif table.style.sheet or table.suffix in (".dta", ".sav", ".parquet"):
        suffix, read = ".xlsx" if table.style.sheet else table.suffix, _read_typed
    else:
        return frame.copy()
    with tempfile.TemporaryDirectory() as folder:  # which only its owner can open
        path = Path(folder, f"table{suffix}")
        write_file([frame], path, codebook, table_format=table)
        return read(path, table)


def frame_of_cells(sheet: Sheet) -> pd.DataFrame:
    """A real table with nothing withheld or interpreted."""
    columns = {name: [None if cell == "" else cell for cell in cells] for name, cells in sheet.columns.items()}
    return with_dtypes(pd.DataFrame(columns), sheet.dtypes)
