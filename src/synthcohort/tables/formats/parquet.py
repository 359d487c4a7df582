"""Parquet files, which keep their columns' types."""

import io
import json
import re
from collections.abc import Collection, Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from synthcohort.cohort import limits
from synthcohort.cohort.description import Description
from synthcohort.cohort.form import Codebook
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.formats.base import Format, Target, from_frame, stored_as_text

_DECIMAL128_DIGITS = 38


def read(path: Path, content: bytes, description: Description) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(io.BytesIO(content))
        schema = about.schema.to_arrow_schema()
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        limits.check_shape(path, max(about.num_rows, sum(group.num_rows for group in groups)), about.num_columns)
        limits.check_bytes(f"{path}, unpacked,", sum(group.total_byte_size for group in groups))
        if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
            raise InputError(f"{path}: {listing(nested)} holds lists or records, and not one value a cell. Remove it.")
        # Read as dictionaries, a long text that fills every row is held once.
        texts = [
            field.name for field in schema if "string" in str(field.type) and not pa.types.is_dictionary(field.type)
        ]
        frame = (
            pq.ParquetFile(io.BytesIO(content), read_dictionary=texts)
            .read(use_threads=False)
            .to_pandas(date_as_object=False)
        )
        counts = (frame[name].value_counts() for name in frame.select_dtypes("category"))
        limits.check_bytes(f"{path}, unpacked,", sum(len(str(text)) * n for part in counts for text, n in part.items()))
        frame = frame.astype({name: object for name in texts if name in frame})
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(
            f"Cannot open {path} as a Parquet file ({' '.join(str(error).split())}). Export it again."
        ) from error
    stored = {field.name: field.type for field in schema if field.name in frame}
    for name, kind in stored.items():
        if pa.types.is_decimal(kind):
            frame[name] = frame[name].astype(float)
        elif pa.types.is_integer(kind) and frame[name].dtype.kind == "f":  # as pandas has it where there are gaps
            frame[name] = frame[name].astype(str(kind).replace("uint", "UInt").replace("int", "Int"))
    sheet = from_frame(frame, str(path))
    sheet.dtypes |= stored_as_text(frame)
    lacking = {name: str(kind) for name, kind in stored.items() if pa.types.is_decimal(kind) or pa.types.is_date(kind)}
    sheet.codebook = Codebook(arrow_types=lacking)
    return sheet


def arrow_table(frame: pd.DataFrame) -> Any:
    """The frame for pyarrow, with a column of numbers and words as text."""
    import pyarrow as pa

    mixed = [name for name, values in frame.items() if pd.api.types.infer_dtype(values).startswith("mixed")]
    return pa.Table.from_pandas(
        frame.astype(dict.fromkeys(mixed, "string")) if mixed else frame, preserve_index=False, nthreads=1
    )


def _with_types(table: Any, types: dict[str, str]) -> Any:
    """The table with the input's date and decimal types, which pandas lacks."""
    import pyarrow as pa
    import pyarrow.compute as pc

    for at, field in enumerate(table.schema):
        wanted = types.get(field.name, "")
        is_number = pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
        if wanted.startswith("date") and pa.types.is_timestamp(field.type):
            table = table.set_column(at, field.name, table[at].cast(pa.date32(), safe=False))
        elif is_number and (decimal := re.fullmatch(r"decimal\d+\((\d+), (\d+)\)", wanted)):
            precision, scale = map(int, decimal.groups())
            largest = (10**precision - 1) / 10**scale  # the type bounds the column, as it bounded the real one
            values = pc.round(table[at].cast(pa.float64()), scale)
            values = pc.max_element_wise(
                pc.min_element_wise(values, largest, skip_nulls=False), -largest, skip_nulls=False
            )
            kind = (
                pa.decimal128(precision, scale) if precision <= _DECIMAL128_DIGITS else pa.decimal256(precision, scale)
            )
            table = table.set_column(at, field.name, values.cast(kind, safe=False))
    return table.replace_schema_metadata(_less_columns(table.schema.metadata, types)) if types else table


def _less_columns(metadata: dict[bytes, bytes], names: Collection[str]) -> dict[bytes, bytes]:
    """pandas' note of its own types, less the columns that no longer have them."""
    about = json.loads(metadata[b"pandas"])
    about["columns"] = [column for column in about["columns"] if column["name"] not in names]
    return {b"pandas": json.dumps(about).encode()}


def write(frames: Iterable[pd.DataFrame], target: Target) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = (_with_types(arrow_table(frame), target.codebook.arrow_types) for frame in frames)
    first = next(tables)
    fields = [field.with_type(pa.string()) if pa.types.is_null(field.type) else field for field in first.schema]
    with pq.ParquetWriter(target.path, schema := pa.schema(fields, first.schema.metadata)) as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(schema))


FORMAT = Format((".parquet", ".pq"), lambda head: head.startswith(b"PAR1\x15"), read, write)
