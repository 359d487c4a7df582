"""What a fit tells the user: what was understood, left out and filled in, and what the output gives away."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from synthcohort.arrays import Ints, Mask
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.cohort.labels import label
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.records import Records
from synthcohort.console import DETAIL
from synthcohort.errors import listing
from synthcohort.generators.attention.multiplicity import effective_patients
from synthcohort.generators.base import Generator
from synthcohort.mechanism.fitting import MechanismFit
from synthcohort.mechanism.population import LARGEST_SD, Population
from synthcohort.mechanism.predictions import RowClock
from synthcohort.rules.stated import StudyRules
from synthcohort.streams import stream
from synthcohort.synthesis.calibration.moments import FAMILIES
from synthcohort.synthesis.clusters import Clusters
from synthcohort.synthesis.gaps import LEFT, attendance, seen_visits
from synthcohort.tables.events import Linked
from synthcohort.tables.plan import TablePlan

log = logging.getLogger(__name__)

_FAR = 2.5  # standard errors; many moments are left at 1 or 2 where they outnumber the patients
_MOST_NAMED = 3

_COLUMNS_NAMED = 8  # which fit on two lines of a terminal


def of_reading(read: Records, used: Records, has_events: bool = False) -> None:
    """How the table was understood, and which of the patients who were `read` are not among those `used`."""
    patients, visits, *kinds = used.summary()
    log.info(patients)
    log.info(visits)
    for line in kinds:
        log.info(line, extra=DETAIL)
    # In a study with events, `of_linked` names the columns that were left out, table by table.
    warnings = used.notes() if has_events else used.warnings()
    for line in warnings:
        log.warning(line)
    dropped = sorted(set(read.table.ids) - set(used.table.ids))
    if dropped:
        names = "they are not named" if used.policy.is_strict else listing(dropped)
        log.warning("Dropped %d patients with missing values: %s.", len(dropped), names)


def _why_empty(study: Linked, table: TablePlan, records: Records) -> dict[str, list[str]]:
    """The columns of a table that hold something, and come out empty, by reason."""
    rows = study.tables[table.name]
    by_reason = defaultdict(list)
    for name, texts in rows.texts.items():
        field = table.fields.get(name)
        if field:
            is_free_text = field.kind == "verbatim" and not field.of
            if field.kind == "ignore" or is_free_text:
                reason = study.description.why("tables", table.name, "columns", name) or "the config says so"
                by_reason[reason].append(name)
        elif name in records.left_out and name != records.cluster:
            is_of_a_fitted_patient = np.isin(study.ids, records.table.ids)[rows.patient]
            if any(texts[is_of_a_fitted_patient]):
                by_reason[records.left_out[name]].append(name)
    return by_reason


def of_linked(study: Linked, records: Records, notes: list[str]) -> None:
    """What each table of a study with events holds, and what is not generated. `notes` come from the events' fit."""
    n_others = len(study.ids) - len(records.table)
    if n_others:
        log.info(
            "%d patients never began the study, as screen failures do not. The output has its share.",
            n_others,
            extra=DETAIL,
        )
    for table in study.plan.tables:
        rows = study.tables[table.name]
        if table.role == "events":
            log.info("%s: %d events of %d patients.", table.name, len(rows), len(set(rows.patient)), extra=DETAIL)
            notes += [f"{table.name}: {note}" for note in study.sheets[table.name].notes]
        if table.role == "reference" and study.sheets[table.name].row_numbers:
            log.warning("%s has no patient id. It is written with only the keys that other tables use.", table.name)
        for reason, names in _why_empty(study, table, records).items():
            log.warning("%s: written empty, %s: %s.", table.name, listing(names, 200), reason)
        for name, own in table.fields.items():
            if own.kind == "verbatim" and own.of:
                log.warning("%s: '%s' is verbatim text, and is written as a copy of '%s'.", table.name, name, *own.of)
    for line in dict.fromkeys(notes):
        log.warning(line)


