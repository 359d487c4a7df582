"""A mechanism as one of a table's rules. Its outputs are not drawn: they are computed from what is.

docs/mechanisms.md has the method.
"""

import logging
import math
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
from synthcohort.mechanism.centring import centred
from synthcohort.mechanism.covariates import ParameterModel, arm_of
from synthcohort.mechanism.fitting import MechanismFit
from synthcohort.mechanism.limits import AssayLimit, as_limited, find_limits, with_real_shares
from synthcohort.mechanism.predictions import PatientRuns, Predicted, RowClock, in_rows, of_experiments
from synthcohort.mechanism.specification import Input, Mechanism, Output, RowFilter
from synthcohort.rules.bands import Applies
from synthcohort.rules.base import Columns, Rule
from synthcohort.rules.derived import Formula
from synthcohort.rules.levels import Restriction
from synthcohort.rules.ruleset import Rules, arrange
from synthcohort.rules.stated import StudyRules
from synthcohort.rules.table import Table, patient_maximum

log = logging.getLogger(__name__)

_DECIMALS = 4  # of a standardised residual or a parameter's score, which is finer than any assay
_FURTHEST = 4.0  # SDs of the real predictions, past which their line is not followed
_SIMULATED_PATIENTS = 300  # who set the share at a limit to about 2 points

DrawnColumns = list[tuple[Column, Floats]]  # each of shape (patients, visits)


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

    def _put_outputs(self, table: Table, columns: Columns, results: list[Floats], predicted: Predicted) -> None:
        """`results` has each output's values, of which its column takes those of its rows."""
        grids = {name: np.full(table.attended.shape, np.nan) for name in self.sets}
        for output, values in zip(self.mechanism.outputs, results, strict=True):
            is_own = in_rows(output.rows, table) if output.rows else True
            grids[output.column] = np.where(is_own, values, grids[output.column])
        for name, values in grids.items():
            self._put(table, columns[name], values, predicted)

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
    limits: tuple[AssayLimit, ...] = ()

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


def _residual(output: Output) -> str:
    """The name of the column that is drawn in an output's place."""
    return f"{output.column}\0residual{output.name.removeprefix(output.column)}"


@dataclass(frozen=True)
class Experiments(Guided):
    """Each row is an experiment. Its inputs and its residuals are drawn."""

    lines: tuple[PredictionLink, ...]

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        predicted = of_experiments(self.mechanism, table)
        _warn_of_failures(predicted)
        results = []
        for at, (output, line) in enumerate(zip(self.mechanism.outputs, self.lines, strict=True)):
            values = as_limited(line.limits, line.measured(predicted.values[..., at], table.values[_residual(output)]))
            limit = columns[output.column].limit
            results.append(np.where(values < limit, limit / 2, values))
        self._put_outputs(table, columns, results, predicted)


@dataclass(frozen=True)
class Runs(Guided):
    """Each patient is a run. Her parameters are drawn with her covariates, and each sample gets a new error."""

    clock: RowClock
    error_models: tuple[ResidualErrorModel, ...]
    parameter_model: ParameterModel | None = None  # release 0.4.0 had none, and drew the log parameters themselves

    @property
    def reads(self) -> tuple[str, ...]:
        covariates = [own.column for own in self.parameter_model.covariates] if self.parameter_model else []
        return tuple(dict.fromkeys(filter(None, [*self.mechanism.given, self.clock.column, *covariates])))

    @property
    def parameters(self) -> list[str]:
        """The baseline covariates that hold their scores."""
        return [f"{self.sets[0]}\0{name}" for name in self.mechanism.estimate]

    def restore(self, table: Table, columns: Columns, rng: np.random.Generator) -> None:
        by_name = np.array([patient_maximum(table.values[name])[:, 0] for name in self.parameters])
        scores = by_name.reshape(len(self.parameters), len(table.attended)).T
        parameters = self.parameter_model.log_parameters(table, scores) if self.parameter_model else scores
        predicted = PatientRuns.of(self.mechanism, self.clock, table).predict(parameters)
        _warn_of_failures(predicted)
        results = [
            error_model.measure(predicted.values[..., at], columns[output.column].lower, rng)
            for at, (output, error_model) in enumerate(zip(self.mechanism.outputs, self.error_models, strict=True))
        ]
        self._put_outputs(table, columns, results, predicted)


