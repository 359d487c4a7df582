"""Fitting the model of one table of events, in the steps that `event_table` lists for its draw."""

from dataclasses import dataclass, replace

import numpy as np

from synthcohort.arrays import Ints, Texts
from synthcohort.synthesis.events.counts import HurdleModel
from synthcohort.synthesis.events.disclosure_control import EventDisclosureControl
from synthcohort.synthesis.events.event_table import EventTable
from synthcohort.synthesis.events.marks import Mark
from synthcohort.synthesis.events.onsets import QuantileMap
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.predictors import ARM, STRATUM, TERM, VISIT, Predictors
from synthcohort.synthesis.events.repeated_reports import find_first_reports, is_repeated_report
from synthcohort.synthesis.events.row_links import RowLink
from synthcohort.synthesis.events.row_predictors import (
    add_place_in_sequence,
    add_terms,
    coded_columns,
    predictors_of_rows,
    risk_factors,
)
from synthcohort.synthesis.events.single_events import SingleEventModel
from synthcohort.synthesis.events.supplements import Supplement
from synthcohort.synthesis.events.terms import CodedTermModel
from synthcohort.synthesis.events.time_at_risk import TimeAtRisk
from synthcohort.synthesis.events.times import TimeColumnModel, TimeValues
from synthcohort.synthesis.events.visit_links import VisitLink
from synthcohort.tables.plan import TIMES
from synthcohort.tables.rows import Rows, combined, filled, first_onsets
from synthcohort.tables.strata import RECURRENT, strata_of


def fit_event_table(rows: Rows, patients: PatientHistories, control: EventDisclosureControl) -> EventTable:
    """Fit the model of a real table, and add that table to `patients`."""
    supplement = Supplement.fit(rows, patients.tables, control.policy)
    if supplement and supplement.label:
        withheld = control.withheld_levels(rows, supplement.label)
        supplement = None if withheld & set(supplement.levels) else supplement
    if supplement and not supplement.levels:
        supplement = None
    strata = filled(len(rows), RECURRENT) if supplement else _released_strata(rows, control)
    predictors = predictors_of_rows(patients, rows.patient, strata)
    fitter = _EventTableFitter(rows, predictors, _first_reports(rows, strata), patients, control)

    # The order matters: each column joins the predictors once it is fitted.
    single_events = fitter.fit_single_events()
    time_at_risk, counts = fitter.fit_recurrent_events()
    terms = fitter.fit_terms()
    visit = fitter.fit_visit()
    onset = fitter.fit_onset(time_at_risk, visit)
    links = fitter.fit_links()
    add_place_in_sequence(predictors, rows.plan, rows.onsets())
    categories = fitter.fit_categories(first=supplement.label if supplement else rows.plan.kinds)
    times = fitter.fit_other_times()
    numbers = fitter.fit_numbers()

    table = EventTable(
        rows.plan.name, single_events, time_at_risk, counts, terms, visit, onset, links, categories, times, numbers
    )
    table = replace(table, supplement=supplement)
    table.add_to(patients, rows, predictors)
    return table


def _released_strata(rows: Rows, control: EventDisclosureControl) -> Texts:
    """Each row's stratum. The model holds their names, so one that is a withheld level joins the recurrent rows."""
    strata = strata_of(rows)
    if rows.plan.kinds:
        withheld = control.withheld_levels(rows, rows.plan.kinds)
        strata[np.isin(strata, list(withheld))] = RECURRENT
    n_patients = len(set(rows.patient))
    if control.policy.is_strict and control.policy.is_rare(n_patients):
        strata[:] = RECURRENT  # too few patients then have recurrent rows, so no row is generated
    return strata


def _first_reports(rows: Rows, strata: Texts) -> Ints:
    """Without terms and onsets, no two rows can be told to report the same event."""
    plan = rows.plan
    if not (plan.term and plan.start):
        return np.arange(len(rows))
    terms = combined(rows.texts[plan.term], strata)
    return find_first_reports(rows.patient, terms, rows.texts[plan.start])


