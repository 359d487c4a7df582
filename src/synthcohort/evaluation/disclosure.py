"""What a synthetic table gives away about the real patients, judged from the two tables alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import pdtrc, stdtrit

from synthcohort.arrays import Floats, Ints, Mask
from synthcohort.cohort.records import Records
from synthcohort.errors import listing
from synthcohort.evaluation.metrics.inference import Task, from_synthetic, from_the_others
from synthcohort.evaluation.metrics.unseen import rank_scale

# The share of the other real patients' best error that an attack may remove. A table of many other real patients
# teaches almost nothing more about later visits, but does about how columns go together.
LIMITS = {"later_visits": 0.25, "hidden_columns": 0.5}
EXPOSURE_LIMIT = 0.25
FEWEST_PATIENTS = 10
RARE = 2  # patients
_MOST = 400, 1000, 600  # real patients, synthetic ones, and values of a profile; past these, an even selection


def evenly(count: int, most: int) -> Ints:
    return np.unique(np.linspace(0, count - 1, max(most, 1)).astype(int))


def _tasks(visits: int, fixed: Mask, computed: Mask) -> dict[str, list[Task]]:
    """A column that a rule computes is no target, since anyone can work it out."""
    first, odd = (np.arange(visits) == 0)[:, None], np.arange(len(fixed)) % 2 == 1
    every = np.ones((visits, 1), dtype=bool)
    tasks = {
        "later_visits": [Task(first | np.zeros_like(fixed), ~first & ~fixed & ~computed)],
        "hidden_columns": [Task(every & ~half, every & half & ~computed) for half in (odd, ~odd)],
    }
    usable = {name: [task for task in group if task.known.any() and task.hidden.any()] for name, group in tasks.items()}
    return {name: group for name, group in usable.items() if group}


def _least_errors(guesses: Sequence[Floats], truth: Floats) -> Floats:
    """The squared errors, (patients, hidden values), of the predictor that is best over all."""
    return min((np.nan_to_num((guess - truth) ** 2) for guess in guesses), key=np.sum)


def _logs(real: Floats) -> Floats:
    """Each column on a log scale if it is never negative, with 0 at half its least positive value."""
    least = np.fmin.reduce(np.where(real > 0, real, np.inf), axis=0)
    logged = ~np.any(real < 0, axis=0) & np.isfinite(least)
    return np.where(logged, np.log(np.where(logged, np.maximum(real, least / 2), 1)), real)


def _errors(real: Floats, made: Floats, task: Task) -> tuple[Floats, Floats]:
    """The attacker's errors and the baseline's, on the rank scale.

    A generator gives most away on the scale that it works on, so ranks, the values and their logs are each tried.
    """
    ranks = rank_scale(real, real)
    ranked, truth = np.nan_to_num(ranks), ranks[:, task.hidden]
    attack, baseline = (
        from_synthetic(ranked, np.nan_to_num(rank_scale(made, real)), task),
        from_the_others(ranked, task),
    )
    for values in (real, _logs(real)):
        known = np.ma.masked_invalid(values)
        mean, sd = known.mean(axis=0).filled(0), np.maximum(known.std(axis=0).filled(0), 1e-100)
        scores = (values - mean) / sd
        drawn = ((made - mean) / sd).clip(-50, 50) if values is real else rank_scale(made, made)
        sides = [(attack, from_synthetic(np.nan_to_num(scores), np.nan_to_num(drawn), task))]
        for found, guesses in sides + [
            (baseline, from_the_others(np.nan_to_num(scores), task)) for _ in range(values is real)
        ]:
            best = min(guesses, key=lambda guess: np.nansum((guess - scores[:, task.hidden]) ** 2))
            found.append(_as_ranks(best, scores[:, task.hidden], truth))
    return _least_errors(attack, truth), _least_errors(baseline, truth)


def _as_ranks(guesses: Floats, scores: Floats, ranks: Floats) -> Floats:
    """Guesses of `scores` on the scale of their `ranks`, by interpolation between the real values."""
    columns = zip(
        guesses.T, np.sort(scores, axis=0).T, np.sort(ranks, axis=0).T, np.sum(~np.isnan(scores), axis=0), strict=True
    )
    return np.column_stack([np.interp(guess, x[:n], y[:n]) if n else 0 * guess for guess, x, y, n in columns])


def _excess(attack: Floats, baseline: Floats) -> dict[str, float]:
    """The share of the baseline's error that the attack removes, with a 95% interval over patients."""
    ratio = attack.sum() / baseline.sum()
    half = (
        stdtrit(len(attack) - 1, 0.975)
        * np.std(attack - ratio * baseline, ddof=1)
        / baseline.mean()
        / np.sqrt(len(attack))
    )
    return {"excess": float(1 - ratio), "low": float(1 - ratio - half), "high": float(min(1 - ratio + half, 1))}


