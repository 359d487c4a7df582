"""That the parts of a loaded model fit each other. NumPy would broadcast some that do not, and draw wrong values."""

import re
from typing import Any

import numpy as np

from synthcohort.cohort.columns import Column
from synthcohort.cohort.form import Dtype, Form, Part
from synthcohort.cohort.limits import MAX_CELLS
from synthcohort.generators.pooled import association, copula, effects, endings, hazard, kernel, maps, serial, spells
from synthcohort.generators.pooled.categories import Category
from synthcohort.generators.pooled.model import LateCovariate, PooledModel
from synthcohort.generators.pooled.numbers import NumericStage
from synthcohort.generators.pooled.timeline import Timeline
from synthcohort.legacy import pooled_v1 as v1
from synthcohort.mechanism.file import check_keys
from synthcohort.mechanism.languages import check_sbml
from synthcohort.mechanism.specification import Mechanism
from synthcohort.rules.bands import Bands
from synthcohort.rules.expressions import Expression
from synthcohort.synthesis.calibration.weights import Calibration
from synthcohort.synthesis.direct import DirectEncoding
from synthcohort.synthesis.gaps import GapModel
from synthcohort.synthesis.saved.content import Saved
from synthcohort.tables.dates import Spelling
from synthcohort.tables.notations.in_units import InUnits
from synthcohort.tables.notations.time_of_day import TimeOfDay

_MOST_KNOTS = 5000  # of time; each has a row and a column in some matrix
_STRFTIME = re.compile(r"(%[YymdbBHMS]|[ T:,./-]){0,24}")
_DTYPE = re.compile(r"[A-Za-z]{3}.{0,200}")  # not a NumPy code with a size, such as U99


def require(holds: Any, fault: str) -> None:
    """pydantic adds the place to the message."""
    if not holds:
        raise ValueError(fault)


def _each_once(positions: Any, count: int) -> bool:
    return len(positions) == count and sorted(positions) == list(range(count))


def _drawn(*stages: Any) -> list[int]:
    """The columns that the stages fill."""
    columns: list[int] = []
    for stage in stages:
        match stage:
            case NumericStage():
                columns += list(stage.columns)
            case endings.Endpoints():
                columns += {*stage.durations, *stage.statuses}
            case endings.Intervals():
                columns += [column for column in (stage.stop, stage.status, stage.count) if column is not None]
            case LateCovariate():
                columns += _drawn(stage.stage)
            case _:
                columns.append(stage.column)
    return columns


def _check_numbers(part: NumericStage) -> None:
    n_variables, n_visits = part.constants.shape
    n_coefficients = len(part.timeline.knots) + len(part.terms.degree)
    require(len(part.columns) == len(part.maps) == n_variables > 0, "each assay must have a column and a map")
    require(part.coefficients.shape == (n_variables, n_coefficients), "the coefficients do not fit the terms")
    require(np.all(part.terms.degree < part.timeline.n_terms), "a term's degree is out of range")
    require(part.withheld is None or part.withheld.shape == (n_variables, n_visits), "the shares do not fit the visits")
    over_visits = part.serial
    if isinstance(over_visits, serial.AtVisits):
        fits = over_visits.sd.shape == (n_variables, n_visits) and over_visits.root.shape == (
            n_variables,
            n_visits,
            n_visits,
        )
    else:
        fits = len(over_visits.variance) == n_variables and over_visits.weights.shape == (
            n_variables,
            kernel.N_COMPONENTS,
        )
        require(np.all(over_visits.variance >= 0) and np.all(over_visits.weights >= 0), "a variance is negative")
    require(fits, "the serial part does not fit the assays and visits")
    profile = part.association.profile
    if profile is not None:
        fits = profile.shape == (n_variables * n_visits,) * 2
    else:
        fits = _each_once([variable for block in part.association.blocks for variable in block.assays], n_variables)
    require(fits and part.association.loadings.shape[1] == n_variables, "the association does not fit the assays")


