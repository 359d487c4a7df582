"""The study's one-page report."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from synthcohort.generators.registry import DEFAULT
from synthcohort.presentation.pages import render


def study_page(items: Sequence[dict[str, Any]], leaderboard: pd.DataFrame, **context: Any) -> str:
    """`items` are the catalogue's figures and tables, each with its `png` or its `table`."""
    sections: dict[str, list[dict[str, Any]]] = {"Leaderboard": [], "Cohort": []}
    for item in items:
        sections.setdefault(item["section"], []).append(item)
    headlines = leaderboard[leaderboard.method == "sa"][["scored_on", "measure", "best"]]
    for method in (DEFAULT, "sa", "sa-shaped"):
        headlines[method] = headlines.measure.map(
            leaderboard[leaderboard.method == method].set_index("measure")["mean"]
        )
    return render("synthcohort.study", "study.html", sections=sections, headlines=headlines, **context)
