"""The part of a study's table that its analysis uses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from synthcohort.paper.benchmark.real_studies.listing import ListedStudy


class Extract(NamedTuple):
    longitudinal: pd.DataFrame | None  # a row for each observed outcome: series, time, outcome, group and covariates
    survival: pd.DataFrame | None  # a row for each duration: duration, event and group


def _as_numbers(values: pd.Series, real: pd.Series) -> pd.Series:
    """A label becomes its rank among the real ones, by the alphabet. That is arbitrary, but alike in both tables."""
    if pd.api.types.is_numeric_dtype(real):
        return values
    return values.astype(object).map({label: float(at) for at, label in enumerate(sorted(real.dropna().unique()))})


def _longitudinal(study: ListedStudy, table: pd.DataFrame, real: pd.DataFrame) -> pd.DataFrame:
    """A series is a patient, or one level of `within` in a patient."""
    group = table[study.group] if study.group else 0
    covariates = {name: _as_numbers(table[name], real[name]) for name in study.covariates}
    if study.times:  # a wide table: `outcome` lists a column for each of the `times`, separated by spaces
        rows = pd.concat(
            pd.DataFrame(
                {"series": table.index, "time": float(time), "outcome": table[name], "group": group, **covariates}
            )
            for name, time in zip(study.outcome.split(), study.times.split(), strict=True)
        )
    else:
        series = table.groupby([name for name in (study.id, study.within) if name]).ngroup()
        time, outcome = table[study.visit], table[study.outcome]
        time = _as_numbers(time, real[study.visit])
        if not pd.api.types.is_numeric_dtype(real[study.outcome]):
            # Either label may count as the event: the other would only change the signs, in both tables.
            event = real[study.outcome].dropna().min()
            outcome = (outcome == event).where(outcome.notna(), np.nan)
        rows = pd.DataFrame({"series": series, "time": time, "outcome": outcome, "group": group, **covariates})
    rows = rows.dropna(subset=["time", "outcome", "group"]).astype({"time": float, "outcome": float})
    return rows.sort_values(["series", "time"]).reset_index(drop=True)


def _survival(study: ListedStudy, table: pd.DataFrame) -> pd.DataFrame:
    chosen = (table.query(study.rows) if study.rows else table).dropna(subset=study.duration)
    return pd.DataFrame(
        {
            "duration": chosen[study.duration].astype(float),
            "event": chosen.eval(study.event),
            "group": chosen[study.group],
        }
    )


def extract(study: ListedStudy, table: pd.DataFrame, real: pd.DataFrame) -> Extract:
    """`table` is the `real` one or a synthetic one, whose labels are coded as the real one's are."""
    return Extract(
        _longitudinal(study, table, real) if study.model else None, _survival(study, table) if study.duration else None
    )