class Guide(NamedTuple):
    found: StudyRules  # with the mechanism among them
    drawn: DrawnColumns  # in place of its outputs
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

    def ticked(rows: RowFilter) -> RowFilter:
        return replace(rows, number=1.0) if rows.column in ticks else rows

    return mechanism.with_columns(scaled, ticked)


def _n_replicates(table: Table) -> int:
    return math.ceil(_SIMULATED_PATIENTS / len(table.attended))


def _as_runs(fit: MechanismFit, records: Records, table: Table, rng: np.random.Generator) -> tuple[Runs, DrawnColumns]:
    """The rule, and the columns of scores to draw for it."""
    population, samples, mechanism = fit.population, fit.samples, fit.mechanism
    assert population is not None and samples is not None and fit.arms is not None
    covariates = [fit.candidates[at] for at in population.covariates]
    departures = population.plausible_departures(samples, rng)
    parameter_model, scores = ParameterModel.of(
        covariates, population.coefficients, population.covariance, departures, fit.arms
    )
    parameter_model = centred(parameter_model, population, samples, fit.arms, rng)

    error_models = list(population.error_models)
    if any(own.limits for own in error_models):  # new patients at the real ones' doses and times show the shares
        drawn = (
            parameter_model.log_parameters(table, rng.permuted(scores, axis=0)) for _ in range(_n_replicates(table))
        )
        predicted = np.array([samples.runs.predict(own).values for own in drawn])
        for at, (output, own) in enumerate(zip(mechanism.outputs, error_models, strict=True)):
            simulated = own.simulate(predicted[..., at], table.columns[output.column].lower, rng)
            results = np.where(population.values[..., at] == 0, np.nan, fit.measured[..., at])  # less the blanks
            error_models[at] = replace(own, limits=with_real_shares(own.limits, results, simulated))

    runs = Runs(mechanism, RowClock.of(mechanism, records), tuple(error_models), parameter_model)
    columns = [Column(name, "number", fixed=True, decimals=_DECIMALS) for name in runs.parameters]
    grids = scores.T[..., None].repeat(len(records.table.visits), axis=2)
    return runs, list(zip(columns, grids, strict=True))


def _as_experiments(fit: MechanismFit, table: Table, rng: np.random.Generator) -> tuple[Experiments, DrawnColumns]:
    """The rule, and the columns of residuals to draw for it."""
    lines, drawn = [], []
    for at, output in enumerate(fit.mechanism.outputs):
        predicted, measured, column = fit.predicted.values[..., at], fit.measured[..., at], table.columns[output.column]
        line, residuals = PredictionLink.fit(predicted, measured, fit.by_visit)
        if limits := find_limits(column, measured, output.limit, table.policy):
            simulated = [line.measured(predicted, rng.permuted(residuals, axis=0)) for _ in range(_n_replicates(table))]
            line = replace(line, limits=with_real_shares(limits, measured, np.array(simulated)))
        lines.append(line)
        grid = patient_maximum(residuals) if column.fixed else residuals
        drawn.append((Column(_residual(output), "number", column.fixed, _DECIMALS), grid))
    return Experiments(fit.mechanism, tuple(lines)), drawn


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

    fit = MechanismFit.of(_with_ticks(mechanism, rules.ticks), records, table, arm_of(table, found.follow_up.arms))
    fit.require_pairs()
    guided, drawn = _as_runs(fit, records, table, rng) if mechanism.time else _as_experiments(fit, table, rng)
    arranged = arrange([*rules.rules, guided])
    if arranged is None:
        raise InputError(
            f"A rule computes one of {listing(guided.reads)} from the mechanism's own outputs. List that input under "
            "'rules: {remove: [...]}' in the config."
        )
    return Guide(replace(found, rules=replace(rules, rules=arranged)), drawn, fit)
