"""The fewest patients that anything released may rest on. Every guard of privacy asks here, and counts patients.

By default that is MIN_PATIENTS, and a rare level of a category passes with a warning. A user's own threshold is strict.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.errors import InputError

_ASKED: ContextVar[int | None] = ContextVar("min_patients", default=None)


@contextmanager
def in_force(min_patients: int | None) -> Iterator[None]:
    if min_patients is not None and not (isinstance(min_patients, int | np.integer) and min_patients >= MIN_PATIENTS):
        raise InputError(f"--min-patients must be a whole number, {MIN_PATIENTS} or more, not {min_patients!r}.")
    token = _ASKED.set(None if min_patients is None else int(min_patients))
    try:
        yield
    finally:
        _ASKED.reset(token)


def fewest() -> int:
    return _ASKED.get() or MIN_PATIENTS


def is_strict() -> bool:
    return _ASKED.get() is not None


def policy_in_force() -> DisclosurePolicy:
    return DisclosurePolicy.asked_for(_ASKED.get())