def _check_generator(part: Any) -> None:
    match part:
        case Timeline(knots):
            require(0 < len(knots) <= _MOST_KNOTS and np.all(np.diff(knots) > 0), "the times do not increase")
        case effects.MeanTerms(covariates, covariate, degree):
            require(len(covariate) == len(degree), "each term must have a covariate and a degree")
            require(np.all(covariate < len(covariates)), "a term's covariate is out of range")
        case maps.Map(latent, values):
            require(len(latent) == len(values) > 0 and np.all(np.diff(latent) >= 0), "the knots do not fit")
        case association.CovarianceBlock(assays, level, change) | v1.BlockV1(assays, level, change):
            roots = [root for root in (level, change) if root is not None]
            require(all(root.shape == (len(assays),) * 2 for root in roots), "a matrix does not fit its assays")
        case NumericStage():
            _check_numbers(part)
        case Category():
            n_levels, n_predictors = len(part.levels), part.timeline.n_terms + len(part.terms.degree)
            require(n_levels and part.coefficients.shape == (n_predictors, n_levels), "the coefficients do not fit")
            require(np.all(part.terms.degree < part.timeline.n_terms), "a term's degree is out of range")
            require(part.transitions.shape == (1 + 2 * n_levels, n_levels), "the transitions do not fit the levels")
            require(part.by_visit.shape[1] == n_levels, "the visits' terms do not fit the levels")
            require(len(part.staying) == n_levels * len(part.context), "the odds of staying do not fit the levels")
        case Calibration(_, means, coefficients):
            require(len(means) == len(coefficients), "each moment must have a mean and a coefficient")
        case hazard.Hazard(slots, baseline, of_covariates):
            require(slots.shape == (len(baseline), 2), "each slot must have a start, a stop and log odds")
            require(baseline.shape[1] == of_covariates.shape[1], "the effects do not fit the outcomes")
        case spells.Spells(covariates, following, allowed, first):
            require(following.shape == allowed.shape and np.all(following < len(allowed)), "a state is unknown")
            require(first.effects.shape == (len(covariates), allowed.shape[1] + 1), "the hazard does not fit")
        case endings.Endpoints(durations, statuses, visits, settled):
            require(len(durations) == len(statuses) == len(visits), "an endpoint lacks a part")
            require(settled.shape == (part.spells.allowed.shape[1] + 1, len(visits)), "the outcomes do not fit")
        case PooledModel():
            drawn = _drawn(*part.traits, *part.follow_up, *part.courses)
            require(_each_once(drawn, part.n_columns), "each column must have one stage")
        case GapModel():
            drawn = [column - len(part.fixed) for column in _drawn(*part.of_traits, *part.of_visits)]
            require(len(part.sets) == len(part.fixed), "each column must have a set, or -1")
            require(_each_once(drawn, len(drawn)) and set(drawn) == set(part.sets) - {-1}, "a set lacks its stage")
        case copula.State(model, visits, assays, pairs, lower, upper):
            shape = (
                (len(model.timeline.knots), model.n_columns)
                if isinstance(model, PooledModel)
                else (model.visits, len(model.fixed))
            )
            require(shape == (len(visits), len(assays)), "the model does not fit its labels")
            require(len(lower) == len(upper) == len(assays), "the bounds do not fit the columns")
            require(all(max(pair) < len(assays) for pair in pairs), "an ordered column is out of range")
            require(not part.weighted, "a Synthesizer draws a subgroup by its condition, and never by weights")


