"""`audit`: a generator's settings refitted on repeated splits, for a cohort with no patients to spare."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from synthcohort.arrays import Floats, Ints
from synthcohort.cohort.description import Description
from synthcohort.cohort.limits import check_patients
from synthcohort.cohort.records import Records
from synthcohort.cohort.subgroups import Where
from synthcohort.errors import InputError
from synthcohort.evaluation.analyses.files import StudyFiles
from synthcohort.evaluation.analyses.specification import specifications
from synthcohort.evaluation.assessment import Request, Synthetic, assess
from synthcohort.evaluation.held_out import as_metrics, scored_columns
from synthcohort.evaluation.metrics.membership import log_likelihoods
from synthcohort.evaluation.metrics.privacy import membership_auc
from synthcohort.evaluation.metrics.unseen import DRAWS, Parts, score_parts, with_intervals
from synthcohort.evaluation.report import output_paths, publish
from synthcohort.generators.base import Generator
from synthcohort.generators.registry import DEFAULT
from synthcohort.guess.rules.search import discover
from synthcohort.mechanism.file import MechanismSource, read_mechanism
from synthcohort.mechanism.matching import matched
from synthcohort.storage import PathLike
from synthcohort.streams import as_stream, stream
from synthcohort.synthesis.inputs import files_read
from synthcohort.synthesis.synthesizer import Synthesizer
from synthcohort.tables.options import OptionSource, read_description
from synthcohort.tables.sources import Study

log = logging.getLogger(__name__)

FEWEST_PATIENTS = 9  # so that a split has six to fit to, and three to score on
CHOSEN, INDEPENDENT, RESAMPLED = "your settings", "independent columns", "resampled real patients"
Track = Callable[[range], Iterable[int]]


class ScoredSplit(NamedTuple):
    """One generator's result on one split of the patients."""

    members: Ints  # the patients that it was fitted to
    unseen: Ints
    parts: Parts
    log_likelihoods: Floats  # of each real patient, under its draws


def _n_members(n_patients: int) -> int:
    return round(2 * n_patients / 3)


def _refitted(records: Records, members: Ints, settings: dict[str, Any], rng: np.random.Generator) -> Floats:
    """Draws from a fit to the members, laid out like the whole table."""
    part = records.take(members)
    is_empty = np.isnan(part.table.values).all(axis=(0, 1))
    part = part.without(np.array(part.table.assays)[is_empty].tolist(), "no patient of this split has it")
    model = Synthesizer(**settings).set_params(random_state=rng, keep_gaps=True, missing="impute")
    model.fit(part, quiet=True)

    drawn = np.full((DRAWS, *records.table.values.shape[1:]), np.nan)
    positions = [records.position(name) for name in model.records_.table.assays]
    drawn[..., positions] = model.draw(DRAWS, rng)
    return drawn


def _scores(splits: list[ScoredSplit]) -> dict[str, Any]:
    """One generator's scores over the splits, with their intervals."""
    # The attacker knows the method, so can fit it to other cohorts and learn how likely each patient usually is.
    total = np.sum([split.log_likelihoods for split in splits], axis=0)
    parts = []
    for split in splits:
        usual = (total - split.log_likelihoods) / (len(splits) - 1)
        surprise = usual - split.log_likelihoods
        auc = membership_auc(surprise[split.members], surprise[split.unseen])
        parts.append(split.parts | {"likelihood_auc": (auc, 1.0)})
    return as_metrics(with_intervals(parts))


def _on_splits(records: Records, settings: dict[str, Any], seed: int, numbers: Iterable[int]) -> dict[str, Any]:
    """The metric `unseen`: the scores of the user's settings, and of two simple generators for reference."""
    columns = scored_columns(records)
    n_patients = len(records.table)
    real = records.table.values[..., columns]
    splits = defaultdict(list)
    failures = []
    for number in numbers:
        rng = stream(seed, "audit", number)
        members, unseen = np.split(rng.permutation(n_patients), [_n_members(n_patients)])
        try:
            chosen = _refitted(records, members, settings, rng)[..., columns]
        except InputError as error:  # such as no member in the subgroup of `where`
            failures.append(error)
            continue
        resampled = rng.choice(real[members], DRAWS)
        draws = {CHOSEN: chosen, INDEPENDENT: rng.permuted(resampled, axis=0), RESAMPLED: resampled}
        for name, drawn in draws.items():
            parts = score_parts(real[members], real[unseen], drawn)
            splits[name].append(ScoredSplit(members, unseen, parts, log_likelihoods(real, drawn)))
    if len(splits[CHOSEN]) < 2:
        raise InputError(f"The settings cannot be fitted to two thirds of the patients. {failures[0]}")
    if failures:
        log.warning("%d splits could not be fitted, and were left out. %s", len(failures), failures[0])

    about = {"source": "audit", "splits": len(splits[CHOSEN]), "patients": n_patients - _n_members(n_patients)}
    references = {name: _scores(splits[name]) for name in (INDEPENDENT, RESAMPLED)}
    return about | _scores(splits[CHOSEN]) | {"references": references}


