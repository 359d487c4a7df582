"""What a fitted model does not keep of the real table, judged on a pilot sample, and which option would keep it."""

import logging
from typing import NamedTuple

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.checks.differences import Difference, find_differences
from synthcohort.checks.features import Features
from synthcohort.checks.pool import Pool
from synthcohort.cohort.records import Records
from synthcohort.rules.stated import StudyRules
from synthcohort.synthesis.comparable import comparable

log = logging.getLogger(__name__)

PILOT_PATIENTS = 200  # so many that the real table's own size is what limits the check
_MOST_LINES = 2


class CheckSettings(NamedTuple):
    """Those that decide what is kept."""

    is_pooled: bool
    privacy: float
    guided: tuple[str, ...] = ()  # the columns that a mechanism computes


def _remedy(difference: Difference, settings: CheckSettings) -> str:
    if set(difference.columns) & set(settings.guided):
        return "The mechanism computes that column, so the model may lack something that the real curves have."
    if settings.privacy:
        return "A lower --privacy would keep more of it."
    if not settings.is_pooled:
        return "--method pooled would keep more of it."
    if difference.trait and difference.columns:
        return f'--keep-effect "{difference.columns[0]} ~ {difference.trait}" keeps it as observed.'
    if difference.topic in ("times", "survival"):
        return "If the table was misread, --visit, or 'windows' or 'rules' in the config, can say how it is built."
    if difference.topic == "interaction":
        return "Curves and interactions are kept in a table with fewer columns."
    if difference.topic == "correlation":
        return "If a rule ties those columns, declare it under 'rules' in the config."
    return "If the column holds a few set values or follows a rule, give its 'kind' or the rule in the config."


def check_pilot_sample(
    records: Records, pilot: Floats, found: StudyRules, settings: CheckSettings, rng: np.random.Generator
) -> None:
    """Warn of the clearest differences between the records and complete `pilot` patients. With none, stay quiet."""
    pool = Pool.of(records, *comparable(records, pilot, found, rng), found.follow_up)
    differences = find_differences(pool, Features.of(pool), rng)
    for position, difference in enumerate(differences[:_MOST_LINES], start=1):
        n_more = len(differences) - position if position == _MOST_LINES else 0
        more = f" Other differences, which `evaluate` would list: about {n_more}." if n_more else ""
        log.warning("Not kept in a pilot sample: %s %s%s", difference.text, _remedy(difference, settings), more)
