"""The benchmark's figures. benchmarks/README.md defines each."""

import numpy as np
import pandas as pd

from synthcohort.paper.benchmark.real_studies.analyses import DROPOUT, EFFECT, ROUGHNESS
from synthcohort.paper.benchmark.real_studies.whole import KINDS

_SIGNIFICANT = 2  # standard errors, from which an effect is one that a user would report
_NO_ERROR = 1e-12  # what rounding leaves of a standard error of 0
_LOST = 0.75  # of its size, under which an effect counts as lost
_SMOOTH = 0.8, 1.25  # times the real roughness


def with_distances(estimates: pd.DataFrame) -> pd.DataFrame:
    """The estimates with their kind, and `z`: the synthetic one's distance in real standard errors."""
    term = estimates.term.fillna("").astype(str)
    kinds = {
        "roughness": term == ROUGHNESS,
        "dropout": term.str.startswith(DROPOUT),
        "effect": term.str.startswith(EFFECT),
        **{kind: term.str.startswith(f"{kind}: ") for kind in KINDS},
    }
    distance = (estimates.synthetic - estimates.real).abs().fillna(np.inf) / estimates.se.where(
        estimates.se > _NO_ERROR
    )
    return estimates.assign(kind=np.select(list(kinds.values()), list(kinds), "other"), z=distance)


def _figures(rows: pd.DataFrame) -> dict[str, float]:
    studies = rows.study.nunique()
    ratio = rows.synthetic / rows.real
    main = rows[rows.kind.isin(["effect", "other"]) & rows.z.notna()]
    whole = rows[rows.kind.isin(["effect", "other", *KINDS]) & rows.z.notna()]
    kept = ratio[(rows.kind == "effect") & (rows.real.abs() >= _SIGNIFICANT * rows.se)]
    return {
        "studies": studies,
        "analysed": main.study.nunique() / studies,
        "same_answer": (main.groupby("study").z.max() <= 1).sum() / studies,
        "median_z": main.z.median(),
        "effect_kept": kept.median(),
        "effects_lost": (kept < _LOST).mean(),
        "smooth": ratio[rows.kind == "roughness"].between(*_SMOOTH).mean(),
        "dropout_right": (rows.z[rows.kind == "dropout"] <= 1).mean(),
        "same_whole_answer": (whole.groupby("study").z.max() <= 1).sum() / studies,
        "whole_median_z": whole.z.median(),
        **{f"{kind}_right": (whole.z[whole.kind == kind] <= 1).mean() for kind in KINDS},
    }


def summarise(estimates: pd.DataFrame) -> pd.DataFrame:
    """A row for each method on all studies, and on each part of them."""
    parts = pd.concat([estimates.assign(part="all"), estimates])
    groups = parts.groupby(["method", "part"], sort=False)
    return pd.DataFrame([{"method": method, "part": part} | _figures(rows) for (method, part), rows in groups])