def of_clusters(clusters: Clusters, records: Records) -> None:
    def named(positions: Ints) -> list[str]:
        return [records.columns[at].name for at in positions]

    shared = named(np.append(clusters.matched, clusters.copied))
    line = f"'{clusters.name}' puts the patients in {len(clusters.sizes)} clusters. The output has new ones."
    if shared:
        line += f" All of a cluster share their {listing(shared)}."
    alike = [name for name in named(clusters.features) if name not in shared]
    if alike:
        line += f" They are alike in {listing(alike)}."
    log.info(line)
    if clusters.n_lost:
        log.warning("Real clusters are alike in %d more columns, which the output does not keep.", clusters.n_lost)


def of_rules(found: StudyRules) -> None:
    if arms := found.follow_up.arms:
        log.info("The arm or group is in %s.", listing(arms))
    else:
        log.info("No column was taken for the arm. If one is, list it under 'arms' in the config.")
    for sentence in found.rules.sentences(found.table.columns):
        log.info("Rule: %s.", sentence, extra=DETAIL)
    for duration, status in dict.fromkeys((e.duration, e.status) for e in found.follow_up.endpoints):
        log.info("'%s' is a time to an event, and '%s' its status.", duration, status)
    for line in found.warnings:
        log.warning(line)


def of_mechanism(fit: MechanismFit, records: Records) -> None:
    mechanism = fit.mechanism
    if fit.predicted.failures:
        log.warning(
            "%s, rows %s: the solve failed, so their outputs were not used: %s.",
            records.sheet.source,
            listing(fit.failed_rows(records)).replace("'", ""),
            fit.predicted.reasons,
        )
    for at, name in enumerate(output.name for output in mechanism.outputs):
        link = fit.link(at, stream(0, "interval of a link"))
        if link.interval[0] > 0:
            log.info(
                "The model's predictions of '%s' have a rank correlation of %.2f (%.2f to %.2f) with it.",
                name,
                link.value,
                *link.interval,
            )
        else:
            log.warning(
                "The model does not clearly predict '%s' in the real patients. Check its inputs and units.", name
            )
    if fit.population:
        _of_population(fit, fit.population)
        if mechanism.time not in records.table.assays:
            times = np.array(RowClock.of(mechanism, records).of_visits) * mechanism.time_factor
            log.info("The model is run to the times %s.", ", ".join(map(label, times.tolist())))
    for route in mechanism.doses:
        if records.columns[records.position(str(route.amount.column))].fixed:
            log.info("'%s' is a baseline covariate, so it is given once, at time 0.", route.amount.column)


def _of_population(fit: MechanismFit, population: Population) -> None:
    if population.has_converged:
        log.info("The fit of the mechanism converged.")
    else:
        log.warning("The fit of the mechanism did not converge. Estimate fewer parameters, or start them nearer.")
    for output, error_model in zip(fit.mechanism.outputs, population.error_models, strict=True):
        log.info("The residual SD of '%s' is %s.", output.name, error_model.text)
    parameters = fit.parameters()
    for own in parameters:
        log.info(
            f"'{own.name}' is typically {own.median:.3g}. Its log has an SD of {own.spread:.2f}, with a shrinkage of "
            f"{own.shrinkage:.0%}."
        )
    if undetermined := [own.name for own in parameters if own.is_undetermined]:
        log.warning(
            "The data do not determine %s, at least for some patients. They were kept within bounds, with a log SD of "
            "at most %g, and their values mean little.",
            listing(undetermined),
            LARGEST_SD,
        )


def of_missing_values(records: Records, missing: Mask, remark: str = "") -> None:
    """How many values were filled in. `missing` has shape (patients, visits, columns)."""
    if not missing.any():
        return
    if records.policy.is_strict:
        log.warning("Missing values were filled in.%s", remark)
        return
    counts = missing.sum(axis=(0, 1))
    emptiest = [at for at in np.argsort(-counts)[:_COLUMNS_NAMED] if counts[at]]
    n_missed_visits = np.sum((records.rows < 0) & missing.any(axis=2))
    log.warning(
        "Filled in %d missing values (%.0f%%) of %d patients%s. Most were in %s.%s",
        missing.sum(),
        100 * missing.mean(),
        missing.any(axis=(1, 2)).sum(),
        f", including {n_missed_visits} missed visits" if n_missed_visits else "",
        ", ".join(f"'{records.table.assays[at]}' ({counts[at]})" for at in emptiest),
        remark,
    )


