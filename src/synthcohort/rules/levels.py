"""Rules that depend on a category's level: skip patterns, absorbing states, and outcomes that end follow-up.

All values have shape (patients, visits), and a level is the float that codes it. `base.py` describes each method:

- `broken` marks the records that violate the rule, and `rare` those of them that are excused as too rare to be covered;
- `empty` marks the cells, and `absent` the visits, that the rule takes away, and that are therefore not missing data;
- `generalised` is disclosure control: the rule less what rests on too few patients, or None if nothing is left;
- `reduce` recodes the real table for the fit, and `restore` undoes that in a drawn one.

`reduce` may add working columns. Their names hold a NUL character, which no user's column has.
"""

from dataclasses import dataclass, replace

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.rules.base import Columns, Rule
from synthcohort.rules.table import Table, has_rare_level, patient_maximum, show, too_few, with_stand_ins

_FEWEST_TERMS = 6  # of a classification; with fewer levels, each may go with one level of another column by chance


def _either(column: Column, values: tuple[float, ...]) -> str:
    return " or ".join(show(column, value) for value in values)


@dataclass(frozen=True)
class Restriction(Rule):
    """At some levels of `given`, the target is empty, has one value, or has only some of its levels.

    Say that `contraception` is empty for men, and is "pill" or "coil" for women. For the fit, `reduce` gives:

        sex      contraception   ->   contraception   working column for women
        man      (empty)              (empty)         (empty)
        woman    pill                 (empty)         pill
        unknown  none                 none            (empty)

    So each part is modelled on its own records, and `restore` picks the part that suits a drawn patient's sex.
    """

    target: str
    given: str
    # Pairs of a level of `given` and the values that the target may then have. With no value, it must be empty.
    allowed: tuple[tuple[float, tuple[float, ...]], ...]
    # Pairs of a rare level of `given` and the common one that it is treated as. Its real records are not used.
    stand_ins: tuple[tuple[float, float], ...] = ()

    def describe(self, columns: Columns) -> str:
        levels: dict[tuple[float, ...], tuple[float, ...]] = {}
        for level, values in self.allowed:
            levels[values] = (*levels.get(values, ()), level)
        target, given = columns[self.target], columns[self.given]
        cases = (
            f"{_either(target, values) or 'empty'} where '{self.given}' is {_either(given, where)}"
            for values, where in levels.items()
        )
        return f"'{self.target}' is " + ", and ".join(cases)

    def _is_a_classification(self, table: Table) -> bool:
        """Whether each level of `given` has one class in the target, as aspirin has the class NSAID."""
        terms, classes = table.columns[self.given], table.columns[self.target]
        covers_every_term = len(self.allowed) == len(terms.levels)
        has_one_class_each = all(len(values) == 1 for _, values in self.allowed)
        is_coarser = 1 < len(classes.levels) < len(terms.levels)
        is_ordinal = bool(classes.ranks)  # as a grade is, which describes a patient and not a term
        has_many_terms = len(terms.levels) >= _FEWEST_TERMS
        return covers_every_term and has_one_class_each and is_coarser and has_many_terms and not is_ordinal

    def generalised(self, table: Table) -> "Restriction | None":
        if self._is_a_classification(table):  # which is common knowledge, however few patients have a term
            return self
        given = table.values[self.given]
        known = ~np.isnan(table.values[self.target])

        allowed = []
        for level, values in self.allowed:
            evidence = given == level
            if values:  # otherwise the rule is that the target is empty, and empty records are its evidence
                evidence &= known
            if not too_few(evidence, table.policy):
                allowed.append((level, values))
        if not allowed:
            return None

        covered = [level for level, _ in allowed]
        others = ~np.isin(given, covered) & ~np.isnan(given)
        if not too_few(others & known, table.policy):
            return replace(self, allowed=tuple(allowed))

        # At the other levels the target would be fitted to a few patients alone, and so would reproduce their values.
        # Those levels are treated as the commonest one instead. If that has no values, the rule cannot be kept.
        commonest = max(covered, key=lambda level: np.sum((given == level) & known))
        if not np.any(known & (given == commonest)):
            return None
        stand_ins = tuple((level, commonest) for level in np.unique(given[others]).tolist())
        return replace(self, allowed=tuple(allowed), stand_ins=stand_ins)

    def _given(self, table: Table) -> Floats:
        return with_stand_ins(table.values[self.given], self.stand_ins)

    def empty(self, table: Table) -> Mask:
        return np.isin(self._given(table), [level for level, values in self.allowed if not values])

    def broken(self, table: Table) -> Mask:
        target, given = table.values[self.target], table.values[self.given]
        wrong = [(given == level) & ~np.isin(target, values) for level, values in self.allowed]
        return np.any(wrong, axis=0) & ~np.isnan(target)

    def rare(self, table: Table) -> Mask:
        """The violations by a rare value of the target. A value where there should be none is never excused."""
        return self.broken(table) & has_rare_level(self.target, table) & ~self.empty(table)

    def _working_column(self, level: float) -> str:
        return f"{self.target}\0{self.given}\0{level}"

    def reduce(self, table: Table) -> None:
        target, given = table.values[self.target], table.values[self.given]
        for level, values in self.allowed:
            if len(values) > 1:
                own = np.where((given == level) & np.isin(target, values), target, np.nan)
                table.put(replace(table.columns[self.target], name=self._working_column(level)), own)
        covered = np.isin(self._given(table), [level for level, _ in self.allowed])
        table.values[self.target] = np.where(covered, np.nan, target)

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        target = table.values[self.target]
        for level, values in self.allowed:
            at_level = self._given(table) == level
            if len(values) > 1:
                target = np.where(at_level, table.values[self._working_column(level)], target)
            elif values:
                target = np.where(at_level, values[0], target)
            else:
                target = np.where(at_level, np.nan, target)
        table.values[self.target] = target