@dataclass(frozen=True)
class _EventTableFitter:
    """What the steps of the fit share."""

    rows: Rows
    predictors: Predictors
    first_report: Ints  # see `repeated_reports`
    patients: PatientHistories
    control: EventDisclosureControl

    def fit_single_events(self) -> tuple[SingleEventModel, ...]:
        onsets = self.rows.onsets()
        earlier: dict[str, Texts] = {}
        models = []
        for stratum, rows in self.predictors.rows_by_stratum().items():
            if stratum != RECURRENT:
                model = SingleEventModel.fit(
                    stratum, self.rows.patient[rows], onsets[rows], self.patients, earlier, self.control.policy
                )
                models.append(model)
        return tuple(models)

    def fit_recurrent_events(self) -> tuple[TimeAtRisk | None, HurdleModel | None]:
        """The time at risk, if the rows have onsets, and the number of rows. Neither, if too few patients have any."""
        plan = self.rows.plan
        policy = self.control.policy
        is_recurrent = self.predictors.labels[STRATUM] == RECURRENT
        if policy.is_rare(self.predictors.n_patients(is_recurrent)):
            if is_recurrent.any():
                message = f"{is_recurrent.sum()} rows, of fewer than {policy.min_patients} patients, are not generated."
                self.control.note(self.rows, message)
            return None, None

        patient_of_event = self.rows.patient[is_recurrent]
        time_at_risk = None
        if plan.start:
            onsets = self.rows.onsets()[is_recurrent]
            time_at_risk = TimeAtRisk.fit(onsets, self.patients.predictors.take(patient_of_event), policy)
        counts = np.bincount(patient_of_event, minlength=len(self.patients)).astype(float)
        return time_at_risk, HurdleModel.fit(counts, risk_factors(plan, time_at_risk, self.patients), policy)

    def fit_terms(self) -> dict[str, CodedTermModel]:
        plan = self.rows.plan
        if not plan.term:
            return {}
        released = {name: self.control.released_terms(self.rows, name) for name in coded_columns(plan)}
        add_terms(self.predictors, plan, released)

        real_terms = combined(self.rows.texts[plan.term])
        is_repeat = is_repeated_report(self.first_report)
        by_stratum = {}
        for stratum, rows in self.predictors.rows_by_stratum().items():
            by_stratum[stratum] = CodedTermModel.fit(
                columns=[texts[rows] for texts in released.values()],
                terms=real_terms[rows],
                patients=self.rows.patient[rows],
                arms=self.predictors.labels[ARM][rows],
                is_repeated_report=is_repeat[rows],
                policy=self.control.policy,
            )
        return by_stratum

    def fit_visit(self) -> VisitLink | None:
        plan = self.rows.plan
        if plan.visit not in plan.drawn("visit"):
            return None
        return VisitLink.fit(self.rows, self.predictors, self.patients.attendance, self.control)

    def fit_onset(self, time_at_risk: TimeAtRisk | None, visit: VisitLink | None) -> TimeColumnModel | None:
        name = self.rows.plan.start
        if name is None or name not in self.rows.plan.drawn(*TIMES):
            return None
        reference_dates = dict(self.predictors.reference_dates)
        if visit and visit.follows_the_onset:  # the visit then depends on the onset, and not the reverse
            del reference_dates[VISIT]
        predictors = replace(self.predictors, reference_dates=reference_dates)
        model = TimeColumnModel.fit(self.rows, name, predictors, self.first_report, self.control, time_at_risk)

        onsets = TimeValues.read(self.rows, name)
        onsets.add_to(self.predictors, name)
        first = first_onsets(onsets.days, self.rows.patient, len(self.patients))
        return model.with_quantile_maps(QuantileMap.by_arm(first, self.patients.arms, self.control.policy))

    def fit_links(self) -> tuple[RowLink, ...]:
        """Those to tables that come earlier. A link within the table is filled in with its keys."""
        plan = self.rows.plan
        links = []
        for name in plan.drawn("link"):
            parent = self.patients.tables.get(plan.fields[name].of[0])
            if parent is not None:
                links.append(RowLink.fit(self.rows, name, parent, self.predictors, self.control.policy))
        return tuple(links)

    def fit_categories(self, first: str | None) -> tuple[Mark, ...]:
        """The kind of row comes `first`, then the others from fewest levels up, and then the subterms."""
        plan = self.rows.plan

        def position(name: str) -> tuple[bool, int]:
            return name != first, len(set(self.rows.texts[name]))

        categories = [self._fit_mark(name) for name in sorted(plan.drawn("category"), key=position)]
        subterms = [self._fit_mark(name, always_given=(TERM,)) for name in plan.drawn("subterm")]
        return (*categories, *subterms)

    def fit_other_times(self) -> tuple[TimeColumnModel, ...]:
        """The end comes first."""
        plan = self.rows.plan
        names = [name for name in plan.drawn(*TIMES) if name != plan.start]
        models = []
        for name in sorted(names, key=lambda name: name != plan.end):
            models.append(TimeColumnModel.fit(self.rows, name, self.predictors, self.first_report, self.control))
            TimeValues.read(self.rows, name).add_to(self.predictors, name)
        return tuple(models)

    def fit_numbers(self) -> tuple[Mark, ...]:
        return tuple(self._fit_mark(name) for name in self.rows.plan.drawn("number", "clock"))

    def _fit_mark(self, name: str, always_given: tuple[str, ...] = ()) -> Mark:
        return Mark.fit(self.rows, name, self.predictors, self.first_report, self.control, always_given)
