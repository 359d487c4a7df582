"""The study's one-page report."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from synthcohort.generators.registry import DEFAULT
from synthcohort.paper.scorecard.claims import RULE, verdict_of
from synthcohort.paper.scorecard.verdicts import caveat
from synthcohort.presentation.formatting import show
from synthcohort.presentation.pages import render

Item = dict[str, Any]  # a figure or a table of the catalogue, with its `png` or its `table`
_READINGS = {"exact": "exactly", "within_noise": "within noise", "differs": "no", "not_run": "not run"}


def _reading(row: Any) -> str:
    """A value outside the range that stands beside it is never called within noise."""
    outside = caveat(row.published, row.ours, row.low, row.high) if row.verdict == "within_noise" else ""
    return outside or _READINGS.get(row.verdict, "")


def _beside_the_paper(numbers: pd.DataFrame) -> pd.DataFrame:
    ranges = ["" if pd.isna(row.low) else f"{show(row.low)} to {show(row.high)}" for row in numbers.itertuples()]
    table = numbers[["number", "published", "ours"]]
    return table.assign(under_other_seeds=ranges, reproduced=list(map(_reading, numbers.itertuples())))


def _claim(claim: Mapping[str, Any], numbers: pd.DataFrame, figure: Item | None, is_paper: bool) -> dict[str, Any]:
    """On another cohort than the paper's, there are the measurements and no verdict."""
    shown = {"section": claim["section"], "figure": figure}
    if not is_paper:
        return shown | {"table": numbers[["number", "ours"]].rename(columns={"ours": "measured"})}
    return shown | {
        "claim": claim["claim"],
        "verdict": verdict_of(numbers.verdict),
        "table": _beside_the_paper(numbers),
        "causes": list(numbers[numbers.verdict == "differs"][["number", "note"]].itertuples(index=False)),
    }


def _headlines(leaderboard: pd.DataFrame) -> pd.DataFrame:
    headlines = leaderboard[leaderboard.method == "sa"][["scored_on", "measure", "best"]]
    for method in (DEFAULT, "sa", "sa-shaped"):
        means = leaderboard[leaderboard.method == method].set_index("measure")["mean"]
        headlines[method] = headlines.measure.map(means)
    return headlines


def study_page(
    items: Sequence[Item],
    leaderboard: pd.DataFrame,
    claims: Sequence[Mapping[str, Any]],
    claim_numbers: pd.DataFrame,
    is_paper: bool,
    **context: Any,
) -> str:
    """The claims come first, each with its figure; then the scorecard, our own generator, and every other item."""
    figures = {item["name"]: item for item in items if "png" in item}
    opening = []
    for claim in claims:
        numbers = claim_numbers[claim_numbers.section == claim["section"]]
        if len(numbers):
            figure = claim.get("figure_with_constants", claim["figure"]) if is_paper else claim["figure"]
            opening.append(_claim(claim, numbers, figures.get(figure), is_paper))

    already_shown = [claim["figure"]["name"] for claim in opening if claim["figure"]]
    sections: dict[str, list[Item]] = {"Leaderboard": [], "Cohort": []}
    for item in items:
        if item.get("name") not in already_shown:
            sections.setdefault(item["section"], []).append(item)
    return render(
        "synthcohort.paper",
        "study.html",
        is_paper=is_paper,
        claims=opening,
        rule=RULE,
        sections=sections,
        headlines=_headlines(leaderboard),
        **context,
    )
