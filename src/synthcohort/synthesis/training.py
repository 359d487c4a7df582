"""The first stages of a fit: choose the records to learn from, find their rules, and apply disclosure control."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.description import Description
from synthcohort.cohort.records import Records
from synthcohort.cohort.sheet import Sheet
from synthcohort.cohort.subgroups import select_patients
from synthcohort.errors import InputError
from synthcohort.generators.pooled.kept_effects import KeptEffect
from synthcohort.mechanism.matching import matched
from synthcohort.mechanism.specification import Mechanism
from synthcohort.rules.stated import StudyRules
from synthcohort.synthesis import effects, protection
from synthcohort.synthesis.complete import drop_incomplete
from synthcohort.synthesis.methods import constrained
from synthcohort.synthesis.options import FitOptions
from synthcohort.tables.dataset import Dataset
from synthcohort.tables.disclosure.form import refuse_leaks
from synthcohort.tables.events import Linked

# The search for rules is a guess, which this package may not make. So the caller passes `guess.rules.search.discover`.
RuleSearch = Callable[..., StudyRules]


@dataclass(frozen=True)
class TrainingData:
    """The real patients as a fit sees them. None of this is saved with a model."""

    as_read: Records  # before incomplete patients were dropped
    exact: Records  # before numbers were blurred under --min-patients
    records: Records  # all that is learned or logged comes from these
    events: Linked | None
    rules: StudyRules | None  # None for a method that keeps no rules
    members: Mask | None  # the patients who meet --where
    kept_effects: list[KeptEffect]
    mechanism: Mechanism | None
    keep_gaps: bool  # by the flag, or by the description
    find_rules: RuleSearch
    sheets: Mapping[str, Sheet]  # the tables as they were read; none if the caller passed records

    @property
    def description(self) -> Description:
        """The study's description, with the rules that were found."""
        return (self.rules or self.records).description

    @property
    def whole_description(self) -> Description:
        """That, and the description of any tables of events."""
        return Dataset(self.records, self.events).whole_description(self.description)

    def rules_for_checks(self) -> StudyRules:
        """The rules, even for a method that keeps none. Records that break a declared rule are then no error."""
        if self.rules:
            return self.rules
        description = deepcopy(self.exact.description)
        description.forget("rules")
        description.remarks = []
        return self.find_rules(replace(self.exact, description=description))


def _usable_records(records: Records, options: FitOptions, keep_gaps: bool) -> Records:
    """The records, less what the method cannot generate."""
    if options.missing == "drop":
        return drop_incomplete(records)
    if not options.needs_complete_profiles:
        return records
    has_a_cell_per_visit = records.wide_names or any(layout.reshapes for layout in records.layouts)
    if keep_gaps or (has_a_cell_per_visit and not options.long):  # the output can then leave a visit's value out
        return records
    never_at_some_visit = np.isnan(records.table.values).all(axis=0).any(axis=0)
    reason = "nobody has it at some visit (--keep-gaps, or the method pooled, generates it where it was measured)"
    return records.without(np.array(records.table.assays)[never_at_some_visit].tolist(), reason)


def training_data(
    dataset: Dataset, mechanism: Mechanism | None, options: FitOptions, find_rules: RuleSearch
) -> TrainingData:
    """Prepare a study for `fit`, and check the options that name its columns."""
    as_read = protection.common_part(dataset.records)
    keep_gaps = options.keep_gaps or bool(as_read.description.keep_gaps)
    exact = _usable_records(as_read, options, keep_gaps)
    refuse_leaks(exact)

    members = None
    if options.where:
        members = select_patients(exact, options.where, needs_members=options.needs_complete_profiles)
    kept_effects = effects.read_effects(options.keep_effects, exact)
    if kept_effects and not options.is_pooled:
        raise InputError("Only the method pooled shrinks effects, and so can be asked to keep one. Leave it out.")
    if mechanism:
        mechanism = matched(mechanism, exact)

    # Rules are sought in the exact values, since blurring would hide that one column is computed from others.
    protected, rules = exact, None
    if not options.needs_complete_profiles:
        computed_by_mechanism = mechanism.measured if mechanism else ()
        rules = find_rules(exact, constrained(options.method), computed_by_mechanism)
        protected, rules = protection.protected(exact, rules)
    return TrainingData(
        as_read,
        exact,
        protected,
        dataset.linked,
        rules,
        members,
        kept_effects,
        mechanism,
        keep_gaps,
        find_rules,
        dataset.sheets,
    )
