"""The stored names of a table's columns, layouts and notations."""

from synthcohort.cohort.columns import Column
from synthcohort.cohort.follow_up import RowRoles
from synthcohort.cohort.form import Codebook, Dtype, Form, Part
from synthcohort.synthesis.saved.stored_names.declaring import stored
from synthcohort.tables.birth_dates import AgeScale, BirthDates
from synthcohort.tables.dates import Spelling
from synthcohort.tables.layouts.last_codes import LastCode, LastCodes
from synthcohort.tables.layouts.notated import Notated
from synthcohort.tables.layouts.own_rows import OwnRows
from synthcohort.tables.layouts.patient_dates import PatientBirth, PatientDate, PatientDates
from synthcohort.tables.layouts.periods import PeriodMarks
from synthcohort.tables.layouts.redcap import Event, Redcap
from synthcohort.tables.layouts.reference_ranges import RangeFlag
from synthcohort.tables.layouts.results import Results
from synthcohort.tables.layouts.samples import SampleIds
from synthcohort.tables.layouts.timing import Dated, OtherDate, Timing
from synthcohort.tables.layouts.transposed import Transposed
from synthcohort.tables.notations.censored import Censored, Code
from synthcohort.tables.notations.in_units import InUnits, UnitConversion
from synthcohort.tables.notations.pair import Pair
from synthcohort.tables.notations.partial_date import PartialDate
from synthcohort.tables.notations.several_answers import SeveralAnswers
from synthcohort.tables.notations.time_of_day import TimeOfDay
from synthcohort.tables.notations.weeks_and_days import WeeksAndDays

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
}

FIELDS: dict[type, dict[str, str]] = {
    Column: stored("name kind fixed decimals levels lower upper ranks limit"),
    RowRoles: stored("time stop status kind"),
    Codebook: stored("titles values missing headers arrow_types formats member label_rows"),
    Dtype: stored("name categories ordered"),
    Form: stored(
        "columns visits id_name visit_name id_prefix input_names wide_names orderings left_out dtypes layouts "
        "codebook parts"
    ),
    Part: stored("name names columns id_name visit_name layouts member membership"),
    Spelling: stored("day clock padded upper year_only month_only"),
    LastCode: stored("column helper code"),
    LastCodes: stored("codes"),
    Notated: stored("notations"),
    OwnRows: stored("names roles counters periods"),
    PatientDate: stored("column spelling offset given minute follows"),
    PatientBirth: stored("dates visit_day no_day_zero"),
    BirthDates: stored("column spelling age cycle day_of_cycle precision", scale="age_scale"),
    AgeScale: stored("days_a_unit least_excess most_excess"),
    PatientDates: stored("names start dates birth"),
    PeriodMarks: stored("sample planned period_at span decimals fixed counters"),
    Event: stored("name arm visit blank repeats labels"),
    Redcap: stored("names event arm instance events"),
    RangeFlag: stored("column value low high texts"),
    Results: stored("names tests values twin by_test by_visit renewed visit test_first flags once constants"),
    SampleIds: stored("column joint visit_first names prefix visits"),
    Dated: stored("column spelling start minute no_day_zero others"),
    OtherDate: stored("column spelling lag minute is_later"),
    Timing: stored("names day dated windows"),
    Transposed: stored("sample assay notes"),
    Censored: stored("column decimals bottom top has_zeros"),
    Code: stored("text limit held"),
    InUnits: stored("column unit_in scales"),
    UnitConversion: stored("factor offset decimals"),
    Pair: stored("column first second joint unit"),
    PartialDate: stored("column known spelling templates"),
    SeveralAnswers: stored("column separator boxes empty_means_none"),
    TimeOfDay: stored("column cut starts_the_day_before tick shows_seconds is_padded morning"),
    WeeksAndDays: stored("column joint end"),
}