def of_calibration(families: Sequence[str], distances: Mapping[str, float]) -> None:
    """What an analysis would find otherwise in the output. `distances` are in real standard errors."""
    left_out = [family for family in FAMILIES[1:] if family not in families]
    if left_out:
        log.info(
            "The output was not calibrated on the following, which may be weaker than in the real data: %s.",
            "; ".join(left_out),
        )
    far = [name for name in distances if distances[name] >= _FAR]
    far.sort(key=lambda name: -distances[name])
    if far:
        named = "; ".join(f"{name} ({distances[name]:.0f})" for name in far[:_MOST_NAMED])
        more = f"; and {len(far) - _MOST_NAMED} more" if len(far) > _MOST_NAMED else ""
        log.warning("Not kept, and off by so many real standard errors: %s%s.", named, more)


def of_dropout(records: Records, ended: Mask) -> None:
    left = np.any(attendance(seen_visits(records), ended) == LEFT, axis=1)
    is_withheld = records.policy.is_strict and records.policy.is_rare(left.sum())
    if left.any() and not is_withheld:
        log.warning(
            "%.0f%% of the real patients (%d) left before their last visit. No synthetic one does; with --keep-gaps "
            "they leave as the real ones did. Without it, rates and spreads can differ from those of the patients who "
            "stayed.",
            100 * left.mean(),
            left.sum(),
        )


def of_memorising(generator: Generator) -> None:
    if generator.memorises:
        log.warning(
            "This method memorises its patients: whoever holds some of a patient's values, such as the first "
            "visit, can recover the others from the output. Share the output only as you would share the records."
        )


def of_imputed_fit(records: Records, missing: Mask) -> None:
    """What a method that needs complete, continuous profiles does not keep."""
    if records.description.rules.declare:
        log.warning("The config's 'rules' are kept only by the method pooled.")
    of_missing_values(records, missing)
    piled = records.piled_on_a_bound()
    if piled:
        log.warning(
            "Over a fifth of the values of %s lie on a bound, such as 0. Synthetic ones spread near it instead.",
            listing(piled),
        )


def of_threshold(policy: DisclosurePolicy) -> None:
    if policy.is_strict:
        log.info("Numbers were blurred before the fit, so that each rests on %d patients or more.", policy.min_patients)


def of_drawn_subgroup(members: Mask, share: float, policy: DisclosurePolicy) -> None:
    """For the method pooled. Under a threshold, nothing here depends on how many real patients match."""
    if policy.is_strict:
        opening = f"{share:.0%} of the output will match --where."
    elif members.any():
        opening = f"{members.sum()} real patients match, and so will {share:.0%} of the output."
    else:
        opening = f"No real patient matches, but {share:.0%} of the output will, as the model interpolates."
    log.info(
        "%s Among many variables they differ from the others only as far as the cohort gives evidence; "
        "--keep-effect keeps a baseline covariate's differences as observed.",
        opening,
    )
    if not policy.is_strict:
        _of_small_subgroup(members)


def of_weighted_subgroup(members: Mask, generator: Generator, asks_for_a_value: bool) -> None:
    """For the other methods, which give the matching patients more weight."""
    log.info(
        "The %d matching patients hold %.0f%% of the mixture; the effective number of patients is %.1f.",
        members.sum(),
        100 * generator.weights_[members].sum(),
        effective_patients(generator.weights_),
    )
    if asks_for_a_value:
        log.warning(
            "This method only shifts the output towards the matching patients, so few synthetic ones may have the "
            "value that --where asks for. The method pooled gives it exactly."
        )
    _of_small_subgroup(members)


def _of_small_subgroup(members: Mask) -> None:
    if 0 < members.sum() < MIN_PATIENTS:
        log.warning("So few patients match that the output may come close to their own values.")
