import re

import pandas as pd
import pytest

from synthcohort.paper.report import _beside_the_paper, study_page
from synthcohort.paper.scorecard.claims import against_the_paper, verdict_of
from synthcohort.paper.scorecard.published import entries
from synthcohort.paper.scorecard.verdicts import scorecard
from synthcohort.schema import read_yaml


@pytest.fixture
def paper(root):
    return read_yaml(root / "workflow" / "claims.yaml")["claims"], read_yaml(root / "workflow" / "published.yaml")[
        "blocks"
    ]


def as_published(blocks):
    """Results that equal every published number."""
    rows = [(*entry.address, float(entry.published.lstrip("<>"))) for entry in entries(blocks)]
    return pd.DataFrame(rows, columns=["table", "row", "column", "value"])


def verdicts_on_the_page(claims, blocks, results):
    card = scorecard(blocks, [results], [])
    leaderboard = pd.DataFrame(columns=["method", "scored_on", "measure", "best", "mean"])
    context = {
        "simulated": False,
        "shape": "",
        "headings": {},
        "times": pd.DataFrame(),
        "config": "",
        "scorecard": card,
    }
    provenance = {"records": "", "seed": 1, "sha256": "", "python": "", "packages": {}}
    page = study_page(
        [], leaderboard, claims, against_the_paper(claims, blocks, card), True, provenance=provenance, **context
    )
    return dict(re.findall(r'<h3 id="claim-\d+">(.*?): (.*?)</h3>', page))


def test_breaking_a_number_changes_its_claim_and_no_other(paper):
    claims, blocks = paper
    results = as_published(blocks)
    sound = verdicts_on_the_page(claims, blocks, results)
    assert list(sound.values()) == ["holds"] * 8
    results.loc[results.row == "Mean AUC", "value"] = 0.5
    assert verdicts_on_the_page(claims, blocks, results) == sound | {"Membership inference": "holds in part"}
    results.loc[results.column == "auc", "value"] = 0.5
    assert verdicts_on_the_page(claims, blocks, results) == sound | {"Membership inference": "does not hold"}


def test_a_number_that_was_not_run_counts_neither_way():
    assert verdict_of(["not_run", "exact"]) == "holds"
    assert verdict_of(["not_run"]) == "not tested"


def test_each_claim_has_a_figure_of_the_catalogue(paper, root):
    assert {claim["figure"] for claim in paper[0]} <= set(read_yaml(root / "workflow" / "catalogue" / "figures.yaml"))


def test_a_number_computed_with_the_published_constants_is_scored_with_them():
    block = {
        "item": "S",
        "table": "t",
        "columns": ["overlap", "error"],
        "rows": {"r": "0.90 0.5"},
        "with_constants": ["overlap"],
    }
    refitted, published = (
        pd.DataFrame({"table": "t", "row": "r", "column": ["overlap", "error"], "value": values})
        for values in ([0.85, 0.5], [0.9, 0.7])
    )
    assert scorecard([block], [refitted], [], with_constants=[published]).reproduced.tolist() == [0.9, 0.5]


@pytest.mark.parametrize(
    ("published", "ours", "reading"),
    [("0.970", 0.96, "within noise"), ("0.970", 0.953, "own seed is outside"), ("1.0", 0.96, "only by its rounding")],
)
def test_no_value_outside_its_range_is_called_within_noise(published, ours, reading):
    row = {"section": "S", "number": "AUC", "published": published, "ours": ours, "low": 0.957, "high": 0.984}
    numbers = pd.DataFrame([row | {"verdict": "within_noise"}])
    assert reading in _beside_the_paper(numbers).reproduced.item()


def test_numbers_of_the_published_constants_stand_over_a_figure_of_them(paper, load_workflow):
    claims, blocks = paper
    names = load_workflow().globals
    catalogue = names["CATALOGUE"]
    of_rates = {table for analysis in names["ANALYSES"].each if "rates" in analysis.needs for table in analysis.tables}
    assert "mechanistic" in of_rates
    with_constants = {entry.address for entry in entries(blocks) if entry.with_constants}
    mixed = [
        claim["section"]
        for claim in claims
        for table, row, column in claim["numbers"].values()
        if (table, row, column) in with_constants
        and of_rates & set(catalogue.figures[claim.get("figure_with_constants", claim["figure"])]["needs"])
    ]
    assert mixed == []
