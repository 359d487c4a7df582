"""Drawing from a conditional distribution: whole patients are drawn, and kept if they are of the kind wanted."""

from collections.abc import Callable, Sequence

import numpy as np

from synthcohort.arrays import Floats, Mask
from synthcohort.cohort.columns import Column
from synthcohort.cohort.subgroups import Condition, meet_all
from synthcohort.errors import InputError, listing
from synthcohort.rules.ruleset import Rules
from synthcohort.synthesis.reach import is_out_of_reach

Patients = tuple[Floats, Mask]  # values, and the visits attended

_RAREST = 1 / 20_000
_BATCH_VALUES = 1_000_000
_PILOT_PATIENTS = 2000  # who put twenty past a column's 99th percentile, from which its tail is judged


def _too_rare(conditions: Sequence[Condition], meeting: bool) -> InputError:
    return InputError(
        f"Under 1 in {1 / _RAREST:,.0f} synthetic patients {'meet' if meeting else 'fail'} "
        f"{listing(condition.text for condition in conditions)}. "
        + ("Use a wider condition, such as a range." if meeting else "Set the share to 1.")
    )


def draw_matching(
    draw: Callable[[int], Patients],
    conditions: Sequence[Condition],
    columns: Sequence[Column],
    rules: Rules,
    matching: int,
    n: int,
    rng: np.random.Generator,
) -> Patients:
    """`n` patients in random order, of whom exactly `matching` meet all the conditions."""
    wanted = {True: matching, False: n - matching}
    kept = []
    pilot: list[Floats] = []
    tried = 0
    size = n
    found = dict.fromkeys(wanted, 0)
    while short := [kind for kind in wanted if found[kind] < wanted[kind]]:
        if tried > 3 / _RAREST and any(found[kind] < _RAREST * tried for kind in short):
            raise _too_rare(conditions, meeting=found[True] < min(wanted[True], _RAREST * tried))
        if pilot and tried >= _PILOT_PATIENTS:
            for kind in (kind for kind in short if not found[kind]):
                if is_out_of_reach(conditions, np.concatenate(pilot), kind, columns, rules):
                    raise _too_rare(conditions, meeting=kind)
            pilot.clear()
        values, attended = draw(size)
        if tried < _PILOT_PATIENTS:
            pilot.append(values)
        meets, tried = meet_all(conditions, values), tried + size
        for kind in short:
            rows = np.flatnonzero(meets == kind)[: wanted[kind] - found[kind]]
            found[kind] += len(rows)
            kept.append((values[rows], attended[rows]))
        size = max(min(2 * size, _BATCH_VALUES // values[0].size), 1)
    order = rng.permutation(n)
    return np.concatenate([part[0] for part in kept])[order], np.concatenate([part[1] for part in kept])[order]