@dataclass(frozen=True)
class Absorbing(Rule):
    """States that nobody leaves. If they `end` the follow-up, a patient has no later record.

    Which one a patient reaches, if any, and when, are fitted as baseline covariates, so the same share of patients do.
    """

    target: str
    states: tuple[float, ...]
    end: bool

    def describe(self, columns: Columns) -> str:
        then = "a patient has no later visit" if self.end else "it stays so"
        return f"once '{self.target}' is {_either(columns[self.target], self.states)}, {then}"

    def _reached(self, table: Table) -> tuple[Mask, Floats]:
        """Whether a patient has reached a state by each visit, and which."""
        values = table.values[self.target]
        inside = np.isin(values, self.states)
        which = np.where(inside.any(axis=1), values[np.arange(len(values)), inside.argmax(axis=1)], np.nan)
        return np.cumsum(inside, axis=1) > 0, np.repeat(which[:, None], values.shape[1], axis=1)

    def after(self, table: Table) -> Mask:
        """The visits that come after the one at which a patient reached a state."""
        return np.pad(self._reached(table)[0][:, :-1], ((0, 0), (1, 0)))

    def absent(self, table: Table) -> Mask:
        return self.after(table) & self.end

    def broken(self, table: Table) -> Mask:
        left = np.abs(table.values[self.target] - self._reached(table)[1]) > 0
        return self.after(table) & (table.attended if self.end else left)

    def rare(self, table: Table) -> Mask:
        """The violations by a move to a rare state. Dementia is never left, except by the few who die."""
        return self.broken(table) & has_rare_level(self.target, table)

    def reduce(self, table: Table) -> None:
        """Add two baseline covariates: the visits before a patient reaches a state, and which state, or 0 for none."""
        reached, state = self._reached(table)
        n_visits = reached.shape[1]
        codes = tuple(range(max(n_visits, len(self.states) + 1)))  # enough for either covariate

        when = Column(f"{self.target}\0when", "category", fixed=True, levels=tuple(map(str, codes)), ranks=codes)
        n_visits_before = patient_maximum(np.cumsum(~reached, axis=1).astype(float))
        table.put(when, np.where(np.isnan(state), np.nan, n_visits_before))

        which = replace(when, name=f"{self.target}\0which", ranks=())
        state_numbers = np.zeros(state.shape)
        for number, level in enumerate(self.states, start=1):
            state_numbers[state == level] = number
        table.put(which, state_numbers)

        table.values[self.target] = np.where(reached, np.nan, table.values[self.target])

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        when, which = (table.values[f"{self.target}\0{part}"] for part in ("when", "which"))
        when = np.minimum(when, table.attended.sum(axis=1, keepdims=True) - 1)  # she may have fewer rows than that
        reached = (np.arange(when.shape[1]) >= when) & (which > 0)
        state = np.array(self.states)[which.astype(int) - 1]
        table.values[self.target] = np.where(reached & table.attended, state, table.values[self.target])


@dataclass(frozen=True)
class Leaving(Rule):
    """Patients with some levels of a fixed outcome, such as death, never reach the last visit.

    How many visits each of them has is fitted as a baseline covariate. There is nothing to `restore`: in a drawn table,
    `absent` takes away the visits past that number.
    """

    given: str
    levels: tuple[float, ...]

    @property
    def _working_column(self) -> str:
        return f"{self.given}\0visits"

    def describe(self, columns: Columns) -> str:
        return f"where '{self.given}' is {_either(columns[self.given], self.levels)}, the visits end before the last"

    def generalised(self, table: Table) -> "Leaving | None":
        levels = tuple(level for level in self.levels if not too_few(table.values[self.given] == level, table.policy))
        return replace(self, levels=levels) if levels else None

    def _visits(self, table: Table) -> Floats:
        """How many visits a patient has if she leaves, or else NaN. It is as drawn, or up to her last real value."""
        recorded = patient_maximum(table.seen * (1.0 + np.arange(table.attended.shape[1])))
        leaves = np.isin(patient_maximum(table.values[self.given]), self.levels)
        return np.where(leaves, table.values.get(self._working_column, recorded), np.nan)

    def absent(self, table: Table) -> Mask:
        return np.arange(table.attended.shape[1]) >= self._visits(table)

    def broken(self, table: Table) -> Mask:
        visits = table.attended.shape[1]
        return (self._visits(table) == visits) & (np.arange(visits) == visits - 1)

    def reduce(self, table: Table) -> None:
        order = tuple(range(table.attended.shape[1]))
        covariate = Column(self._working_column, "category", fixed=True, levels=tuple(map(str, order)), ranks=order)
        visits = self._visits(table)
        table.put(covariate, np.where(visits < len(order), visits, np.nan))
