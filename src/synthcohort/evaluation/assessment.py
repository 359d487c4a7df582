"""Every metric of a synthetic table, in the order of the report: validity, usefulness, disclosure, and the verdicts."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from synthcohort import progress
from synthcohort.arrays import Floats
from synthcohort.checks.differences import find_differences
from synthcohort.checks.features import Features
from synthcohort.checks.pool import Pool
from synthcohort.cohort.records import Records
from synthcohort.evaluation import disclosure, faults, fidelity, findings, trajectories
from synthcohort.evaluation.analyses.comparison import compare_models
from synthcohort.evaluation.analyses.evident import evident_formula, main_group
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.specification import Specification
from synthcohort.evaluation.classifier import tell_apart
from synthcohort.evaluation.comparison import Comparison, compare
from synthcohort.evaluation.copied_text import CopiedText
from synthcohort.evaluation.design import compare_designs
from synthcohort.evaluation.groups import group_differences
from synthcohort.evaluation.mechanism import compare_under
from synthcohort.evaluation.redaction import ReportRedactor
from synthcohort.evaluation.spikes import find_spikes
from synthcohort.evaluation.verdicts import may_be_shared, verdicts
from synthcohort.mechanism.specification import Mechanism
from synthcohort.rules.stated import StudyRules
from synthcohort.streams import as_stream, stream
from synthcohort.synthesis.comparable import comparable
from synthcohort.synthesis.protection import dominated_columns, protected, too_rare_levels
from synthcohort.tables.layouts.notated import notations_of
from synthcohort.tables.notations.in_units import InUnits

FORMAT_VERSION = 1
_CHANCE = 0.01  # above which a rarely filled column may be empty in all synthetic patients
_SHORTEST_NUMERIC_ID = 5  # digits; shorter ids are counters, which any table may hold


@dataclass(frozen=True)
class Synthetic:
    """A synthetic table laid out like the real one, and what could not be laid out so."""

    values: Floats
    ids: tuple[str, ...]
    empty_columns: Sequence[str] = ()  # that are in its header, with no value
    unmatched_visits: Sequence[str] = ()
    extra_columns: Sequence[str] = ()
    new_levels: Mapping[str, list[str]] = field(default_factory=dict)
    infinite: Sequence[str] = ()
    unread: Mapping[str, int] = field(default_factory=dict)  # cells that are not in their column's notation
    copied: CopiedText | None = None
    events: dict[str, Any] | None = None  # the metrics of a study's tables of events
    as_written: dict[str, Any] | None = None  # the comparison of the files themselves
    files: StudyFiles | None = None  # its tables as they were written, where the user asks for a model
    design_changes: Sequence[str] | None = None  # where the generator is at hand, and says what they are


@dataclass(frozen=True)
class Request:
    """What the user asked of the report."""

    seed: int
    models: Sequence[Specification] = ()
    show_patients: bool = False
    mechanism: Mechanism | None = None


def _absent_columns(whole: Records, real: Records, synthetic: Synthetic) -> list[str]:
    """The real columns that the synthetic table lacks, under the file's own names."""
    column_of_part = {part: notation.column for notation in notations_of(whole.layouts) for part in notation.parts}
    absent = []
    for name in real.left_out:
        if name in whole.left_out:
            continue
        share_with_a_value = np.mean(np.any(~np.isnan(whole.table.values[..., whole.position(name)]), axis=1))
        chance_of_none = (1 - share_with_a_value) ** len(synthetic.values)
        if name in synthetic.empty_columns and chance_of_none > _CHANCE:
            continue
        if name in whole.form.helpers:  # such as 'death_date (day)', which stands for the column that it was made from
            absent.append(name.rpartition(" (")[0] or name)
        else:
            absent.append(column_of_part.get(name, name))
    return list(dict.fromkeys(absent))


def _validity(real: Records, synthetic: Synthetic, found: StudyRules, redactor: ReportRedactor) -> dict[str, Any]:
    return {
        "unseen_levels": {name: list(map(redactor.cell, new)) for name, new in synthetic.new_levels.items()},
        "lost_levels": faults.lost_levels(found, real, synthetic.values) | faults.lost_codes(real, synthetic.values),
        "not_in_notation": faults.not_in_notation(real, synthetic.unread),
        "wrong_zeros": faults.wrong_zeros(real, synthetic.values),
        "extra_gaps": faults.extra_missing_values(real, synthetic.values),
        "infinite": list(synthetic.infinite),
        "collapsed": faults.collapsed(real, synthetic.values),
        "rules": faults.rules(found, real, synthetic.values),
    }


def _pictures(
    real: Records, pool: Pool, features: Features, faulted: list[str], request: Request
) -> dict[str, pd.DataFrame]:
    group = main_group(pool)
    names = trajectories.columns_that_differ_most(pool, features, faulted)
    return {
        "trajectories": trajectories.trajectories(pool, names, group, real.visit_name or "", request.show_patients),
        "survival": trajectories.survival_curves(pool, group, request.show_patients),
    }


