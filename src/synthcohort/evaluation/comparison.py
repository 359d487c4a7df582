"""Any synthetic table against the real one, whatever made it: bounds, margins, correlations and closeness.

Missing values are allowed in both tables.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats, Mask, evenly, varies
from synthcohort.cohort.columns import Column
from synthcohort.cohort.disclosure import DisclosurePolicy, patients_per_value
from synthcohort.cohort.records import Records
from synthcohort.evaluation.alignment import NEW_LEVEL
from synthcohort.evaluation.metrics import joint
from synthcohort.evaluation.metrics.copies import find_copies
from synthcohort.evaluation.metrics.marginal import ks_distance
from synthcohort.presentation.panels import matrix_panel

_PICTURED = 12  # columns: three rows of four
_BINS = 16
_SHOWN_RANGE = 0.1, 0.9  # the real quantiles that a histogram must reach; going further would show a patient's extreme
_MOST_CORRELATED = 600  # values of a profile in the correlation matrices; past this, an even selection
_FEWEST_FOR_A_COPY = 5  # varying columns without which a record may match by chance
_FEWEST_TO_TELL = 10  # values of a patient, from which a match is surely a copy and no coincidence
_ROUNDING = 1e-12  # relative; a smaller SD is that of a constant


@dataclass(frozen=True)
class Comparison:
    metrics: dict[str, Any]  # what metrics.json holds
    tables: dict[str, pd.DataFrame]  # what the pictures show


class _ReportSection(NamedTuple):
    """One section's metrics, and the table behind its picture."""

    metrics: dict[str, Any]
    table: pd.DataFrame


def _validity(real: Records, synthetic: Floats) -> dict[str, Any]:
    kinds = np.array([column.kind for column in real.columns])
    changes = np.fmax.reduce(synthetic, axis=1, keepdims=True) > np.fmin.reduce(synthetic, axis=1, keepdims=True)
    impossible = {
        "outside its bounds or ordering": real.form.breaks_constraints(synthetic),
        "a level that no real patient has": (synthetic == NEW_LEVEL) & (kinds == "category"),
        "changes, though fixed in real patients": changes & [column.fixed for column in real.columns],
    }
    is_invalid = np.any([cells.any(axis=(1, 2)) for cells in impossible.values()], axis=0)
    harmless = {"a fraction among integers (not counted as impossible)": (synthetic % 1 > 0) & (kinds == "integer")}
    faults = []
    for fault, cells in (impossible | harmless).items():
        n_patients = cells.any(axis=1).sum(axis=0)
        for at in np.flatnonzero(n_patients):
            faults.append({"column": real.table.assays[at], "fault": fault, "patients": int(n_patients[at])})
    return {
        "share_valid": float(1 - is_invalid.mean()),
        "share_missing": float(np.isnan(synthetic).mean()),
        "faults": faults,
    }


def _shares(values: Floats, edges: Floats) -> Floats:
    """The share of values in each bin. The outer bins take in all that lie beyond them."""
    return np.histogram(values.clip(edges[0], edges[-1]), edges)[0] / max(len(values), 1)


def _shown_shares(values: Floats, edges: Floats, policy: DisclosurePolicy) -> Floats:
    """Likewise for real values, of shape (patients, visits), with no bar that rests on too few patients."""
    bins = np.where(np.isnan(values), np.nan, np.searchsorted(edges[1:-1], values, side="right"))
    filled_bins, n_patients = patients_per_value(bins)
    is_shown = np.isin(np.arange(len(edges) - 1), filled_bins[n_patients >= policy.min_patients])
    return np.where(is_shown, _shares(values[~np.isnan(values)], edges), 0.0)


def _distribution(column: Column, by_patient: Floats, synthetic: Floats, policy: DisclosurePolicy) -> _ReportSection:
    """A column with its visits pooled. The distance is total variation, or Kolmogorov and Smirnov's for a number."""
    real, synthetic = by_patient[~np.isnan(by_patient)], synthetic[~np.isnan(synthetic)]
    metrics: dict[str, Any] = {"column": column.name, "kind": column.kind}
    if column.levels:
        edges = np.arange(-1.5, len(column.levels))  # about each code, from -1
        bars = pd.DataFrame(
            {
                "level": ["(unseen)", *column.levels],
                "Real": _shares(real, edges),
                "Synthetic": _shares(synthetic, edges),
            }
        )
        metrics["distance"] = float((bars.Real - bars.Synthetic).abs().sum() / 2)
        bars["Real"] = _shown_shares(by_patient, edges, policy)
        return _ReportSection(metrics, bars[bars.Real + bars.Synthetic > 0].assign(assay=column.name))

    shown = np.concatenate([np.quantile(real, _SHOWN_RANGE), synthetic])
    edges = np.histogram_bin_edges(shown if varies(shown) else shown[:1], _BINS)
    bars = pd.DataFrame(
        {
            "left": edges[:-1],
            "right": edges[1:],
            "Real": _shown_shares(by_patient, edges, policy),
            "Synthetic": _shares(synthetic, edges),
        }
    )
    metrics["distance"] = float(ks_distance(real, synthetic)) if len(synthetic) else 1.0
    for source, values in (("real", pd.Series(real)), ("synthetic", pd.Series(synthetic))):
        metrics[f"{source}_mean"] = float(values.mean())
        metrics[f"{source}_sd"] = float(values.std())
    return _ReportSection(metrics, bars.assign(assay=column.name))


