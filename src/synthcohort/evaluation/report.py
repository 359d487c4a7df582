"""`evaluate`: metrics and a report for any real and synthetic pair."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import fold, label_key
from synthcohort.cohort.records import Records
from synthcohort.evaluation import event_copies as copies
from synthcohort.evaluation import event_rates as rates
from synthcohort.evaluation import faults
from synthcohort.evaluation.alignment import NEW_LEVEL, align
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.specification import specifications
from synthcohort.evaluation.assessment import Request, Synthetic, assess
from synthcohort.evaluation.comparison import Comparison
from synthcohort.evaluation.copied_text import CopiedText, find_copied_text
from synthcohort.evaluation.edit_checks import run_edit_checks
from synthcohort.evaluation.event_faults import find_faults, lost
from synthcohort.evaluation.files import compare_as_written
from synthcohort.evaluation.held_out import against_holdout
from synthcohort.evaluation.note import note
from synthcohort.evaluation.sharing import membership
from synthcohort.guess.rules.search import discover
from synthcohort.guess.study import describe_and_load
from synthcohort.guess.synthetic import load_synthetic
from synthcohort.mechanism.file import MechanismSource, read_mechanism
from synthcohort.mechanism.matching import matched
from synthcohort.storage import PathLike, refuse_overwrite, refuse_unwritable, write_json, write_text
from synthcohort.streams import as_stream
from synthcohort.synthesis.inputs import files_read
from synthcohort.synthesis.protection import common_part
from synthcohort.tables.cells import is_number
from synthcohort.tables.events import Linked
from synthcohort.tables.options import OptionSource
from synthcohort.tables.sources import Study

log = logging.getLogger(__name__)


def output_paths(output: PathLike | None, inputs: Sequence[Path]) -> list[Path]:
    """The files to write, or none without an `output`. None may replace one of the `inputs`."""
    if output is None:
        return []
    paths = [Path(output, name) for name in ("metrics.json", "report.html", "note.txt", "statement.html")]
    for path in paths:
        refuse_overwrite(path, *inputs)
        refuse_unwritable(path)
    return paths


def publish(result: Comparison, paths: list[Path], subject: str) -> dict[str, Any]:
    """Log the verdicts, and write the files if there are `paths`. The statement names its `subject`."""
    metrics = result.metrics
    for line in metrics["warnings"]:
        log.warning(line)
    for name, verdict in metrics["verdicts"].items():
        log.info("%s: %s. %s", name.capitalize(), verdict["answer"], verdict["reason"])
    if who_took_part := membership(metrics):
        log.info("Membership, which that rating leaves out. %s", who_took_part)
    if paths:
        from synthcohort.evaluation.page import page  # Matplotlib takes longer to import than most evaluations
        from synthcohort.evaluation.statement import statement

        metrics_path, page_path, note_path, statement_path = paths
        text = page(result)
        write_json(metrics, metrics_path)
        write_text(text, page_path)
        write_text(note(metrics), note_path)
        write_text(statement(metrics, subject, date.today()), statement_path)
    return metrics


def _shared_columns(real: Records, other: Records, other_name: str) -> Records:
    """The real records, less the columns that the other table lacks."""
    present = set(map(fold, other.table.assays))
    absent = [name for name in real.table.assays if fold(name) not in present]
    return real.without(absent, f"the {other_name} has no values for it")


def _unmatched_visits(real: Records, synthetic: Records) -> list[str]:
    """The visits that only one table has. Where patients have times of their own, there are no visits to match."""
    if real.form.row_roles:
        return []
    shared = set(map(label_key, real.table.visits)) & set(map(label_key, synthetic.table.visits))
    return sorted(visit for visit in (*real.table.visits, *synthetic.table.visits) if label_key(visit) not in shared)


def _laid_out(whole: Records, real: Records, synthetic: Records) -> Synthetic:
    """The synthetic table in the layout of `real`, which is the `whole` real table less the columns that it lacks."""
    values, new_levels = align(real, synthetic)
    copied = find_copied_text(whole, synthetic)
    for name, levels in list(new_levels.items()):
        # A rare number that disclosure control withheld is no text, but is as much a copy.
        withheld = [level for level in levels if is_number(level) and level in whole.sheet.withheld]
        if not withheld:
            continue
        codes = values[..., real.position(name)]
        is_new = codes == NEW_LEVEL
        copied.text.append({"column": name, "texts": len(withheld), "cells": int(is_new.sum())})
        if len(withheld) == len(levels):
            codes[is_new] = np.nan
            del new_levels[name]
    return Synthetic(
        values,
        synthetic.table.ids,
        empty_columns=[name for name in real.left_out if synthetic.sheet.find(name)],
        unmatched_visits=_unmatched_visits(real, synthetic),
        extra_columns=[name for name in synthetic.left_out if name not in real.left_out],
        new_levels=new_levels,
        infinite=faults.infinite(synthetic),
        unread=synthetic.sheet.unread,
        copied=copied,
    )


def _with_events(
    laid_out: Synthetic, real: Linked, synthetic: Linked, records: Records, arms: list[str], seed: int
) -> Synthetic:
    """With the comparison of the tables of events. `records` are the real patients and visits."""
    arm = next((name for name in arms if records.columns[records.position(name)].levels), None)
    events = {
        "patients": {"real": len(real.ids), "synthetic": len(synthetic.ids)},  # with those who have no visit
        "lost": list(lost(real, synthetic, records.left_out)),
        "faults": find_faults(real, synthetic),
        "edit_checks": run_edit_checks(real, synthetic),
        "rates": rates.compare_rates(real, synthetic, arm, as_stream(seed)),
        "terms": rates.compare_terms(real, synthetic, arm),
        "copied_histories": copies.count_copied_histories(real, synthetic),
    }
    in_visits = laid_out.copied or CopiedText([], [])
    in_events = copies.find_copied(real, synthetic)
    copied = CopiedText(in_visits.text + in_events.text, in_visits.dates + in_events.dates)
    return replace(laid_out, copied=copied, events=events)


def _holdout_scores(real: Records, synthetic: Records, holdout: Records) -> dict[str, Any]:
    scored = _shared_columns(real, holdout, "holdout")
    synthetic_values, _ = align(scored, synthetic)
    holdout_values, _ = align(scored, holdout)
    return against_holdout(scored, synthetic_values, holdout_values)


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
    models: Sequence[str] | None = None,
    show_patients: bool = False,
    mechanism: MechanismSource | None = None,
    min_patients: int | None = None,
    replica: bool = False,
) -> dict[str, Any]:
    """Say whether a synthetic table from any tool is valid, useful and a risk, as ``synthcohort evaluate`` does.

    Parameters
    ----------
    real, synthetic : path, DataFrame, or a list or dict of them
        The two tables, under the same column names.
    output : path, optional
        A folder for metrics.json, report.html, statement.html and note.txt. The last is to be sent with the table.
    id, visit, sheet, layout : str, optional
        The real table's columns of ids and of visits, its sheet, and its layout. By default they are found.
    config : path or dict, optional
        Overrides of what the reader guesses, and rules to check.
    holdout : path or DataFrame, optional
        Real patients that the generator did not see, to score it on.
    seed : int
        Of the permutations and resamples that show what chance gives.
    models : list of str, optional
        Formulas to fit to both tables, such as ``"crp ~ arm * visit"`` or ``"Surv(time, status) ~ arm"``.
    show_patients : bool
        Draw single real patients in the report, which must then not be shared.
    mechanism : path or dict, optional
        A mechanism file. The report then says whether synthetic patients follow its model as the real ones do.
    min_patients : int, optional
        A threshold rule: no real figure, level or bar in the report rests on fewer patients.
    replica : bool
        The table is a replica, which the files alone cannot show. The note and the statement then say so.

    Returns
    -------
    dict
        What metrics.json holds. The three answers are under "verdicts", and each model's terms under "analyses".

    Raises
    ------
    InputError
        If a table cannot be read, the two share no column or visit, or a formula is wrong.

    Examples
    --------
    >>> real = synthcohort.example_trial()
    >>> metrics = synthcohort.evaluate(real, synthcohort.generate(real), models=["hba1c ~ arm * week"])
    >>> metrics["verdicts"]["valid"]["answer"]
    'yes'
    >>> [entry["term"] for entry in metrics["analyses"]]
    ['Intercept', 'arm[T.treated]', 'week', 'arm[T.treated]:week']
    """
    paths = output_paths(output, files_read(real, synthetic, holdout, config=config, mechanism=mechanism))
    stated_mechanism = None if mechanism is None else read_mechanism(mechanism)
    policy = DisclosurePolicy.asked_for(min_patients)
    real_study = describe_and_load(
        real, config, own_times=True, policy=policy, id=id, visit=visit, sheet=sheet, layout=layout
    )
    whole = common_part(real_study.records)
    real_study = replace(real_study, records=whole)
    with threadpool_limits(1):
        found = discover(whole)

    # A mistake in a formula or a mechanism is refused before the synthetic table is read.
    real_files, asked = None, []
    if models:
        real_files = StudyFiles.read(real, whole, real_study.whole_description(whole.description), config)
        asked = specifications(models, real_files, found.follow_up)
    request = Request(seed, asked, show_patients, stated_mechanism and matched(stated_mechanism, whole))

    synthetic_study = load_synthetic(synthetic, like=real_study)
    synthetic_records = synthetic_study.records
    shared = _shared_columns(whole, synthetic_records, "synthetic table")
    laid_out = _laid_out(whole, shared, synthetic_records)
    laid_out = replace(laid_out, as_written=compare_as_written(real_study, synthetic_study.sheets))
    if real_files:
        laid_out = replace(laid_out, files=real_files.like(synthetic, synthetic_records.description))
    if real_study.linked and synthetic_study.linked:
        arms = found.description.arms
        laid_out = _with_events(laid_out, real_study.linked, synthetic_study.linked, whole, arms, seed)

    unseen = None
    if holdout is not None:
        unseen = _holdout_scores(shared, synthetic_records, load_synthetic(holdout, like=real_study).records)
    for line in whole.warnings() + synthetic_records.sheet.notes:
        log.warning(line)
    result = assess(whole, found, shared, laid_out, request, unseen)
    result.metrics["is_a_replica"] = replica
    return publish(result, paths, Path(synthetic).name if isinstance(synthetic, str | Path) else "")
