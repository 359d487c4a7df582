"""Any synthetic table against the real one, whatever made it. Gaps are allowed in both."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from synthcohort.arrays import Floats
from synthcohort.cohort.columns import Column
from synthcohort.cohort.records import Records
from synthcohort.evaluation.metrics import joint
from synthcohort.evaluation.metrics.copies import find_copies
from synthcohort.evaluation.metrics.marginal import ks_distance
from synthcohort.presentation.charts import matrix_panel

_PICTURED = 12
_MOST_CORRELATED = 600  # values of a profile in the correlation matrices; past this, an even selection
_FEWEST_FOR_A_COPY = 5  # varying columns without which a record may match by chance


@dataclass(frozen=True)
class Comparison:
    metrics: dict[str, Any]  # what metrics.json holds
    tables: dict[str, pd.DataFrame]  # what the pictures show


def _validity(real: Records, made: Floats) -> dict[str, Any]:
    kinds = np.array([column.kind for column in real.columns])
    changes = np.fmax.reduce(made, axis=1, keepdims=True) > np.fmin.reduce(made, axis=1, keepdims=True)
    faults = {
        "outside its bounds or ordering": real.breaks_constraints(made),
        "a level that no real patient has": (made == -1) & (kinds == "category"),
        "changes, though fixed in real patients": changes & [column.fixed for column in real.columns],
    }
    invalid = np.any([mask.any(axis=(1, 2)) for mask in faults.values()], axis=0)
    faults["a fraction among integers (not counted as impossible)"] = (made % 1 > 0) & (kinds == "integer")
    counts = [
        {"column": name, "fault": fault, "patients": int(count)}
        for fault, mask in faults.items()
        for name, count in zip(real.table.assays, mask.any(axis=1).sum(axis=0), strict=True)
        if count
    ]
    return {
        "share_valid": float(1 - invalid.mean()),
        "share_missing": float(np.isnan(made).mean()),
        "faults": counts,
    }


def _distribution(column: Column, real: Floats, made: Floats) -> tuple[dict[str, Any], pd.DataFrame]:
    """A column's scores with visits pooled, and its bars."""
    real, made = real[~np.isnan(real)], made[~np.isnan(made)]
    scores: dict[str, Any] = {"column": column.name, "kind": column.kind}
    if column.levels:
        edges = np.arange(-1.5, len(column.levels))
        bars = pd.DataFrame({"level": ["(unseen)", *column.levels]})
    else:
        edges = np.histogram_bin_edges(np.concatenate([real, made]), 16)
        bars = pd.DataFrame({"level": None, "left": edges[:-1], "right": edges[1:]})
    for source, values in (("Real", real), ("Synthetic", made)):
        bars[source] = np.histogram(values, edges)[0] / max(len(values), 1)
    if column.levels:
        scores["distance"] = float((bars.Real - bars.Synthetic).abs().sum() / 2)
        bars = bars[bars.Real + bars.Synthetic > 0]
    else:
        scores["distance"] = float(ks_distance(real, made)) if len(made) else 1.0
        for source, values in (("real", pd.Series(real)), ("synthetic", pd.Series(made))):
            scores |= {f"{source}_mean": float(values.mean()), f"{source}_sd": float(values.std())}
    return scores, bars.assign(assay=column.name)


def _correlations(real: Floats, made: Floats, visits: list[str]) -> tuple[dict[str, Any], pd.DataFrame]:
    chosen = np.unique(np.linspace(0, len(visits) - 1, _MOST_CORRELATED).astype(int))
    first, second = (joint.correlation_with_gaps(rows[:, chosen]) for rows in (real, made))
    panels = {"Real": first, "Synthetic": second, "Synthetic − Real": second - first}
    pairs = np.triu_indices(len(chosen), 1)
    spread = first[pairs] @ first[pairs]
    scores = {
        "error": joint.matrix_error(first, second),
        "slope": float(first[pairs] @ second[pairs] / spread) if spread else None,
        "values_compared": len(chosen),
    }
    return scores, pd.concat(
        [matrix_panel(name, matrix, [visits[at] for at in chosen]) for name, matrix in panels.items()]
    )


