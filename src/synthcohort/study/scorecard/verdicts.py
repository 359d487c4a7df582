"""Published numbers beside reproduced ones. This is the only code that sees the published values."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from synthcohort.errors import InputError
from synthcohort.study.scorecard.published import Address, Entry, entries

COLUMNS = ["item", "quantity", "published", "reproduced", "low", "high", "verdict", "discriminates", "note"]
PASSES = ("exact", "within_noise")
_FALSE_ALARMS = 0.01  # the chance that a sound study has any row judged inconsistent
_CHANCE = "No cause is on record. Chance could give a miss of this size in one of so many rows."


def _by_address(tables: Iterable[pd.DataFrame]) -> defaultdict[Address, list[float]]:
    values = defaultdict(list)
    for table in tables:
        for row in table.itertuples(index=False):
            values[row[0], str(row[1]), row[2]].append(row.value)
    return values


def _limits(reruns: Sequence[float], rows: int, unit: float) -> tuple[float, float]:
    """Where one more run of a sound study falls, in all of `rows` rows at once.

    This is a normal prediction interval, widened for skewed measures, and by the last published digit for counts.
    """
    count, span = len(reruns), np.ptp(reruns) / 2
    reach = stdtrit(count - 1, 1 - _FALSE_ALARMS / (2 * rows)) * np.std(reruns, ddof=1) * np.sqrt(1 + 1 / count)
    centre = np.mean(reruns)
    return min(centre - reach, min(reruns) - span) - unit, max(centre + reach, max(reruns) + span) + unit


def _judge(entry: Entry, value: float, reruns: Sequence[float], controls: Sequence[float], rows: int) -> dict[str, Any]:
    """The band is the reruns' 1st to 99th percentile, or with under 100 of them, their least to their greatest."""
    least, most = _limits(reruns, rows, entry.unit) if reruns else (value - entry.unit, value + entry.unit)
    random = bool(reruns) and np.ptp(reruns) > 1e-9 * np.abs(reruns).max()
    low, high = np.quantile(reruns, [0.01, 0.99], method="weibull") if random else (np.nan, np.nan)
    if not least <= value <= most:
        verdict, note = "differs", f"The study's own value is inconsistent with its reruns ({least:.3g} to {most:.3g})."
    elif entry.overlaps(*((low, high) if random else (value, value))):
        verdict, note = "within_noise" if random else "exact", ""
    else:
        by_chance = random and entry.overlaps(least, most)
        verdict, note = "differs", entry.cause_of(value) or (_CHANCE if by_chance else "No cause is on record.")
    caught = any(not least <= control <= most for control in controls)
    return {
        "low": low,
        "high": high,
        "verdict": verdict,
        "discriminates": caught or not (random or entry.trivial),
        "note": f"{note} {f'Range of {len(reruns)} reruns.' if random else ''}".strip(),
    }


def scorecard(
    blocks: Sequence[Mapping[str, Any]],
    reproduced: Iterable[pd.DataFrame],
    reruns: Iterable[pd.DataFrame],
    controls: Iterable[pd.DataFrame] = (),
    turned_off: Collection[str] = (),
) -> pd.DataFrame:
    """`controls` are runs with a generator that is known to be wrong; `turned_off` the tables that the config cut."""
    own, again, wrong = map(_by_address, (reproduced, reruns, controls))
    listed, rows = list(entries(blocks)), []
    for entry in listed:
        value = next(iter(own[entry.address]), np.nan)
        row = {"item": entry.item, "quantity": entry.quantity, "published": entry.published, "reproduced": value}
        if entry.no_data:
            row |= {"verdict": "no_data", "discriminates": False, "note": entry.no_data}
        elif np.isfinite([value, *again[entry.address]]).all():
            row |= _judge(entry, value, again[entry.address], wrong[entry.address], len(listed))
        elif entry.address[0] in turned_off:
            remedy = "; use make study DEEP=1." if entry.address[0] == "deep_scores" else "."
            row |= {"verdict": "not_run", "discriminates": False, "note": "Not run with this config" + remedy}
        else:
            fault = "is not a number in the study or a rerun" if own[entry.address] else "is not among the results"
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
