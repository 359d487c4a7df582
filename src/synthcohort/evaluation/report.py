"""`evaluate`: metrics and a report for any real and synthetic pair."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from synthcohort.arrays import Floats
from synthcohort.cohort.labels import fold
from synthcohort.cohort.records import Records
from synthcohort.evaluation import disclosure, faults, fidelity, findings
from synthcohort.evaluation.alignment import align, label_key
from synthcohort.evaluation.censoring import Censor
from synthcohort.evaluation.comparison import Comparison, compare
from synthcohort.evaluation.copied_text import CopiedText, find_copied_text
from synthcohort.evaluation.held_out import against_holdout
from synthcohort.evaluation.page import page
from synthcohort.evaluation.verdicts import verdicts
from synthcohort.rules.discovery import discover
from synthcohort.storage import PathLike, refuse_overwrite, write_json, write_text
from synthcohort.streams import as_stream
from synthcohort.tables.options import OptionSource
from synthcohort.tables.reading import read_like, read_records
from synthcohort.tables.sources import Study, files_of

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


def output_paths(output: PathLike | None, *sources: Study | None) -> list[Path]:
    paths = [] if output is None else [Path(output, "metrics.json"), Path(output, "report.html")]
    for path in paths:
        refuse_overwrite(path, *(file for source in sources for file in files_of(source)))
    return paths


def assess(
    whole: Records,
    real: Records,
    made: Floats,
    ids: tuple[str, ...],
    *,
    seed: int,
    unseen: dict[str, Any] | None = None,
    unmatched_visits: Sequence[str] = (),
    extra_columns: Sequence[str] = (),
    new_levels: Mapping[str, list[str]] | None = None,
    infinite: Sequence[str] = (),
    copied: CopiedText | None = None,
) -> Comparison:
    """Every metric. `made` is laid out like `real`, which is the `whole` real table less the columns that it lacks."""
    own_ids = set(whole.table.ids) if whole.id_name else set()
    named = {patient for patient in own_ids if not (patient.isdigit() and len(patient) < 5)}  # not mere counters
    censor = Censor(whole)
    with threadpool_limits(1):
        result, found = compare(real, made, ids), discover(whole)
        metrics: dict[str, Any] = result.metrics | {
            "unmatched_visits": list(map(censor.cell, unmatched_visits)),
            "absent_columns": [name for name in real.left_out if name not in whole.left_out],
            "columns_not_compared": real.left_out | dict.fromkeys(extra_columns, "it is not among the real columns"),
            "fidelity": fidelity.against_noise(real, made, as_stream(seed)),
            "group_differences": fidelity.group_differences(real, made),
            "disclosure": disclosure.attacks(real, made, found.rules.computed)
            | {
                "copied_extremes": disclosure.copied_extremes(real, made),
                "rare_levels": disclosure.rare_levels(real, made),
                "real_ids_used": len(named.intersection(ids)),
                "copied_text": copied.text if copied else [],
                "copied_dates": copied.dates if copied else [],
            },
            **({"unseen": unseen} if unseen else {}),
        }
    metrics["validity"] |= {
        "unseen_levels": {name: list(map(censor.cell, new)) for name, new in (new_levels or {}).items()},
        "lost_levels": faults.lost_levels(found, real, made),
        "wrong_zeros": faults.wrong_zeros(real, made),
        "extra_gaps": faults.extra_gaps(real, made),
        "infinite": list(infinite),
        "collapsed": faults.collapsed(real, made),
        "rules": faults.rules(found, real, made),
    }
    metrics["disclosure"] = dict(zip(("risk", "reason"), disclosure.risk(metrics), strict=True)) | metrics["disclosure"]
    head: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "verdicts": verdicts(metrics),
        "warnings": findings.warnings(metrics, own_ids),
    }
    tables = {name: censor.table(table) for name, table in result.tables.items()}
    return Comparison(censor.nested(head | metrics), tables)


def publish(result: Comparison, paths: list[Path]) -> dict[str, Any]:
    """Log the verdicts, and write the two files if there are `paths`."""
    metrics = result.metrics
    for line in metrics["warnings"]:
        log.warning(line)
    for name, verdict in metrics["verdicts"].items():
        log.info("%s: %s. %s", name.capitalize(), verdict["answer"], verdict["reason"])
    if paths:
        text = page(result)
        write_json(metrics, paths[0])
        write_text(text, paths[1])
    return metrics


def _shared(real: Records, other: Records, which: str) -> Records:
    present = set(map(fold, other.table.assays))
    return real.without(
        [name for name in real.table.assays if fold(name) not in present], f"the {which} has no values for it"
    )


def evaluate(
    real: Study,
    synthetic: Study,
    output: PathLike | None = None,
    *,
    id: str | None = None,
    visit: str | None = None,
    sheet: str | None = None,
    config: OptionSource = None,
    holdout: Study | None = None,
    layout: str | None = None,
    seed: int = 42,
) -> dict[str, Any]:
    """Compare two files or DataFrames. With an `output` folder, write metrics.json and report.html there.

    `holdout` holds real patients that the generator did not see. `seed` draws the resamples that show sampling noise.
    """
    paths = output_paths(output, real, synthetic, holdout)
    whole = read_records(real, config, own_times=True, id=id, visit=visit, sheet=sheet, layout=layout)
    other = read_like(synthetic, whole, config, layout=layout)
    records = _shared(whole, other, "synthetic table")
    (made, new_levels), unseen = align(records, other), None
    if holdout is not None:
        held = read_like(holdout, whole, config, layout=layout)
        scored = _shared(records, held, "holdout")
        unseen = against_holdout(scored, align(scored, other)[0], align(scored, held)[0])
    unmatched = sorted(
        name
        for ours, theirs in ((records.table, other.table), (other.table, records.table))
        for name in ours.visits
        if label_key(name) not in map(label_key, theirs.visits)
    )
    for line in whole.warnings() + other.sheet.notes:
        log.warning(line)
    result = assess(
        whole,
        records,
        made,
        other.table.ids,
        seed=seed,
        unseen=unseen,
        unmatched_visits=unmatched,
        extra_columns=[name for name in other.left_out if name not in records.left_out],
        new_levels=new_levels,
        infinite=faults.infinite(other),
        copied=find_copied_text(whole, other),
    )
    return publish(result, paths)
