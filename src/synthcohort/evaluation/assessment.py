"""Every metric of a synthetic table, in the order of the report: validity, usefulness, disclosure, and the verdicts."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from synthcohort.arrays import Floats
from synthcohort.checks.differences import find_differences
from synthcohort.checks.features import Features
from synthcohort.checks.pool import Pool
from synthcohort.cohort.records import Records
from synthcohort.evaluation import courses, disclosure, faults, fidelity, findings
from synthcohort.evaluation.analyses.comparison import compare_models
from synthcohort.evaluation.analyses.evident import evident_formula, main_group
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.specification import Specification
from synthcohort.evaluation.censoring import Censor
from synthcohort.evaluation.classifier import tell_apart
from synthcohort.evaluation.comparison import Comparison, compare
from synthcohort.evaluation.copied_text import CopiedText
from synthcohort.evaluation.design import compare_designs
from synthcohort.evaluation.groups import group_differences
from synthcohort.evaluation.heaps import find_heaps
from synthcohort.evaluation.mechanism import compare_under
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
    events: dict[str, Any] | None = None  # the metrics of a linked study's other tables
    files: StudyFiles | None = None  # its tables as they were written, where the user asks for a model
    design_changes: Sequence[str] | None = None  # where the generator is at hand, and says what they are


@dataclass(frozen=True)
class Request:
    """What the user asked of the report."""

    seed: int
    models: Sequence[Specification] = ()
    show_patients: bool = False
    mechanism: Mechanism | None = None


def _absent_columns(whole: Records, real: Records, made: Synthetic) -> list[str]:
    """Under the table's own names: a helper such as 'death_date (day)' stands for the column that it was made from."""

    def empty_by_chance(name: str) -> bool:
        share_with_a_value = np.mean(np.any(~np.isnan(whole.table.values[..., whole.position(name)]), axis=1))
        return name in made.empty_columns and (1 - share_with_a_value) ** len(made.values) > _CHANCE

    absent = [name for name in real.left_out if name not in whole.left_out and not empty_by_chance(name)]
    notated = {part: own.column for own in notations_of(whole.layouts) for part in own.parts}
    sources = [name.rpartition(" (")[0] if name in whole.form.helpers else notated.get(name) for name in absent]
    return list(dict.fromkeys(source or name for source, name in zip(sources, absent, strict=True)))


def _validity(real: Records, made: Synthetic, found: StudyRules, censor: Censor) -> dict[str, Any]:
    return {
        "unseen_levels": {name: list(map(censor.cell, new)) for name, new in made.new_levels.items()},
        "lost_levels": faults.lost_levels(found, real, made.values) | faults.lost_codes(real, made.values),
        "not_in_notation": faults.not_in_notation(real, made.unread),
        "wrong_zeros": faults.wrong_zeros(real, made.values),
        "extra_gaps": faults.extra_gaps(real, made.values),
        "infinite": list(made.infinite),
        "collapsed": faults.collapsed(real, made.values),
        "rules": faults.rules(found, real, made.values),
    }


def _pictures(
    real: Records, pool: Pool, features: Features, faulted: list[str], request: Request
) -> dict[str, pd.DataFrame]:
    group = main_group(pool)
    names = courses.columns_that_differ_most(pool, features, faulted)
    return {
        "courses": courses.courses(pool, names, group, real.visit_name or "", request.show_patients),
        "survival": courses.survival_curves(pool, group, request.show_patients),
    }


