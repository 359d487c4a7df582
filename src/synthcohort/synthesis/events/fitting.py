"""Fitting the `EventsModel` of a study, table by table, in the order in which the tables are drawn.

Throughout, `study` has all the real tables, and `records` has what the main model is fitted to: the baseline covariates
and trajectories of the patients who were enrolled.
"""

import re

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.records import Records, number_prefix
from synthcohort.cohort.time import DAYS_IN
from synthcohort.synthesis.events.attendance import scheduled_tables
from synthcohort.synthesis.events.covariates import EventCovariates
from synthcohort.synthesis.events.disclosure_control import EventDisclosureControl
from synthcohort.synthesis.events.event_table_fit import fit_event_table
from synthcohort.synthesis.events.model import EventsModel, id_column
from synthcohort.synthesis.events.patient_visit_tables import PatientOrVisitTable
from synthcohort.synthesis.events.patients import PatientHistories
from synthcohort.synthesis.events.table_form import TableForm
from synthcohort.synthesis.events.visits import VisitSchedule
from synthcohort.tables.disclosure.calendar import enrolment_period
from synthcohort.tables.edit_checks.notation import stated_checks
from synthcohort.tables.events import Linked
from synthcohort.tables.joining import visit_key
from synthcohort.tables.layouts import redcap
from synthcohort.tables.plan import IDS, TablePlan
from synthcohort.tables.strata import RECURRENT, strata_of

_SINGLE_EVENTS, _RECURRENT_EVENTS, _TIMES_TO_EVENT = range(3)  # the turns in which tables are drawn
_CENSORING_COLUMN = re.compile("cnsr|cens", re.IGNORECASE)  # as ADaM's CNSR is


def fit_events_model(study: Linked, records: Records, arms: list[str]) -> tuple[EventsModel, list[str]]:
    """The model, not yet calibrated, and the lines for the log. `arms` names the columns that may be the arm."""
    control = EventDisclosureControl.of(study)
    position_in_records = pd.Index(records.table.ids).get_indexer(study.ids)
    is_enrolled = position_in_records >= 0
    values = records.table.values[position_in_records]  # arbitrary for a patient who is not enrolled, and never used

    covariates = _choose_covariates(study, records, arms, values, is_enrolled)
    predictors = covariates.predictors(records.columns, values, is_enrolled)  # each patient's arm and other categories
    patient_means = covariates.means(records.columns, values, is_enrolled)

    main_tables = {table.name: study.tables[table.name] for table in study.plan.tables if table.is_core and table.id}
    ranks = _visit_ranks(study, records)
    nominal_days = _nominal_days(records, ranks)
    schedule, attendance = VisitSchedule.fit(main_tables, nominal_days, ranks, len(study.ids), study.policy)
    schedule.add_follow_up(predictors, attendance, main_tables)

    # Each fit adds its table to the patients' histories, on which the later ones depend.
    patients = PatientHistories(predictors, patient_means, attendance, dict(main_tables))
    patient_and_visit_tables = [
        PatientOrVisitTable.fit(rows, patients, is_enrolled, control) for rows in main_tables.values()
    ]
    event_tables = [fit_event_table(study.tables[name], patients, control) for name in _event_tables_in_order(study)]

    is_a_join = bool(records.parts)  # of several tables of patients and visits
    model = EventsModel(
        plan=study.plan,
        forms={name: _table_form(name, study, records, control) for name in study.sheets},
        stacked_form=_stacked_form(study, records, control),
        id_prefix=_id_prefix(study, records),
        enrolment_period=_enrolment_period(study),
        unenrolled_share=float(np.mean(~is_enrolled)),
        covariates=covariates,
        schedule=schedule,
        only_main_table=None if is_a_join else records.description.main_table,
        patient_and_visit_tables=tuple(patient_and_visit_tables),
        event_tables=tuple(event_tables),
        edit_checks=tuple(stated_checks(study)),
    )
    return model, control.notes


def _choose_covariates(
    study: Linked, records: Records, arms: list[str], values: Floats, is_enrolled: Mask
) -> EventCovariates:
    """In a study with no arm, event rates are kept for each level of the category that best predicts them."""
    event_counts: list[Ints] = []
    for table in study.plan.with_role("events"):
        counts = np.bincount(study.tables[table.name].patient, minlength=len(study.ids))
        event_counts.append(counts[is_enrolled])
    covariates = EventCovariates.of(records.columns, records.table.values, arms)
    return covariates.with_stand_in_for_arm(event_counts, values[is_enrolled])