def _in_words(model: Synthesizer) -> str:
    """The settings that bear on disclosure. A subgroup's condition may hold a real value, so it is not given."""
    method = model.method if isinstance(model.method, str) else type(model.method).__name__
    options = {
        "--keep-gaps": model.keep_gaps,
        "--keep-effect": model.keep_effects,
        "--where": model.where,
        "--mechanism": model.mechanism,
        f"--privacy {model.privacy:g}": model.privacy,
        f"--min-patients {model.min_patients}": model.min_patients,
    }
    return ", ".join([f"the method {method}", *(option for option, is_set in options.items() if is_set)])


def audit(
    records: Study,
    output: PathLike | None = None,
    *,
    n: int = 100,
    splits: int = 10,
    seed: int = 42,
    track: Track = iter,
    models: Sequence[str] | None = None,
    show_patients: bool = False,
    method: str | Generator = DEFAULT,
    id: str | None = None,
    visit: str | None = None,
    sheet: str | None = None,
    layout: str | None = None,
    config: OptionSource = None,
    where: Where | None = None,
    share: float = 0.8,
    privacy: float = 0.0,
    missing: str = "impute",
    keep_gaps: bool = False,
    keep_effects: Sequence[str] | None = None,
    long: bool = False,
    mechanism: MechanismSource | None = None,
    min_patients: int | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Judge what `generate` would make, also on patients that it never saw, as ``synthcohort audit`` does.

    No holdout is needed: the settings are refitted to random two thirds of the patients, and scored on the rest.

    Parameters
    ----------
    records : path, DataFrame, or a list or dict of them
        The real table or tables, with 9 patients or more.
    output : path, optional
        A folder for the files of `evaluate`.
    n : int
        How many synthetic patients to judge.
    splits : int
        How many times to refit.
    seed : int
        Of the fits, the draws and the splits.
    track : callable
        Wraps the range of splits, as a progress bar does.
    models, show_patients
        As for `evaluate`.
    method, id, visit, sheet, layout, config, where, share, privacy, missing, keep_gaps, keep_effects, long, **settings
        As for `generate`.
    mechanism, min_patients
        As for both.

    Returns
    -------
    dict
        The metrics of `evaluate`, with the scores on unseen patients under "unseen".

    Raises
    ------
    InputError
        If a setting or a formula is wrong, or there are too few patients.

    Examples
    --------
    >>> metrics = synthcohort.audit(synthcohort.example_trial(), splits=2)
    >>> metrics["unseen"]["patients"]
    20
    """
    paths = output_paths(output, files_read(records, config=config, mechanism=mechanism))
    check_patients("The synthetic table", n)
    if not 2 <= splits <= 1000:
        raise InputError(f"The number of splits must be from 2 to 1,000, not {splits}.")
    stated = None if mechanism is None else read_mechanism(mechanism)
    model = Synthesizer(
        method=method,
        id=id,
        visit=visit,
        sheet=sheet,
        layout=layout,
        config=config,
        where=where,
        share=share,
        privacy=privacy,
        missing=missing,
        keep_gaps=keep_gaps,
        keep_effects=keep_effects,
        long=long,
        mechanism=stated,
        min_patients=min_patients,
        random_state=seed,
        **settings,
    )
    model.fit(records)
    real = model.records_
    if len(real.table) < FEWEST_PATIENTS:
        raise InputError(
            f"An audit needs {FEWEST_PATIENTS} patients or more, to set some aside; there are {len(real.table)}."
        )
    found = discover(real)
    real_files, asked = None, []
    if models:
        real_files = StudyFiles.read(records, real, read_description(model.description_), config)
        asked = specifications(models, real_files, found.follow_up)
    request = Request(seed, asked, show_patients, stated and matched(stated, real))
    # The mechanism has passed its predictive check on all the patients, so no split is lost to that.
    settings = model.get_params(deep=False) | {"mechanism": stated and replace(stated, accept_misfit=True)}
    unseen = _on_splits(real, settings, seed, track(range(splits)))

    synthetic = Synthetic(
        values=model.draw(n, as_stream(seed)),
        ids=real.table.new_ids(range(n)),
        files=real_files.like(model.sample(n, seed), Description()) if real_files else None,
        design_changes=model.design_changes_,
    )
    return publish(assess(real, found, real, synthetic, request, unseen), paths, _in_words(model))
