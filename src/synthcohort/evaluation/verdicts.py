"""The three answers at the top of a report, each with its reason and what to do next."""

from collections.abc import Iterator
from typing import Any

from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.errors import listing
from synthcohort.evaluation import findings
from synthcohort.evaluation.fidelity import in_words
from synthcohort.evaluation.sharing import on_sharing


def _verdict(answer: str, reason: str, step: str) -> dict[str, str]:
    return {"answer": answer, "reason": reason, "next": step}


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _what_was_checked(metrics: dict[str, Any]) -> Iterator[str]:
    """For a table that has no fault."""
    files = metrics.get("as_written", {})
    n_columns = files["n_columns"] if files.get("n_tables") else len(metrics["columns"])
    checked = [_counted(n_columns, "column"), _counted(len(metrics["validity"]["rules"]), "rule")]
    if "events" in metrics:
        checked.append(_counted(len(metrics["events"].get("edit_checks", [])), "edit check"))
    yield f"No impossible value or lost level was found, in {', '.join(checked[:-1])} and {checked[-1]}."
    if n_doubtful := len(findings.checks_broken_by_few(metrics)):
        yield f"A few patients break {n_doubtful} of those checks, as real ones might; the warnings list them."
    if files and not files["n_tables"]:
        yield "The files have different layouts, so they were compared only as the reader understood them."
    if withheld := files.get("withheld"):
        yield f"Withheld, and so not checked: {listing(withheld, 30)}."


def _analyses_checked(metrics: dict[str, Any]) -> str:
    n_models = sum(model["asked"] for model in metrics["models"])
    if not n_models:
        return "No analysis was checked; name yours with --model."
    models = "model" if n_models == 1 else f"{n_models} models"
    return f"The {_counted(len(metrics['analyses']), 'estimate')} of your {models} agree too."


def _valid(metrics: dict[str, Any]) -> dict[str, str]:
    if faults := findings.faults(metrics):
        more = f" The warnings below list {len(faults) - 1} more." if len(faults) > 1 else ""
        step = "Declare the bounds and rules to the generator, or use one that finds them."
        if metrics["absent_columns"] or metrics.get("events", {}).get("lost"):
            step = "Find out why the generator left the column out. If that was meant, drop it from the real table too."
        return _verdict("no", faults[0] + more, step)
    return _verdict(
        "yes",
        " ".join(_what_was_checked(metrics)),
        "Have a clinician read a few records. A small cohort cannot show every rule.",
    )


def _useful(metrics: dict[str, Any], is_valid: bool) -> dict[str, str]:
    """The first finding that applies decides, so they are tried from the gravest down."""
    readings = {row["measure"]: row["reading"] for row in metrics["fidelity"]}
    worse = [in_words(name) for name, reading in readings.items() if reading == "worse"]
    skill = metrics.get("unseen", {}).get("skill") or {}
    if differences := findings.differences(metrics):
        reason, n_more = differences[0], len(differences) - 1
        if n_more:
            reason += " There is 1 more." if n_more == 1 else f" There are {n_more} more."
        answer = "no" if "means" in worse or findings.other_answers(metrics) else "partly"
        step = "Do not rely on what the warnings name. The table can still serve to test code."
        return _verdict(answer, reason, step)
    if (skill.get("high") or 1) < 0:
        reason = f"Its correlations describe unseen patients worse than none at all would (skill {skill['value']:.2f})."
        return _verdict(
            "partly", reason, "Use it for single columns and to test code, or generate again with the method pooled."
        )
    if worse:
        reason = f"It is further from the real table than a second real sample would be, in its {'; '.join(worse)}."
        return _verdict(
            "no" if "means" in worse else "partly", reason, "Do not rely on those. It can still serve to test code."
        )
    if readings.get("correlations") == "closer" and metrics["disclosure"]["risk"] == "high":
        reason = "Its correlations are closer to the real ones than a second real sample's, so they hold their noise."
        return _verdict(
            "partly",
            reason,
            "Expect a model trained on it to do worse on new patients. `synthcohort audit` measures that.",
        )
    if uncompared := [model for model in metrics["models"] if model["asked"] and model["problems"]]:
        [model, *_] = uncompared
        reason = f"The model '{model['model']}' could not be compared. {' '.join(model['problems'].values())}"
        return _verdict("unknown", reason, "Correct the model, and evaluate again.")
    if not readings:
        return _verdict("unknown", "No column varies in both tables.", "Check that the tables have the same columns.")
    if metrics.get("events", {}).get("lost"):
        reason = "It lacks a table or a column. What it has shows no clear difference."
        return _verdict("partly", reason, "Use it only for analyses that need none of those.")
    if metrics["absent_columns"]:
        reason = f"It lacks {listing(metrics['absent_columns'])}. The columns that it has show no clear difference."
        return _verdict("partly", reason, "Use it only for analyses that need none of those.")
    reason = (
        f"Among {_counted(len(metrics['columns']), 'variable')}, no distribution, effect or trajectory is further from "
        f"the real table than a second real sample would be. {_analyses_checked(metrics)}"
    )
    if not is_valid:
        return _verdict(
            "yes", reason, "Mend what makes the table invalid before you use it, and then evaluate it again."
        )
    return _verdict(
        "yes",
        reason,
        "Use it to build code and try models. It adds no evidence, so confirm each finding on the real records.",
    )


def verdicts(metrics: dict[str, Any]) -> dict[str, dict[str, str]]:
    disclosure = metrics["disclosure"]
    valid = _valid(metrics)
    return {
        "valid": valid,
        "useful": _useful(metrics, is_valid=valid["answer"] != "no"),
        "disclosure": _verdict(disclosure["risk"], disclosure["reason"], on_sharing(metrics)),
    }


def may_be_shared(metrics: dict[str, Any], dominated: list[str], with_rare_levels: list[str]) -> dict[str, str]:
    """Whether the report itself may be. The two lists are the columns that --min-patients would still change."""
    causes = {
        "It draws single real patients, as you asked.": metrics["shows_real_patients"],
        "It points to what the synthetic table may give away.": metrics["disclosure"]["risk"] != "low",
        f"It may name levels of {listing(with_rare_levels)} that very few patients have; --min-patients leaves them "
        "out.": with_rare_levels,
        f"One patient dominates the SD of {listing(dominated)}; --min-patients prevents that.": dominated,
    }
    for cause, applies in causes.items():
        if applies:
            return {"answer": "no", "reason": f"No, only with those who may see the records. {cause}"}
    reason = (
        "Yes, with those who may have the synthetic table and a summary of the study. It shows no real id and no "
        f"single patient, only summaries of {metrics['min_patients'] or MIN_PATIENTS} or more."
    )
    return {"answer": "yes", "reason": reason}