def _correlations(real: Floats, synthetic: Floats, visits: list[str]) -> _ReportSection:
    """From z-scores, (patients, values). The slope is that of synthetic correlations on real ones, through 0."""
    chosen = evenly(len(visits), _MOST_CORRELATED)
    real_matrix = joint.correlation_with_gaps(real[:, chosen])
    synthetic_matrix = joint.correlation_with_gaps(synthetic[:, chosen])
    pairs = np.triu_indices(len(chosen), 1)
    sum_of_squares = real_matrix[pairs] @ real_matrix[pairs]
    metrics = {
        "error": joint.matrix_error(real_matrix, synthetic_matrix),
        "slope": float(real_matrix[pairs] @ synthetic_matrix[pairs] / sum_of_squares) if sum_of_squares else None,
        "values_compared": len(chosen),
    }
    panels = {"Real": real_matrix, "Synthetic": synthetic_matrix, "Synthetic − Real": synthetic_matrix - real_matrix}
    labels = [visits[at] for at in chosen]
    return _ReportSection(metrics, pd.concat([matrix_panel(name, matrix, labels) for name, matrix in panels.items()]))


def _closeness(real: Floats, synthetic: Floats, ids: tuple[str, ...]) -> _ReportSection:
    """From z-scores of shape (patients, visits, varying columns)."""
    patients = find_copies(real.reshape(len(real), -1), synthetic.reshape(len(synthetic), -1))
    n_copied_records = 0
    if real.shape[2] >= _FEWEST_FOR_A_COPY:
        records = find_copies(np.concatenate(real), np.concatenate(synthetic), _FEWEST_FOR_A_COPY)
        n_copied_records = int(records.copied.sum())
    between_real = pd.Series(patients.between).median()
    to_real = pd.Series(patients.to_real).median()
    has_enough_values = np.sum(~np.isnan(synthetic), axis=(1, 2)) >= _FEWEST_TO_TELL
    metrics = {
        "median_synthetic_to_real": float(to_real),
        "median_real_to_real": float(between_real),
        "distance_ratio": float(to_real / between_real) if between_real else None,
        "copied_patients": np.array(ids)[patients.copied].tolist(),
        "near_copied_patients": np.array(ids)[patients.near].tolist(),
        "share_copied_among_real": patients.share_copied_among_real,
        "share_as_near_among_real": patients.share_near_among_real,
        "copied_records": n_copied_records,
        "telling_copies": int(np.sum(patients.copied & has_enough_values)),
    }
    distances = [
        pd.DataFrame({"source": "Real", "distance": patients.between}),
        pd.DataFrame({"source": "Synthetic", "distance": patients.to_real}),
    ]
    return _ReportSection(metrics, pd.concat(distances).dropna())


def _mean_and_sd(values: Floats) -> tuple[Floats, Floats]:
    """Over the patients who have each value; shape (visits, columns)."""
    profiles = pd.DataFrame(values.reshape(len(values), -1))
    return profiles.mean().to_numpy().reshape(values.shape[1:]), profiles.std().to_numpy().reshape(values.shape[1:])


def _numeric_cells(real: Records) -> Mask:
    """Shape (visits, columns). A column that is fixed per patient counts once."""
    cells = np.tile([not column.levels for column in real.columns], (len(real.table.visits), 1))
    cells[1:, [column.fixed for column in real.columns]] = False
    return cells


def _numeric(real: Records, exact: Floats, synthetic: Floats, ids: tuple[str, ...]) -> Comparison:
    """The parts that need numbers that vary."""
    real_mean, real_sd = _mean_and_sd(real.table.values)
    synthetic_mean, synthetic_sd = _mean_and_sd(synthetic)
    numeric = _numeric_cells(real)
    varying = numeric & (real_sd > _ROUNDING * np.abs(real_mean))
    if not varying.any():
        return Comparison({}, {})

    relative_errors = np.abs(synthetic_mean - real_mean) / np.where(real_mean == 0, np.nan, np.abs(real_mean))
    marginals = {
        "median_relative_error": float(pd.Series(relative_errors[numeric]).median()),
        "median_sd_ratio": float(pd.Series(synthetic_sd[varying] / real_sd[varying]).median()),
    }
    scale = np.where(varying, real_sd, np.nan)
    real_z = (real.table.values - real_mean) / scale
    synthetic_z = (synthetic - real_mean) / scale
    visit_of_value = [real.table.visits[at] for at in np.nonzero(varying)[0]]
    correlations = _correlations(real_z[:, varying], synthetic_z[:, varying], visit_of_value)
    varying_columns = varying.any(axis=0)
    closeness = _closeness(((exact - real_mean) / scale)[..., varying_columns], synthetic_z[..., varying_columns], ids)
    return Comparison(
        {"marginals": marginals, "correlations": correlations.metrics, "closeness": closeness.metrics},
        {"correlations": correlations.table, "distances": closeness.table},
    )


def compare(real: Records, synthetic: Floats, ids: tuple[str, ...], exact: Records | None = None) -> Comparison:
    """`synthetic` is laid out like the real table. If that is blurred, copies are sought of the `exact` one."""
    table = real.table
    columns = [
        _distribution(column, table.values[..., at], synthetic[..., at], real.policy)
        for at, column in enumerate(real.columns)
    ]
    columns.sort(key=lambda column: -column.metrics["distance"])
    numeric = _numeric(real, (exact or real).table.values, synthetic, ids)
    is_constant = np.fmax.reduce(table.values, axis=(0, 1)) == np.fmin.reduce(table.values, axis=(0, 1))
    metrics = {
        "simulated_cohort": table.simulated,
        "real_patients": len(table),
        "synthetic_patients": len(synthetic),
        "visits": list(table.visits),
        "constant_columns": np.array(table.assays)[is_constant].tolist(),
        "validity": _validity(real, synthetic),
        **numeric.metrics,
        "columns": [column.metrics for column in columns],
    }
    bars = pd.concat([column.table for column in columns[:_PICTURED]])
    if "level" not in bars:
        bars["level"] = None
    return Comparison(metrics, {"distributions": bars, **numeric.tables})
