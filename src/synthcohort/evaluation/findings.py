"""An evaluation's metrics in plain sentences."""

from collections.abc import Collection
from typing import Any

from scipy.stats import fisher_exact

from synthcohort.errors import listing

_MOST_LISTED = 6  # differences among the warnings, so that the page stays short
_TOLERANCE = 2  # times as often as the real table breaks a rule, that the synthetic one may
_FALSE_ALARM = 0.05  # the chance that coincidences are called copies, as they would be in a second real sample


def _ids(ids: list[str], real: Collection[str]) -> str:
    """Synthetic ids, less any that a real patient has too."""
    shown = [patient for patient in ids if patient not in real]
    parts = [listing(shown)] if shown else []
    if n_hidden := len(ids) - len(shown):
        parts.append(f"{n_hidden} under a real patient's id")
    return ", ".join(parts)


def _impossible_values(validity: dict[str, Any], n_patients: int) -> list[str]:
    if validity["share_valid"] >= 1:
        return []
    n_invalid = round((1 - validity["share_valid"]) * n_patients)
    sentences = [f"{n_invalid} of {n_patients} synthetic patients have an impossible value."]
    outside = [entry["column"] for entry in validity["faults"] if entry["fault"].startswith("outside")]
    if outside:
        sentences.append(f"Values of {listing(outside)} are outside their bounds or orderings.")
    changing = [entry["column"] for entry in validity["faults"] if entry["fault"].startswith("changes")]
    if changing:
        sentences.append(f"Synthetic patients change their {listing(changing)} between visits, which no real one does.")
    return sentences


def _wrong_share(fault: str, entries: list[dict[str, Any]]) -> str:
    """Names every column, and gives the figures of the worst."""
    entries = sorted(entries, key=lambda entry: -abs(entry["real"] - entry["synthetic"]))
    worst = entries[0]
    where = " in the first" if len(entries) > 1 else ""
    return (
        f"The share of {fault} in {listing(entry['column'] for entry in entries)}: "
        f"{worst['synthetic']:.0%}{where}, against {worst['real']:.0%} of real values."
    )


def faults(metrics: dict[str, Any]) -> list[str]:
    """What makes the synthetic table invalid."""
    validity, total = metrics["validity"], metrics["synthetic_patients"]
    events = metrics.get("events", {})
    found = [*events.get("lost", []), *events.get("faults", [])]
    for entry in events.get("edit_checks", []):
        if entry["fails"]:
            found.append(
                f"{entry['patients']} of {entry['of']} synthetic patients fail the check that {entry['check']}."
            )
    if metrics["absent_columns"]:
        found.append(f"The synthetic table has no values for {listing(metrics['absent_columns'])}.")
    for rule in validity["rules"]:
        if rule["share"] > _TOLERANCE * rule["real_share"]:
            found.append(f"{rule['patients']} of {total} synthetic patients break the rule that {rule['rule']}.")
    found += _impossible_values(validity, total)
    for entry in validity["not_in_notation"]:
        found.append(f"{entry['cells']} cells of '{entry['column']}' are not in its notation, {entry['notation']}.")
    if validity["infinite"]:
        found.append(f"Synthetic patients have infinite values in {listing(validity['infinite'])}.")
    if validity["collapsed"]:
        found.append(f"Real patients differ in {listing(validity['collapsed'])}, but the synthetic ones are all alike.")
    for name, levels in validity["lost_levels"].items():
        found.append(f"In '{name}', real patients have {listing(levels)}, but no synthetic patient does.")
    for name, levels in validity["unseen_levels"].items():
        found.append(f"In '{name}', synthetic patients have {listing(levels)}, but no real patient does.")
    if validity["wrong_zeros"]:
        found.append(_wrong_share("zeros is wrong", validity["wrong_zeros"]))
    if validity["extra_gaps"]:
        found.append(_wrong_share("missing values is too high", validity["extra_gaps"]))
    return found + metrics.get("as_written", {}).get("faults", [])