def _usefulness(real: Records, synthetic: Synthetic, found: StudyRules, request: Request) -> Comparison:
    values = synthetic.values
    rng = as_stream(request.seed)
    missing_rng, differences_rng, classifier_rng = rng.spawn(3)
    real_patients, synthetic_patients = comparable(real, values, found, missing_rng)
    pool = Pool.of(real, real_patients, synthetic_patients, found.follow_up)
    features = Features.of(pool)
    differences = find_differences(pool, features, differences_rng)
    classifier = tell_apart(features, pool.is_real, classifier_rng)
    metrics = {
        "differences": [asdict(difference) | {"columns": list(difference.columns)} for difference in differences],
        "classifier": classifier,
        "fidelity": fidelity.against_noise(real, real_patients, synthetic_patients, rng),
        "group_differences": group_differences(real, values),
        **compare_models(request.models, evident_formula(real, pool, features), real, values, synthetic.files),
    }
    faulted = [name for difference in differences for name in difference.columns]
    if classifier:
        faulted += classifier["columns"]
    return Comparison(metrics, _pictures(real, pool, features, faulted, request))


def _disclosure(real: Records, synthetic: Synthetic, found: StudyRules, real_ids: set[str]) -> dict[str, Any]:
    telling_ids = {patient for patient in real_ids if not patient.isdigit() or len(patient) >= _SHORTEST_NUMERIC_ID}
    # Rounding in another unit makes spikes of its own.
    converted = {notation.column for notation in notations_of(real.layouts) if isinstance(notation, InUnits)}
    copied = synthetic.copied or CopiedText([], [])
    return disclosure.attacks(real, synthetic.values, found.rules.computed) | {
        "copied_extremes": disclosure.copied_extremes(real, synthetic.values),
        "heaps": find_spikes(real, synthetic.values, found.rules.computed | converted),
        "rare_levels": disclosure.rare_levels(real, synthetic.values),
        "real_ids_used": len(telling_ids.intersection(synthetic.ids)),
        "copied_text": copied.text,
        "copied_dates": copied.dates,
    }


def _coverage(
    whole: Records, real: Records, synthetic: Synthetic, found: StudyRules, redactor: ReportRedactor
) -> dict[str, Any]:
    """What could not be compared, and how the synthetic study's design differs from the real one."""
    if synthetic.design_changes is None:
        design_changes = compare_designs(real, synthetic.values, found)
    else:
        design_changes = [{"change": change, "columns": []} for change in synthetic.design_changes]
    extra = dict.fromkeys(synthetic.extra_columns, "it is not among the real columns")
    return {
        "unmatched_visits": [redactor.cell(visit) for visit in synthetic.unmatched_visits],
        "absent_columns": _absent_columns(whole, real, synthetic),
        "columns_not_compared": real.left_out | extra,
        "design_changes": design_changes,
    }


def _with_verdicts(metrics: dict[str, Any], shown: Records, real_ids: set[str]) -> dict[str, Any]:
    """The metrics, with the conclusions that are drawn from them."""
    risk, reason = disclosure.risk(metrics)
    metrics = metrics | {
        "disclosure": {"risk": risk, "reason": reason} | metrics["disclosure"],
        "min_patients": shown.policy.min_patients if shown.policy.is_strict else None,
    }
    metrics["may_be_shared"] = may_be_shared(metrics, dominated_columns(shown), too_rare_levels(shown))
    head = {
        "format_version": FORMAT_VERSION,
        "verdicts": verdicts(metrics),
        "warnings": findings.warnings(metrics, real_ids),
    }
    return head | metrics


@progress.stage("Comparing the tables")
def assess(
    whole: Records,
    found: StudyRules,
    real: Records,
    synthetic: Synthetic,
    request: Request,
    unseen: dict[str, Any] | None = None,
) -> Comparison:
    """All metrics and pictures. `real` is the `whole` real table less the columns that the synthetic one lacks.

    `found` are the real table's rules, and `unseen` the scores on patients that the generator did not see.
    """
    real_ids = set(whole.table.ids) if whole.id_name else set()
    redactor = ReportRedactor(whole)
    values, ids = synthetic.values, synthetic.ids
    with threadpool_limits(1):
        # What is printed of the real table has passed disclosure control. Only the attacks and checks see it exactly.
        shown, shown_rules = protected(whole, found)
        shown = replace(real, table=shown.table.select(real.table.assays))
        sections = [compare(shown, values, ids, exact=real), _usefulness(shown, synthetic, shown_rules, request)]
        if request.mechanism:
            rng = stream(request.seed, "mechanism")
            arms = found.follow_up.arms
            sections.append(compare_under(request.mechanism, shown, arms, values, ids, request.show_patients, rng))
        disclosed = _disclosure(real, synthetic, found, real_ids)

    metrics: dict[str, Any] = {}
    tables: dict[str, pd.DataFrame] = {}
    for section in sections:
        metrics |= section.metrics
        tables |= {name: redactor.table(table) for name, table in section.tables.items()}
    metrics["disclosure"] = disclosed
    metrics["validity"] |= _validity(real, synthetic, found, redactor)
    metrics |= _coverage(whole, real, synthetic, found, redactor)
    metrics["shows_real_patients"] = request.show_patients
    if synthetic.as_written:
        metrics["as_written"] = synthetic.as_written
    if synthetic.events:
        metrics["events"] = synthetic.events
    if unseen:
        metrics["unseen"] = unseen
    return Comparison(redactor.nested(_with_verdicts(metrics, shown, real_ids)), tables)
