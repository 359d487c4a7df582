"""The disclosure policy: the fewest patients that anything released may rest on. docs/privacy.md has its rules."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.errors import InputError


@dataclass(frozen=True)
class DisclosurePolicy:
    """A threshold rule. Whatever applies one takes it as an argument, or from the data that it is given.

    By default the minimum cell size is 3, and a rare level of a category passes with a warning. A threshold that the
    user asks for is strict: nothing rarer passes, and numbers are blurred before the fit.
    """

    min_patients: int = MIN_PATIENTS
    is_strict: bool = False

    @classmethod
    def asked_for(cls, min_patients: int | None) -> Self:
        """The policy of `--min-patients`, or with None, the default."""
        if min_patients is None:
            return cls()
        if not isinstance(min_patients, int | np.integer) or min_patients < MIN_PATIENTS:
            raise InputError(f"--min-patients must be a whole number, {MIN_PATIENTS} or more, not {min_patients!r}.")
        return cls(int(min_patients), is_strict=True)

    def is_rare(self, n_patients: float) -> bool:
        return n_patients < self.min_patients


DEFAULT_POLICY = DisclosurePolicy()


def patients_per_value(values: Floats) -> tuple[Floats, Ints]:
    """The distinct values of (patients, rows), in order, and how many patients have each."""
    ordered = np.sort(values, axis=1)
    is_first_of_a_value = (np.diff(ordered, axis=1, prepend=np.nan) != 0) & ~np.isnan(ordered)
    distinct, n_patients = np.unique_counts(ordered[is_first_of_a_value])
    return distinct, n_patients
