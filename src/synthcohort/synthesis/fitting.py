"""`fit`: from the real patients to a `Model`, a stage at a time.

`training.py` has the stages before these, which are disclosure control and the search for rules.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.limits import MAX_DRAWS
from synthcohort.cohort.subgroups import disclosable_members, names_a_value, read_conditions
from synthcohort.mechanism.fitting import MechanismFit
from synthcohort.rules.stated import StudyRules
from synthcohort.streams import as_stream
from synthcohort.synthesis import account, design, effects, self_check
from synthcohort.synthesis.calibration.weights import Distances
from synthcohort.synthesis.clusters import Clusters
from synthcohort.synthesis.conditioning import Patients
from synthcohort.synthesis.events.fitting import fit_events_model
from synthcohort.synthesis.gaps import GapModel
from synthcohort.synthesis.input_format import input_format_of
from synthcohort.synthesis.mechanism_check import check_mechanism
from synthcohort.synthesis.model import Model, one_thread
from synthcohort.synthesis.options import FitOptions
from synthcohort.synthesis.routes import DirectRoute, FilledRoute, Route
from synthcohort.synthesis.support import Support
from synthcohort.synthesis.training import TrainingData
from synthcohort.tables.event_parts import as_parts
from synthcohort.tables.frames import to_frame

_EVENT_PILOT_PATIENTS = 600  # whose mean time at risk is known within about 3%
_SOLVED_PILOT_PATIENTS = 500  # who hold a rate of dropout to 2 points, and take seconds to solve with a mechanism


class Absences(NamedTuple):
    """What the real table lacks."""

    missing: Mask  # (patients, visits, columns): the empty cells that no rule explains
    ended: Mask  # (patients, visits): the visits that a rule takes away


def fit(data: TrainingData, options: FitOptions, rng: np.random.Generator, quiet: bool = False) -> Model:
    """Fit the generator, calibration, missingness, clusters and events, in that order.

    Unless `quiet`, log what was learned and check a pilot sample against the records. Neither changes the model.
    """
    with one_thread():
        route, rules, mechanism_fit = _fit_generator(data, options, rng)
        if data.mechanism and isinstance(route, DirectRoute):
            check_mechanism(route, data, options, rng.spawn(1)[0], quiet)
        route, distances = _calibrate(route, data, options, rng)
        absences = _absences(data, route, rules)
        missingness = _fit_missingness(data, options, route, absences, rng)
        clusters = _fit_clusters(data)
        model = Model(
            route=route,
            form=data.records.form,
            description=data.whole_description.document(),
            missingness=missingness,
            clusters=clusters,
            support=_support(data, absences, missingness),
            where=options.where,
            share=1.0 if everyone_matches(data, options) else options.share,
            long=options.long,
        )
        _check_subgroup_can_be_drawn(model, data)
        if not quiet:
            _report(model, data, rules, mechanism_fit, distances, absences)
        if data.events:
            model = _fit_events(model, data, rng.spawn(1)[0], quiet)
        model = replace(model, input_format=input_format_of(data, model.codebooks, quiet))
        if not quiet:
            _check_a_pilot_sample(model, data, options, rng.spawn(1)[0])
    return model


def _fit_generator(
    data: TrainingData, options: FitOptions, rng: np.random.Generator
) -> tuple[Route, StudyRules | None, MechanismFit | None]:
    if options.needs_complete_profiles:
        return FilledRoute.fit(data, options, rng), None, None
    return DirectRoute.fit(data, options, rng)


def _calibrate(
    route: Route, data: TrainingData, options: FitOptions, rng: np.random.Generator
) -> tuple[Route, Distances]:
    # With any privacy, calibration would bring back the dependence that was given up. With a mechanism, it would take
    # ten solves for each patient who is kept.
    if isinstance(route, FilledRoute) or options.privacy or data.mechanism:
        return route, {}
    return route.calibrated(data, rng)


def _absences(data: TrainingData, route: Route, found: StudyRules | None) -> Absences:
    missing = data.records.missing_values() & route.encoding.measured
    if found is None:
        return Absences(missing, np.zeros(data.records.rows.shape, dtype=bool))
    return Absences(missing & ~found.rules.explained(found.table), found.rules.ended(found.table))


def _fit_missingness(
    data: TrainingData, options: FitOptions, route: Route, absences: Absences, rng: np.random.Generator
) -> GapModel | None:
    if not data.keep_gaps:
        return None
    largest_pilot = _SOLVED_PILOT_PATIENTS if data.mechanism else MAX_DRAWS

    def draw_pilot(n: int) -> Patients:
        return route.draw(min(n, largest_pilot), rng)

    arms = data.description.arms
    return GapModel.of(data.records, absences.missing, absences.ended, draw_pilot, options.privacy, rng, arms[:1])


def _fit_clusters(data: TrainingData) -> Clusters | None:
    name = data.records.cluster
    return Clusters.fit(data.records, name) if name else None


def _fit_events(model: Model, data: TrainingData, rng: np.random.Generator, quiet: bool) -> Model:
    """Events depend on the patients' other data, so their rates are calibrated on a pilot sample from `model`."""
    assert data.events is not None
    study, cells = as_parts(data.events)
    events, notes = fit_events_model(study, data.records, data.rules_for_checks().description.arms)
    events = replace(events, cells=cells)
    pilot = model.population(_EVENT_PILOT_PATIENTS, rng)
    ids = model.form.new_ids(range(_EVENT_PILOT_PATIENTS))
    frame = to_frame(model.form, ids, *pilot, long=False)
    events = events.calibrated(model.input_of_events(pilot, frame), rng)
    if not quiet:
        account.of_linked(data.events, data.exact, notes)
    return replace(model, events=events)


