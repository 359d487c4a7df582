"""The names under which a saved model stores each class and field. They are the file format, and never change.

A class or a field may be renamed in Python without touching users' files. For a field, write
``python_name="stored name"`` here in place of its entry. A new field needs an entry and a default.
To remove a field or change its meaning, raise `file.FORMAT_VERSION` and add a migration to `legacy/`.
"""

from synthcohort.cohort.columns import Column
from synthcohort.cohort.follow_up import RowRoles
from synthcohort.cohort.form import Codebook, Dtype, Form, Part
from synthcohort.generators.pooled.association import Association, CovarianceBlock
from synthcohort.generators.pooled.categories import Category
from synthcohort.generators.pooled.copula import State
from synthcohort.generators.pooled.covariates import Covariate, Factor
from synthcohort.generators.pooled.effects import MeanTerms
from synthcohort.generators.pooled.endings import Endpoints, Intervals
from synthcohort.generators.pooled.hazard import Hazard
from synthcohort.generators.pooled.maps import Map
from synthcohort.generators.pooled.model import LateCovariate, PooledModel
from synthcohort.generators.pooled.numbers import NumericStage
from synthcohort.generators.pooled.row_times import Pin, RowTimeModel, TimeColumns
from synthcohort.generators.pooled.serial import AtAnyTime, AtVisits
from synthcohort.generators.pooled.spells import Spells
from synthcohort.generators.pooled.timeline import Timeline
from synthcohort.legacy.pooled_v1 import (
    BlockV1,
    Choices,
    CovariatesV1,
    Dependence,
    Effects,
    MarginsV1,
    ModelV1,
    TrajectoriesV1,
)
from synthcohort.mechanism.assay import ResidualErrorModel
from synthcohort.mechanism.guiding import Experiments, PredictionLink, Runs
from synthcohort.mechanism.predictions import RowClock
from synthcohort.mechanism.specification import Input, Mechanism, Output
from synthcohort.rules.bands import Applies, Bands, EitherBand, GroupedBands
from synthcohort.rules.derived import Formula, Shares
from synthcohort.rules.designs import Box, ByVisit, OneOf, Periods, TreatmentSchedule
from synthcohort.rules.expressions import Expression
from synthcohort.rules.follow_up import EndsAt, OwnVisits, Previous, RowCount, Within
from synthcohort.rules.levels import Absorbing, Leaving, Restriction
from synthcohort.rules.order import Clock, Monotone, Ordering, Progression
from synthcohort.rules.ruleset import Rules
from synthcohort.synthesis.calibration.moments import Moments, Outcome
from synthcohort.synthesis.calibration.variables import StandardisedVariable
from synthcohort.synthesis.calibration.weights import Calibration
from synthcohort.synthesis.clusters import Clusters
from synthcohort.synthesis.direct import DirectEncoding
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
from synthcohort.synthesis.gaps import GapModel
from synthcohort.synthesis.lattices import Lattice
from synthcohort.synthesis.saved.content import Saved, SavedSettings
from synthcohort.synthesis.support import Support
from synthcohort.tables.conversions import LinearConversion
from synthcohort.tables.dates import Spelling
from synthcohort.tables.layouts.last_codes import LastCode, LastCodes
from synthcohort.tables.layouts.notated import Notated
from synthcohort.tables.layouts.own_rows import OwnRows
from synthcohort.tables.layouts.patient_dates import PatientDate, PatientDates
from synthcohort.tables.layouts.periods import PeriodMarks
from synthcohort.tables.layouts.redcap import Event, Redcap
from synthcohort.tables.layouts.reference_ranges import RangeFlag
from synthcohort.tables.layouts.results import Results
from synthcohort.tables.layouts.samples import SampleIds
from synthcohort.tables.layouts.timing import Dated, Timing
from synthcohort.tables.layouts.transposed import Transposed
from synthcohort.tables.notations.censored import Censored, Code
from synthcohort.tables.notations.in_units import InUnits, UnitConversion
from synthcohort.tables.notations.pair import Pair
from synthcohort.tables.notations.partial_date import PartialDate
from synthcohort.tables.notations.several_answers import SeveralAnswers
from synthcohort.tables.notations.time_of_day import TimeOfDay
from synthcohort.tables.notations.weeks_and_days import WeeksAndDays
from synthcohort.tables.plan import Field, Plan, TablePlan


def _fields(same_in_python: str, /, **renamed: str) -> dict[str, str]:
    """The stored name of each field, by its name in Python."""
    return {name: name for name in same_in_python.split()} | renamed


