"""The paper's numbers, as the blocks of their file give them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from synthcohort.errors import InputError, listing

Address = tuple[str, str, str]  # table, row and column
_KEYS = {"item", "table", "columns", "rows", "cause", "causes", "trivial", "no_data"}


@dataclass(frozen=True)
class Entry:
    item: str
    address: Address
    published: str
    cause: Mapping[str, Any] | None
    trivial: bool  # an input, or a value that a wrong generator would give as well
    no_data: str

    @property
    def quantity(self) -> str:
        _, row, column = self.address
        return row if column == "value" else f"{row}: {column}"

    @property
    def unit(self) -> float:
        """The size of the last digit."""
        return 10.0 ** int(Decimal(self.published.lstrip("<>")).as_tuple().exponent)

    def overlaps(self, low: float, high: float) -> bool:
        """A figure stands for every value that rounds to it; '<x' and '>x' for every value on that side."""
        figure, half = float(self.published.lstrip("<>")), 0.5000001 * self.unit
        sides = {"<": (-np.inf, figure), ">": (figure, np.inf)}
        least, most = sides.get(self.published[0], (figure - half, figure + half))
        return bool(low <= most and high >= least)

    def cause_of(self, value: float) -> str:
        """The recorded cause, if ours over the published value lies in the range that it explains."""
        figure = float(self.published.lstrip("<>"))
        if self.cause and figure and self.cause["ratio"][0] <= value / figure <= self.cause["ratio"][1]:
            return str(self.cause["text"])
        return ""


def entries(blocks: Sequence[Mapping[str, Any]]) -> Iterator[Entry]:
    for block in blocks:
        rows, causes, trivial = (
            {str(k): v for k, v in block["rows"].items()},
            block.get("causes", {}),
            block.get("trivial", []),
        )
        names = {*rows, *block["columns"], *(f"{row}: {column}" for row in rows for column in block["columns"])}
        if unknown := sorted({*block} - _KEYS | {*causes, *trivial} - names):
            raise InputError(f"Scorecard, {block['item']}: {listing(unknown)} is no key, row or column. Correct it.")
        for row, figures in rows.items():
            for column, published in zip(block["columns"], figures.split(), strict=True):
                if published != "-":
                    keys = (f"{row}: {column}", row, column)
                    yield Entry(
                        block["item"],
                        (block.get("table", ""), row, column),
                        published,
                        next((causes[key] for key in keys if key in causes), block.get("cause")),
                        any(key in trivial for key in keys),
                        block.get("no_data", ""),
                    )
