"""One table's values laid out like another's, whatever their order of columns, visits and levels."""

import numpy as np

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import label_key
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing

NEW_LEVEL = -1  # the code of a level that the real table lacks


def align(real: Records, synthetic: Records) -> tuple[Floats, dict[str, list[str]]]:
    """The synthetic values laid out like the real table; and by column, the levels that the real table lacks."""
    position_of = {label_key(visit): at for at, visit in enumerate(synthetic.table.visits)}
    real_visits = [at for at, visit in enumerate(real.table.visits) if label_key(visit) in position_of]
    synthetic_visits = [position_of[label_key(real.table.visits[at])] for at in real_visits]
    if not real_visits:
        raise InputError(
            f"The tables share no visit: {listing(real.table.visits)} against {listing(synthetic.table.visits)}. "
            "Give them the same labels."
        )

    aligned = np.full((len(synthetic.table), *real.table.values.shape[1:]), np.nan)
    new_levels = {}
    for at, column in enumerate(real.columns):
        position = synthetic.position(column.name)
        values = synthetic.table.values[:, synthetic_visits, position]
        if column.levels:
            levels = synthetic.columns[position].levels
            real_code_of = {label_key(level): code for code, level in enumerate(column.levels)}
            real_codes = [real_code_of.get(label_key(level), NEW_LEVEL) for level in levels]
            # A missing value takes the last entry, which is NaN.
            values = np.array([*real_codes, np.nan])[np.nan_to_num(values, nan=-1).astype(int)]
            if NEW_LEVEL in real_codes:
                new_levels[column.name] = [level for level in levels if label_key(level) not in real_code_of]
        if column.fixed and np.isnan(values[:, 1:]).all():  # as in a REDCap export, which has it on one row
            values = np.where(synthetic.rows[:, synthetic_visits] >= 0, values[:, :1], np.nan)
        aligned[:, real_visits, at] = values
    return aligned, new_levels
