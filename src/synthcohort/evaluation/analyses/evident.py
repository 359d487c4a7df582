"""The model that a table with a group suggests, for a user who gives no formula."""

import numpy as np

from synthcohort.checks.features import Features
from synthcohort.checks.groups import baseline_covariates
from synthcohort.checks.pool import Pool, mean_of_known
from synthcohort.cohort.columns import Column
from synthcohort.cohort.records import Records
from synthcohort.cohort.status import censored_levels
from synthcohort.evaluation.analyses.formula import quoted
from synthcohort.tables.frames import typed

_MOST_GROUPS = 6  # that a plot has colours for
_MOST_NAMED_VISITS = 6  # each of which costs a term for every group
_VISITS_FOR_A_SLOPE = 4  # that the median patient needs for a random slope


def main_group(pool: Pool) -> Column | None:
    """The category that is most like a trial's arm."""
    for column in baseline_covariates(pool):
        if 2 <= len(column.levels) <= _MOST_GROUPS:
            codes = pool.of_column(column.name)[pool.is_real, 0]
            if min(np.sum(codes == code) for code in range(len(column.levels))) >= pool.policy.min_patients:
                return column
    return None


def _survival(pool: Pool) -> str | None:
    """The outcome of the first time to an event."""
    roles = pool.follow_up.rows
    candidates = [[endpoint.duration, endpoint.status] for endpoint in pool.follow_up.endpoints]
    if roles and roles.time and roles.stop and roles.status:
        candidates.insert(0, [roles.time, roles.stop, roles.status])
    for *times, status in candidates:
        censored = pool.follow_up.censored.get(status)
        if pool.has(*times, status) and censored is not None:
            levels = next(column.levels for column in pool.columns if column.name == status)
            constant = censored if censored.isalnum() else f'"{censored}"'
            event = "== 0" if len(censored_levels(status, levels, censored)) > 1 else f"!= {constant}"
            return f"Surv({', '.join(map(quoted, times))}, {quoted(status)} {event})"
    return None


def _clearest_outcome(pool: Pool, features: Features, group: Column) -> Column | None:
    """The column in whose level or trend the real groups differ most, by the share of variance that they explain."""
    outcomes = {
        column.name: column
        for column in pool.columns
        if (pool.changes(column) or len(pool.visits) == 1)
        and (len(column.levels) <= 2 or typed(column.levels).dtype.kind in "if")
        and column.name not in {group.name, *pool.helpers}
    }
    summaries = features.of_kinds(["level", "trend", "share"])
    summaries = summaries.take([at for at, name in enumerate(summaries.names) if name.column in outcomes])
    if not summaries.names:
        return None
    scores = summaries.scores[pool.is_real]
    codes = pool.of_column(group.name)[pool.is_real, 0]
    centred = np.nan_to_num(scores - mean_of_known(scores, axis=0))
    between = sum(np.sum(codes == code) * centred[codes == code].mean(axis=0) ** 2 for code in range(len(group.levels)))
    explained = between / np.maximum(np.sum(centred**2, axis=0), np.finfo(float).eps)
    return outcomes[str(summaries.names[int(np.argmax(explained))].column)]


def evident_formula(records: Records, pool: Pool, features: Features) -> str | None:
    """The group's effect on survival; or else on the trajectory of the column that it affects most clearly."""
    group = main_group(pool)
    if group is None:
        return None
    arm = quoted(group.name) if typed(group.levels).dtype.kind == "O" else f"C({quoted(group.name)})"
    if survival := _survival(pool):
        return f"{survival} ~ {arm}"
    outcome = _clearest_outcome(pool, features, group)
    if outcome is None:
        return None

    time = pool.own_time if pool.follow_up.rows else records.visit_name
    is_numeric = bool(pool.own_time) or typed(pool.visits).dtype.kind in "if"
    if not time or len(pool.visits) == 1 or not (is_numeric or len(pool.visits) <= _MOST_NAMED_VISITS):
        return f"{quoted(outcome.name)} ~ {arm}"
    formula = f"{quoted(outcome.name)} ~ {arm} * {quoted(time)}"
    n_visits = np.median(np.sum(~np.isnan(pool.of_column(outcome.name)[pool.is_real]), axis=1))
    if is_numeric and outcome.kind == "number" and n_visits >= _VISITS_FOR_A_SLOPE:
        return f"{formula} + ({quoted(time)} | {quoted(records.form.id_name)})"
    return formula
