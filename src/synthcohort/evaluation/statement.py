"""statement.html: one page for a committee or a journal. It holds counts and names of columns, and no real value."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

from synthcohort import __version__
from synthcohort.errors import listing
from synthcohort.evaluation.disclosure import LIMITS, as_percentages
from synthcohort.evaluation.sharing import membership, on_sharing
from synthcohort.presentation import pages

_MOST_NAMED = 15  # columns in a list, so that the page stays one page
_DATE_OR_ID = r"\d+[-/.]\d+[-/.]\d+|\d{4,}"  # as the name of a wide table's column may hold
_GUESSES = {
    "later_visits": "Guess a real patient's later values from her first visit",
    "hidden_columns": "Guess half of a real patient's columns from the other half",
}
_NEVER_TESTED = (
    "Linking the table to outside data, such as a register or a news report.",
    "An attacker who holds the records of all the other patients, or several tables made from this study.",
    "The risk to one unusual patient. The guesses above are averages over all patients.",
    "Whether a column's name, a group's average or an estimate is itself sensitive. The table reveals those.",
)


class Attempt(NamedTuple):
    attack: str
    result: str


def _is_an_audit(metrics: dict[str, Any]) -> bool:
    """An audit writes no file, so it has none to search or to compare with the real ones."""
    return bool(metrics.get("unseen", {}).get("source") == "audit")


def _withheld(metrics: dict[str, Any]) -> list[str]:
    if _is_an_audit(metrics):
        return list(metrics["columns_not_compared"])
    return [*metrics.get("as_written", {}).get("withheld", []), *metrics["absent_columns"]]


def _names(names: Iterable[str]) -> str:
    return listing(dict.fromkeys(re.sub(_DATE_OR_ID, "...", name) for name in names), _MOST_NAMED)


def _columns(entries: list[dict[str, Any]], also: Iterable[str] = ()) -> str:
    names = _names([*(entry["column"] for entry in entries), *also])
    return f"Found in {names}." if names else "None found."


def _searches(metrics: dict[str, Any]) -> Iterator[Attempt]:
    found = metrics["disclosure"]
    n_copies = metrics.get("closeness", {}).get("telling_copies", 0)
    n_copies += metrics.get("events", {}).get("copied_histories", 0)
    yield Attempt("Find a copy of a real patient", f"{n_copies} found." if n_copies else "None beyond chance.")
    if not _is_an_audit(metrics):
        n_ids = found["real_ids_used"]
        yield Attempt("Find a real patient's id", f"{n_ids} found." if n_ids else "None found.")
        yield Attempt(
            "Find real dates, or text that very few patients have",
            _columns(found["copied_text"] + found["copied_dates"]),
        )
    yield Attempt("Find a rare value that stands out", _columns(found["heaps"], found["copied_extremes"]))
    yield Attempt("Find a category that only one or two patients are in", _columns(found["rare_levels"]))


def _guesses(metrics: dict[str, Any]) -> Iterator[Attempt]:
    for name, attack in _GUESSES.items():
        if result := metrics["disclosure"]["attacks"].get(name):
            gain, low, high = as_percentages(result)
            yield Attempt(
                attack,
                f"The table improves the guess by {gain} (95% interval {low} to {high}). The checks allow "
                f"{LIMITS[name]:.0%}, since data on other people would improve it too.",
            )


def _not_tested(metrics: dict[str, Any], has_membership_test: bool) -> Iterator[str]:
    if not has_membership_test:
        yield (
            "Whether someone who holds a person's record can tell that she took part. In a small study this is often "
            "possible. The command 'synthcohort audit' tests it."
        )
    for name, attack in _GUESSES.items():
        if name not in metrics["disclosure"]["attacks"]:
            yield f"{attack}: the study has too few patients, visits or columns for that test."
    if _is_an_audit(metrics):
        yield "Real ids, dates or rare text in a written file. The command 'synthcohort evaluate' searches for those."
    yield from _NEVER_TESTED


def statement(metrics: dict[str, Any], subject: str, today: date) -> str:
    """`subject` names the synthetic file, or for an audit the settings. It may be empty."""
    attempts = [*_searches(metrics), *_guesses(metrics)]
    who_took_part = membership(metrics)
    if who_took_part:
        attempts.append(Attempt("Tell whether a person took part, given her whole record", who_took_part))
    with_visits = {"real": metrics["real_patients"], "synthetic": metrics["synthetic_patients"]}
    return pages.render(
        "synthcohort.evaluation",
        "statement.html",
        simulated=metrics["simulated_cohort"],
        metrics=metrics,
        n_patients=metrics.get("events", {}).get("patients", with_visits),
        today=today.isoformat(),
        version=__version__,
        is_an_audit=_is_an_audit(metrics),
        is_a_replica=metrics.get("is_a_replica", False),
        subject=subject,
        columns=_names(entry["column"] for entry in metrics["columns"]),
        withheld=_names(_withheld(metrics)),
        attempts=attempts,
        not_tested=list(_not_tested(metrics, has_membership_test=who_took_part is not None)),
        n_models=sum(model["asked"] for model in metrics["models"]),
        on_sharing=on_sharing(metrics),
    )
