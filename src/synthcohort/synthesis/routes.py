"""The two ways from a table to a generator and back, behind one interface.

A generator that takes gaps gets the table's free columns as they are, and rules compute the rest. Any other needs
complete, continuous profiles, so the gaps are filled in and the categories become indicators.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.form import Form
from synthcohort.cohort.limits import check_output_shape
from synthcohort.cohort.records import Records
from synthcohort.cohort.subgroups import Condition
from synthcohort.errors import InputError, listing
from synthcohort.generators.attention.multiplicity import effective_patients, subgroup_weights
from synthcohort.generators.base import Generator
from synthcohort.generators.pooled.kept_effects import KeptEffect
from synthcohort.mechanism.fitting import MechanismFit
from synthcohort.mechanism.guiding import guide
from synthcohort.mechanism.specification import Mechanism
from synthcohort.rules.stated import StudyRules
from synthcohort.synthesis import account, effects
from synthcohort.synthesis.calibration.weights import Calibration, Distances
from synthcohort.synthesis.conditioning import Patients, draw_matching
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.encoding import Encoding
from synthcohort.synthesis.imputation import impute
from synthcohort.synthesis.methods import configured

log = logging.getLogger(__name__)

_CHUNK_VALUES = 1_000_000  # that are drawn at a time: 8 MB, and a few times that in working arrays
_REDRAWS, _LEAST_REDRAWN = 200, 20  # enough to replace the unsound patients if one in a few hundred is sound
_PILOT_PATIENTS = 4000  # enough to set a category's rate within about 1 percentage point

Draw = Callable[[int], Patients]


class FitOptions(NamedTuple):
    """What the user asks of the fit."""

    method: str | Generator
    privacy: float
    kept_effects: Sequence[KeptEffect]
    members: Mask | None  # of the subgroup to favour
    share: float
    long: bool  # whether the output has a row a visit, whatever the input's layout
    mechanism: Mechanism | None = None


class Absences(NamedTuple):
    """What the real table lacks."""

    gaps: Mask  # (patients, visits, columns): the empty cells that no rule explains
    ended: Mask  # (patients, visits): the visits that a rule takes away


class Route(ABC):
    """A fitted generator, with the encoding that turns its draws into a table's values."""

    needs_a_grid: ClassVar[bool]  # of visits that all patients share
    generator: Generator
    encoding: Encoding | DirectEncoding

    @staticmethod
    def usable(records: Records, keep_gaps: bool, long: bool) -> Records:
        """The records, less what this route cannot generate."""
        return records

    @classmethod
    @abstractmethod
    def fit(cls, records: Records, found: StudyRules | None, wishes: FitOptions, rng: np.random.Generator) -> Self: ...

    @abstractmethod
    def absences(self, records: Records) -> Absences: ...

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Patients:
        """Complete patients."""

    @abstractmethod
    def select(
        self, draw: Draw, conditions: Sequence[Condition], n_matching: int, n: int, rng: np.random.Generator
    ) -> Patients:
        """`n` patients from `draw`, with the subgroup that meets the conditions favoured."""

    @abstractmethod
    def report_fit(self, records: Records, gaps: Mask, keep_gaps: bool) -> None: ...

    @abstractmethod
    def report_subgroup(self, members: Mask, share: float) -> None: ...

    def chunks_of(self, n: int, form: Form, long: bool) -> list[range]:
        """The patients to draw at a time. Several tables, or a transposed one, can only be written whole."""
        n_samples = n * len(form.visits)
        layouts = [*form.layouts, *(layout for part in form.parts for layout in part.layouts)]
        if not long and not all(layout.streams for layout in layouts):  # a transposed table has a column a sample
            check_output_shape(len(form.columns), n_samples)
            return [range(n)]
        if not long and form.parts:
            check_output_shape(n_samples, len(form.columns))
            return [range(n)]
        size = max(_CHUNK_VALUES // self.generator.cohort_.profiles.shape[1], 1)
        return [range(start, min(start + size, n)) for start in range(0, n, size)]


@dataclass
class DirectRoute(Route):
    """A subgroup is drawn by keeping the patients who match."""

    needs_a_grid: ClassVar[bool] = False
    generator: Generator
    encoding: DirectEncoding
    found: StudyRules | None = None  # which holds the real table, and so is not in a saved model
    calibration: Calibration | None = None
    distances: Distances = field(default_factory=dict)  # that it leaves
    mechanism: MechanismFit | None = None

    @classmethod
    def fit(cls, records: Records, found: StudyRules | None, wishes: FitOptions, rng: np.random.Generator) -> Self:
        assert found is not None
        found, also_drawn, fit = guide(wishes.mechanism, records, found, rng) if wishes.mechanism else (found, [], None)
        encoding, cohort = DirectEncoding.of(records, found, also_drawn)
        settings = encoding.settings | {
            "keep_effects": effects.for_generator(wishes.kept_effects, encoding, cohort),
            "follow_up": encoding.follow_up(found, cohort),
        }
        route = cls(
            configured(wishes.method, wishes.privacy, rng, settings).fit(cohort), encoding, found, mechanism=fit
        )
        # With any privacy, calibration would bring back the dependence that was given up. With a mechanism, it would
        # take ten solves for each that is kept.
        if not (wishes.privacy or fit) and (
            fitted := Calibration.fit(records, found, lambda n: route._sound(n, rng), rng)
        ):
            route.calibration, route.distances = fitted
        return route

    def absences(self, records: Records) -> Absences:
        assert self.found is not None
        rules, table = self.found.rules, self.found.table
        return Absences(records.missing_values() & ~rules.explained(table) & self.encoding.measured, rules.ended(table))

    def draw(self, n: int, rng: np.random.Generator) -> Patients:
        if self.calibration:
            return self.calibration.choose(lambda size: self._sound(size, rng), n, rng)
        return self._sound(n, rng)

    def _sound(self, n: int, rng: np.random.Generator) -> Patients:
        """A patient who breaks a rule or a bound is drawn again."""
        values, attended, sound = self.encoding.decode(self.generator.sample(n, rng), rng)
        for _ in range(_REDRAWS):
            unsound = np.flatnonzero(~sound)
            if not unsound.size:
                return values, attended
            drawn = self.generator.sample(max(len(unsound), _LEAST_REDRAWN), rng)
            new_values, new_attended, new_sound = self.encoding.decode(drawn, rng)
            spare = np.flatnonzero(new_sound)[: len(unsound)]
            replaced = unsound[: len(spare)]
            values[replaced] = new_values[spare]
            attended[replaced] = new_attended[spare]
            sound[replaced] = True
        raise InputError(
            "Hardly any drawn patient keeps all the table's rules and bounds at once. Remove some rules in the config, "
            "or set 'rules: {discover: false}'."
        )

    def select(
        self, draw: Draw, conditions: Sequence[Condition], n_matching: int, n: int, rng: np.random.Generator
    ) -> Patients:
        return draw_matching(draw, conditions, self.encoding.form.columns, self.encoding.rules, n_matching, n, rng)

    def report_fit(self, records: Records, gaps: Mask, keep_gaps: bool) -> None:
        assert self.found is not None
        account.of_rules(self.found)
        if self.mechanism:
            account.of_mechanism(self.mechanism, records)
        account.of_calibration(self.calibration.moments.families if self.calibration else (), self.distances)
        if not keep_gaps:
            account.of_gaps(records, gaps, " The model was fitted to the values present.")

    def report_subgroup(self, members: Mask, share: float) -> None:
        log.info(
            "%d real patients match, and so will %.0f%% of the output. Among many assays they differ from the others "
            "only as far as the cohort gives evidence; --keep-effect keeps a trait's differences as observed.",
            members.sum(),
            100 * share,
        )


@dataclass
class FilledRoute(Route):
    """A subgroup is favoured by its patients' weights in the fit."""

    needs_a_grid: ClassVar[bool] = True
    generator: Generator
    encoding: Encoding

    @staticmethod
    def usable(records: Records, keep_gaps: bool, long: bool) -> Records:
        has_cells_of_its_own = records.wide_names or any(layout.reshapes for layout in records.layouts)
        if keep_gaps or (has_cells_of_its_own and not long):  # the output can then leave a visit's value out
            return records
        never_at_some_visit = np.isnan(records.table.values).all(axis=0).any(axis=0)
        reason = "nobody has it at some visit (--keep-gaps, or the method pooled, generates it where it was measured)"
        return records.without(np.array(records.table.assays)[never_at_some_visit].tolist(), reason)

    @classmethod
    def fit(cls, records: Records, found: StudyRules | None, wishes: FitOptions, rng: np.random.Generator) -> Self:
        encoding = Encoding(records, impute(records, rng))
        settings = {"bounds": encoding.bounds, "orderings": records.orderings}
        weights = None if wishes.members is None else subgroup_weights(wishes.members, wishes.share)
        generator = configured(wishes.method, wishes.privacy, rng, settings).fit(encoding.cohort, weights)
        route = cls(generator, encoding)
        if encoding.levels:
            chunks = route.chunks_of(_PILOT_PATIENTS, records.form, wishes.long)
            pilots = (generator.sample(len(chunk), rng) for chunk in chunks)
            encoding.calibrate([encoding.indicators(pilot, rng) for pilot in pilots], generator.weights_)
        return route

    def absences(self, records: Records) -> Absences:
        return Absences(records.missing_values() & self.encoding.measured, np.zeros(records.rows.shape, dtype=bool))

    def draw(self, n: int, rng: np.random.Generator) -> Patients:
        values = self.encoding.decode(self.generator.sample(n, rng), rng)
        return values, np.ones(values.shape[:2], dtype=bool)

    def select(
        self, draw: Draw, conditions: Sequence[Condition], n_matching: int, n: int, rng: np.random.Generator
    ) -> Patients:
        return draw(n)

    def report_fit(self, records: Records, gaps: Mask, keep_gaps: bool) -> None:
        if records.description.get("rules", {}).get("declare"):
            log.warning("The config's 'rules' are kept only by the method pooled.")
        account.of_gaps(records, gaps)
        if piled := records.piled_on_a_bound():
            log.warning(
                "Over a fifth of the values of %s lie on a bound, such as 0. Synthetic ones spread near it instead.",
                listing(piled),
            )

    def report_subgroup(self, members: Mask, share: float) -> None:
        log.info(
            "The %d matching patients hold %.0f%% of the mixture; the effective number of patients is %.1f.",
            members.sum(),
            100 * self.generator.weights_[members].sum(),
            effective_patients(self.generator.weights_),
        )


def route_for(kind: type[Generator]) -> type[Route]:
    return DirectRoute if kind.takes_gaps else FilledRoute
