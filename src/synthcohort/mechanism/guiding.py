"""A mechanism as one of a table's rules. Its outputs are not drawn: they are computed from what is.

docs/mechanisms.md has the method.
"""

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.checks.pool import mean_of_known
from synthcohort.cohort.columns import Column
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.cohort.rounding import as_recorded
from synthcohort.errors import InputError, listing
from synthcohort.mechanism.assay import ResidualErrorModel
from synthcohort.mechanism.fitting import MechanismFit
from synthcohort.mechanism.predictions import PatientRuns, Predicted, RowClock, of_experiments
from synthcohort.mechanism.specification import Input, Mechanism
from synthcohort.rules.bands import Applies
from synthcohort.rules.base import Columns, Rule
from synthcohort.rules.derived import Formula
from synthcohort.rules.levels import Restriction
from synthcohort.rules.ruleset import Rules, arrange
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table, patient_maximum

log = logging.getLogger(__name__)

_DECIMALS = 4  # of a standardised residual or a log parameter, which is finer than any assay
_FURTHEST = 4.0  # SDs of the real predictions, past which their line is not followed


@dataclass(frozen=True)
class Guided(Rule):
    mechanism: Mechanism

    @property
    def sets(self) -> tuple[str, ...]:
        return self.mechanism.measured

    @property
    def reads(self) -> tuple[str, ...]:
        return self.mechanism.given

    def describe(self, columns: Columns) -> str:
        return f"{self.mechanism.name} gives {listing(self.sets)}, from {listing(self.reads) or 'the time'}"

    def broken(self, table: Table) -> Mask:
        return np.zeros(table.attended.shape, dtype=bool)

    def reduce(self, table: Table) -> None:
        for name in self.sets:
            table.drop(name)

    def _put(self, table: Table, column: Column, values: Floats, predicted: Predicted) -> None:
        """A patient whose solve failed gets an infinite value, for which she is drawn again."""
        values = values.clip(column.lower, column.upper)
        rounded = as_recorded(values[..., None], [column], np.array([column.lower == 0]))[..., 0]
        rounded = rounded[:, :1].repeat(rounded.shape[1], axis=1) if column.fixed else rounded
        table.put(column, np.where(predicted.failed[:, None], np.inf, rounded))


def _warn_of_failures(predicted: Predicted) -> None:
    if predicted.failures:
        log.warning(
            "A solve failed for %d of %d drawn patients: %s. Others were drawn in their place, so the output lacks "
            "patients like them.",
            len(predicted.failures),
            len(predicted.values),
            predicted.reasons,
        )


@dataclass(frozen=True)
class PredictionLink:
    """measured = slope * (predicted - centre) + level + spread * residual, on a log scale if both are positive."""

    on_logs: bool
    centre: float
    sd: float  # of the predictions
    slope: float
    level: float
    spread: float

    @classmethod
    def fit(cls, predicted: Floats, measured: Floats, by_visit: bool) -> tuple[Self, Floats]:
        """The line, and the standardised residuals. The arrays have shape (patients, visits).

        With `by_visit`, the slope is that within visits; the generator keeps each visit's mean residual.
        """
        on_logs = not (np.any(measured <= 0) or np.any(predicted <= 0))
        x, y = (np.log(predicted), np.log(measured)) if on_logs else (predicted, measured)
        paired = ~np.isnan(x + y)

        def centred(values: Floats) -> Floats:
            values = np.where(paired, values, np.nan)
            return values - (mean_of_known(values, 0) if by_visit else np.nanmean(values))

        sum_of_squares = np.nansum(centred(x) ** 2)
        slope = float(np.nansum(centred(x) * centred(y)) / sum_of_squares) if sum_of_squares else 0.0
        line = cls(on_logs, float(np.nanmean(x)), float(np.nanstd(x)), slope, level=0.0, spread=1.0)

        # Where the inputs were not taken at a visit, the residual is all there is.
        has_inputs = paired.sum(axis=0) >= MIN_PATIENTS
        residuals = np.where(np.isnan(x) & has_inputs, np.nan, y - line._explained(predicted))
        level = float(np.nanmean(residuals))
        spread = float(np.nanstd(residuals)) or 1.0
        return replace(line, level=level, spread=spread), (residuals - level) / spread

    def _explained(self, predicted: Floats) -> Floats:
        x = np.log(np.maximum(predicted, np.finfo(float).tiny)) if self.on_logs else predicted
        return self.slope * np.nan_to_num(x - self.centre).clip(-_FURTHEST * self.sd, _FURTHEST * self.sd)

    def measured(self, predicted: Floats, residuals: Floats) -> Floats:
        y = self._explained(predicted) + self.level + self.spread * residuals
        return np.exp(y) if self.on_logs else y


def _residual(output: str) -> str:
    return f"{output}\0residual"


@dataclass(frozen=True)
class Experiments(Guided):
    """Each row is an experiment. Its inputs and its residuals are drawn."""

    lines: tuple[PredictionLink, ...]

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        predicted = of_experiments(self.mechanism, table)
        _warn_of_failures(predicted)
        for at, (name, line) in enumerate(zip(self.sets, self.lines, strict=True)):
            values = line.measured(predicted.values[..., at], table.values[_residual(name)])
            values = np.where(values < columns[name].limit, columns[name].limit / 2, values)
            self._put(table, columns[name], values, predicted)


