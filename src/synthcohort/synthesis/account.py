"""What a fit tells the user: what was understood, left out and filled in, and what the output gives away."""

import logging
from typing import Any

import numpy as np

from synthcohort.arrays import Mask
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.errors import listing
from synthcohort.generators.attention.multiplicity import effective_patients
from synthcohort.generators.base import Generator
from synthcohort.rules.discovery import Discovery
from synthcohort.synthesis.gaps import LEFT, attendance, seen_visits

log = logging.getLogger(__name__)


def of_reading(read: Records, used: Records) -> None:
    for line in used.summary():
        log.info(line)
    for line in used.warnings():
        log.warning(line)
    if dropped := sorted(set(read.table.ids) - set(used.table.ids)):
        log.warning("Dropped %d patients with gaps: %s.", len(dropped), listing(dropped))


def of_rules(records: Records, found: Discovery | None) -> None:
    if found is None:
        if records.rule_settings.get("declare"):
            log.warning("The config's 'rules' are kept only by the method pooled.")
        return
    for sentence in found.rules.sentences(found.table.columns):
        log.info("Rule: %s.", sentence)
    for duration, status in dict.fromkeys((e.duration, e.status) for e in found.follow_up.endpoints):
        log.info("'%s' is a time to an event, and '%s' its status.", duration, status)
    for line in found.warnings:
        log.warning(line)


def of_gaps(records: Records, gaps: Mask, generator: Generator) -> None:
    if not gaps.any():
        return
    counts = gaps.sum(axis=(0, 1))
    worst = ", ".join(f"'{records.table.assays[at]}' ({counts[at]})" for at in np.argsort(-counts)[:8] if counts[at])
    missed = np.sum((records.rows < 0) & gaps.any(axis=2))
    how = " The model was fitted to the values present." if generator.takes_gaps else ""
    facts: tuple[Any, ...] = (gaps.sum(), 100 * gaps.mean(), gaps.any(axis=(1, 2)).sum(), missed, worst, how)
    log.warning(
        "Filled in %d missing values (%.0f%%) of %d patients, including %d missed visits. Most were in %s.%s", *facts
    )


def of_dropout(records: Records, ended: Mask) -> None:
    if (left := np.any(attendance(seen_visits(records), ended) == LEFT, axis=1)).any():
        log.warning(
            "%.0f%% of the real patients (%d) left before their last visit. No synthetic one does; with --keep-gaps "
            "they leave as the real ones did.",
            *(100 * left.mean(), left.sum()),
        )


def of_method(records: Records, generator: Generator) -> None:
    if not generator.takes_gaps and (piled := records.piled_on_a_bound()):
        log.warning(
            "Over a fifth of the values of %s lie on a bound, such as 0. Synthetic ones spread near it instead.",
            listing(piled),
        )
    if generator.memorises:
        log.warning(
            "This method memorises its patients: whoever holds some of a patient's values, such as the first "
            "visit, can recover the others from the output. Share the output only as you would share the records."
        )


def of_subgroup(members: Mask, share: float, generator: Generator) -> None:
    count = int(members.sum())
    if generator.takes_gaps:
        log.info(
            "%d real patients match, and so will %.0f%% of the output. Among many assays they differ from the others "
            "only as far as the cohort gives evidence; --keep-effect keeps a trait's differences as observed.",
            *(count, 100 * share),
        )
    else:
        log.info(
            "The %d matching patients hold %.0f%% of the mixture; the effective number of patients is %.1f.",
            *(count, 100 * generator.weights_[members].sum(), effective_patients(generator.weights_)),
        )
    if count < MIN_PATIENTS:
        log.warning("So few patients match that the output may come close to their own values.")
