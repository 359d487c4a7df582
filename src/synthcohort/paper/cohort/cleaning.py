"""The paper's cleaning rule, and an account of what it drops."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from synthcohort.arrays import Mask
from synthcohort.cohort.cohort import Cohort
from synthcohort.cohort.labels import label
from synthcohort.cohort.limits import check_patients
from synthcohort.cohort.records import Records
from synthcohort.errors import InputError, listing
from synthcohort.guess.study import read_records
from synthcohort.synthesis.complete import MAX_MISSING
from synthcohort.tables.headers import Source
from synthcohort.tables.options import OptionSource

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cleaned:
    cohort: Cohort  # every record with no gap; `cohort.complete()` gives the patients with every visit
    flow: pd.DataFrame  # a row for each column, record and patient that was dropped
    counts: pd.DataFrame  # what remains after each step


def _traits(records: Records) -> pd.DataFrame:
    traits: dict[str, object] = {}
    for position, column in enumerate(records.columns):
        values = records.table.values[:, 0, position]
        if column.kind != "category" and column.fixed:
            traits[column.name] = values
        elif column.kind == "category" and (column.fixed or len(records.table.visits) == 1):
            traits[column.name] = [None if np.isnan(code) else column.levels[int(code)] for code in values]
    return pd.DataFrame(traits)


def clean(records: Records, max_missing: float = MAX_MISSING, traits_kept: Sequence[str] = ()) -> Cleaned:
    """Keep the assays with at most `max_missing` of their values missing, then the records with no gap.

    Columns that are fixed per patient become traits: all of them, or those in `traits_kept`.
    """
    raw = records.assays()
    present = records.rows >= 0
    traits = _traits(records)
    traits = traits[[name for name in traits if name in traits_kept or not traits_kept]]
    missing = dict(zip(raw.assays, np.isnan(raw.values[present]).mean(axis=0), strict=True))
    kept = raw.select([name for name, share in missing.items() if share <= max_missing])
    if not kept.assays:
        raise InputError(f"{records.sheet.source} has no numeric assay with at most {max_missing:.0%} missing.")
    flow = [("column", name, reason) for name, reason in records.left_out.items()]
    flow += [
        ("column", column.name, "it is neither a numeric assay nor a trait")
        for column in records.columns
        if column.name not in missing and column.name not in traits
    ]
    flow += [("assay", name, f"{share:.0%} missing") for name, share in missing.items() if share > max_missing]

    gaps = np.isnan(kept.values)
    whole = np.asarray(~gaps.any(axis=2))
    for patient, visit in np.argwhere(present & ~whole):
        lacking = listing(np.array(kept.assays)[gaps[patient, visit]], 2)
        flow.append(("record", f"{kept.ids[patient]}, visit {kept.visits[visit]}", f"lacks {lacking}"))
    for patient in np.flatnonzero(~whole.all(axis=1)):
        visits = ", ".join(np.array(kept.visits)[~whole[patient]])
        flow.append(("patient", kept.ids[patient], f"no full record at visit {visits}"))

    def count(step: str, mask: Mask, assays: int) -> tuple[str, int, int, int]:
        return step, int(mask.any(axis=1).sum()), int(mask.sum()), assays

    steps = [
        count("As read", present, len(raw.assays)),
        count(f"Assays at most {max_missing:.0%} missing", present, len(kept.assays)),
        count("Records with no gap", whole, len(kept.assays)),
        count("Patients with every visit", whole & whole.all(axis=1, keepdims=True), len(kept.assays)),
    ]
    check_patients(records.sheet.source, steps[-1][1], "patients with a full record at every visit")
    cohort = replace(kept, values=np.where(whole[..., None], kept.values, np.nan), traits=traits)
    return Cleaned(
        cohort.take(np.flatnonzero(whole.any(axis=1))),
        pd.DataFrame(flow, columns=["dropped", "which", "why"]),
        pd.DataFrame(steps, columns=["step", "patients", "records", "assays"]).set_index("step"),
    )


def cleaned_table(records: Records, cohort: Cohort, labels: Sequence[str] = ()) -> pd.DataFrame:
    """The clean records in the input's order of rows and columns, with the `labels` columns that it has."""
    frame, table = cohort.to_frame(), records.table
    keys = zip(frame[cohort.id_name], frame[cohort.visit_name], strict=True)
    frame.index = pd.Index([records.rows[table.ids.index(who), table.visits.index(when)] for who, when in keys])
    for name in filter(records.sheet.columns.__contains__, labels):
        frame[name] = [label(records.sheet.columns[name][row]) for row in frame.index]
    return frame.sort_index()[[name for name in records.sheet.columns if name in frame]].reset_index(drop=True)


def read_cohort(source: Source, config: OptionSource = None, **overrides: str | None) -> Cohort:
    """Read the complete patients' numeric assays, by the paper's rule, and log what it drops.

    The rule leaves out assays that are over 30% missing, and then each patient with a gap.

    Parameters
    ----------
    source : path or DataFrame
        The records.
    config : path or dict, optional
        Overrides of what the reader guesses.
    **overrides
        Any of ``id``, ``visit``, ``sheet`` and ``layout``, as for `generate`.

    Returns
    -------
    Cohort
        With no gaps. Columns that are fixed per patient are its traits.

    Raises
    ------
    InputError
        If the table cannot be read, or too few patients are complete.

    Examples
    --------
    >>> cohort = synthcohort.read_cohort(synthcohort.example_trial())
    >>> cohort.visits, list(cohort.traits)
    (('0', '4', '8', '12', '24'), ['arm', 'sex', 'age'])
    """
    records = read_records(source, config, False, **overrides)
    cleaned = clean(records)
    for line in records.warnings():
        log.warning(line)
    if len(cleaned.flow):
        log.warning("Cleaning by the paper's rule:\n%s", cleaned.counts.to_string())
    return cleaned.cohort.complete()
