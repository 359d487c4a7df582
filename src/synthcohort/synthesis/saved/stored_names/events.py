"""The stored names of the model of events."""

from synthcohort.synthesis.events.conditional import Conditional, ConditionalCell
from synthcohort.synthesis.events.core_tables import CoreTable, EventCovariates
from synthcohort.synthesis.events.counts import Arm, Counts
from synthcohort.synthesis.events.event_table import EventTable, SingleEventModel
from synthcohort.synthesis.events.histogram import Histogram
from synthcohort.synthesis.events.links import RowLink, VisitLink
from synthcohort.synthesis.events.lookups import Alias, Conversion
from synthcohort.synthesis.events.marks import Mark
from synthcohort.synthesis.events.model import LinkedModel
from synthcohort.synthesis.events.onsets import Onsets, QuantileMap, Window
from synthcohort.synthesis.events.terms import CodedTermModel
from synthcohort.synthesis.events.times import EventTimeModel, Time, TimePart
from synthcohort.synthesis.events.visits import VisitSchedule
from synthcohort.synthesis.events.writing import TableForm
from synthcohort.synthesis.saved.stored_names.declaring import stored
from synthcohort.tables.conversions import LinearConversion
from synthcohort.tables.plan import Field, Plan, TablePlan

FIELDS: dict[type, dict[str, str]] = {
    Conditional: stored("given cells levels"),
    ConditionalCell: stored("key histogram"),
    CoreTable: stored("name marks times unenrolled"),
    EventCovariates: stored("categories has_an_arm numbers"),
    Arm: stored("incidence mean a b"),
    Counts: stored("has_exposure slopes arms dispersion spread"),
    EventTable: stored("name once window counts terms visit onset links categories times numbers"),
    SingleEventModel: stored("name usual_day has_it"),
    Histogram: stored("low mean high shares"),
    RowLink: stored("name table key is_given lies_within is_once_a_row"),
    VisitLink: stored("name parts follows_the_onset"),
    Alias: stored("texts"),
    Conversion: stored("lines"),
    Mark: stored("name kind parts persistence restated decimals cuts"),
    LinkedModel: stored("plan forms whole id_prefix period unenrolled traits schedule only_core core events"),
    Onsets: stored("window waits warps"),
    QuantileMap: stored("real drawn moved"),
    Window: stored("ends grace"),
    CodedTermModel: stored("entries n_terms arms incidence repeats growth restated"),
    EventTimeModel: stored("how ties base distances onsets lower upper"),
    Time: stored("name parts step restated"),
    TimePart: stored("precision placing minutes"),
    VisitSchedule: stored("labels placings planned step"),
    TableForm: stored("names dtypes codebook has_rows spellings places first_keys aliases conversions is_given"),
    LinearConversion: stored("intercept slope decimals"),
    Field: stored("kind derived of unit from_one"),
    Plan: stored("tables origin"),
    TablePlan: stored("name role id fields visit start end kinds"),
}
