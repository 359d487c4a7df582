"""What may be concluded about sharing. The report, the note and the statement all say it in these words."""

from typing import Any

_FINDINGS = {
    "high": "The checks found that the table gives away something about real patients, so it needs the same care as "
    "the real records.",
    "unknown": "The checks could not rule out that the table gives away something about real patients, so it needs the "
    "same care as the real records until they can.",
    "low": "The checks found no clear leak, but that does not make the table anonymous.",
}
_WHO_DECIDES = "Whether it may be shared, and with whom, is for those responsible for the real records to decide."


def on_sharing(metrics: dict[str, Any]) -> str:
    return f"{_FINDINGS[metrics['disclosure']['risk']]} {_WHO_DECIDES}"
