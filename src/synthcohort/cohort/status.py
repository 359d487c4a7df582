"""The one list of status words: those that name how follow-up ended, and those that say that it has not."""

import re
from collections.abc import Sequence

from synthcohort.cohort.labels import fold, label_key, words

_ENDING = r"dead|death|died|deceased|expired|mortal\w*|withdr\w*|discontinu\w*|drop\w*|lost"
_DEATH = r"dead|death|died|deceased|expired|fatal|\w*dth\w*"  # CDISC shortens it, as in DTHFL
_NO_EVENT = r"alive|living|survived|cnsr"
_EVENT = (
    rf"(?!prevent)\w*event|(?!licens|census)\w*cens\w*|fail(ure)?|relapse|recur\w*|progress\w*|{_ENDING}|{_NO_EVENT}"
)
_STATUS = rf"\w*stat(us)?|outcome|{_EVENT}"
_NO = r"none|no\b.*|n|false"
_LEVEL_OF_NO_EVENT = rf"cens.*|ongoing|.*free|surviv.*|{_NO}|{_NO_EVENT}"


def _has_word(text: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(text))


def names_a_status(name: str) -> bool:
    return _has_word(name, _STATUS)


def names_an_event(text: str) -> bool:
    """Whether it speaks of an event or of censoring, and not only of some status, as 'marital status' does."""
    return _has_word(text, _EVENT)


def names_an_ending(text: str) -> bool:
    return _has_word(text, _ENDING)


def names_a_death(text: str) -> bool:
    return _has_word(text, _DEATH)


def _follows_adam(column: str, levels: Sequence[str]) -> bool:
    """In ADaM, CNSR is 0 for an event, and a positive number for each reason for censoring."""
    return _has_word(column, "cnsr") and all(level.isdecimal() for level in levels)


def censored_levels(column: str, levels: Sequence[str], stated: str) -> list[str]:
    """All the levels that mean censored, given the one that the description states."""
    if _follows_adam(column, levels) and label_key(stated) != 0:
        return [level for level in levels if label_key(level) != 0]
    return [stated]


def level_of_no_event(column: str, levels: Sequence[str]) -> str | None:
    """The level that means censored or no, if the labels tell.

    Among numbers it is the least, as in R. In a column such as 'alive', it is the other of two.
    """
    found: list[str]
    if _follows_adam(column, levels):
        return min((level for level in levels if label_key(level) != 0), key=float, default=None)
    if are_numbers := all(isinstance(label_key(level), float) for level in levels):
        found = sorted(levels, key=label_key)[:1]  # type: ignore[arg-type]
    else:
        found = [level for level in levels if re.fullmatch(_LEVEL_OF_NO_EVENT, fold(level))]
    if len(found) != 1:
        return None
    says_no = are_numbers or re.fullmatch(_NO, fold(found[0]))
    if says_no and len(levels) == 2 and _has_word(column, _NO_EVENT):
        return next(level for level in levels if level != found[0])
    return found[0]
