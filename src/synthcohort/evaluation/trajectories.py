"""The tables behind the pictures of trajectories and of survival.

Real patients are shown as bands, unless single ones are asked for.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask, evenly
from synthcohort.checks.features import Features
from synthcohort.checks.pool import Pool
from synthcohort.checks.statistics import MeanDifferences
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.follow_up import Endpoint
from synthcohort.cohort.status import censored_levels
from synthcohort.evaluation.analyses.comparison import Z_95

_COLUMNS, _ENDPOINTS = 3, 2  # that are pictured
_LINES = 8  # patients of a table who are drawn singly; more hide each other
_FEWEST_IN_A_BAND = 5  # patients, so that neither quartile is an extreme value
_PERIODS = 10  # into which follow-up is cut where there is no schedule
_EVERYONE = "All patients"


def fewest_in_a_band(policy: DisclosurePolicy) -> int:
    return max(_FEWEST_IN_A_BAND, policy.min_patients)


def _sources(pool: Pool) -> dict[str, Mask]:
    return {"Real": pool.is_real, "Synthetic": ~pool.is_real}


def _groups(pool: Pool, group: Column | None) -> dict[str, Mask]:
    """The group's levels, if each has enough real patients for a band."""
    if group:
        codes = pool.of_column(group.name)[:, 0]
        members = {f"{group.name} = {level}": codes == code for code, level in enumerate(group.levels)}
        if all(np.sum(chosen & pool.is_real) >= fewest_in_a_band(pool.policy) for chosen in members.values()):
            return members
    return {_EVERYONE: np.ones(len(pool.is_real), dtype=bool)}


def columns_that_differ_most(pool: Pool, features: Features, faulted: Sequence[str]) -> list[str]:
    """Of the numbers that change over time: first the `faulted`, then the others by their largest difference."""
    z = MeanDifferences(features.scores).z(pool.is_real[None].astype(np.float32))[0]
    by_difference = [features.names[at].column for at in np.argsort(-z)]
    roles = pool.follow_up.rows.columns if pool.follow_up.rows else ()
    durations = [endpoint.duration for endpoint in pool.follow_up.endpoints]
    changing = {column.name for column in pool.columns if pool.changes(column) and not column.levels}
    candidates = changing - {*roles, *durations}
    return [str(name) for name in dict.fromkeys([*faulted, *by_difference]) if name in candidates][:_COLUMNS]


def _periods(pool: Pool, times: Floats) -> Floats:
    """The time at which each row counts in a band: its visit's, or the median of a tenth of all rows' times."""
    if not pool.own_time:
        return times
    periods = pd.qcut(pd.Series(times).rank(method="min"), _PERIODS, labels=False, duplicates="drop")
    return pd.Series(times).groupby(periods).transform("median").to_numpy()


def _bands(rows: pd.DataFrame, measure: str, policy: DisclosurePolicy) -> pd.DataFrame:
    """The quartiles of `measure` for each table, group and period that has enough patients."""
    by_period = rows.dropna(subset=measure).groupby(["source", "level", "period"], sort=False)
    bands = pd.DataFrame(
        {name: by_period[measure].quantile(q) for name, q in (("low", 0.25), ("value", 0.5), ("high", 0.75))}
    )
    bands = bands[by_period.patient.nunique() >= fewest_in_a_band(policy)].reset_index()
    return bands.rename(columns={"period": "time"}).sort_values("time").assign(part=f"{measure} band")


def _trajectory(pool: Pool, name: str, group: Column | None, show_patients: bool) -> Iterator[pd.DataFrame]:
    """The parts of one column's picture: the band of values, the band of steps, and single patients' lines."""
    values = pool.of_column(name)
    levels = np.full(len(pool.is_real), None)
    for level, members in _groups(pool, group).items():
        levels[members] = level
    patients, visits = np.nonzero(~np.isnan(values + pool.times))
    rows = pd.DataFrame(
        {
            "patient": patients,
            "source": np.where(pool.is_real, "Real", "Synthetic")[patients],
            "level": levels[patients],
            "time": pool.times[patients, visits],
            "value": values[patients, visits],
        }
    )
    rows["period"] = _periods(pool, rows.time.to_numpy())
    rows["step"] = rows.groupby("patient").value.diff().abs()
    yield _bands(rows, "value", pool.policy)
    yield _bands(rows.assign(level=_EVERYONE), "step", pool.policy)
    for source, members in _sources(pool).items():
        if show_patients or source == "Synthetic":
            drawn = np.flatnonzero(members)[evenly(int(members.sum()), _LINES)]
            yield rows.loc[rows.patient.isin(drawn), ["patient", "source", "level", "time", "value"]].assign(
                part="line"
            )


