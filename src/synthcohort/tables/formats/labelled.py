"""What Stata, SPSS and SAS files share: labels, declared missing codes, and rules for names. pyreadstat reads them."""

import io
import logging
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from synthcohort.cohort import limits
from synthcohort.cohort.form import Codebook, Dtype
from synthcohort.cohort.labels import label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.formats.base import Target, from_frame, stored_as_text
from synthcohort.tables.options import Options

log = logging.getLogger(__name__)

MOST = limits.MAX_ROWS, limits.MAX_CELLS


def read_labelled(path: Path, content: bytes, options: Options, reader: str, **settings: Any) -> Sheet:
    import pyreadstat

    def read(**more: Any) -> Any:
        return getattr(pyreadstat, reader)(io.BytesIO(content), encoding=options.get("encoding"), **settings, **more)

    try:
        about = read(metadataonly=True)[1]
        limits.check_shape(path, about.number_rows or 0, about.number_columns)
        # Not every file says how many rows it has.
        most = min(limits.MAX_ROWS, limits.MAX_CELLS // max(about.number_columns, 1)) + 1
        limits.check_bytes(f"{path}, unpacked,", (about.number_rows or 0) * sum(about.variable_storage_width.values()))
        frame, about = read(dates_as_pandas_datetime=True, row_limit=0 if about.number_rows else most)
    except InputError:
        raise
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        ValueError,
        OverflowError,
        KeyError,
        TypeError,
    ) as error:
        raise InputError(f"Cannot open {path} ({error}). Export it again, or set 'encoding' in the config.") from error

    ranges = {name: tuple((span["lo"], span["hi"]) for span in spans) for name, spans in about.missing_ranges.items()}
    ranges |= {name: tuple((code, code) for code in codes) for name, codes in about.missing_user_values.items()}
    notes = []
    for name, spans in ranges.items():
        declared = frame[name].map(
            lambda x, spans=spans: any(isinstance(x, str) == isinstance(a, str) and a <= x <= b for a, b in spans)
        )
        if declared.any():
            notes.append(f"'{name}': {declared.sum()} cells with a declared missing code were read as missing.")
            frame[name] = frame[name].mask(declared).infer_objects()
    sheet = from_frame(frame, str(path))
    values = {name: tuple(labels.items()) for name, labels in about.variable_value_labels.items()}
    titles = {name: text for name, text in about.column_names_to_labels.items() if text}
    dtypes = {name: dtype for name, dtype in sheet.dtypes.items() if dtype.name.startswith("datetime")}
    dtypes |= stored_as_text(frame) | dict.fromkeys(frame.select_dtypes("number"), Dtype("number"))
    for name, labels in values.items():
        if frame[name].dropna().isin([code for code, _ in labels]).all():
            dtypes[name] = Dtype("labelled text" if dtypes.get(name) == Dtype("text") else "labelled")
    return replace(sheet, notes=notes, dtypes=dtypes, codebook=Codebook(titles, values, ranges))


def _legal(names: Iterable[str], pattern: str, longest: int) -> dict[str, str]:
    """A name for each that the format allows: its own where it can be."""
    names = list(names)
    chosen = {name: name for name in names if re.fullmatch(pattern, name) and len(name.encode()) <= longest}
    chosen = {name: name for name in {name.lower(): name for name in reversed(chosen)}.values()}
    taken = {name.lower() for name in chosen}
    for name in (name for name in names if name not in chosen):
        spelt = "".join(
            c if c.isascii() else unicodedata.name(c, "_").split()[-1].lower() if c.isalpha() else "_" for c in name
        )
        stem = re.sub(r"\W+", "_", spelt).strip("_")
        stem = (stem if re.fullmatch(pattern, stem) else f"v_{stem}")[:longest]
        options = (
            stem if count == 1 else f"{stem[: longest - len(str(count)) - 1]}_{count}"
            for count in range(1, len(names) + 2)
        )
        chosen[name] = next(option for option in options if option.lower() not in taken)
        taken.add(chosen[name].lower())
    return {name: chosen[name] for name in names}


def _plain(values: pd.Series) -> pd.Series:
    """A column in one of the types that these formats have: numbers, text or dates."""
    if values.dtype.kind == "M":
        return values.dt.date if (values.dropna() == values.dropna().dt.normalize()).all() else values
    values = values.astype(object).infer_objects() if isinstance(values.dtype, pd.CategoricalDtype) else values
    if pd.api.types.is_numeric_dtype(values):
        whole = values.dtype.kind in "iub" and values.notna().all() and values.astype(float).abs().max() < 2**31 - 100
        return values.astype("int32" if whole else float)
    return values.astype(object).map(
        lambda cell: "" if pd.isna(cell) else label(cell) if isinstance(cell, float) else str(cell)
    )


def prepared(
    frames: Iterable[pd.DataFrame], target: Target, pattern: str, longest: int
) -> tuple[pd.DataFrame, Codebook]:
    """The whole table and its codebook, under names that match `pattern`. A changed name becomes the column's label."""
    frame, book = pd.concat(frames, ignore_index=True), target.codebook
    names = _legal(frame.columns, pattern, longest)
    if changed := [name for name in names if names[name] != name]:
        pairs = ", ".join(f"'{name}' as {names[name]}" for name in changed[:8])
        log.warning(
            "%s cannot hold %d of the column names, so they became labels. It has %s.", target.name, len(changed), pairs
        )
    titles = dict(zip(changed, changed, strict=True)) | book.titles
    kept = (
        {names[name]: item for name, item in part.items() if name in names}
        for part in (titles, book.values, book.missing)
    )
    return pd.DataFrame({names[name]: _plain(frame[name]) for name in frame}), Codebook(*kept)  # type: ignore[arg-type]


def write_labelled(writer: str, frame: pd.DataFrame, target: Target, **settings: Any) -> None:
    import pyreadstat

    try:
        getattr(pyreadstat, writer)(frame, str(target.path), **settings)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(f"Cannot write {target.name}: {error}. Choose another format, such as .csv.") from error


def labels_for(frame: pd.DataFrame, book: Codebook, keep: Any) -> dict[str, dict[Any, str]]:
    """The value labels whose codes the format can `keep`, given a code and its column."""
    labels = {
        name: {code: text for code, text in pairs if keep(code, frame[name])} for name, pairs in book.values.items()
    }
    return {name: found for name, found in labels.items() if found}
