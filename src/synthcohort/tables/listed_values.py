"""The values that a description lists under `missing_values`, which are read as missing in every table."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches

from synthcohort.cohort.description import Description
from synthcohort.cohort.labels import Cell, fold, label, to_cell
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables.cells import is_missing

_MISSPELT = 0.85  # difflib's similarity: one wrong letter in eight reaches it, and 'known' for 'unknown' does not
_BETWEEN_ANSWERS = re.compile(r"\s*[;,|+]\s*")


def _by_value(cell: Cell, decimal_mark: str) -> Cell:
    """A number, however it is spelt; or else the text, whatever its letter case and spacing."""
    if not isinstance(cell, str):
        return cell
    if re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", cell):
        with suppress(ValueError):
            return float(cell.replace("−", "-").replace(decimal_mark, "."))
    return fold(cell).removesuffix(".") or cell


def _listed(description: Description) -> dict[Cell, object]:
    return {_by_value(to_cell(value), "."): value for value in description.missing_values}


def without_listed_values(sheet: Sheet, description: Description, keys: Collection[str | None]) -> Sheet:
    """The sheet with those cells emptied. In the columns of `keys` numbers stay: a patient may well be number 99."""
    listed = _listed(description)
    if not listed:
        return sheet
    columns, value_labels = {}, dict(sheet.codebook.values)
    for name, cells in sheet.columns.items():
        # A Stata or SPSS file holds codes, and the user may know a value only by its label.
        pairs = value_labels.get(name, ())
        codes = {_by_value(to_cell(code), ".") for code, text in pairs if _by_value(text, ".") in listed}
        if codes:
            value_labels[name] = tuple(pair for pair in pairs if _by_value(pair[1], ".") not in listed)
        values = {cell: _by_value(cell, description.decimal or ",") for cell in set(cells)}
        emptied = {cell for cell, value in values.items() if value in listed or value in codes}
        if name in keys:
            emptied = {cell for cell in emptied if isinstance(values[cell], str)}
        if count := sum(cell in emptied for cell in cells):
            columns[name] = ["" if cell in emptied else cell for cell in cells]
            sheet.notes.append(f"'{name}': {count} cells listed in 'missing_values' were read as missing.")
    dtypes = {
        name: replace(dtype, categories=tuple(c for c in dtype.categories if _by_value(to_cell(c), ".") not in listed))
        for name, dtype in sheet.dtypes.items()
    }
    return replace(sheet.changed(columns), codebook=replace(sheet.codebook, values=value_labels), dtypes=dtypes)


def refuse_near_misses(sheets: Iterable[Sheet], description: Description) -> None:
    """A list of a registry's codes may name some that this study lacks. But one that almost matches was meant to."""
    listed = _listed(description)
    words = [value for value in listed if isinstance(value, str) and not is_missing(value)]
    if not words:
        return
    texts = set()
    for sheet in sheets:
        texts |= {cell for cells in sheet.columns.values() for cell in set(cells) if isinstance(cell, str)}
        texts |= {text for pairs in sheet.codebook.values.values() for _, text in pairs}
    spelling_of = {value: text for text in sorted(texts) if isinstance(value := _by_value(text, ","), str)}
    unlisted = [text for text in spelling_of if text not in listed and not is_missing(text)]
    for word in words:
        if word in spelling_of:
            continue
        near = get_close_matches(word, unlisted, cutoff=_MISSPELT)
        near += [text for text in unlisted if word in _BETWEEN_ANSWERS.split(text)]
        if near:
            raise InputError(
                f"No cell is '{label(to_cell(listed[word]))}', which 'missing_values' lists. The nearest are "
                f"{listing((spelling_of[text] for text in near), 3)}. List whole cells as they are spelt, or remove it."
            )
