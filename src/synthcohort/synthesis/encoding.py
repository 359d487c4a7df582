"""Mixed columns as the real numbers that generators work on, and back."""

import math
from dataclasses import replace

import numpy as np

from synthcohort.arrays import Floats, anywhere
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.records import Records
from synthcohort.cohort.rounding import as_recorded, restore_order
from synthcohort.errors import InputError

_TIE_BREAK = 1e-9  # far below any real difference between indicators, which run from about 0 to 1


def _thresholds(indicators: Floats, rates: Floats) -> Floats:
    """Those at which each level, from the rarest up, takes its rate of the draws that no earlier level took."""
    thresholds = np.full(indicators.shape[1], math.inf)
    undecided = indicators
    for level in np.flatnonzero(rates[:-1]):
        takes_all_that_are_left = not rates[level + 1 :].any() or not len(undecided)
        if takes_all_that_are_left:
            thresholds[level] = -math.inf
            break
        share_of_the_rest = rates[level] / rates[level:].sum()
        thresholds[level] = np.quantile(undecided[:, level], 1 - share_of_the_rest)
        undecided = undecided[undecided[:, level] <= thresholds[level]]
    return thresholds


class Encoding:
    """A number is one generated column. A category is an indicator for each level but its commonest.

    Generated indicators are continuous. Going from the rarest level up, a patient takes the first level
    whose indicator passes a threshold, and `calibrate` sets thresholds that give each level its real rate.
    """

    def __init__(self, records: Records, filled: Floats) -> None:
        self.records, self.filled = records, filled
        self.measured = ~np.isnan(filled).all(axis=0)  # (visits, columns)
        self.levels: dict[int, list[int]] = {}
        self.slots: list[slice] = []
        self.bounds: dict[str, tuple[float, float]] = {}
        blocks = []
        for position, column in enumerate(records.columns):
            values = filled[..., position : position + 1]
            if column.kind == "category":
                counts = [np.sum(values == level) for level in range(len(column.levels))]
                self.levels[position] = np.argsort(counts, kind="stable").tolist()
                block = (values == self.levels[position][: max(len(counts) - 1, 1)]).astype(float)
                names = [f"{column.name}\0{slot}" for slot in range(block.shape[2])]
            else:
                block, names = values, [column.name]
            self.slots.append(slice(len(self.bounds), len(self.bounds) + len(names)))
            self.bounds |= dict.fromkeys(names, (column.lower, column.upper))
            blocks.append(block)
        self.cohort = replace(records.table, values=np.concatenate(blocks, axis=2), assays=tuple(self.bounds))
        self._hold_unmeasured()
        self.thresholds: dict[int, Floats] = {}

    def _hold_unmeasured(self) -> None:
        """Give a column that nobody has at a visit a placeholder that keeps its bounds and orderings."""
        values, table = self.cohort.values, self.records.table
        for visit, position in np.argwhere(~self.measured):
            if position not in self.levels:
                name, slot = table.assays[position], self.slots[position].start
                ordered = [other for pair in self.records.orderings if name in pair for other in pair]
                if ordered:
                    raise InputError(
                        f"'{name}' is in 'orderings', but nobody has it at visit '{table.visits[visit]}'. "
                        "Remove that ordering."
                    )
                values[:, visit, slot] = np.nanmean(self.filled[..., position])

    def indicators(self, drawn: Cohort, rng: np.random.Generator) -> dict[int, Floats]:
        """Each category's generated indicators, with noise that only breaks ties."""
        blocks = {position: drawn.values[..., self.slots[position]] for position in self.levels}
        return {position: block + _TIE_BREAK * rng.random(block.shape) for position, block in blocks.items()}

    def calibrate(self, pilots: list[dict[int, Floats]], weights: Floats) -> None:
        """Set thresholds from the `indicators` of pilot samples, for the patients' weighted rates."""
        for position, levels in self.levels.items():
            scores = np.concatenate([pilot[position] for pilot in pilots])
            by_visit = []
            for visit in range(scores.shape[1]):
                rates = weights @ (self.filled[:, visit, position, None] == levels)
                by_visit.append(_thresholds(scores[:, visit], rates))
            self.thresholds[position] = np.array(by_visit)

    def decode(self, drawn: Cohort, rng: np.random.Generator) -> Floats:
        """Values shaped like the table's: numbers rounded as recorded, and categories as level positions."""
        columns = self.records.columns
        indicators = self.indicators(drawn, rng)
        exact = drawn.values[..., [slot.start for slot in self.slots]]
        values = as_recorded(exact, columns, ~anywhere(self.filled <= 0, (0, 1)))
        for position, column in enumerate(columns):
            if position in self.levels:
                passed = indicators[position] > self.thresholds[position]
                slots = np.where(passed.any(axis=2), passed.argmax(axis=2), -1)
                values[..., position] = np.array(self.levels[position])[slots]
            if column.fixed:
                values[..., position] = values[:, :1, position]
        position_of = self.records.position
        restore_order(values, exact, columns, [(position_of(a), position_of(b)) for a, b in self.records.orderings])
        values[:, ~self.measured] = np.nan
        return values
