"""Drawing from a conditional distribution by rejection: whole patients are drawn, and kept if of the kind wanted."""

from collections.abc import Callable, Sequence

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.subgroups import Condition, meet_all, precision_remedy
from synthcohort.errors import InputError, listing
from synthcohort.rules.ruleset import Rules
from synthcohort.synthesis.reach import is_out_of_reach

Patients = tuple[Floats, Mask]  # values (patients, visits, columns), and the visits attended (patients, visits)

BATCH_VALUES = 1_000_000  # that are drawn at a time: 8 MB
_RAREST = 1 / 20_000  # share of the patients that is still searched for
_PILOT_PATIENTS = 2000  # who put twenty past a column's 99th percentile, from which its tail is judged


class SubgroupTooRare(InputError):
    """Hardly any synthetic patient meets the conditions, or hardly any fails them."""


def concatenate(parts: Sequence[Patients]) -> Patients:
    return np.concatenate([values for values, _ in parts]), np.concatenate([attended for _, attended in parts])


def _too_rare(conditions: Sequence[Condition], columns: Sequence[Column], meeting: bool) -> SubgroupTooRare:
    if meeting:
        verb = "meet"
        remedy = precision_remedy(conditions, columns) or "Use a wider condition, or check the column's unit."
    else:
        verb = "fail"
        remedy = "Set the share to 1."
    texts = listing(condition.text for condition in conditions)
    return SubgroupTooRare(f"Under 1 in {1 / _RAREST:,.0f} synthetic patients {verb} {texts}. {remedy}")


def draw_matching(
    draw: Callable[[int], Patients],
    conditions: Sequence[Condition],
    columns: Sequence[Column],
    rules: Rules,
    n_matching: int,
    n: int,
    rng: np.random.Generator,
) -> Patients:
    """`n` patients in random order, of whom exactly `n_matching` meet all the conditions."""
    # A patient's kind is whether she meets the conditions.
    n_wanted = {True: n_matching, False: n - n_matching}
    n_found = {True: 0, False: 0}
    kept: list[Patients] = []
    pilot: list[Floats] = []
    n_tried = 0
    batch_size = n
    while n_found != n_wanted:
        lacking = [kind for kind in n_wanted if n_found[kind] < n_wanted[kind]]
        for kind in lacking:
            if n_tried > 3 / _RAREST and n_found[kind] < _RAREST * n_tried:
                raise _too_rare(conditions, columns, meeting=kind)
        if pilot and n_tried >= _PILOT_PATIENTS:
            for kind in lacking:
                if not n_found[kind] and is_out_of_reach(conditions, np.concatenate(pilot), kind, columns, rules):
                    raise _too_rare(conditions, columns, meeting=kind)
            pilot.clear()

        values, attended = draw(batch_size)
        if n_tried < _PILOT_PATIENTS:
            pilot.append(values)
        n_tried += batch_size
        meets = meet_all(conditions, values)
        for kind in lacking:
            chosen = np.flatnonzero(meets == kind)[: n_wanted[kind] - n_found[kind]]
            n_found[kind] += len(chosen)
            kept.append((values[chosen], attended[chosen]))
        batch_size = max(min(2 * batch_size, BATCH_VALUES // values[0].size), 1)

    values, attended = concatenate(kept)
    order = rng.permutation(n)
    return values[order], attended[order]
