"""Tables S6 and S13: SA beside other generators."""

import pandas as pd

from synthcohort.paper.manuscript.cells import NOVELTY, Column, count, headings, numbers, present, separated
from synthcohort.presentation.latex import MISSING, Row, Span, Table, join

# The manuscript's names. Any other generator is shown under the name that it was registered with.
_METHODS = {"sa": "SA", "gmm": "PCA+GMM", "kde": "PCA+KDE", "knn": "PCA+kNN", "copula": "PCA+Copula"}


def tableS6_deep_baselines(table: pd.DataFrame) -> Table:
    columns = [
        Column("median_mre", "Med MRE", 3),
        Column("median_ks", "Med KS", 3),
        Column("correlation_mae", "Corr MAE", 3),
    ]
    untrained: list[Row] = []
    trained: dict[str, list[Row]] = {}
    reasons = []
    for _, row in table.iterrows():
        if row.epochs == "none":
            untrained.append([row.method, MISSING, *numbers(row, columns)])
            continue
        block = trained.setdefault(row.method, [])
        if pd.isna(row.note):
            block.append([row.method, count(row.epochs), *numbers(row, columns)])
        else:
            block.append([row.method, count(row.epochs), Span("not run", len(columns))])
            reasons.append(row.note)
    return Table(
        title="Deep generative baselines.",
        caption="CTGAN and TVAE learn from single visits' records, and SA and MVN are scored in the same way, with "
        "visits pooled. The columns are the median relative error of the means, the median Kolmogorov–Smirnov "
        "distance, and the mean absolute error of the correlations.",
        align="lcccc",
        headings=["Method", "Epochs", *headings(columns)],
        rows=separated([untrained, *trained.values()]),
        note=f"Deep baselines: {reasons[0]}." if reasons else "",
    )


def tableS13_latent_baselines(table: pd.DataFrame) -> Table:
    every_column = [
        Column("mre_percent", "MRE (%)", 2),
        Column("correlation_error", "Cross-visit Frob.", 3),
        Column("overlap", "Mech. overlap", 3),
        Column("novelty", "Median novelty", 3),
        Column("share_novel", "Frac. novel", 2),
    ]
    columns = present(every_column, table)
    caption = join(
        "MRE is the median relative error of the means, and Frob. is the relative Frobenius error of the ",
        "correlation matrix. Novelty is ",
        NOVELTY,
        ", and a profile counts as novel above 0.2. ",
        "Scores are against the training patients, so copying them would score well.",
    )
    if "overlap" in table:
        caption = join(
            caption,
            " Mechanistic overlap is the share of predicted-to-recorded ratios within the real patients' ",
            "5th to 95th percentiles.",
        )
    return Table(
        title="SA and the baseline generators.",
        caption=caption,
        align="l" + "c" * len(columns),
        headings=["Method", *headings(columns)],
        rows=[[_METHODS.get(row.method, row.method), *numbers(row, columns)] for _, row in table.iterrows()],
    )
