"""The paper's claims, each with the numbers that it rests on and a verdict computed from the scorecard."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from synthcohort.errors import InputError
from synthcohort.paper.scorecard.published import Address, entries
from synthcohort.paper.scorecard.verdicts import PASSES, by_address

RULE = (
    "A published number is reproduced if ours rounds to it or, where ours depends on the seed, if it lies in the range "
    "that other seeds give. A claim holds if all its numbers are, in part if some are, and not at all if none is."
)
COLUMNS = ["section", "number", "published", "ours", "low", "high", "verdict", "note"]
_NOT_JUDGED = ("not_run", "no_data")


def verdict_of(row_verdicts: Iterable[str]) -> str:
    """By RULE, from the scorecard's verdicts on a claim's numbers."""
    passes = [verdict in PASSES for verdict in row_verdicts if verdict not in _NOT_JUDGED]
    if not passes:
        return "not tested"
    if all(passes):
        return "holds"
    return "holds in part" if any(passes) else "does not hold"


def _numbers(claims: Sequence[Mapping[str, Any]]) -> list[tuple[str, str, Address]]:
    """Each number's section, label and address."""
    return [
        (claim["section"], label, (table, str(row), column))
        for claim in claims
        for label, (table, row, column) in claim["numbers"].items()
    ]


def against_the_paper(
    claims: Sequence[Mapping[str, Any]], blocks: Sequence[Mapping[str, Any]], scorecard: pd.DataFrame
) -> pd.DataFrame:
    """The scorecard's row for each number of each claim. `scorecard` was made from `blocks`."""
    rows = dict(zip((entry.address for entry in entries(blocks)), scorecard.to_dict("records"), strict=True))
    chosen = []
    for section, label, address in _numbers(claims):
        if address not in rows:
            raise InputError(f"Claims, {section}: the scorecard has no '{' | '.join(address)}'. Correct it.")
        chosen.append(rows[address] | {"section": section, "number": label, "ours": rows[address]["reproduced"]})
    return pd.DataFrame(chosen, columns=COLUMNS)


def measured(claims: Sequence[Mapping[str, Any]], reproduced: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """For a cohort that is not the paper's: those of the same numbers that its study has, and nothing of the paper."""
    values = by_address(reproduced)
    rows = [
        {"section": section, "number": label, "ours": values[address][0]}
        for section, label, address in _numbers(claims)
        if values[address]
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
