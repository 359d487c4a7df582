"""What Stata, SPSS and SAS files share: labels, declared missing codes, and rules for names. pyreadstat reads them."""

import codecs
import io
import logging
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from synthcohort.cohort import limits
from synthcohort.cohort.description import Description
from synthcohort.cohort.form import Codebook, Dtype
from synthcohort.cohort.labels import label
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError
from synthcohort.tables.formats.base import GUESSED_ENCODING, Target, from_frame, stored_as_text
from synthcohort.tables.formats.stored_dates import DateEpoch, as_dates, as_times_of_day, scale_of

log = logging.getLogger(__name__)

MOST = limits.MAX_ROWS, limits.MAX_CELLS
# Latin letters that are no other letter with an accent.
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "đ": "d", "ı": "i"}
_LETTERS |= {"µ": "u"}  # the micro sign
# The time of writing, as each format's header spells it, and a fixed one, so that a seed gives the same bytes.
_WRITTEN_AT = {
    rb"(?<=<timestamp>\x11).{17}": b"01 Jan 2000 00:00",
    rb"\d\d [A-Z][a-z]{2} \d{4}:\d\d:\d\d": b"01 Jan 0000:00:00",
    rb"\d\d[A-Z]{3}\d\d:\d\d:\d\d:\d\d": b"01JAN00:00:00:00",
}
_LARGEST_WHOLE = 2**31 - 100  # Stata keeps the top of a 32-bit integer's range for missing codes
_RENAMINGS_SHOWN = 8
_HEADER_BYTES = 560  # within which those stand


