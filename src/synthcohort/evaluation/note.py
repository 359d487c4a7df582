"""A short note to send with a synthetic table. It holds names of columns and the real N, and no real value."""

import math
import textwrap
from typing import Any

from synthcohort.errors import listing
from synthcohort.evaluation.fidelity import in_words
from synthcohort.evaluation.sharing import on_sharing
from synthcohort.synthesis.design import causes

_WIDTH = 100
_OF_A_REPLICA = (
    "Analyse it as you would the real one, with no correction. It was chosen to have the real estimates, so it is no "
    "second sample, and does not confirm them."
)
_TOPICS = {
    "level": "the level or the shares",
    "trend": "the change over time",
    "spread": "the spread",
    "steps": "the steps from visit to visit",
    "limit": "the share at a limit",
    "switches": "the moves between levels",
    "times": "the times of the rows",
    "dropout": "dropout",
    "survival": "survival",
    "interaction": "a curve or an interaction",
    "correlation": "the correlation",
}


def _as_a_whole(measure: str) -> str:
    return f"the {in_words(measure)}, taken together"


def _difference_in_words(difference: dict[str, Any]) -> str:
    text = _TOPICS.get(difference["topic"], difference["topic"])
    if difference["columns"]:
        text += f" of {listing(difference['columns'])}"
    if difference["trait"]:
        text += f", by '{difference['trait']}'"
    return text


def _mechanism_outputs(metrics: dict[str, Any], holds: bool) -> list[str]:
    """Those that follow the mechanism, or those that do not. One with no verdict is in neither list."""
    outputs = [entry["column"] for entry in metrics.get("mechanism", []) if entry["holds"] is holds]
    return [f"how '{name}' follows the mechanism" for name in outputs]


def _not_kept(metrics: dict[str, Any]) -> list[str]:
    lines = [_difference_in_words(difference) for difference in metrics["differences"]]
    rates = metrics.get("events", {}).get("rates", [])
    lines += [f"the {rate['measure']} in '{rate['table']}'" for rate in rates if rate["differs"]]
    lines += [f"the estimates of the model {term['model']}" for term in metrics["analyses"] if term["differs"]]
    lines += _mechanism_outputs(metrics, holds=False)
    if metrics.get("as_written", {}).get("differences"):
        lines.append("some strong correlations between columns")
    lines += [_as_a_whole(row["measure"]) for row in metrics["fidelity"] if row["reading"] == "worse"]

    classifier = metrics["classifier"]
    if classifier and classifier["told_apart"]:
        lines.append(f"some pattern in {listing(classifier['columns'])}, by which a classifier tells the tables apart")
    absent = dict.fromkeys([*metrics["absent_columns"], *metrics["columns_not_compared"]])
    if absent:
        lines.append(f"{listing(absent, 30)}, which are absent or were not compared")
    return list(dict.fromkeys(lines))


def _kept(metrics: dict[str, Any]) -> list[str]:
    lines = [_as_a_whole(row["measure"]) for row in metrics["fidelity"] if row["reading"] != "worse"]
    differing = {term["model"] for term in metrics["analyses"] if term["differs"]}
    fitted = [model["model"] for model in metrics["models"] if model["asked"] and not model["problems"]]
    lines += [f"the estimates of the model {model}" for model in fitted if model not in differing]
    return lines + _mechanism_outputs(metrics, holds=True)


def _design_change(row: dict[str, Any]) -> str:
    """A row that names columns was found by comparing the tables, which cannot show its cause."""
    if not row["columns"]:
        return causes([row["change"]])
    if row["change"] == "subgroup":
        return f"some subgroup by {listing(row['columns'])} has a larger share of the patients"
    return f"it has fewer missing values in {listing(row['columns'])}, as they were filled in or patients were dropped"


def _on_testing(metrics: dict[str, Any]) -> list[str]:
    n, real = metrics["synthetic_patients"], metrics["real_patients"]
    if metrics.get("is_a_replica"):
        return [f"This table is a replica. {_OF_A_REPLICA}"]
    if changes := metrics.get("design_changes"):
        return [
            "Do not test effects on this table. Its standard errors and p-values are too small, and can be so even "
            "after a correction for the real N, because its design is not the real study's:",
            *(f"- {_design_change(row)}" for row in changes),
            "Use it to develop an analysis. For tests and intervals, ask for a table that keeps the real missing "
            "values, dropout and shares of subgroups. synthcohort makes one with --keep-gaps, and without --where or "
            "--missing drop.",
        ]
    lines = ["No change to the real study's missing values or shares of subgroups was found."]
    opening = "Plain standard errors"
    if n == real:
        lines.append(f"Ask its maker whether this table is a replica. If it is: {_OF_A_REPLICA}")
        opening = "If it is an ordinary draw, plain standard errors"
    return [
        *lines,
        f"{opening} and p-values from this table are too small. Multiply each standard error by "
        f"sqrt(1 + {n} / {real}) = {math.sqrt(1 + n / real):.2f} (Raab, Nowok and Dibben, 2016), or run:",
        f'    synthcohort analyse TABLE --model "outcome ~ group" --real-patients {real}',
        "If the outcome is a count, write it as poisson(outcome).",
    ]


def _wrapped(paragraph: str) -> str:
    indent = "  " if paragraph.startswith("-") else ""
    return textwrap.fill(paragraph, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def note(metrics: dict[str, Any]) -> str:
    n_synthetic, n_real = metrics["synthetic_patients"], metrics["real_patients"]
    kind = "simulated" if metrics["simulated_cohort"] else "real"
    if metrics["verdicts"]["valid"]["answer"] == "yes":
        validity = "No record breaks a bound or a rule that was checked."
    else:
        validity = "Some records are impossible, or a part is lost."
    kept = _kept(metrics) or ["nothing that was checked"]
    not_kept = _not_kept(metrics) or ["no clear difference was found; what was not checked may differ"]

    paragraphs = [
        "THIS TABLE IS SYNTHETIC",
        f"Its {n_synthetic:,} patients were made from {n_real:,} {kind} ones. They hold no more evidence "
        f"than those {n_real:,}.",
        on_sharing(metrics),
        validity,
        "Kept, as closely as a second real sample would:",
        *(f"- {line}" for line in kept),
        "Not kept:",
        *(f"- {line}" for line in not_kept),
        *_on_testing(metrics),
        "Confirm each finding on the real records.",
    ]
    text = "\n\n".join(map(_wrapped, paragraphs))
    return text.replace("\n\n-", "\n-") + "\n"  # a list has no blank lines
