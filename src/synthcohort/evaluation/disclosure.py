"""What a synthetic table gives away about the real patients, judged from the two tables alone.

The method is attribute inference against a baseline. An attacker who holds some of a real
patient's values learns from the synthetic table to predict the rest. The baseline learns the same from the other real
patients. The excess is the share of the baseline's squared error that the attacker removes. Both sides know what a
report of the study would print: the means by visit, and by group where a group is large.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import pdtrc, stdtrit

from synthcohort.arrays import Floats, Mask, evenly
from synthcohort.cohort.columns import Column
from synthcohort.cohort.limits import SMALL_GROUP
from synthcohort.cohort.records import Records
from synthcohort.errors import listing
from synthcohort.evaluation.metrics.inference import Task, from_synthetic, from_the_others
from synthcohort.ranks import normal_scores

# The share of the other real patients' best error that an attack may remove. A table of many other real patients
# teaches almost nothing more about later visits, but does about how columns go together.
LIMITS = {"later_visits": 0.25, "hidden_columns": 0.5}
EXPOSURE_LIMIT = 0.25  # four times what the default has on real cohorts, and a quarter of what copying has
FEWEST_PATIENTS = 10  # with fewer, a t interval over patients is not to be trusted

# Past these sizes an even selection is attacked, which holds the time to a few seconds.
_MOST_REAL, _MOST_SYNTHETIC, _MOST_VALUES = 400, 1000, 600
_MOST_EXPOSED = 10  # columns that the report lists
_FARTHEST = 50  # SDs; one wild synthetic value must not blind the attacker's regressions
_TINY = 1e-9  # stands for a sum of squares of 0
_FEWEST_DISTINCT = 8  # values of a column; with fewer, an extreme is a level that anyone may have
_FALSE_ALARM = 0.01  # the chance that a table is said to copy an extreme when it does not


class Errors(NamedTuple):
    """Squared errors on the rank scale, each of shape (patients, hidden values)."""

    attack: Floats
    baseline: Floats


class Cohorts(NamedTuple):
    """Something of the real patients, and the same of the synthetic ones."""

    real: Floats
    synthetic: Floats


def _tasks(n_visits: int, fixed: Mask, computed: Mask) -> dict[str, list[Task]]:
    """What each attack knows and wants. A column that a rule computes is no target, since anyone can work it out."""
    everything = np.ones((n_visits, len(fixed)), dtype=bool)
    first_visit = everything & (np.arange(n_visits) == 0)[:, None]
    odd_columns = everything & (np.arange(len(fixed)) % 2 == 1)
    tasks = {
        "later_visits": [Task(known=first_visit, hidden=~first_visit & ~fixed & ~computed)],
        "hidden_columns": [Task(known=~half, hidden=half & ~computed) for half in (odd_columns, ~odd_columns)],
    }
    usable = {name: [task for task in group if task.known.any() and task.hidden.any()] for name, group in tasks.items()}
    return {name: group for name, group in usable.items() if group}


def _large_groups(columns: Sequence[Column], values: Cohorts) -> Cohorts:
    """A constant, and an indicator of each group whose means a report could print; shape (patients, terms).

    Such a group and the rest each have SMALL_GROUP real patients. There is one group at most for each so many
    patients, so that together they single out nobody.
    """
    real_levels, synthetic_levels = (np.fmax.reduce(cube, axis=1) for cube in values)
    groups = []
    for at, column in enumerate(columns):
        if column.fixed:
            for code in range(1, len(column.levels)):
                n_inside = np.sum(real_levels[:, at] == code)
                if min(n_inside, len(real_levels) - n_inside) >= SMALL_GROUP:
                    groups.append((at, code))
    groups = groups[: len(real_levels) // SMALL_GROUP]

    def design(levels: Floats) -> Floats:
        return np.column_stack([np.ones(len(levels)), *(levels[:, at] == code for at, code in groups)])

    return Cohorts(design(real_levels), design(synthetic_levels))


def _group_means(scores: Floats, design: Floats | None) -> Floats:
    """The least-squares fit of each visit's column on the groups, over the values present. With no groups it is 0."""
    if design is None or design.shape[1] == 1:
        return np.zeros(scores.shape)
    values = scores.reshape(len(scores), -1)
    normal_matrices = np.einsum("pv,pi,pj->vij", ~np.isnan(values), design, design, optimize=True)
    products = np.nan_to_num(values).T @ design
    coefficients = np.einsum("vij,vj->vi", np.linalg.pinv(normal_matrices, hermitian=True), products)
    return (design @ coefficients.T).reshape(scores.shape)


