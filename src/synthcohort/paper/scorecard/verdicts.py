"""Published numbers beside reproduced ones. This is the only code that sees the published values."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from synthcohort.errors import InputError
from synthcohort.paper.scorecard.published import Address, Entry, entries

COLUMNS = ["item", "quantity", "published", "reproduced", "low", "high", "verdict", "discriminates", "note"]
PASSES = ("exact", "within_noise")
_FALSE_ALARMS = 0.01  # the chance that a sound study has any row judged inconsistent
_BAND = 0.01, 0.99  # the quantiles of the reruns between which a published figure is within noise
_ROUNDING = 1e-9  # relative; reruns that vary by less are deterministic
_CHANCE = "No cause is on record. Chance could give a miss of this size in one of so many rows."


def by_address(tables: Iterable[pd.DataFrame]) -> defaultdict[Address, list[float]]:
    values = defaultdict(list)
    for table in tables:
        for row in table.itertuples(index=False):
            values[row[0], str(row[1]), row[2]].append(row.value)
    return values


def _limits(reruns: Sequence[float], n_rows: int, unit: float) -> tuple[float, float]:
    """Where one more run of a sound study falls, in all of `n_rows` rows at once.

    This is a normal prediction interval with Bonferroni's correction. It is widened to twice the reruns' range for
    skewed measures, and by the last published digit for counts.
    """
    n_reruns = len(reruns)
    t = stdtrit(n_reruns - 1, 1 - _FALSE_ALARMS / (2 * n_rows))
    margin = t * np.std(reruns, ddof=1) * np.sqrt(1 + 1 / n_reruns)
    half_range = np.ptp(reruns) / 2
    least = min(np.mean(reruns) - margin, min(reruns) - half_range)
    most = max(np.mean(reruns) + margin, max(reruns) + half_range)
    return least - unit, most + unit


def caveat(published: str, ours: float, low: float, high: float) -> str:
    """For a row that is within noise: which of its two values lies outside the band all the same, if either does."""
    if published[0] not in "<>" and not low <= float(published) <= high:
        return "The published figure reaches the range only by its rounding."
    if not low <= ours <= high:
        return "The published figure is in the range, but the study's own seed is outside it."
    return ""


def _judge(
    entry: Entry, value: float, reruns: Sequence[float], controls: Sequence[float], n_rows: int
) -> dict[str, Any]:
    """The band is the reruns' 1st to 99th percentile, or with under 100 of them, their least to their greatest."""
    least, most = _limits(reruns, n_rows, entry.unit) if reruns else (value - entry.unit, value + entry.unit)
    is_random = bool(reruns) and np.ptp(reruns) > _ROUNDING * np.abs(reruns).max()
    low, high = np.quantile(reruns, _BAND, method="weibull") if is_random else (np.nan, np.nan)

    notes = []
    if not least <= value <= most:
        verdict = "differs"
        notes.append(f"The study's own value is inconsistent with its reruns ({least:.3g} to {most:.3g}).")
    elif is_random and entry.overlaps(low, high):
        verdict = "within_noise"
        notes += filter(None, [caveat(entry.published, value, low, high)])
    elif not is_random and entry.overlaps(value, value):
        verdict = "exact"
    else:
        verdict = "differs"
        could_be_chance = is_random and entry.overlaps(least, most)
        notes.append(entry.cause_of(value) or (_CHANCE if could_be_chance else "No cause is on record."))
    if entry.with_constants:
        notes.append("With the paper's published rate constants.")
    if is_random:
        notes.append(f"Range of {len(reruns)} reruns.")

    a_control_fails = any(not least <= control <= most for control in controls)
    discriminates = a_control_fails or not (is_random or entry.trivial)
    return {"low": low, "high": high, "verdict": verdict, "discriminates": discriminates, "note": " ".join(notes)}


def scorecard(
    blocks: Sequence[Mapping[str, Any]],
    reproduced: Iterable[pd.DataFrame],
    reruns: Iterable[pd.DataFrame],
    controls: Iterable[pd.DataFrame] = (),
    turned_off: Collection[str] = (),
    with_constants: Iterable[pd.DataFrame] = (),
) -> pd.DataFrame:
    """A row for each published number, in the order of `entries`.

    `controls` are runs with a generator that is known to be wrong, and `turned_off` the tables that the config cut.
    `with_constants` are the study's own numbers once more, with the published rate constants.
    """
    own, again, wrong, like_the_paper = map(by_address, (reproduced, reruns, controls, with_constants))
    listed = list(entries(blocks))
    rows = []
    for entry in listed:
        values = (entry.with_constants and like_the_paper[entry.address]) or own[entry.address]
        value = values[0] if values else np.nan
        row = {"item": entry.item, "quantity": entry.quantity, "published": entry.published, "reproduced": value}
        if entry.no_data:
            row |= {"verdict": "no_data", "discriminates": False, "note": entry.no_data}
        elif np.isfinite([value, *again[entry.address]]).all():
            row |= _judge(entry, value, again[entry.address], wrong[entry.address], len(listed))
        elif entry.address[0] in turned_off:
            remedy = "; use make study DEEP=1." if entry.address[0] == "deep_scores" else "."
            row |= {"verdict": "not_run", "discriminates": False, "note": "Not run with this config" + remedy}
        else:
            fault = "is not a number in the study or a rerun" if values else "is not among the results"
            raise InputError(
                f"Scorecard, {entry.item}: '{' | '.join(entry.address)}' {fault}. Correct it or its analysis."
            )
        rows.append(row)
    return pd.DataFrame(rows, columns=COLUMNS)


def not_applicable(simulated: bool) -> pd.DataFrame:
    which = "the simulated cohort" if simulated else "another cohort"
    note = f"The scorecard does not apply: these results come from {which}, not the paper's."
    row = {"item": "All", "quantity": "All", "verdict": "not_run", "discriminates": False, "note": note}
    return pd.DataFrame([row], columns=COLUMNS)
