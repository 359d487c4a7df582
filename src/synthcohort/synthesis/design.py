"""Whether a synthetic table has the real study's design, which `analyse` assumes, and what to do if it has not.

`analyse` takes each synthetic patient to carry as much information as a real one. She carries more if her missing
values were filled in, and a subgroup carries more if it was enlarged. The corrected standard errors are then still too
small. docs/evaluation.md has the measured error rates.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.records import Records
from synthcohort.synthesis.gaps import GapModel, seen_visits

# These are stored in saved models.
DesignChange = Literal["filled in", "rare gaps filled in", "patients dropped", "subgroup", "unknown"]

_CAUSES: dict[DesignChange, str] = {
    "filled in": "missing values, missed visits or dropout were filled in",
    "rare gaps filled in": "--min-patients fills in the missing values that few patients have",
    "patients dropped": "incomplete patients were dropped",
    "subgroup": "a subgroup's share of the patients was changed",
    "unknown": "the model is of an earlier release, which did not record whether missing values were filled in",
}
_REMEDIES: dict[DesignChange, str] = {
    "filled in": "with --keep-gaps",
    "patients dropped": "with --keep-gaps in place of --missing drop",
    "subgroup": "without --where",
    "unknown": "with --keep-gaps",
}
# A group's share may grow by this factor. Its variance is then understated by as much, and a 5% test rejects 5.6%.
_HARMLESS_GROWTH = 1.05

ASSUMPTION = (
    "These intervals assume that the table has the real study's design: the same missing values, dropout and shares of "
    "subgroups, with no patient dropped. Otherwise they can be too narrow. This reminder is always given, since the "
    "table alone cannot show it. It holds if the table was made with --keep-gaps, and without --where or "
    "--missing drop."
)


def changes_in_fit(
    n_dropped: int, records: Records, missing: Mask, missingness: GapModel | None
) -> tuple[DesignChange, ...]:
    """`missing` are the empty cells of the `records` that no rule explains."""
    if n_dropped:
        return ("patients dropped",)
    if missingness is None:
        return ("filled in",) if missing.any() else ()
    if missingness.attendance is not None:
        missing = missing & seen_visits(records)[..., None]
    return ("rare gaps filled in",) if missing[..., missingness.sets < 0].any() else ()


def changes_in_earlier_model(missingness: object) -> tuple[DesignChange, ...]:
    """For a saved model that does not say. If it draws missing values, none was filled in and nobody was dropped."""
    if isinstance(missingness, GapModel):
        draws_missing = missingness.attendance is not None or bool(np.any(missingness.sets >= 0))
    elif isinstance(missingness, tuple):
        empty_cells, attended = missingness
        draws_missing = empty_cells.any() or not attended.all()
    else:
        draws_missing = False
    return () if draws_missing else ("unknown",)


def share_has_changed(real: float, synthetic: float) -> bool:
    """Whether the subgroup, or the rest, has a larger share than in the real study."""
    return synthetic > _HARMLESS_GROWTH * real or 1 - synthetic > _HARMLESS_GROWTH * (1 - real)


def causes(changes: Sequence[DesignChange]) -> str:
    return "; ".join(_CAUSES[change] for change in changes)


def advice(changes: Sequence[DesignChange], real_patients: int | None) -> str:
    """What `generate` and `sample` say of tests on their output."""
    if not changes:
        return (
            "Plain tests on them find effects that are not there: "
            f"use `synthcohort analyse --real-patients {real_patients or 'N'} TABLE --model FORMULA`."
        )
    warning = f"Do not test effects on this table, even with a correction for the real N: {causes(changes)}."
    if "rare gaps filled in" in changes:
        return f"{warning} Use it to develop an analysis, and run that on the real records."
    settings = " and ".join(dict.fromkeys(_REMEDIES[change] for change in changes))
    return f"{warning} For tests and intervals, make a table from the records {settings}."