def _support(data: TrainingData, absences: Absences, missingness: GapModel | None) -> Support:
    n_dropped = len(data.as_read.table) - len(data.records.table)
    changes = design.changes_in_fit(n_dropped, data.records, absences.missing, missingness)
    return replace(Support.of(data.records), design_changes=changes)


def everyone_matches(data: TrainingData, options: FitOptions) -> bool:
    """Whether all the real patients meet `where`. There are then no others to make up the rest of the output."""
    return bool(options.where and disclosable_members(data.exact, data.records, options.where).all())


def _check_subgroup_can_be_drawn(model: Model, data: TrainingData) -> None:
    """Refuse a value that the model does not reach now, and not when the saved model is first used.

    The answer comes from the model alone, so it does not show whether a real patient has the value.
    """
    if data.members is None or (data.members.any() and not data.records.policy.is_strict):
        return
    if names_a_value(read_conditions(model.form, model.where), model.form.columns):
        replace(model, share=1.0).patients(range(1), as_stream(0))


def _report(
    model: Model,
    data: TrainingData,
    rules: StudyRules | None,
    mechanism_fit: MechanismFit | None,
    distances: Distances,
    absences: Absences,
) -> None:
    route, records = model.route, data.exact
    account.of_reading(data.as_read, records, has_events=data.events is not None)
    if isinstance(route, DirectRoute):
        assert rules is not None
        account.of_rules(rules)
        if mechanism_fit:
            account.of_mechanism(mechanism_fit, records)
        account.of_calibration(route.calibration.moments.families if route.calibration else (), distances)
        if model.missingness is None:
            account.of_missing_values(records, absences.missing, " The model was fitted to the values present.")
    else:
        account.of_imputed_fit(records, absences.missing)
    if model.missingness is None:
        account.of_dropout(records, absences.ended)
    if model.clusters:
        account.of_clusters(model.clusters, records)
    account.of_threshold(records.policy)
    account.of_memorising(route.generator)
    effects.warn_of_disclosure(data.kept_effects, records)
    if data.members is None:
        return
    asks_for_a_value = names_a_value(read_conditions(model.form, model.where), model.form.columns)
    if isinstance(route, DirectRoute):
        account.of_drawn_subgroup(data.members, model.share, records.policy)
    else:
        account.of_weighted_subgroup(data.members, route.generator, asks_for_a_value)


def _check_a_pilot_sample(model: Model, data: TrainingData, options: FitOptions, rng: np.random.Generator) -> None:
    is_meant_to_differ = isinstance(model.route, FilledRoute) and data.members is not None  # by the subgroup's weights
    if is_meant_to_differ or not self_check.log.isEnabledFor(logging.WARNING):
        return
    rules = data.rules_for_checks()
    pilot, _ = model.route.draw(self_check.PILOT_PATIENTS, rng)
    settings = self_check.CheckSettings(
        options.is_pooled, options.privacy, data.mechanism.measured if data.mechanism else ()
    )
    self_check.check_pilot_sample(data.records, pilot, rules, settings, rng)