def _check_generator_v1(part: Any) -> None:
    match part:
        case v1.Choices(source, nominal, levels):
            widths = [np.sum(source == column) + 1 for column in nominal]
            require(widths == list(map(len, levels)), "a nominal column must have one choice fewer than levels")
        case v1.MarginsV1(left, right, count):
            require(right.shape == left.shape and len(count) == left.shape[1], "the edges and counts differ in size")
            require(np.all((count >= 1) & (count <= len(left))), "a count of bins is out of range")
        case v1.Dependence(roots, loadings, blocks, whole):
            n_variables, n_visits, n_columns = roots.shape
            require(n_variables > 0 and n_visits == n_columns > 0, "the serial matrices are not square")
            require(loadings.shape[1] == n_variables, "the loadings do not fit the assays")
            require(
                _each_once([variable for block in blocks for variable in block.assays], n_variables),
                "an assay lacks a block",
            )
            require(whole is None or whole.shape == (n_variables * n_visits,) * 2, "the whole matrix has another size")
        case v1.Effects(traits, slopes, sd, bent, bends):
            require(slopes.shape == (len(traits), len(sd)), "the slopes do not fit the traits and cells")
            require(bends.shape == (len(v1.BEND_KNOTS), len(bent)) and np.all(bent < len(sd)), "the bends do not fit")
        case v1.CovariatesV1(choices, margins, dependence) | v1.TrajectoriesV1(choices, margins, dependence):
            n_variables, n_visits, _ = dependence.serial.shape
            require(len(choices.source) == n_variables, "the choices do not fit the assays")
            require(len(margins.count) == n_variables * n_visits, "the margins do not fit the assays and visits")
            if isinstance(part, v1.CovariatesV1):
                require(part.bin_scores.shape == margins.left.shape, "each bin must have a score")
            else:
                require(len(part.effects.sd) == len(margins.count), "the effects do not fit the margins")
        case v1.ModelV1(visits, fixed, of_traits, courses):
            for own, columns in ((of_traits, fixed), (courses, ~fixed)):
                modelled = set(own.choices.source) if own else set()
                require(_each_once(modelled, columns.sum()), "the traits and courses do not hold each column once")
            require(not courses or courses.dependence.serial.shape[1] == visits, "the visits differ")


def _check_table(part: Any) -> None:
    match part:
        case Column():
            require(part.lower <= part.upper, "the bounds are not in order")
            require(part.kind in (("category",) if part.levels else ("number", "integer")), "the kind does not fit")
            require(len(part.ranks) in (0, len(part.levels)), "there must be a rank for each level, or none")
        case Dtype(name):
            require(_DTYPE.fullmatch(name), "it is no type of a column")
        case Spelling(day, clock):
            require(_STRFTIME.fullmatch(day + clock), "it is no spelling of a date")
        case TimeOfDay():
            require(part.tick in (1, 60), "a time is drawn in seconds or in minutes")
        case InUnits():
            require(part.scales, "it has no unit")
        case Part():
            require(part.id_name in part.names and set(part.names) <= set(part.columns), "a column is not joined")
        case Form(columns, visits):
            names = {column.name for column in columns}
            require(len(names) == len(columns), "two columns have one name")
            require(0 < len(columns) * len(visits) <= MAX_CELLS, "a patient has no values, or too many")
            require(all(set(pair) <= names for pair in part.orderings), "an ordering names a column that is not there")
        case Expression():
            part.check()
        case Mechanism():
            check_sbml(part.sbml, part.name)
            check_keys(part)
        case Bands():
            require(len(part.cuts) == len(part.above) == len(part.levels) - 1 > 0, "a cut must lie between two levels")
        case DirectEncoding(form):
            in_order = [column.name for column in form.columns]
            require([column.name for column in part.viewed] == in_order, "the rules' columns are not the table's")
            require(part.measured.shape == (len(form.visits), len(in_order)), "'measured' does not fit the table")
            require(len(part.positive) == len(part.free) > 0, "'positive' does not fit the free columns")
            require(all(lattice.column < len(part.free) for lattice in part.lattices), "a lattice has no column")


def _check_whole(saved: Saved) -> None:
    shape = saved.encoding.measured.shape
    drawn = len(saved.generator.visits), len(saved.generator.assays)
    require(drawn == (shape[0], len(saved.encoding.free)), "the generator is of another table")
    if isinstance(saved.gaps, GapModel):
        require((len(saved.gaps.timeline.knots), len(saved.gaps.fixed)) == shape, "the gaps do not fit the table")
    elif saved.gaps:
        cells, visits = saved.gaps
        require(len(cells) and cells.shape == (*visits.shape, shape[1]) == (len(cells), *shape), "the gaps do not fit")


def check(part: Any) -> None:
    """Raise a ValueError if the part, whose own parts have been checked, is not consistent."""
    _check_table(part)
    _check_generator(part)
    _check_generator_v1(part)
    if isinstance(part, Saved):
        _check_whole(part)