def _closeness(real: Floats, made: Floats, ids: tuple[str, ...]) -> tuple[dict[str, Any], pd.DataFrame]:
    """From z-scores of shape (patients, visits, varying columns)."""
    whole = find_copies(real.reshape(len(real), -1), made.reshape(len(made), -1))
    records = 0
    if real.shape[2] >= _FEWEST_FOR_A_COPY:
        single = find_copies(np.concatenate(real), np.concatenate(made), _FEWEST_FOR_A_COPY)
        records = int(single.copied.sum())
    between, to_real = pd.Series(whole.between).median(), pd.Series(whole.to_real).median()
    scores = {
        "median_synthetic_to_real": float(to_real),
        "median_real_to_real": float(between),
        "distance_ratio": float(to_real / between) if between else None,
        "copied_patients": np.array(ids)[whole.copied].tolist(),
        "near_copied_patients": np.array(ids)[whole.near].tolist(),
        "share_as_near_among_real": whole.share_near_among_real,
        "copied_records": records,
        "telling_copies": int(np.sum(whole.copied & (np.sum(~np.isnan(made), axis=(1, 2)) >= 2 * _FEWEST_FOR_A_COPY))),
    }
    distances = (("Real", whole.between), ("Synthetic", whole.to_real))
    return scores, pd.concat([pd.DataFrame({"source": source, "distance": d}) for source, d in distances]).dropna()


def _numeric(real: Records, made: Floats, ids: tuple[str, ...], pictured: list[str]) -> Comparison:
    """The parts that need numeric columns. A column that is fixed per patient counts once."""
    table = real.table
    stats = [pd.DataFrame(values.reshape(len(values), -1)).agg(["mean", "std"]) for values in (table.values, made)]
    (mean, sd), (made_mean, made_sd) = (frame.to_numpy().reshape(2, *made.shape[1:]) for frame in stats)
    numeric = np.array([not column.levels for column in real.columns])
    counted = numeric & ((np.arange(len(table.visits)) == 0)[:, None] | [not c.fixed for c in real.columns])
    varying = counted & (sd > 1e-12 * np.abs(mean))
    if not varying.any():
        return Comparison({}, {})
    z_real, z_made = ((values - mean) / np.where(varying, sd, np.nan) for values in (table.values, made))
    errors = np.abs(made_mean - mean) / np.where(mean == 0, np.nan, np.abs(mean))
    visits = [table.visits[at] for at in np.nonzero(varying)[0]]
    correlations, matrices = _correlations(z_real[:, varying], z_made[:, varying], visits)
    closeness, distances = _closeness(z_real[..., varying.any(axis=0)], z_made[..., varying.any(axis=0)], ids)
    means = [
        {"source": source, "assay": table.assays[at], "visit": visit, "mean": m[step, at], "sd": s[step, at]}
        for at in map(real.position, pictured)
        if varying[1:, at].any()
        for source, m, s in (("Real", mean, sd), ("Synthetic", made_mean, made_sd))
        for step, visit in enumerate(table.visits)
    ]
    marginals = {
        "median_relative_error": float(pd.Series(errors[counted]).median()),
        "median_sd_ratio": float(pd.Series(made_sd[varying] / sd[varying]).median()),
    }
    return Comparison(
        {"marginals": marginals, "correlations": correlations, "closeness": closeness},
        {"trajectories": pd.DataFrame(means), "correlations": matrices, "distances": distances},
    )


def compare(real: Records, made: Floats, ids: tuple[str, ...]) -> Comparison:
    """`made` is laid out like the real table."""
    table = real.table
    columns = [_distribution(column, table.values[..., at], made[..., at]) for at, column in enumerate(real.columns)]
    columns.sort(key=lambda pair: -pair[0]["distance"])
    pictured = [scores["column"] for scores, _ in columns[:_PICTURED]]
    numeric = _numeric(real, made, ids, pictured)
    constant = np.fmax.reduce(table.values, axis=(0, 1)) == np.fmin.reduce(table.values, axis=(0, 1))
    metrics = {
        "simulated_cohort": table.simulated,
        "real_patients": len(table),
        "synthetic_patients": len(made),
        "visits": list(table.visits),
        "constant_columns": np.array(table.assays)[constant].tolist(),
        "validity": _validity(real, made),
        **numeric.metrics,
        "columns": [scores for scores, _ in columns],
    }
    bars = pd.concat([bars.dropna(axis=1, how="all") for _, bars in columns[:_PICTURED]])
    return Comparison(
        metrics,
        {"distributions": bars.reindex(columns=list(dict.fromkeys([*bars, "level"]))), **numeric.tables},
    )