def _iconv_name(encoding: str) -> str:
    """An encoding as pyreadstat's library spells it. Python takes more spellings, such as latin-1."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError as error:
        raise InputError(
            f"'{encoding}' is no known encoding. Set 'encoding' to one such as utf-8 or cp1252."
        ) from error
    name = name.removesuffix("-sig").replace("iso8859", "iso-8859").replace("mac-roman", "macintosh")
    return name.replace("euc_", "euc-").upper()


def _parse(path: Path, content: bytes, reader: str, **settings: Any) -> tuple[pd.DataFrame, Any]:
    """The numbers and texts as stored, and pyreadstat's account of the file."""
    import pyreadstat

    def read(**more: Any) -> Any:
        return getattr(pyreadstat, reader)(io.BytesIO(content), disable_datetime_conversion=True, **settings, **more)

    about = read(metadataonly=True)[1]
    limits.check_shape(path, about.number_rows or 0, about.number_columns)
    limits.check_bytes(f"{path}, unpacked,", (about.number_rows or 0) * sum(about.variable_storage_width.values()))
    most = min(limits.MAX_ROWS, limits.MAX_CELLS // max(about.number_columns, 1)) + 1
    return read(row_limit=0 if about.number_rows else most)  # not every file says how many rows it has


def parse(
    path: Path, content: bytes, description: Description, reader: str, **settings: Any
) -> tuple[pd.DataFrame, Any, list[str]]:
    """Likewise, with notes for the log. Text that is not UTF-8, in a file that names no encoding, is Windows-1252."""
    import pyreadstat

    declared = description.encoding
    attempts = [_iconv_name(declared)] if declared else [None, "CP1252"]
    for encoding in attempts:
        try:
            frame, about = _parse(path, content, reader, encoding=encoding, **settings)
        except InputError:
            raise
        except (
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            ValueError,
            OverflowError,
            LookupError,
            TypeError,
        ) as error:
            if not (isinstance(error, UnicodeError) or re.search("encoding|character set", str(error))):
                raise InputError(f"Cannot open {path} ({error}). Export it again.") from error
            failure = error
        else:
            return frame, about, [GUESSED_ENCODING] if encoding and not declared else []
    raise InputError(f"Cannot decode {path} ({failure}). Set 'encoding' in the config to the one that it was saved in.")


def _as_meant(frame: pd.DataFrame, about: Any, scales: tuple[DateEpoch, ...], notes: list[str]) -> None:
    """Turn each column of numbers into what its type and format stand for: dates, or decimals as they were typed."""
    for name in frame.select_dtypes("number"):
        display = about.original_variable_types.get(name) or ""
        if scale := scale_of(display, scales):
            dates = as_dates(frame[name], scale)
            if far := int(dates.isna().sum() - frame[name].isna().sum()):
                notes.append(f"'{name}': {far} dates lie centuries away, and were read as missing.")
            frame[name] = dates
        elif about.readstat_variable_types[name] == "float":  # Stata's default, in which 39.1 is 39.099998
            frame[name] = frame[name].astype("float32")
        else:
            frame[name] = as_times_of_day(frame[name], display)


def read_labelled(
    path: Path, content: bytes, description: Description, reader: str, scales: tuple[DateEpoch, ...]
) -> Sheet:
    return to_sheet(path, *parse(path, content, description, reader, user_missing=True), scales)


def _lies_in(spans: tuple[tuple[Any, Any], ...], cell: Any) -> bool:
    return any(isinstance(cell, str) == isinstance(low, str) and low <= cell <= high for low, high in spans)


def to_sheet(path: Path, frame: pd.DataFrame, about: Any, notes: list[str], scales: tuple[DateEpoch, ...]) -> Sheet:
    ranges = {name: tuple((span["lo"], span["hi"]) for span in spans) for name, spans in about.missing_ranges.items()}
    ranges |= {name: tuple((code, code) for code in codes) for name, codes in about.missing_user_values.items()}
    for name, spans in ranges.items():
        declared = frame[name].astype(object).map(partial(_lies_in, spans))
        if declared.any():
            notes.append(f"'{name}': {declared.sum()} cells with a declared missing code were read as missing.")
            frame[name] = frame[name].mask(declared).infer_objects()
    _as_meant(frame, about, scales, notes)
    sheet = from_frame(frame, str(path))
    values = {name: tuple(labels.items()) for name, labels in about.variable_value_labels.items()}
    titles = {name: text for name, text in about.column_names_to_labels.items() if text}
    dtypes = {name: dtype for name, dtype in sheet.dtypes.items() if dtype.name.startswith("datetime")}
    dtypes |= stored_as_text(frame) | dict.fromkeys(frame.select_dtypes("number"), Dtype("number"))
    for name, labels in values.items():
        if frame[name].dropna().isin([code for code, _ in labels]).all():
            dtypes[name] = Dtype("labelled text" if dtypes.get(name) == Dtype("text") else "labelled")
    return replace(sheet, notes=notes, dtypes=dtypes, codebook=Codebook(titles, values, ranges))


def _in_ascii(character: str) -> str:
    """A letter less its accents, or a Greek one by its name."""
    if character in _LETTERS:
        return _LETTERS[character]
    base = unicodedata.normalize("NFKD", character)[0]
    if base.isascii():
        return base
    name = unicodedata.name(base, "")
    return name.split()[-1].lower() if name.startswith("GREEK") and base.isalpha() else "_"


def _legal(names: Iterable[str], pattern: str, longest: int) -> dict[str, str]:
    """A name for each that the format allows: its own where it can be."""
    names = list(names)
    plain = [name for name in names if all(c.isascii() or c.isalpha() for c in name)]  # \w also matches signs such as ²
    chosen = {name: name for name in plain if re.fullmatch(pattern, name) and len(name.encode()) <= longest}
    chosen = {name: name for name in {name.lower(): name for name in reversed(chosen)}.values()}
    taken = {name.lower() for name in chosen}
    for name in (name for name in names if name not in chosen):
        spelt = "".join(map(_in_ascii, name))
        stem = re.sub(r"\W+", "_", spelt).strip("_")
        stem = (stem if re.fullmatch(pattern, stem) else f"v_{stem}")[:longest]
        options = (
            stem if count == 1 else f"{stem[: longest - len(str(count)) - 1]}_{count}"
            for count in range(1, len(names) + 2)
        )
        chosen[name] = next(option for option in options if option.lower() not in taken)
        taken.add(chosen[name].lower())
    return {name: chosen[name] for name in names}


def _as_text(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    return label(cell) if isinstance(cell, float) else str(cell)


def _storable(values: pd.Series) -> pd.Series:
    """A column in one of the types that these formats have: numbers, text or dates."""
    if values.dtype.kind == "M":
        values = values.dt.tz_localize(None).astype("datetime64[ns]")
        all_at_midnight = (values.dropna() == values.dropna().dt.normalize()).all()
        return values.dt.date if all_at_midnight else values
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    if pd.api.types.is_numeric_dtype(values):
        is_whole = values.dtype.kind in "iub" and values.notna().all()
        return values.astype("int32" if is_whole and values.astype(float).abs().max() < _LARGEST_WHOLE else float)
    return values.astype(object).map(_as_text).astype(object)


def prepared(
    frames: Iterable[pd.DataFrame], target: Target, pattern: str, longest: int
) -> tuple[pd.DataFrame, Codebook]:
    """The whole table and its codebook, under names that match `pattern`. A changed name becomes the column's label."""
    frame = pd.concat(frames, ignore_index=True)
    book = target.codebook
    names = _legal(frame.columns, pattern, longest)
    if changed := [name for name in names if names[name] != name]:
        pairs = ", ".join(f"'{name}' as {names[name]}" for name in changed[:_RENAMINGS_SHOWN])
        log.warning(
            "%s cannot hold %d of the column names, so they became labels. It has %s.", target.name, len(changed), pairs
        )

    titles = {name: name for name in changed} | book.titles
    stored = pd.DataFrame({names[name]: _storable(frame[name]) for name in frame})
    return stored, replace(book, titles=titles).renamed(names.items())


def _check_complete(reader: str, target: Target, n_rows: int) -> None:
    """When the disk fills up, pyreadstat may leave a file cut short in silence. So the last row is read back."""
    import pyreadstat

    try:
        last, _ = getattr(pyreadstat, reader)(
            str(target.path), row_offset=max(n_rows - 1, 0), disable_datetime_conversion=True, output_format="dict"
        )
        is_complete = n_rows == 0 or any(map(len, last.values()))
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
        is_complete = False
    if not is_complete:
        raise InputError(f"Cannot write {target.name}: the file was cut short. Choose a folder with free space.")


def write_labelled(writer: str, frame: pd.DataFrame, target: Target, **settings: Any) -> None:
    import pyreadstat

    try:
        getattr(pyreadstat, writer)(frame, str(target.path), **settings)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(f"Cannot write {target.name}: {error}. Check for free space, or write .csv.") from error
    _check_complete(writer.replace("write", "read"), target, len(frame))
    with target.path.open("r+b") as handle:
        header = handle.read(_HEADER_BYTES)
        for pattern, fixed in _WRITTEN_AT.items():
            header = re.sub(pattern, fixed, header, flags=re.DOTALL)
        handle.seek(0)
        handle.write(header)


def labels_for(frame: pd.DataFrame, book: Codebook, keep: Any) -> dict[str, dict[Any, str]]:
    """The value labels whose codes the format can `keep`, given a code and its column."""
    labels = {}
    for name, pairs in book.values.items():
        if kept := {code: text for code, text in pairs if keep(code, frame[name])}:
            labels[name] = kept
    return labels
