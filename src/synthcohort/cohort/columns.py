"""The Column type: what one generated column holds."""

import math
from dataclasses import dataclass

from synthcohort.arrays import Real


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
    limit: Real = -math.inf  # of quantification; a result below it is held as half of it

    def describe(self) -> str:
        if self.kind == "category":
            text = f"{'binary' if len(self.levels) == 2 else 'category'} ({', '.join(self.levels)})"
        else:
            text = self.kind + (f", at least {self.lower:g}" if self.lower > -math.inf else "")
            text += f", at most {self.upper:g}" if self.upper < math.inf else ""
        return text + (", fixed per patient" if self.fixed else "")
