"""R's .rds and .rda files, with their factors and dates. They are read, and not written."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.description import Description
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.formats.base import from_frame

READ_SUFFIXES = (".rds", ".rda", ".rdata")  # R compresses its files, so their first bytes do not tell the format


def _times(unit: str) -> Any:
    """A converter for rdata. R counts a Date in days since 1970, and a POSIXct in seconds."""

    def convert(values: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
        numbers: Floats = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
        times = pd.to_datetime(numbers, unit=unit, errors="coerce")
        zone = next(iter(attributes.get("tzone", ())), "")
        return times.tz_localize("UTC").tz_convert(zone).tz_localize(None) if zone else times

    return convert


def _data_frames(path: Path, content: bytes) -> dict[str, pd.DataFrame]:
    """By their names in an .rda file. The one object of an .rds file has no name."""
    from rdata import conversion, parser  # which takes long to import

    converters = {**conversion.DEFAULT_CLASS_MAP, "Date": _times("D"), "POSIXct": _times("s")}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes such as a tibble's, which are read as what they extend
            parsed = parser.parse_file(io.BytesIO(content), extension=path.suffix.lower())
            objects = conversion.convert(parsed, converters, default_encoding="utf-8")
    except Exception as error:  # damage shows in many ways
        raise InputError(f"Cannot open {path} as an R file ({error}). Save it again with saveRDS.") from error
    objects = objects if isinstance(objects, dict) else {"": objects}
    return {str(name): frame for name, frame in objects.items() if isinstance(frame, pd.DataFrame)}


def table_names(path: Path) -> list[str]:
    """Those of the data frames in an R file, or none for any other file."""
    if path.suffix.lower() not in READ_SUFFIXES or not path.is_file():
        return []
    return list(_data_frames(path, path.read_bytes()))


def read(path: Path, content: bytes, description: Description) -> Sheet:
    frames = _data_frames(path, content)
    if not frames:
        raise InputError(f"{path} holds no data frame. Save one with saveRDS(as.data.frame(x)).")
    name = next(iter(frames)) if len(frames) == 1 else description.sheet
    if name not in frames:
        raise InputError(f"{path} has the data frames {listing(frames)}. Choose one with --sheet.")
    frame = frames[name].rename(columns=str)
    return from_frame(frame, str(path))
