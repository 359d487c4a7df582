"""Parquet files, which keep their columns' types."""

import io
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from synthcohort.cohort import limits
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.formats.base import Format, Target, from_frame, stored_as_text
from synthcohort.tables.options import Options


def read(path: Path, content: bytes, options: Options) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(io.BytesIO(content))
        schema, groups = about.schema.to_arrow_schema(), [about.row_group(at) for at in range(about.num_row_groups)]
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
    sheet = from_frame(frame, str(path))
    sheet.dtypes |= stored_as_text(frame)
    return sheet


def arrow_table(frame: pd.DataFrame) -> Any:
    """The frame for pyarrow, with a column of numbers and words as text."""
    import pyarrow as pa

    mixed = [name for name in frame.select_dtypes(object) if pd.api.types.infer_dtype(frame[name]).startswith("mixed")]
    return pa.Table.from_pandas(
        frame.astype(dict.fromkeys(mixed, "string")) if mixed else frame, preserve_index=False, nthreads=1
    )


def write(frames: Iterable[pd.DataFrame], target: Target) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = map(arrow_table, frames)
    first = next(tables)
    fields = [field.with_type(pa.string()) if pa.types.is_null(field.type) else field for field in first.schema]
    with pq.ParquetWriter(target.path, schema := pa.schema(fields, first.schema.metadata)) as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(schema))


FORMAT = Format((".parquet", ".pq"), lambda head: head.startswith(b"PAR1\x15"), read, write)
