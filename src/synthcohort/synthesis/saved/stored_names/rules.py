"""The stored names of the rules."""

from synthcohort.rules.bands import Applies, Bands, EitherBand, GroupedBands
from synthcohort.rules.derived import Formula, Shares
from synthcohort.rules.designs import Box, ByVisit, OneOf, Periods, TreatmentSchedule
from synthcohort.rules.expressions import Expression
from synthcohort.rules.follow_up import EndsAt, LastValue, OwnVisits, Previous, RowCount, Within
from synthcohort.rules.levels import Absorbing, Leaving, Restriction
from synthcohort.rules.order import Clock, Monotone, Ordering, Progression
from synthcohort.rules.ruleset import Rules
from synthcohort.synthesis.saved.stored_names.declaring import stored

TYPES: dict[type, str] = {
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
    LastValue: "last value",
    OwnVisits: "own visits",
}

FIELDS: dict[type, dict[str, str]] = {
    Applies: stored("where zero"),
    Bands: stored("target number cuts above levels"),
    EitherBand: stored("target raised parts"),
    GroupedBands: stored("target given cases"),
    Formula: stored("target formula solved"),
    Shares: stored("parts total"),
    Box: stored("target others on off alone needs_one unless"),
    ByVisit: stored("target", schedule="course"),
    OneOf: stored("parts on off"),
    Periods: stored("target periods each_once"),
    TreatmentSchedule: stored("target given stand_ins", schedules="courses"),
    Expression: stored("text inputs"),
    EndsAt: stored("duration visit_times time factor"),
    OwnVisits: stored("given skipped"),
    LastValue: stored("target source"),
    Previous: stored("target source"),
    RowCount: stored(""),
    Within: stored("target limit may_be_empty"),
    Absorbing: stored("target states end"),
    Leaving: stored("given levels"),
    Restriction: stored("target given allowed stand_ins"),
    Clock: stored("target gains decimals"),
    Monotone: stored("target sign by_steps"),
    Ordering: stored("low high", by_difference="by_gap"),
    Progression: stored("target order"),
    Rules: stored("rules ticks checks"),
}