# A class that may stand among other kinds is stored with a "type", which says what it is.
TYPES: dict[type, str] = {
    Timing: "timing",
    OwnRows: "own rows",
    PatientDates: "patient dates",
    Notated: "notated",
    LastCodes: "last codes",
    Redcap: "redcap",
    Results: "results",
    SampleIds: "sample ids",
    Transposed: "transposed",
    Pair: "pair",
    WeeksAndDays: "weeks and days",
    TimeOfDay: "time of day",
    PartialDate: "partial date",
    SeveralAnswers: "several answers",
    InUnits: "in units",
    Censored: "censored",
    Formula: "formula",
    Shares: "shares",
    ByVisit: "by visit",
    TreatmentSchedule: "schedule",
    OneOf: "one of",
    Box: "box",
    Periods: "periods",
    Restriction: "restriction",
    Absorbing: "absorbing",
    Leaving: "leaving",
    Bands: "bands",
    GroupedBands: "grouped bands",
    EitherBand: "either band",
    Applies: "applies",
    Ordering: "ordering",
    Monotone: "monotone",
    Progression: "progression",
    Clock: "clock",
    RowCount: "row count",
    EndsAt: "ends at",
    Within: "within",
    Previous: "previous",
    OwnVisits: "own visits",
    Experiments: "experiments",
    Runs: "runs",
    NumericStage: "numbers",
    Category: "category",
    AtVisits: "at visits",
    AtAnyTime: "at any time",
    Endpoints: "endpoints",
    Intervals: "intervals",
    RowTimeModel: "row times",
    LateCovariate: "once",
    PooledModel: "stages",
    ModelV1: "cell copula",
}

