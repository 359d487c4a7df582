"""Stating a study's edit checks in its description."""

from synthcohort.cohort.description_document import Evidence
from synthcohort.errors import InputError
from synthcohort.guess.edit_checks.of_levels import implications, never_together, unique_keys
from synthcohort.guess.edit_checks.of_times import bounds_by_level, equal_times, intervals, ordered_times
from synthcohort.tables.edit_checks.notation import entry_of, stated_checks
from synthcohort.tables.events import TRAITS, Linked

_SEARCHES = {
    "patients": (bounds_by_level, implications),
    "visits": (bounds_by_level,),
    "events": (never_together, bounds_by_level, equal_times, ordered_times, intervals, implications, unique_keys),
}


def _refuse_or_warn_if_broken(study: Linked, remarks: list[str]) -> None:
    """A few real rows may be typing errors. If most break a declared check, it is the check that is wrong."""
    for position, check in enumerate(stated_checks(study)):
        rows = study.tables[check.table]
        n_broken, n_checked = check.broken(rows, study.tables).sum(), check.applies(rows, study.tables).sum()
        if 2 * n_broken > n_checked:
            with study.description.blamed("edit_checks", "declare", position):
                raise InputError(f"Most real rows break the edit check that {check.text}. Correct it, or remove it.")
        if n_broken:
            remarks.append(f"{n_broken} real rows break the declared edit check that {check.text}.")


def guess_edit_checks(study: Linked, remarks: list[str]) -> None:
    """Add those that the real study passes to those that the user declared, unless she has turned the search off."""
    description = study.description
    section = description.edit_checks
    _refuse_or_warn_if_broken(study, remarks)
    if section.discover is False:
        return
    declared = stated_checks(study)
    for name, rows in study.tables.items():
        if name == TRAITS or not rows.plan.id or not len(rows):
            continue
        for search in _SEARCHES.get(rows.plan.role, ()):
            for check, evidence in search(rows, study):
                if check not in declared:
                    description.evidence["edit_checks", "declare", len(section.declare)] = Evidence(evidence, False)
                    section.declare = [*section.declare, entry_of(check)]
    section.discover = False
    description.evidence["edit_checks", "discover"] = Evidence("so that a check which you delete stays deleted", False)