def _visit_ranks(study: Linked, records: Records) -> dict[str, int]:
    """The position of each of the main model's visits, by `visit_key`."""
    ranks = {visit_key(label): rank for rank, label in enumerate(records.table.visits)}
    # REDCap puts the arm after a visit's name, as in week_4_arm_2. The main model knows the visit without it.
    for rows in scheduled_tables(study.tables):
        for label in sorted(set(rows.texts[str(rows.plan.visit)])):
            with_arm = redcap.ARM.fullmatch(label)
            if with_arm and visit_key(with_arm["visit"]) in ranks:
                ranks[visit_key(label)] = ranks[visit_key(with_arm["visit"])]
    return ranks


def _nominal_days(records: Records, ranks: dict[str, int]) -> dict[str, float]:
    """The planned day of each visit, or NaN if the unit of time is not known."""
    unit = records.description.time.unit or ""
    days_a_unit = DAYS_IN.get(unit, np.nan)
    return {key: records.times[rank] * days_a_unit for key, rank in ranks.items()}


def _turn(table: TablePlan, study: Linked) -> int:
    """Single events come first, since they may end follow-up, and then recurrent ones.

    A table of times to an event comes last, since it summarises the others.
    """
    recurrent_share = np.mean(strata_of(study.tables[table.name]) == RECURRENT)
    if recurrent_share > 0.5:
        return _RECURRENT_EVENTS
    is_time_to_event = any(_CENSORING_COLUMN.search(name) for name in table.fields)
    return _TIMES_TO_EVENT if is_time_to_event else _SINGLE_EVENTS


def _event_tables_in_order(study: Linked) -> list[str]:
    """Their names, by `_turn`, except that each comes after the tables that it links to."""
    in_order: list[str] = []
    started = set()  # so that tables which link to each other do not recurse for ever

    def add_after_its_parents(table: TablePlan) -> None:
        if table.name in started:
            return
        started.add(table.name)
        for name in table.drawn("link"):
            parent_name, *_ = table.fields[name].of  # a link names a table, and its column of keys
            parent = study.plan[parent_name]
            if parent.role == "events":
                add_after_its_parents(parent)
        in_order.append(table.name)

    for table in sorted(study.plan.with_role("events"), key=lambda table: _turn(table, study)):
        add_after_its_parents(table)
    return in_order


def _withheld_columns(table: TablePlan, records: Records) -> set[str]:
    """The columns whose real values are never released."""
    texts_and_ids = {name for name, field in table.fields.items() if field.kind in ("ignore", "verbatim", *IDS)}
    return {*texts_and_ids, *records.left_out, str(table.id)}


def _table_form(name: str, study: Linked, records: Records, control: EventDisclosureControl) -> TableForm:
    sheet = study.sheets[name]
    rows = study.tables[name]
    table = study.plan[name]
    patient_ids = [study.ids[patient] for patient in rows.patient]
    if not table.id:  # its patients cannot be counted, so no value label can be shown to be common
        return TableForm.of(sheet, patient_ids, control, withheld=set(sheet.columns))
    form = TableForm.of(sheet, patient_ids, control, _withheld_columns(table, records))
    return form.with_formats_of(rows).with_derived_columns_of(rows, study.tables, control)


def _stacked_form(study: Linked, records: Records, control: EventDisclosureControl) -> TableForm | None:
    """The form of the one file that held all the tables, as a REDCap export does. None if each had its own."""
    if not study.whole:
        return None
    withheld = {name for table in study.plan.tables for name in _withheld_columns(table, records)}
    patient_ids = study.whole.ids(id_column(study.plan))
    return TableForm.of(study.whole, patient_ids, control, withheld)


def _id_prefix(study: Linked, records: Records) -> str:
    """Ids that are numbers stay numbers, as OMOP needs them to."""
    are_numbers = all(patient.isdecimal() and not patient.startswith("0") for patient in study.ids)
    return number_prefix(study.ids) if are_numbers else records.table.id_prefix


def _enrolment_period(study: Linked) -> tuple[float, float]:
    """In a study with no index date, all patients count their days from the same date."""
    first_day, last_day = enrolment_period(study.origins)
    if not study.plan.origin:
        last_day = first_day
    return float(first_day), float(last_day)
