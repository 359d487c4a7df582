"""The Column type: what one generated column holds."""

import math
from dataclasses import dataclass

from synthcohort.arrays import Real


@dataclass(frozen=True)
class BelowLimit:
    """A result too low to measure is held as half the limit, and written as `text`."""

    text: str
    limit: float
    decimals: int  # of the measured results; half the limit may need one more
    has_zeros: bool  # which are results of their own, as before a dose


@dataclass(frozen=True)
class Column:
    """A column that is generated. A category's values are positions in `levels`."""

    name: str
    kind: str  # number, integer or category
    fixed: bool = False  # the same at all of a patient's visits
    decimals: int = 0
    levels: tuple[str, ...] = ()
    lower: Real = -math.inf
    upper: Real = math.inf
    ranks: tuple[int, ...] = ()  # of each level, where the levels have an order
    below_limit: BelowLimit | None = None

    def describe(self) -> str:
        if self.kind == "category":
            text = f"{'binary' if len(self.levels) == 2 else 'category'} ({', '.join(self.levels)})"
        else:
            text = self.kind + (f", at least {self.lower:g}" if self.lower > -math.inf else "")
            text += f", at most {self.upper:g}" if self.upper < math.inf else ""
        return text + (", fixed per patient" if self.fixed else "")