def _guesses(real: Floats, synthetic: Floats | None, task: Task, groups: Cohorts | None) -> list[Floats]:
    """Every predictor's guesses at the hidden scores: the attacker's, or without `synthetic` the baseline's."""
    known_means = _group_means(real, groups.real if groups else None)
    residuals = np.nan_to_num(real - known_means)
    if synthetic is None:
        guesses = from_the_others(residuals, task)
    else:
        synthetic_residuals = np.nan_to_num(synthetic - _group_means(synthetic, groups.synthetic if groups else None))
        guesses = from_synthetic(residuals, synthetic_residuals, task)
    return [known_means[:, task.hidden] + guess for guess in guesses]


def _logs(real: Floats) -> Floats:
    """Each column on a log scale if it is never negative, with 0 at half its least positive value."""
    least = np.fmin.reduce(np.where(real > 0, real, np.inf), axis=0)
    logged = ~np.any(real < 0, axis=0) & np.isfinite(least)
    return np.where(logged, np.log(np.where(logged, np.maximum(real, least / 2), 1)), real)


def _standardised(values: Floats, like: Floats) -> Floats:
    known = np.ma.masked_invalid(like)
    mean = known.mean(axis=0).filled(0)
    sd = np.maximum(known.std(axis=0).filled(0), np.finfo(float).tiny ** 0.25)
    return (values - mean) / sd


def _as_ranks(guesses: Floats, scores: Floats, ranks: Floats) -> Floats:
    """Guesses of `scores` on the scale of their `ranks`, by interpolation between the real values."""
    converted = np.zeros(guesses.shape)
    sorted_scores, sorted_ranks = np.sort(scores, axis=0), np.sort(ranks, axis=0)  # with the missing values last
    for at, n_known in enumerate(np.sum(~np.isnan(scores), axis=0)):
        if n_known:
            converted[:, at] = np.interp(guesses[:, at], sorted_scores[:n_known, at], sorted_ranks[:n_known, at])
    return converted


def _errors(values: Cohorts, task: Task, groups: Cohorts | None) -> Errors:
    """The errors of each side's best predictor.

    A generator gives most away on the scale that it works on, so ranks, the values and their logs are each tried.
    """
    real, synthetic = values
    ranks = normal_scores(real, real)
    truth = ranks[:, task.hidden]

    def best_as_ranks(scores: Floats, synthetic_scores: Floats | None) -> Floats:
        hidden = scores[:, task.hidden]
        best = min(_guesses(scores, synthetic_scores, task, groups), key=lambda guess: np.nansum((guess - hidden) ** 2))
        return _as_ranks(best, hidden, truth)

    def least_errors(guesses: list[Floats]) -> Floats:
        return min((np.nan_to_num((guess - truth) ** 2) for guess in guesses), key=np.sum)

    z_scores = _standardised(real, like=real)
    log_scores = _standardised(_logs(real), like=_logs(real))
    attack = [
        *_guesses(ranks, normal_scores(synthetic, real), task, groups),
        best_as_ranks(z_scores, _standardised(synthetic, like=real).clip(-_FARTHEST, _FARTHEST)),
        best_as_ranks(log_scores, normal_scores(synthetic, synthetic)),
    ]
    baseline = [*_guesses(ranks, None, task, groups), best_as_ranks(z_scores, None)]
    return Errors(least_errors(attack), least_errors(baseline))


