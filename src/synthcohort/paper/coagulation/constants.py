"""The rate constants of the BZ2012 model."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path

from synthcohort.errors import InputError, listing
from synthcohort.paper.coagulation.network import read_rows

DATA = Path(__file__).with_name("data")
_ROWS = read_rows(DATA / "constants.tsv")

LITERATURE = {row["name"]: float(row["literature"]) for row in _ROWS}
PUBLISHED = {row["name"]: float(row["published"]) for row in _ROWS if row["published"]}
UNITS = {row["name"]: row["unit"] for row in _ROWS}
ROLES = {row["name"]: row["role"] for row in _ROWS if row["role"]}

Rates = str | Path | Mapping[str, float]


def _read_file(path: Path) -> dict[str, float]:
    """A CSV or TSV with the columns `name` and `value`."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot read rate constants from {path}. Give 'published', 'literature' or a UTF-8 file."
        ) from error
    reader = csv.DictReader(lines, delimiter="\t" if "\t" in "".join(lines[:1]) else ",", skipinitialspace=True)
    if not {"name", "value"} <= set(reader.fieldnames or ()):
        raise InputError(f"{path} needs a header with the columns 'name' and 'value'.")
    values: dict[str, float] = {}
    for row in reader:
        if row["name"] in values:
            raise InputError(f"{path}, line {reader.line_num}: '{row['name']}' is given twice. Keep one.")
        try:
            if None in row:
                raise ValueError("a cell beyond the header, as a decimal comma makes")
            values[row["name"]] = float(row["value"])
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{path}, line {reader.line_num}: the value of '{row['name']}' must be a number such as 1.5e3."
            ) from error
    return values


def resolve_rates(rates: Rates) -> dict[str, float]:
    """All 64 constants. Those that `rates` leaves out keep their literature values."""
    if not isinstance(rates, Mapping):
        named = {"literature": LITERATURE, "published": PUBLISHED}
        rates = named[rates] if isinstance(rates, str) and rates in named else _read_file(Path(rates))
    if unknown := [name for name in rates if name not in LITERATURE]:
        raise InputError(f"Unknown rate constant {listing(unknown)}. The names are k1 to k{len(LITERATURE)}.")
    if wrong := [name for name, value in rates.items() if not 0 <= value < math.inf]:
        raise InputError(f"Rate constant {listing(wrong)} must be finite and not negative.")
    return LITERATURE | dict(rates)