def attacks(records: Records, made: Floats, computed: set[str]) -> dict[str, Any]:
    """Each attack's excess, and the columns that are most exposed."""
    values = records.table.values
    usable = np.array([len(column.levels) <= 2 or bool(column.ranks) for column in records.columns])
    usable &= np.any(np.fmax.reduce(values) > np.fmin.reduce(values), axis=0) & ~np.isnan(made).all(axis=(0, 1))
    if not usable.any():
        return {"attacks": {}, "most_exposed": []}
    chosen = np.flatnonzero(usable)[evenly(int(usable.sum()), _MOST[2] // values.shape[1])]
    columns = [records.columns[at] for at in chosen]
    real, made = (cube[evenly(len(cube), most)][..., chosen] for cube, most in zip((values, made), _MOST, strict=False))
    flags = np.array([(column.fixed, column.name in computed) for column in columns]).T
    results: dict[str, dict[str, float]] = {}
    exposed: dict[tuple[str, str], float] = {}
    for name, tasks in _tasks(values.shape[1], flags[0], flags[1]).items():
        attack, baseline = (
            np.hstack(parts) for parts in zip(*(_errors(real, made, task) for task in tasks), strict=True)
        )
        if baseline.sum() > 1e-9:
            results[name] = _excess(attack.sum(axis=1), baseline.sum(axis=1))
            owner = np.concatenate([np.nonzero(task.hidden)[1] for task in tasks])
            ours, theirs = (np.bincount(owner, errors.sum(axis=0), len(columns)) for errors in (attack, baseline))
            exposed |= {
                (columns[at].name, name): float(1 - ours[at] / theirs[at]) for at in np.flatnonzero(theirs > 1e-9)
            }
    worst = sorted(exposed, key=lambda key: -exposed[key])[:10]
    return {
        "attacks": results,
        "most_exposed": [
            {"column": key[0], "attack": key[1], "excess": exposed[key]} for key in worst if exposed[key] > 0
        ],
    }


def copied_extremes(records: Records, made: Floats) -> list[str]:
    """The columns in which one patient's extreme is there exactly, more often than rounding would give by chance."""
    names = []
    for at, column in enumerate(records.columns):
        real, drawn = records.table.values[..., at], made[..., at]
        distinct = np.unique(real[~np.isnan(real)])
        for extreme, inner in (distinct[:2], distinct[:-3:-1]) if not column.levels and len(distinct) > 7 else ():
            hits, gap = int(np.sum(drawn == extreme)), abs(extreme - inner)
            chance = np.sum(np.abs(drawn - extreme) < gap) * np.diff(distinct).min() / gap
            if (
                hits
                and extreme != column.lower
                and np.sum((real == extreme).any(axis=1)) == 1
                and pdtrc(hits - 1, chance) < 0.01 / len(records.columns)
            ):
                names.append(column.name)
    return list(dict.fromkeys(names))


def rare_levels(records: Records, made: Floats) -> list[dict[str, Any]]:
    """The levels that very few real patients have, and whose existence the synthetic table shows."""
    return [
        {"column": column.name, "level": level, "real_patients": holders}
        for at, column in enumerate(records.columns)
        for code, level in enumerate(column.levels)
        if 0 < (holders := int((records.table.values[..., at] == code).any(axis=1).sum())) <= RARE
        and (made[..., at] == code).any()
    ]


def risk(metrics: dict[str, Any]) -> tuple[str, str]:
    """`high`, `low` or `unknown`, and why. docs/privacy.md states this rule."""
    found, copies = metrics["disclosure"]["attacks"], metrics.get("closeness", {}).get("telling_copies")
    wording = {
        "later_visits": "a patient's later visits from the first",
        "hidden_columns": "hidden columns from the others",
    }
    name = max(found, key=lambda name: found[name]["high"] - LIMITS[name], default="")
    exposure = metrics.get("unseen", {}).get("exposure") or {}

    def gain(name: str) -> str:
        excess, low, high = (f"{max(share, 0):.0%}" for share in found[name].values())
        return (
            f"An attacker who predicts {wording[name]} removes {excess} of the error that the other real "
            f"patients would leave (95% interval {low} to {high}; the limit is {LIMITS[name]:.0%})."
        )

    if copies:
        return "high", f"The table holds copies of real patients ({copies})."
    for key, what in (("copied_text", "text that very few patients have"), ("copied_dates", "real dates")):
        if columns := [row["column"] for row in metrics["disclosure"][key]]:
            return "high", f"The table copies {what}, in {listing(columns)}."
    if clear := [name for name in found if found[name]["low"] > LIMITS[name]]:
        return "high", gain(max(clear, key=lambda name: found[name]["excess"]))
    if (exposure.get("low") or 0) > EXPOSURE_LIMIT:
        return (
            "high",
            f"It predicts its own patients far better than unseen ones (exposure {exposure['value']:.2f}).",
        )
    if min(metrics["real_patients"], metrics["synthetic_patients"]) < FEWEST_PATIENTS:
        return "unknown", f"The attacks need at least {FEWEST_PATIENTS} real and {FEWEST_PATIENTS} synthetic patients."
    if not found:
        return "unknown", "No attack applies: that needs two visits, or two columns that vary."
    return "low" if found[name]["high"] <= LIMITS[name] else "unknown", gain(name)
