"""What may be concluded about sharing. The report, the note and the statement all say it in these words."""

from typing import Any

from synthcohort.errors import listing

_FINDINGS = {
    "high": "The checks found that the table gives away something about real patients, so it needs the same care as "
    "the real records.",
    "unknown": "The checks could not rule out that the table gives away something about real patients, so it needs the "
    "same care as the real records until they can.",
    "low": "The checks found no clear leak, but that does not make the table anonymous.",
}
_WHO_DECIDES = "Whether it may be shared, and with whom, is for those responsible for the real records to decide."


def on_sharing(metrics: dict[str, Any]) -> str:
    disclosure = metrics["disclosure"]
    sentences = [_FINDINGS[disclosure["risk"]]]
    if columns := dict.fromkeys(entry["column"] for entry in disclosure["rare_levels"]):
        sentences.append(f"It shows that a rare category exists in {listing(columns, 6)}.")
    return " ".join([*sentences, _WHO_DECIDES])
