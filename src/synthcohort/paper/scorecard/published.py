"""The paper's numbers, as the blocks of their file give them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from synthcohort.errors import InputError, listing

Address = tuple[str, str, str]  # table, row and column
_KEYS = {"item", "table", "columns", "rows", "cause", "causes", "trivial", "with_constants", "no_data", "ours"}


@dataclass(frozen=True)
class Entry:
    item: str
    address: Address
    published: str
    cause: Mapping[str, Any] | None
    trivial: bool  # an input, or a value that a wrong generator would give as well
    no_data: str
    with_constants: bool = False  # whether the paper computed it with its published rate constants
    printed_row: str = ""  # the paper's name for the row, which may not be that of the address

    @property
    def quantity(self) -> str:
        row, column = self.printed_row or self.address[1], self.address[2]
        return row if column == "value" else f"{row}: {column}"

    @property
    def unit(self) -> float:
        """The size of the last digit."""
        return 10.0 ** int(Decimal(self.published.lstrip("<>")).as_tuple().exponent)

    def overlaps(self, low: float, high: float) -> bool:
        """A figure stands for every value that rounds to it; '<x' and '>x' for every value on that side."""
        figure = float(self.published.lstrip("<>"))
        half = 0.5000001 * self.unit
        sides = {"<": (-np.inf, figure), ">": (figure, np.inf)}
        least, most = sides.get(self.published[0], (figure - half, figure + half))
        return bool(low <= most and high >= least)

    def cause_of(self, value: float) -> str:
        """The recorded cause, if ours over the published value lies in the range that it explains."""
        figure = float(self.published.lstrip("<>"))
        if self.cause and figure and self.cause["ratio"][0] <= value / figure <= self.cause["ratio"][1]:
            return str(self.cause["text"])
        return ""


def _check_names(block: Mapping[str, Any], rows: Collection[str]) -> None:
    cells = (f"{row}: {column}" for row in rows for column in block["columns"])
    named = {*block.get("causes", ()), *block.get("trivial", ()), *block.get("with_constants", ())}
    if unknown := sorted((set(block) - _KEYS) | (named - {*rows, *block["columns"], *cells})):
        raise InputError(f"Scorecard, {block['item']}: {listing(unknown)} is no key, row or column. Correct it.")


def _entry(block: Mapping[str, Any], row: str, column: str, published: str) -> Entry:
    names = (f"{row}: {column}", row, column)  # by which a block may refer to the cell, the most exact first
    own_causes = [block["causes"][name] for name in names if name in block.get("causes", ())]
    our_row = " / ".join(block.get("ours", {}).get(part, part) for part in row.split(" / "))
    return Entry(
        item=block["item"],
        address=(block.get("table", ""), our_row, column),
        printed_row=row,
        published=published,
        cause=own_causes[0] if own_causes else block.get("cause"),
        trivial=any(name in block.get("trivial", ()) for name in names),
        no_data=block.get("no_data", ""),
        with_constants=any(name in block.get("with_constants", ()) for name in names),
    )


def entries(blocks: Sequence[Mapping[str, Any]]) -> Iterator[Entry]:
    for block in blocks:
        rows = {str(row): figures for row, figures in block["rows"].items()}
        _check_names(block, rows)
        for row, figures in rows.items():
            for column, published in zip(block["columns"], figures.split(), strict=True):
                if published != "-":
                    yield _entry(block, row, column, published)