@dataclass(frozen=True)
class Runs(Guided):
    """Each patient is a run. Her parameters are drawn with her covariates, and each sample gets a new error."""

    clock: RowClock
    error_models: tuple[ResidualErrorModel, ...]

    @property
    def reads(self) -> tuple[str, ...]:
        return (*self.mechanism.given, *filter(None, [self.clock.column]))

    @property
    def parameters(self) -> list[str]:
        """The baseline covariates that hold their logarithms."""
        return [f"{self.sets[0]}\0{name}" for name in self.mechanism.estimate]

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        by_name = np.array([patient_maximum(table.values[name])[:, 0] for name in self.parameters])
        parameters = by_name.reshape(len(self.parameters), len(table.attended)).T
        predicted = PatientRuns.of(self.mechanism, self.clock, table).predict(parameters)
        _warn_of_failures(predicted)
        for at, (name, error_model) in enumerate(zip(self.sets, self.error_models, strict=True)):
            self._put(
                table,
                columns[name],
                error_model.measure(predicted.values[..., at], columns[name].lower, rng),
                predicted,
            )


class Guide(NamedTuple):
    found: StudyRules  # with the mechanism among them
    drawn: list[tuple[Column, Floats]]  # in place of its outputs, each of shape (patients, visits)
    fit: MechanismFit


def _making_way(rules: Rules, outputs: set[str]) -> Rules:
    """The rules, such that only the mechanism defines its outputs. Any other rule on them is kept by drawing again."""
    kept, checks = [], list(rules.checks)
    for rule in rules.rules:
        if not outputs & set(rule.sets) or isinstance(rule, Restriction | Applies):
            kept.append(rule)
        elif not isinstance(rule, Formula):
            checks.append(rule)
        elif rule.target not in outputs:
            kept.append(replace(rule, solved=None))
        elif rule.solved and rule.solved[0] not in outputs:
            kept.append(Formula(*rule.solved))
        else:
            raise InputError(
                f"Both the mechanism and a declared rule compute '{rule.target}'. Write the rule with another column "
                "on its left, or remove it."
            )
    return Rules(kept, rules.ticks, checks)


def _with_ticks(mechanism: Mechanism, ticks: dict[str, float]) -> Mechanism:
    """The rules view a column of one value and missing values, such as a single dose, as 1 and 0."""

    def scaled(given: Input) -> Input:
        return replace(given, times=given.times * ticks.get(given.column or "", 1))

    doses = scaled(mechanism.doses) if mechanism.doses else None
    return replace(mechanism, inputs=tuple(map(scaled, mechanism.inputs)), doses=doses)


def _as_rule(
    fit: MechanismFit, records: Records, rng: np.random.Generator
) -> tuple[Guided, list[tuple[Column, Floats]]]:
    """The fitted mechanism as a rule, and the columns to draw for it: log parameters, or else residuals."""
    mechanism, n_visits = fit.mechanism, len(records.table.visits)
    if fit.population and fit.trait_values is not None:
        runs = Runs(mechanism, RowClock.of(mechanism, records), fit.population.assays)
        parameters = fit.population.plausible_values(fit.trait_values, rng).T
        columns = [Column(name, "number", fixed=True, decimals=_DECIMALS) for name in runs.parameters]
        return runs, [
            (column, own[:, None].repeat(n_visits, 1)) for column, own in zip(columns, parameters, strict=True)
        ]
    lines, drawn = [], []
    for at, name in enumerate(mechanism.measured):
        line, residuals = PredictionLink.fit(fit.predicted.values[..., at], fit.measured[..., at], fit.by_visit)
        is_fixed = records.columns[records.position(name)].fixed
        lines.append(line)
        drawn.append(
            (
                Column(_residual(name), "number", is_fixed, _DECIMALS),
                patient_maximum(residuals) if is_fixed else residuals,
            )
        )
    return Experiments(mechanism, tuple(lines)), drawn


def guide(mechanism: Mechanism, records: Records, found: StudyRules, rng: np.random.Generator) -> Guide:
    """Fit the mechanism to the real patients, and put it among their rules in place of any that set its outputs."""
    outputs = set(mechanism.measured)
    for name in mechanism.measured:
        if found.table.columns[name].levels or name in found.protected:
            raise InputError(f"The mechanism's output '{name}' must be a measurement. Set its 'kind' to number.")
        if mechanism.time and found.table.columns[name].fixed:
            raise InputError(f"With 'time', the output '{name}' must change between rows. Set its 'level' to visit.")
    rules, table = _making_way(found.rules, outputs), found.table.copy()
    for rule in (rule for rule in rules.rules if outputs & set(rule.sets)):
        rule.reduce(table)  # which empties the cells that it settles

    fit = MechanismFit.of(_with_ticks(mechanism, rules.ticks), records, table, records.table.values)
    fit.require_pairs()
    guided, drawn = _as_rule(fit, records, rng)
    arranged = arrange([*rules.rules, guided])
    if arranged is None:
        raise InputError(
            f"A rule computes one of {listing(guided.reads)} from the mechanism's own outputs. List that input under "
            "'rules: {remove: [...]}' in the config."
        )
    return Guide(replace(found, rules=replace(rules, rules=arranged)), drawn, fit)