def trajectories(
    pool: Pool, names: Sequence[str], group: Column | None, time_name: str, show_patients: bool
) -> pd.DataFrame:
    """For each column, bands of its values and of its steps, and a few patients' lines."""
    parts = [
        part.assign(variable=name)
        for name in names
        for part in _trajectory(pool, name, group, show_patients)
        if len(part)
    ]
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True).assign(axis=pool.own_time or time_name)
    labels = {} if pool.own_time else dict(zip(pool.times[0], pool.visits, strict=True))
    return table.assign(visit=table.time.map(labels))


def _kaplan_meier(durations: Floats, events: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The survival curve at `times`, and Greenwood's standard error."""
    from statsmodels.duration.survfunc import SurvfuncRight

    if not events.any():
        return np.ones(len(times)), np.zeros(len(times))
    with np.errstate(all="ignore"):  # the error is undefined once nobody is left
        curve = SurvfuncRight(durations, events)
    n_passed = np.searchsorted(curve.surv_times, times, side="right")
    return np.append(1, curve.surv_prob)[n_passed], np.nan_to_num(np.append(0, curve.surv_prob_se)[n_passed])


def _curves(pool: Pool, endpoint: Endpoint, group: Column | None, show_patients: bool) -> Iterator[pd.DataFrame]:
    """For each group, a confidence band of the real Kaplan-Meier curve, and the synthetic curve as a line."""
    status = next(column for column in pool.columns if column.name == endpoint.status)
    censored = pool.follow_up.censored.get(status.name)
    durations = pool.of_column(endpoint.duration)[:, endpoint.visit or 0]
    events: Floats
    if censored is None:  # the time to any ending is still a curve that the tables should share
        events = np.ones(len(durations))
        title = "Share still followed"
    else:
        levels = censored_levels(status.name, status.levels, censored)
        is_censored = np.sum([pool.indicator(status, status.levels.index(level)) for level in levels], axis=0)
        events = 1 - is_censored[:, endpoint.visit or 0]
        title = f"Share with {status.name} still {' or '.join(levels)}"
    where = "" if endpoint.visit is None else f", at {pool.visits[endpoint.visit]}"
    for level, members in _groups(pool, group).items():
        for source, table in _sources(pool).items():
            chosen = members & table & ~np.isnan(durations + events)
            if chosen.sum() < fewest_in_a_band(pool.policy):
                continue
            labels = {"variable": title + where, "axis": endpoint.duration, "source": source, "level": level}
            n_events = events[chosen].sum()
            has_too_few_events = pool.policy.is_strict and n_events > 0 and pool.policy.is_rare(n_events)
            if source == "Real" and not has_too_few_events:
                # At even steps, since a curve's own steps are single patients' times.
                times = np.linspace(0, np.quantile(durations[chosen], 0.9), _PERIODS + 1)
                survival, se = _kaplan_meier(durations[chosen], events[chosen], times)
                band = {"low": np.maximum(survival - Z_95 * se, 0), "high": np.minimum(survival + Z_95 * se, 1)}
                yield pd.DataFrame(labels | band | {"part": "band", "time": times, "value": survival})
            if source == "Synthetic" or show_patients:
                times = np.unique(np.append(0, durations[chosen]))
                survival, _ = _kaplan_meier(durations[chosen], events[chosen], times)
                yield pd.DataFrame(labels | {"part": "line", "time": times, "value": survival})


def survival_curves(pool: Pool, group: Column | None, show_patients: bool) -> pd.DataFrame:
    endpoints = [endpoint for endpoint in pool.follow_up.endpoints if pool.has(endpoint.duration, endpoint.status)]
    parts = [part for endpoint in endpoints[:_ENDPOINTS] for part in _curves(pool, endpoint, group, show_patients)]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