def checks_broken_by_few(metrics: dict[str, Any]) -> list[str]:
    """The edit checks that no more patients break than a second real sample might."""
    entries = metrics.get("events", {}).get("edit_checks", [])
    return [
        f"{entry['patients']} of {entry['of']} synthetic patients break the check that {entry['check']}. The real "
        "patients are too few to show that it always holds."
        for entry in entries
        if entry["patients"] and not entry["fails"]
    ]


def other_answers(metrics: dict[str, Any]) -> list[str]:
    """Where a model that the user asked for gives another answer on the synthetic table, or none."""
    found = []
    for model in metrics["models"]:
        if model["asked"] and list(model["problems"]) == ["synthetic"]:
            found.append(f"The model '{model['model']}' has no answer. {model['problems']['synthetic']}")
    differing = [entry for entry in metrics["analyses"] if entry["differs"]]
    for entry in sorted(differing, key=lambda entry: -abs(entry["difference"])):
        found.append(
            f"In '{entry['model']}', the estimate of {entry['term']} is {entry['synthetic']:.3g} in the synthetic "
            f"table, against {entry['real']:.3g} in the real one: {abs(entry['difference']):.1f} standard errors apart."
        )
    return found


def differences(metrics: dict[str, Any]) -> list[str]:
    """What makes the synthetic table less than useful: the user's own models first, and the classifier last."""
    found = other_answers(metrics)
    found += [entry["reason"] for entry in metrics.get("mechanism", ()) if entry["holds"] is False]
    rates = metrics.get("events", {}).get("rates", [])
    for row in [rate for rate in rates if rate["differs"]]:
        found.append(
            f"In '{row['table']}', the {row['measure']} ({row['arm']}) is {row['synthetic']:.3g} in the synthetic "
            f"study, against {row['real']:.3g} in the real one."
        )
    found += [difference["text"] for difference in metrics["differences"]]
    found += metrics.get("as_written", {}).get("differences", [])
    classifier = metrics["classifier"]
    if classifier and classifier["told_apart"]:
        found.append(
            f"A classifier tells synthetic patients from real ones (AUC {classifier['auc']:.2f}), by "
            f"{' together with '.join(classifier['features'])}."
        )
    return found


def _beyond_chance(n_synthetic: int, share_among_real: float, metrics: dict[str, Any]) -> bool:
    """Whether more synthetic patients resemble a real one than real patients resemble each other (Fisher's test).

    With a few coarse values a patient, such as two scores, different people often have the same record.
    """
    n_real = round(share_among_real * metrics["real_patients"])
    if not n_real:
        return n_synthetic > 0
    counts = [[n_synthetic, metrics["synthetic_patients"] - n_synthetic], [n_real, metrics["real_patients"] - n_real]]
    return bool(fisher_exact(counts, alternative="greater").pvalue < _FALSE_ALARM)


def _has_copies(metrics: dict[str, Any]) -> bool:
    close = metrics["closeness"]
    if close["telling_copies"]:
        return True
    return _beyond_chance(len(close["copied_patients"]), close["share_copied_among_real"], metrics)


def _copies(metrics: dict[str, Any], real_ids: Collection[str]) -> list[str]:
    close = metrics.get("closeness")
    if not close:
        return ["No numeric column varies, so copying could not be checked."]
    found, total = [], metrics["synthetic_patients"]
    copied, near = close["copied_patients"], close["near_copied_patients"]
    if _has_copies(metrics):
        found.append(f"{len(copied)} of {total} synthetic patients are copies of real ones: {_ids(copied, real_ids)}.")
    if _beyond_chance(len(near), close["share_as_near_among_real"], metrics):
        found.append(
            f"{len(near)} of {total} synthetic patients are near-copies of real ones: {_ids(near, real_ids)}. "
            f"For scale, {close['share_as_near_among_real']:.0%} of real patients are that close to another."
        )
    if close["copied_records"] and not copied:
        found.append(f"{close['copied_records']} single synthetic records are copies of real records.")
    return found


