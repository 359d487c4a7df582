"""One table's values laid out like another's, whatever their order of columns, visits and levels."""

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import label_key
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing


def align(real: Records, synthetic: Records) -> tuple[Floats, dict[str, list[str]]]:
    """The synthetic values laid out like the real table, with -1 for a level that is not in it; and those levels."""
    visits = {label_key(visit): at for at, visit in enumerate(synthetic.table.visits)}
    shared = [
        (at, visits[label_key(visit)]) for at, visit in enumerate(real.table.visits) if label_key(visit) in visits
    ]
    if not shared:
        raise InputError(
            f"The tables share no visit: {listing(real.table.visits)} against {listing(synthetic.table.visits)}. "
            "Give them the same labels."
        )
    ours, theirs = map(list, zip(*shared, strict=True))
    values = np.full((len(synthetic.table), *real.table.values.shape[1:]), np.nan)
    unseen = {}
    for at, column in enumerate(real.columns):
        position = synthetic.position(column.name)
        made, levels = synthetic.table.values[:, theirs, position], synthetic.columns[position].levels
        if column.levels:
            known = {label_key(level): code for code, level in enumerate(column.levels)}
            codes = np.array([*(known.get(label_key(level), -1) for level in levels), np.nan])
            made = codes[np.nan_to_num(made, nan=-1).astype(int)]
            if new := [level for level in levels if label_key(level) not in known]:
                unseen[column.name] = new
        values[:, ours, at] = made
    return values, unseen
