"""A short note to send with a synthetic table. It holds names of columns and the real N, and no real value."""

import math
import textwrap
from typing import Any

from synthcohort.errors import listing
from synthcohort.evaluation.fidelity import in_words
from synthcohort.synthesis.design import causes

_WIDTH = 100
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


def _not_kept(metrics: dict[str, Any]) -> list[str]:
    found = []
    for row in metrics["differences"]:
        columns = f" of {listing(row['columns'])}" if row["columns"] else ""
        found.append(
            f"{_TOPICS.get(row['topic'], row['topic'])}{columns}" + (f", by '{row['trait']}'" if row["trait"] else "")
        )
    events = metrics.get("events", {})
    found += [f"the {row['measure']} in '{row['table']}'" for row in events.get("rates", ()) if row["differs"]]
    found += [f"the estimates of the model {row['model']}" for row in metrics["analyses"] if row["differs"]]
    found += [
        f"how '{row['column']}' follows the mechanism" for row in metrics.get("mechanism", ()) if row["holds"] is False
    ]
    found += [_as_a_whole(row["measure"]) for row in metrics["fidelity"] if row["reading"] == "worse"]
    if metrics["classifier"] and metrics["classifier"]["told_apart"]:
        found.append(
            f"some pattern in {listing(metrics['classifier']['columns'])}, by which a classifier tells the tables apart"
        )
    if absent := [*metrics["absent_columns"], *metrics["columns_not_compared"]]:
        found.append(f"{listing(dict.fromkeys(absent), 30)}, which are absent or were not compared")
    return list(dict.fromkeys(found))


def _kept(metrics: dict[str, Any]) -> list[str]:
    found = [_as_a_whole(row["measure"]) for row in metrics["fidelity"] if row["reading"] != "worse"]
    differing = {row["model"] for row in metrics["analyses"] if row["differs"]}
    fitted = [row["model"] for row in metrics["models"] if row["asked"] and not row["problems"]]
    found += [f"the estimates of the model {model}" for model in fitted if model not in differing]
    return found + [
        f"how '{row['column']}' follows the mechanism" for row in metrics.get("mechanism", ()) if row["holds"]
    ]


def _design_change(row: dict[str, Any]) -> str:
    """A row that names columns was found by comparing the tables, which cannot show its cause."""
    if not row["columns"]:
        return causes([row["change"]])
    if row["change"] == "subgroup":
        return f"some subgroup by {listing(row['columns'])} has a larger share of the patients"
    return f"it has fewer missing values in {listing(row['columns'])}, as they were filled in or patients were dropped"


def _on_testing(metrics: dict[str, Any]) -> list[str]:
    n, real = metrics["synthetic_patients"], metrics["real_patients"]
    if changes := metrics.get("design_changes"):
        return [
            "Do not test effects on this table. Its standard errors and p-values are too small, and can be so even "
            "after a correction for the real N, because its design is not the real study's:",
            *(f"- {_design_change(row)}" for row in changes),
            "Use it to develop an analysis. For tests and intervals, ask for a table that keeps the real missing "
            "values, dropout and shares of subgroups. synthcohort makes one with --keep-gaps, and without --where or "
            "--missing drop.",
        ]
    return [
        "No change to the real study's missing values or shares of subgroups was found.",
        "Plain standard errors and p-values from this table are too small. Multiply each standard error by "
        f"sqrt(1 + {n} / {real}) = {math.sqrt(1 + n / real):.2f} (Raab, Nowok and Dibben, 2016), or run:",
        f'    synthcohort analyse TABLE --model "outcome ~ group" --real-patients {real}',
    ]


def note(metrics: dict[str, Any]) -> str:
    n, real = metrics["synthetic_patients"], metrics["real_patients"]
    is_valid = metrics["verdicts"]["valid"]["answer"] == "yes"
    kind = "simulated" if metrics["simulated_cohort"] else "real"
    paragraphs = [
        "THIS TABLE IS SYNTHETIC",
        f"Its {n:,} patients were drawn from a model of {real:,} {kind} "
        f"ones. They hold no more evidence than those {real:,}. The table is not anonymous, so do not pass it on.",
        "No record breaks a bound or a rule that was checked."
        if is_valid
        else "Some records are impossible, or a part is lost.",
        "Kept, as closely as a second real sample would:",
        *(f"- {line}" for line in _kept(metrics) or ["nothing that was checked"]),
        "Not kept:",
        *(
            f"- {line}"
            for line in _not_kept(metrics) or ["no clear difference was found; what was not checked may differ"]
        ),
        *_on_testing(metrics),
        "Confirm each finding on the real records.",
    ]
    lines = (
        textwrap.fill(text, _WIDTH, subsequent_indent="  " * text.startswith("-"), break_on_hyphens=False)
        for text in paragraphs
    )
    return "\n\n".join(lines).replace("\n\n-", "\n-") + "\n"
