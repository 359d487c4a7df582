"""The two ways from a table to a generator and back. Each draws complete patients, laid out like the table.

`DirectRoute` is for a generator that accepts missing values. It gets the table's free columns as they are, and rules
compute the rest. `FilledRoute` is for any other: missing values are imputed, and categories become indicators.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.form import Form
from synthcohort.cohort.limits import check_output_shape
from synthcohort.errors import InputError
from synthcohort.generators.attention.multiplicity import subgroup_weights
from synthcohort.generators.base import Generator
from synthcohort.mechanism.fitting import MechanismFit
from synthcohort.mechanism.guiding import guide
from synthcohort.rules.stated import StudyRules
from synthcohort.synthesis import effects
from synthcohort.synthesis.calibration.weights import Calibration, Distances
from synthcohort.synthesis.conditioning import Patients
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.encoding import Encoding
from synthcohort.synthesis.imputation import impute
from synthcohort.synthesis.methods import configured
from synthcohort.synthesis.options import FitOptions
from synthcohort.synthesis.training import TrainingData

_CHUNK_VALUES = 1_000_000  # that are drawn at a time: 8 MB, and a few times that in working arrays
_REDRAWS, _LEAST_REDRAWN = 200, 20  # enough to replace the invalid patients if one in a few hundred is valid
_PILOT_PATIENTS = 4000  # enough to set a category's rate within about 1 percentage point


def chunks_of(n: int, generator: Generator, form: Form, long: bool) -> list[range]:
    """The patients to draw at a time. Several tables, or a transposed one, can only be written whole."""
    n_samples = n * len(form.visits)
    layouts = [*form.layouts, *(layout for part in form.parts for layout in part.layouts)]
    if not long and not all(layout.streams for layout in layouts):  # a transposed table has a column a sample
        check_output_shape(len(form.columns), n_samples)
        return [range(n)]
    if not long and form.parts:
        check_output_shape(n_samples, len(form.columns))
        return [range(n)]
    size = max(_CHUNK_VALUES // generator.cohort_.profiles.shape[1], 1)
    return [range(start, min(start + size, n)) for start in range(0, n, size)]


@dataclass(frozen=True)
class DirectRoute:
    """A generator of the free columns, the rules that compute the others, and the calibration of its patients."""

    generator: Generator
    encoding: DirectEncoding
    calibration: Calibration | None = None

    @classmethod
    def fit(
        cls, data: TrainingData, options: FitOptions, rng: np.random.Generator
    ) -> tuple[Self, StudyRules, MechanismFit | None]:
        """Returns the route, not yet calibrated; the rules, with any that a mechanism adds; and its fit."""
        assert data.rules is not None
        if data.mechanism:
            rules, also_drawn, mechanism_fit = guide(data.mechanism, data.records, data.rules, rng)
        else:
            rules, also_drawn, mechanism_fit = data.rules, [], None
        encoding, cohort = DirectEncoding.of(data.records, rules, also_drawn)
        settings = encoding.settings | {
            "keep_effects": effects.for_generator(data.kept_effects, encoding, cohort, data.records.policy),
            "policy": data.records.policy,
            "follow_up": encoding.follow_up(rules, cohort),
        }
        generator = configured(options.method, options.privacy, rng, settings).fit(cohort)
        return cls(generator, encoding), rules, mechanism_fit

    def calibrated(self, data: TrainingData, rng: np.random.Generator) -> tuple[Self, Distances]:
        """The route with a calibration, if the table allows one; and how far each moment stays from the real one."""
        assert data.rules is not None
        fitted = Calibration.fit(data.records, data.rules, partial(self._valid_patients, rng=rng), rng)
        if fitted is None:
            return self, {}
        calibration, distances = fitted
        return replace(self, calibration=calibration), distances

    def draw(self, n: int, rng: np.random.Generator) -> Patients:
        if self.calibration:
            return self.calibration.choose(partial(self._valid_patients, rng=rng), n, rng)
        return self._valid_patients(n, rng)

    def _valid_patients(self, n: int, rng: np.random.Generator) -> Patients:
        """A patient who breaks a rule or a bound is drawn again."""
        values, attended, is_valid = self.encoding.decode(self.generator.sample(n, rng), rng)
        for _ in range(_REDRAWS):
            invalid = np.flatnonzero(~is_valid)
            if not invalid.size:
                return values, attended
            drawn = self.generator.sample(max(len(invalid), _LEAST_REDRAWN), rng)
            new_values, new_attended, new_is_valid = self.encoding.decode(drawn, rng)
            spare = np.flatnonzero(new_is_valid)[: len(invalid)]
            replaced = invalid[: len(spare)]
            values[replaced] = new_values[spare]
            attended[replaced] = new_attended[spare]
            is_valid[replaced] = True
        raise InputError(
            "Hardly any drawn patient keeps all the table's rules and bounds at once. Remove some rules in the config, "
            "or set 'rules: {discover: false}'."
        )


@dataclass(frozen=True)
class FilledRoute:
    """A generator of complete, continuous profiles. It favours a subgroup by its patients' weights in the fit."""

    generator: Generator
    encoding: Encoding

    @classmethod
    def fit(cls, data: TrainingData, options: FitOptions, rng: np.random.Generator) -> Self:
        records = data.records
        encoding = Encoding(records, impute(records, rng))
        settings = {"bounds": encoding.bounds, "orderings": records.orderings}
        weights = None if data.members is None else subgroup_weights(data.members, options.share)
        generator = configured(options.method, options.privacy, rng, settings).fit(encoding.cohort, weights)
        if encoding.levels:
            chunks = chunks_of(_PILOT_PATIENTS, generator, records.form, options.long)
            indicators = [encoding.indicators(generator.sample(len(chunk), rng), rng) for chunk in chunks]
            encoding.calibrate(indicators, generator.weights_)
        return cls(generator, encoding)

    def draw(self, n: int, rng: np.random.Generator) -> Patients:
        values = self.encoding.decode(self.generator.sample(n, rng), rng)
        attended: Mask = np.ones(values.shape[:2], dtype=bool)
        return values, attended


Route = DirectRoute | FilledRoute
