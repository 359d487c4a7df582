"""What may be concluded about sharing. The report, the note and the statement all say it in these words."""

import math
from typing import Any

from synthcohort.errors import listing

_MOST_NAMED = 6  # columns, so that the sentence fits in the report's box for a verdict
_FINDINGS = {
    "high": "The checks found that the table gives away something about real patients, so it needs the same care as "
    "the real records.",
    "unknown": "The checks could not rule out that the table gives away something about real patients, so it needs the "
    "same care as the real records until they can.",
    "low": "The checks found no clear leak, but the table is still not anonymous.",
}
_WHO_DECIDES = "Whether it may be shared, and with whom, is for those responsible for the real records to decide."


def membership(metrics: dict[str, Any]) -> str | None:
    """How often the better of the two membership attacks is right, if they were run."""
    scores = [metrics.get("unseen", {}).get(name) for name in ("auc", "likelihood_auc")]
    known = [score for score in scores if score and math.isfinite(score["value"] or math.nan)]
    if not known:
        return None
    best = max(known, key=lambda score: score["value"])
    has_interval = math.isfinite(best["low"] or math.nan)
    interval = f"; 95% interval {best['low']:.2f} to {min(best['high'], 1):.2f}" if has_interval else ""
    return (
        "Shown the records of one person who took part and one who did not, an attacker picks the right one "
        f"{best['value']:.0%} of the time, where a coin gives 50% (an AUC of {best['value']:.2f}{interval})."
    )


def on_sharing(metrics: dict[str, Any]) -> str:
    disclosure = metrics["disclosure"]
    sentences = [_FINDINGS[disclosure["risk"]]]
    if columns := dict.fromkeys(entry["column"] for entry in disclosure["rare_levels"]):
        sentences.append(f"It shows that a rare category exists in {listing(columns, _MOST_NAMED)}.")
    sentences.append("The rating leaves out whether someone can tell who took part, which may reveal a diagnosis.")
    return " ".join([*sentences, _WHO_DECIDES])
