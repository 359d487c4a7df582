"""The check that a study's tables spell each patient's id in the same way."""

import re
from collections.abc import Mapping

from synthcohort.cohort.labels import fold
from synthcohort.errors import InputError
from synthcohort.guess.profile import Profile


def _loosely(patient: str) -> tuple[str, ...]:
    """The id less what spreadsheets and typists change: letter case, punctuation and leading zeros."""
    pieces = re.findall(r"\d+|[^\W\d_]+", fold(patient))
    return tuple(piece.lstrip("0") for piece in pieces)


def _refuse_other_spellings(ours: Profile, theirs: Profile) -> None:
    """Within one table, 007 and 7 are different patients. But if each table has just one of them, they may not be."""
    our_ids, their_ids = set(ours.ids), set(theirs.ids)
    only_theirs = {_loosely(patient): patient for patient in sorted(their_ids - our_ids)}
    for row, patient in enumerate(ours.ids):
        if patient not in their_ids and (other := only_theirs.get(_loosely(patient))):
            raise InputError(
                f"{ours.sheet.at(row)} has the id '{patient}', and {theirs.sheet.at(theirs.ids.index(other))} has "
                f"'{other}'. If they are one patient, spell the ids alike in every table. If not, give one another id."
            )


def check_ids_match(profiles: Mapping[str, Profile]) -> None:
    """Refuse tables whose rows would silently belong to patients whom no other table knows."""
    if len(profiles) < 2:
        return
    largest = max(profiles.values(), key=lambda profile: profile.n_patients)
    known = set(largest.ids)
    for profile in profiles.values():
        if not known.issuperset(profile.ids):
            _refuse_other_spellings(profile, largest)
    for name, profile in sorted(profiles.items(), key=lambda pair: pair[1].n_patients):
        elsewhere = {patient for other in profiles.values() if other is not profile for patient in other.ids}
        if elsewhere.isdisjoint(profile.ids):
            raise InputError(
                f"No other table has a patient of {profile.sheet.source}, whose ids in '{profile.id}' are such as "
                f"'{profile.ids[0]}'. Use the same ids in every table. Or in the config, under tables: {name}, name "
                "its column of patients as 'id', or set its 'role' to ignore."
            )