def _usefulness(real: Records, synthetic: Synthetic, found: StudyRules, request: Request) -> Comparison:
    made = synthetic.values
    rng = as_stream(request.seed)
    gaps_rng, differences_rng, classifier_rng = rng.spawn(3)
    real_patients, made_patients = comparable(real, made, found, gaps_rng)
    pool = Pool.of(real, real_patients, made_patients, found.follow_up)
    features = Features.of(pool)
    differences = find_differences(pool, features, differences_rng)
    classifier = tell_apart(features, pool.is_real, classifier_rng)
    metrics = {
        "differences": [asdict(difference) | {"columns": list(difference.columns)} for difference in differences],
        "classifier": classifier,
        "fidelity": fidelity.against_noise(real, real_patients, made_patients, rng),
        "group_differences": group_differences(real, made),
        **compare_models(request.models, evident_formula(real, pool, features), real, made, synthetic.files),
    }
    faulted = [name for difference in differences for name in difference.columns]
    faulted += classifier["columns"] if classifier else []
    return Comparison(metrics, _pictures(real, pool, features, faulted, request))


def _disclosure(real: Records, made: Synthetic, found: StudyRules, real_ids: set[str]) -> dict[str, Any]:
    telling_ids = {patient for patient in real_ids if not patient.isdigit() or len(patient) >= _SHORTEST_NUMERIC_ID}
    converted = {
        own.column for own in notations_of(real.layouts) if isinstance(own, InUnits)
    }  # whose rounding makes heaps
    return disclosure.attacks(real, made.values, found.rules.computed) | {
        "copied_extremes": disclosure.copied_extremes(real, made.values),
        "heaps": find_heaps(real, made.values, found.rules.computed | converted),
        "rare_levels": disclosure.rare_levels(real, made.values),
        "real_ids_used": len(telling_ids.intersection(made.ids)),
        "copied_text": made.copied.text if made.copied else [],
        "copied_dates": made.copied.dates if made.copied else [],
    }


def assess(
    whole: Records,
    found: StudyRules,
    real: Records,
    made: Synthetic,
    request: Request,
    unseen: dict[str, Any] | None = None,
) -> Comparison:
    """`real` is the `whole` real table less the columns that the synthetic one lacks."""
    real_ids = set(whole.table.ids) if whole.id_name else set()
    censor = Censor(whole)
    with threadpool_limits(1):
        # What is printed of the real table has passed the gate. Only the attacks and the checks see it exactly.
        shown, shown_rules = protected(whole, found)
        shown = replace(real, table=shown.table.select(real.table.assays))
        general = compare(shown, made.values, made.ids, exact=real)
        usefulness = _usefulness(shown, made, shown_rules, request)
        obeyed = Comparison({}, {})
        if request.mechanism:
            rng = stream(request.seed, "mechanism")
            obeyed = compare_under(request.mechanism, shown, made.values, made.ids, request.show_patients, rng)
        metrics = (
            general.metrics
            | usefulness.metrics
            | obeyed.metrics
            | {"disclosure": _disclosure(real, made, found, real_ids)}
        )
    metrics["validity"] |= _validity(real, made, found, censor)
    metrics["unmatched_visits"] = list(map(censor.cell, made.unmatched_visits))
    metrics["absent_columns"] = _absent_columns(whole, real, made)
    metrics["columns_not_compared"] = real.left_out | dict.fromkeys(
        made.extra_columns, "it is not among the real columns"
    )
    if made.design_changes is None:
        metrics["design_changes"] = compare_designs(real, made.values, found)
    else:
        metrics["design_changes"] = [{"change": change, "columns": []} for change in made.design_changes]
    metrics["shows_real_patients"] = request.show_patients
    if made.events:
        metrics["events"] = made.events
    if unseen:
        metrics["unseen"] = unseen

    risk, reason = disclosure.risk(metrics)
    metrics["disclosure"] = {"risk": risk, "reason": reason} | metrics["disclosure"]
    metrics["min_patients"] = whole.policy.min_patients if whole.policy.is_strict else None
    metrics["may_be_shared"] = may_be_shared(metrics, dominated_columns(shown), too_rare_levels(shown))
    head = {
        "format_version": FORMAT_VERSION,
        "verdicts": verdicts(metrics),
        "warnings": findings.warnings(metrics, real_ids),
    }
    tables = {name: censor.table(table) for name, table in (general.tables | usefulness.tables | obeyed.tables).items()}
    return Comparison(censor.nested(head | metrics), tables)
