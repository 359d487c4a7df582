"""The stored names of the model of events."""

from synthcohort.synthesis.events.conditional import ConditionalCell, ConditionalDistribution
from synthcohort.synthesis.events.counts import ArmRates, HurdleModel
from synthcohort.synthesis.events.covariates import EventCovariates
from synthcohort.synthesis.events.event_table import EventTable
from synthcohort.synthesis.events.histogram import Histogram
from synthcohort.synthesis.events.lookups import Alias, Conversion
from synthcohort.synthesis.events.marks import Mark
from synthcohort.synthesis.events.model import EventsModel
from synthcohort.synthesis.events.onsets import OnsetModel, QuantileMap
from synthcohort.synthesis.events.patient_visit_tables import PatientOrVisitTable
from synthcohort.synthesis.events.row_links import RowLink
from synthcohort.synthesis.events.single_events import SingleEventModel
from synthcohort.synthesis.events.supplements import Supplement
from synthcohort.synthesis.events.table_form import TableForm
from synthcohort.synthesis.events.terms import CodedTermModel
from synthcohort.synthesis.events.time_at_risk import TimeAtRisk
from synthcohort.synthesis.events.time_model import EventTimeModel
from synthcohort.synthesis.events.times import StratumTimeModel, TimeColumnModel
from synthcohort.synthesis.events.visit_links import VisitLink
from synthcohort.synthesis.events.visits import VisitSchedule
from synthcohort.synthesis.saved.stored_names.declaring import stored
from synthcohort.tables.conversions import LinearConversion
from synthcohort.tables.edit_checks.checks import EditCheck, Source
from synthcohort.tables.event_parts import BirthField, CellWriter, NotatedField
from synthcohort.tables.plan import Field, Plan, TablePlan

FIELDS: dict[type, dict[str, str]] = {
    ConditionalDistribution: stored("given cells levels"),
    ConditionalCell: stored("key histogram"),
    PatientOrVisitTable: stored("name marks times", cells_of_unenrolled="unenrolled"),
    EventCovariates: stored("categories has_an_arm numbers"),
    ArmRates: stored("incidence", mean_count="mean", incidence_scale="a", count_scale="b"),
    HurdleModel: stored("slopes arms dispersion", uses_exposure="has_exposure", sd_ratio="spread"),
    EventTable: stored(
        "supplement name counts terms visit onset links categories times numbers",
        single_events="once",
        time_at_risk="window",
    ),
    SingleEventModel: stored("", stratum="name", mean_day="usual_day", has_event="has_it"),
    Histogram: stored("low mean high shares"),
    RowLink: stored(
        "name is_given",
        parent_table="table",
        parent_key="key",
        lies_within_parent="lies_within",
        is_once_a_parent="is_once_a_row",
    ),
    VisitLink: stored("name follows_the_onset", by_stratum="parts"),
    Alias: stored("texts"),
    Conversion: stored("", by_test="lines"),
    Mark: stored(
        "name kind decimals",
        by_stratum="parts",
        correlation="persistence",
        is_copied_to_repeats="restated",
        tertiles="cuts",
    ),
    EventsModel: stored(
        "plan forms id_prefix schedule cells edit_checks makes_up_terms",
        stacked_form="whole",
        enrolment_period="period",
        unenrolled_share="unenrolled",
        covariates="traits",
        only_main_table="only_core",
        patient_and_visit_tables="core",
        event_tables="events",
    ),
    Supplement: stored("link parent_table label levels shares"),
    EditCheck: stored("table kind columns levels bound other where where_level"),
    Source: stored("table column is_a_year"),
    OnsetModel: stored("", time_at_risk="window", scaled_waits="waits", quantile_maps="warps"),
    QuantileMap: stored("real drawn moved"),
    TimeAtRisk: stored("", censoring_dates="ends", grace_days="grace"),
    CodedTermModel: stored(
        "entries n_terms arms repeats", shares="incidence", heaps_exponent="growth", repeated_report_share="restated"
    ),
    EventTimeModel: stored(
        "ties onsets",
        way="how",
        interval_start="base",
        intervals="distances",
        lower_bounds="lower",
        upper_bounds="upper",
    ),
    TimeColumnModel: stored("name step", by_stratum="parts", is_copied_to_repeats="restated"),
    StratumTimeModel: stored("precision minutes", days="placing"),
    VisitSchedule: stored("labels step", day_models="placings", is_planned="planned"),
    TableForm: stored(
        "names dtypes codebook has_rows spellings aliases conversions is_given",
        decimals="places",
        key_offsets="first_keys",
    ),
    LinearConversion: stored("intercept slope decimals"),
    Field: stored("kind derived of unit from_one notation unit_in below_limit birth"),
    CellWriter: stored("notated births"),
    NotatedField: stored("table notation is_descending"),
    BirthField: stored("table dates"),
    Plan: stored("tables origin"),
    TablePlan: stored("name role id fields visit start end kinds"),
}
