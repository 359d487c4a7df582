"""An evaluation's metrics in plain sentences."""

from typing import Any

from synthcohort.errors import listing


def warnings(metrics: dict[str, Any]) -> list[str]:
    """What should stop a reader from using or sharing the synthetic table."""
    found, total = [], metrics["synthetic_patients"]
    if close := metrics.get("closeness"):
        copied, near = close["copied_patients"], close["near_copied_patients"]
        if copied:
            found.append(f"{len(copied)} of {total} synthetic patients are copies of real ones: {listing(copied)}.")
        if near:
            found.append(
                f"{len(near)} of {total} synthetic patients are near-copies of real ones: {listing(near)}. "
                f"For scale, {close['share_as_near_among_real']:.0%} of real patients are that close to another."
            )
        if close["copied_records"] and not copied:
            found.append(f"{close['copied_records']} single synthetic records are copies of real records.")
    else:
        found.append("No numeric column varies, so copying could not be checked.")
    if (valid := metrics["validity"]["share_valid"]) < 1:
        found.append(f"{round((1 - valid) * total)} of {total} synthetic patients have an impossible value.")
    if metrics["unmatched_visits"]:
        found.append(f"Visits {listing(metrics['unmatched_visits'])} are in one table only, and were not compared.")
    return found


def overview(metrics: dict[str, Any]) -> list[str]:
    lines = [
        f"{metrics['synthetic_patients']} synthetic patients were compared with {metrics['real_patients']} real "
        f"ones, on {len(metrics['columns'])} columns and {len(metrics['visits'])} visits.",
        f"{metrics['validity']['share_valid']:.0%} of the synthetic patients have no impossible value.",
    ]
    if "marginals" in metrics:
        marginals, slope, ratio = (
            metrics["marginals"],
            metrics["correlations"]["slope"],
            metrics["closeness"]["distance_ratio"],
        )
        lines.append(
            f"A typical mean is off by {marginals['median_relative_error']:.1%}, and a typical spread is "
            f"{marginals['median_sd_ratio']:.2f} times the real one."
        )
        if slope is not None:
            lines.append(f"Correlations are {slope:.2f} times their real size; 1 means that they are kept.")
        if ratio is not None:
            lines.append(
                f"A synthetic patient is {ratio:.2f} times as far from the nearest real patient as real patients "
                "are from each other; near 0 means copying."
            )
    if metrics["constant_columns"]:
        lines.append(f"Constant in the real table: {listing(metrics['constant_columns'])}.")
    return lines