def _of_the_mechanism(entries: list[dict[str, Any]], real_ids: Collection[str]) -> list[str]:
    """What could not be judged."""
    found = [f"{entry['reason']} So it gives no verdict." for entry in entries if entry["holds"] is None]
    if entries:
        entry = entries[0]  # each output lists the same failures
        if rows := entry["failed_real_rows"]:
            numbers = listing(rows).replace("'", "")
            found.append(f"The solve failed for {len(rows)} real rows ({numbers}): {entry['failures']}.")
        if ids := entry["failed_synthetic"]:
            found.append(
                f"The solve failed for {len(ids)} synthetic patients ({_ids(ids, real_ids)}): {entry['failures']}."
            )
    return found


def warnings(metrics: dict[str, Any], real_ids: Collection[str]) -> list[str]:
    """What should stop a reader from using or sharing the synthetic table."""
    found = _copies(metrics, real_ids)
    disclosure = metrics["disclosure"]
    if disclosure["risk"] == "high":
        found.append(f"The risk of disclosure is high. {disclosure['reason']}")
    if disclosure["real_ids_used"]:
        found.append(f"{disclosure['real_ids_used']} synthetic patients have the id of a real one.")
    for row in disclosure["copied_text"]:
        found.append(f"In '{row['column']}', {row['cells']} cells copy text that very few real patients have.")
    for row in disclosure["copied_dates"]:
        found.append(
            f"In '{row['column']}', {row['patients']} synthetic patients have a real date, where chance would give "
            f"about {row['by_chance']:.0f}."
        )
    if disclosure["copied_extremes"]:
        found.append(f"One patient's extreme value is copied exactly in {listing(disclosure['copied_extremes'])}.")
    found += faults(metrics) + checks_broken_by_few(metrics)
    clear = differences(metrics)
    found += clear[:_MOST_LISTED]
    if len(clear) > _MOST_LISTED:
        found.append(f"There are {len(clear) - _MOST_LISTED} more clear differences. The report lists them all.")
    for model in metrics["models"]:
        if model["asked"] and "real" in model["problems"]:
            found.append(f"The model '{model['model']}' could not be compared. {model['problems']['real']}")
    found += _of_the_mechanism(metrics.get("mechanism", []), real_ids)
    if metrics["unmatched_visits"]:
        found.append(f"Visits {listing(metrics['unmatched_visits'])} are in one table only, and were not compared.")
    return found


def overview(metrics: dict[str, Any]) -> list[str]:
    """The figures that open the page, whatever the verdicts are."""
    lines = [
        f"{metrics['synthetic_patients']} synthetic patients were compared with {metrics['real_patients']} real "
        f"ones, on {len(metrics['columns'])} columns and {len(metrics['visits'])} visits.",
        f"{metrics['validity']['share_valid']:.0%} of the synthetic patients keep within every column's bounds "
        "and levels.",
    ]
    if "marginals" in metrics:
        marginals = metrics["marginals"]
        slope = metrics["correlations"]["slope"]
        ratio = metrics["closeness"]["distance_ratio"]
        lines.append(
            f"A typical mean is off by {marginals['median_relative_error']:.1%}, and a typical spread is "
            f"{marginals['median_sd_ratio']:.2f} times the real one."
        )
        if slope is not None:
            lines.append(
                f"Correlations are {slope:.2f} times their size in the real patients. In a small cohort much of that "
                "size is chance, so near 1 can mean memorising."
            )
        if ratio is not None:
            lines.append(
                f"A synthetic patient is {ratio:.2f} times as far from the nearest real patient as real patients "
                "are from each other; near 0 means copying."
            )
        matching = metrics["closeness"]["copied_patients"]
        if matching and not _has_copies(metrics):
            lines.append(
                f"{len(matching) / metrics['synthetic_patients']:.0%} of the synthetic patients have the same few "
                f"values as a real one. That is within chance: {metrics['closeness']['share_copied_among_real']:.0%} "
                "of the real patients match each other."
            )
    if metrics["constant_columns"]:
        lines.append(f"Constant in the real table: {listing(metrics['constant_columns'])}.")
    return lines