def _excess(errors: Errors) -> dict[str, float]:
    """The share of the baseline's error that the attack removes, with a 95% interval over patients.

    The standard error is that of a ratio estimator (Cochran, 1977, section 6.3).
    """
    attack = errors.attack.sum(axis=1)
    baseline = errors.baseline.sum(axis=1)
    ratio = attack.sum() / baseline.sum()
    standard_error = np.std(attack - ratio * baseline, ddof=1) / baseline.mean() / np.sqrt(len(attack))
    margin = stdtrit(len(attack) - 1, 0.975) * standard_error
    return {"excess": float(1 - ratio), "low": float(1 - ratio - margin), "high": float(min(1 - ratio + margin, 1))}


def _excess_by_column(errors: Errors, tasks: Sequence[Task], columns: Sequence[Column]) -> dict[str, float]:
    column_of_value = np.concatenate([np.nonzero(task.hidden)[1] for task in tasks])
    attack, baseline = (np.bincount(column_of_value, side.sum(axis=0), len(columns)) for side in errors)
    return {columns[at].name: float(1 - attack[at] / baseline[at]) for at in np.flatnonzero(baseline > _TINY).tolist()}


def _attacked_columns(records: Records, synthetic: Floats) -> list[int]:
    """The columns that have an order, vary among real patients, and are in the synthetic table."""
    real = records.table.values
    ordered = np.array([len(column.levels) <= 2 or bool(column.ranks) for column in records.columns])
    varies = np.any(np.fmax.reduce(real) > np.fmin.reduce(real), axis=0)
    usable = np.flatnonzero(ordered & varies & ~np.isnan(synthetic).all(axis=(0, 1)))
    return usable[evenly(len(usable), _MOST_VALUES // real.shape[1])].tolist()


def attacks(records: Records, synthetic: Floats, computed: set[str]) -> dict[str, Any]:
    """Each attack's excess, and the columns that are most exposed."""
    chosen = _attacked_columns(records, synthetic)
    if not chosen:
        return {"attacks": {}, "most_exposed": []}
    columns = [records.columns[at] for at in chosen]
    real = records.table.values
    patients = Cohorts(real[evenly(len(real), _MOST_REAL)], synthetic[evenly(len(synthetic), _MOST_SYNTHETIC)])
    groups = _large_groups(records.columns, patients)
    values = Cohorts(patients.real[..., chosen], patients.synthetic[..., chosen])
    fixed = np.array([column.fixed for column in columns])
    is_computed = np.array([column.name in computed for column in columns])

    results: dict[str, dict[str, float]] = {}
    exposed: list[dict[str, Any]] = []
    for name, tasks in _tasks(real.shape[1], fixed, is_computed).items():
        # Where half of the columns are hidden, a patient's group may be among them.
        parts = [_errors(values, task, groups if task.is_forecast else None) for task in tasks]
        errors = Errors(np.hstack([part.attack for part in parts]), np.hstack([part.baseline for part in parts]))
        if errors.baseline.sum() > _TINY:
            results[name] = _excess(errors)
            for column, excess in _excess_by_column(errors, tasks, columns).items():
                if excess > 0:
                    exposed.append({"column": column, "attack": name, "excess": excess})
    exposed.sort(key=lambda row: -row["excess"])
    return {"attacks": results, "most_exposed": exposed[:_MOST_EXPOSED]}


def _copies_an_extreme(column: Column, real: Floats, synthetic: Floats, false_alarm: float) -> bool:
    """Whether a lone patient's least or greatest value is there exactly, more often than rounding would give.

    By chance, the synthetic values near it fall evenly on the recorded steps, so that the hits are a Poisson count.
    """
    distinct = np.unique(real[~np.isnan(real)])
    if column.levels or len(distinct) < _FEWEST_DISTINCT:
        return False
    step = np.diff(distinct).min()
    for extreme, next_value in ((distinct[0], distinct[1]), (distinct[-1], distinct[-2])):
        n_hits = int(np.sum(synthetic == extreme))
        n_patients = np.sum((real == extreme).any(axis=1))
        if n_hits and n_patients == 1 and extreme != column.lower:
            reach = abs(extreme - next_value)
            expected_hits = np.sum(np.abs(synthetic - extreme) < reach) * step / reach
            if pdtrc(n_hits - 1, expected_hits) < false_alarm:
                return True
    return False


def copied_extremes(records: Records, synthetic: Floats) -> list[str]:
    """The columns in which one patient's extreme value is copied."""
    false_alarm = _FALSE_ALARM / len(records.columns)
    return [
        column.name
        for at, column in enumerate(records.columns)
        if _copies_an_extreme(column, records.table.values[..., at], synthetic[..., at], false_alarm)
    ]


def rare_levels(records: Records, synthetic: Floats) -> list[dict[str, Any]]:
    """The levels that very few real patients have, and whose existence the synthetic table shows."""
    found = []
    for at, column in enumerate(records.columns):
        for code, level in enumerate(column.levels):
            n_patients = int((records.table.values[..., at] == code).any(axis=1).sum())
            if 0 < n_patients < records.policy.min_patients and (synthetic[..., at] == code).any():
                found.append({"column": column.name, "level": level, "real_patients": n_patients})
    return found


def as_percentages(attack: dict[str, float]) -> list[str]:
    """Its excess, and the two ends of its interval. An attack that does worse than the baseline gains nothing."""
    return [f"{max(attack[key], 0):.0%}" for key in ("excess", "low", "high")]


def _gain(name: str, attack: dict[str, float]) -> str:
    """An attack's result in a sentence."""
    target = "later values" if name == "later_visits" else "other columns, given half of them,"
    excess, low, high = as_percentages(attack)
    return (
        f"The synthetic table improves a guess at a real patient's {target} by {excess} (95% interval {low} to {high}; "
        f"the limit is {LIMITS[name]:.0%})."
    )


def _reason_for_high_risk(metrics: dict[str, Any]) -> str | None:
    """The gravest finding, if there is any."""
    disclosure = metrics["disclosure"]
    n_copies = metrics.get("closeness", {}).get("telling_copies")
    if n_copies:
        return f"The table holds copies of real patients ({n_copies})."
    n_histories = metrics.get("events", {}).get("copied_histories")
    if n_histories:
        return f"{n_histories} synthetic patients have the very events of a real one."

    findings = {
        "copied_text": "The table copies text or a level that very few patients have",
        "copied_dates": "The table copies real dates",
        "heaps": "Synthetic patients form a spike at a value that only one or two real ones have",
    }
    for key, finding in findings.items():
        if disclosure[key]:
            return f"{finding}, in {listing(entry['column'] for entry in disclosure[key])}."

    results = disclosure["attacks"]
    over_the_limit = [name for name in results if results[name]["low"] > LIMITS[name]]
    if over_the_limit:
        strongest = max(over_the_limit, key=lambda name: results[name]["excess"])
        return _gain(strongest, results[strongest])
    exposure = metrics.get("unseen", {}).get("exposure") or {}
    if (exposure.get("low") or 0) > EXPOSURE_LIMIT:
        return f"It predicts its own patients far better than unseen ones (exposure {exposure['value']:.2f})."
    return None


def risk(metrics: dict[str, Any]) -> tuple[str, str]:
    """`high`, `low` or `unknown`, and why. docs/privacy.md states this rule."""
    if reason := _reason_for_high_risk(metrics):
        return "high", reason
    if min(metrics["real_patients"], metrics["synthetic_patients"]) < FEWEST_PATIENTS:
        return "unknown", f"The attacks need at least {FEWEST_PATIENTS} real and {FEWEST_PATIENTS} synthetic patients."
    results = metrics["disclosure"]["attacks"]
    if not results:
        return "unknown", "No attack applies: that needs two visits, or two columns that vary."
    closest = max(results, key=lambda name: results[name]["high"] - LIMITS[name])
    answer = "low" if results[closest]["high"] <= LIMITS[closest] else "unknown"
    return answer, _gain(closest, results[closest])