FIELDS: dict[type, dict[str, str]] = {
    # cohort/
    Column: _fields("name kind fixed decimals levels lower upper ranks limit"),
    RowRoles: _fields("time stop status kind"),
    Codebook: _fields("titles values missing headers arrow_types formats member"),
    Dtype: _fields("name categories ordered"),
    Form: _fields(
        "columns visits id_name visit_name id_prefix input_names wide_names orderings left_out dtypes layouts "
        "codebook parts"
    ),
    Part: _fields("name names columns id_name visit_name layouts member membership"),
    # generators/pooled/
    Association: _fields("loadings blocks profile"),
    CovarianceBlock: _fields("assays level change"),
    Category: _fields("column levels timeline terms coefficients transitions by_visit context staying"),
    State: _fields("model visits assays pairs lower upper weighted"),
    Covariate: _fields(
        "column level varies so_far logarithm among elapsed row centre scale is_step is_last is_wait factors"
    ),
    Factor: _fields("column level varies so_far logarithm among elapsed row centre scale is_step is_last is_wait"),
    MeanTerms: _fields("covariates covariate degree"),
    Endpoints: _fields("durations statuses visits settled spells"),
    Intervals: _fields("entry stop status count statuses spells"),
    Hazard: _fields("slots baseline effects"),
    Map: _fields("latent values"),
    LateCovariate: _fields("stage"),
    PooledModel: _fields("timeline n_columns traits follow_up clock courses"),
    NumericStage: _fields("columns timeline terms coefficients serial association maps constants withheld"),
    Pin: _fields("level number time"),
    RowTimeModel: _fields("column count first gaps step may_share latest planned kind pins"),
    TimeColumns: _fields("time count entry"),
    AtAnyTime: _fields("variance weights"),
    AtVisits: _fields("sd root"),
    Spells: _fields("covariates following allowed first later horizon step may_be_zero"),
    Timeline: _fields("knots"),
    # generators/
    BlockV1: _fields("assays level change"),
    Choices: _fields("source nominal levels"),
    CovariatesV1: _fields("choices margins dependence bin_scores"),
    Dependence: _fields("serial loadings blocks whole"),
    Effects: _fields("traits slopes sd bent bends"),
    MarginsV1: _fields("left right count"),
    ModelV1: _fields("visits fixed traits courses"),
    TrajectoriesV1: _fields("choices margins dependence effects"),
    # mechanism/
    ResidualErrorModel: _fields("additive proportional limit below blank share_blank"),
    Experiments: _fields("mechanism lines"),
    PredictionLink: _fields("on_logs centre sd slope level spread"),
    Runs: _fields("mechanism clock assays"),
    RowClock: _fields("column of_visits span"),
    Input: _fields("quantity column times"),
    Mechanism: _fields("name sbml inputs outputs until time doses estimate"),
    Output: _fields("column quantity times summary"),
    # rules/
    Applies: _fields("where zero"),
    Bands: _fields("target number cuts above levels"),
    EitherBand: _fields("target raised parts"),
    GroupedBands: _fields("target given cases"),
    Formula: _fields("target formula solved"),
    Shares: _fields("parts total"),
    Box: _fields("target others on off alone needs_one unless"),
    ByVisit: _fields("target course"),
    OneOf: _fields("parts on off"),
    Periods: _fields("target periods each_once"),
    TreatmentSchedule: _fields("target given courses stand_ins"),
    Expression: _fields("text inputs"),
    EndsAt: _fields("duration visit_times time factor"),
    OwnVisits: _fields("given skipped"),
    Previous: _fields("target source"),
    RowCount: _fields(""),
    Within: _fields("target limit may_be_empty"),
    Absorbing: _fields("target states end"),
    Leaving: _fields("given levels"),
    Restriction: _fields("target given allowed stand_ins"),
    Clock: _fields("target gains decimals"),
    Monotone: _fields("target sign by_steps"),
    Ordering: _fields("low high by_gap"),
    Progression: _fields("target order"),
    Rules: _fields("rules ticks checks"),
    # synthesis/calibration/
    Moments: _fields("traits products outcomes clock schedule knots families"),
    Outcome: _fields("variable coefficients at_knots cuts stands_still floor states"),
    StandardisedVariable: _fields("column name of_levels shift centre sd"),
    Calibration: _fields("moments means coefficients"),
    # synthesis/
    Clusters: _fields("name prefix places sizes matched copied role features correlations n_lost"),
    DirectEncoding: _fields("form rules viewed free unused measured positive lattices"),
    GapModel: _fields("timeline fixed attendance keeps_rows sets of_traits of_visits"),
    Lattice: _fields("column step dilution"),
    # synthesis/events/
    Conditional: _fields("given cells levels"),
    ConditionalCell: _fields("key histogram"),
    CoreTable: _fields("name marks times unenrolled"),
    EventCovariates: _fields("categories has_an_arm numbers"),
    Arm: _fields("incidence mean a b"),
    Counts: _fields("has_exposure slopes arms dispersion spread"),
    EventTable: _fields("name once window counts terms visit onset links categories times numbers"),
    SingleEventModel: _fields("name usual_day has_it"),
    Histogram: _fields("low mean high shares"),
    RowLink: _fields("name table key is_given lies_within is_once_a_row"),
    VisitLink: _fields("name parts follows_the_onset"),
    Alias: _fields("texts"),
    Conversion: _fields("lines"),
    Mark: _fields("name kind parts persistence restated decimals cuts"),
    LinkedModel: _fields("plan forms whole id_prefix period unenrolled traits schedule only_core core events"),
    Onsets: _fields("window waits warps"),
    QuantileMap: _fields("real drawn moved"),
    Window: _fields("ends grace"),
    CodedTermModel: _fields("entries n_terms arms incidence repeats growth restated"),
    EventTimeModel: _fields("how ties base distances onsets lower upper"),
    Time: _fields("name parts step restated"),
    TimePart: _fields("precision placing minutes"),
    VisitSchedule: _fields("labels placings planned step"),
    TableForm: _fields("names dtypes codebook has_rows spellings places first_keys aliases conversions is_given"),
    # synthesis/saved/
    Saved: _fields("description settings encoding generator gaps linked clusters calibration support"),
    SavedSettings: _fields("where share privacy keep_gaps long"),
    # synthesis/
    Support: _fields("patients min_patients visits columns levels design_changes"),
    # tables/
    Spelling: _fields("day clock padded upper"),
    # tables/layouts/
    LastCode: _fields("column helper code"),
    LastCodes: _fields("codes"),
    Notated: _fields("notations"),
    OwnRows: _fields("names roles counters periods"),
    PatientDate: _fields("column spelling offset given"),
    PatientDates: _fields("names start dates"),
    PeriodMarks: _fields("sample planned period_at span decimals fixed counters"),
    Event: _fields("name arm visit blank repeats labels"),
    Redcap: _fields("names event arm instance events"),
    RangeFlag: _fields("column value low high texts"),
    Results: _fields("names tests values twin by_test by_visit renewed visit test_first flags once constants"),
    SampleIds: _fields("column joint visit_first names prefix visits"),
    Dated: _fields("column spelling start minute no_day_zero"),
    Timing: _fields("names day dated windows"),
    Transposed: _fields("sample assay notes"),
    # tables/
    LinearConversion: _fields("intercept slope decimals"),
    Field: _fields("kind derived of unit from_one"),
    Plan: _fields("tables origin"),
    TablePlan: _fields("name role id fields visit start end kinds"),
    # tables/notations/
    Censored: _fields("column decimals bottom top has_zeros"),
    Code: _fields("text limit held"),
    InUnits: _fields("column unit_in scales"),
    UnitConversion: _fields("factor offset decimals"),
    Pair: _fields("column first second joint unit"),
    PartialDate: _fields("column known spelling templates"),
    SeveralAnswers: _fields("column separator boxes empty_means_none"),
    TimeOfDay: _fields("column cut starts_the_day_before tick shows_seconds is_padded morning"),
    WeeksAndDays: _fields("column joint end"),
}
