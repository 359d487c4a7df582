"""Tables 2, S5 and S10: errors in the means, overall and within subgroups."""

import pandas as pd

from synthcohort.paper.manuscript.cells import (
    Column,
    Settings,
    count,
    headings,
    in_bold,
    numbers,
    out_of,
    percent,
    sample_size,
    separated,
)
from synthcohort.presentation.latex import RULE, Row, Table, Tex, fixed, italic, join

_RARELY_DETECTED = 0.9  # the paper marks the pairs in which fewer of the tests than this find no difference


def table2_featured_mre(table: pd.DataFrame) -> Table:
    columns = [Column(visit, visit, 3) for visit in table.columns.drop("assay")]
    return Table(
        caption=join(
            "Relative error (MRE) of the SA cohort's mean at each visit, for selected features: ",
            Tex(r"$|\bar{x}_{\mathrm{synth}} - \bar{x}_{\mathrm{real}}| / |\bar{x}_{\mathrm{real}}|$."),
        ),
        align="l" + "c" * len(columns),
        headings=["Feature", *headings(columns)],
        rows=[[str(row.assay), *numbers(row, columns)] for _, row in table.iterrows()],
    )


def tableS5_mre_summary(table: pd.DataFrame) -> Table:
    columns = [
        Column("median", "Median", 3),
        Column("mean", "Mean", 3),
        Column("q25", "25th pct.", 3),
        Column("q75", "75th pct.", 3),
        Column("max", "Maximum", 3),
    ]

    def cells(label: str, row: pd.Series) -> list[str]:
        small = join(out_of(row.below_5_percent, row.of), " (", percent(row.below_5_percent / row.of, 1), ")")
        return [label, *numbers(row, columns), small]

    visits = table.iloc[:-1]
    pooled = table.iloc[-1]
    rows: list[Row] = []
    for number, (_, row) in enumerate(visits.iterrows(), start=1):
        is_only_numbered = row.visit in (str(number), f"V{number}")
        rows.append([*cells(f"V{number}" if is_only_numbered else f"V{number} ({row.visit})", row)])
    rows += [RULE, in_bold(cells(f"Pooled (all {len(visits)} visits)" if len(visits) > 1 else "Pooled", pooled))]
    return Table(
        title="Relative errors of the means, over all features.",
        caption="Each feature at each visit gives one error (MRE), of the SA cohort against the complete patients.",
        align="lrrrrrr",
        headings=["Visit", *headings(columns), "MRE below 5%"],
        rows=rows,
        note=join(
            "The 95% bootstrap interval of the pooled median is (",
            percent(pooled.median_low, 2),
            ", ",
            percent(pooled.median_high, 2),
            "). It resamples errors, not patients.",
        ),
        size="small",
    )


def tableS10_subgroup_tests(table: pd.DataFrame, settings: Settings) -> Table:
    blocks = []
    for subgroup, part in table.groupby("subgroup", sort=False):
        block: list[Row] = []
        for _, row in part.iterrows():
            cells = [str(row.assay), fixed(row.mre, 3), fixed(row.not_detected, 3)]
            if row.not_detected < _RARELY_DETECTED:
                cells = [italic(cell) for cell in cells]
            block.append([sample_size(str(subgroup), row.patients), *cells])
        blocks.append(block)
    below = int((table.not_detected < _RARELY_DETECTED).sum())
    caption = join(
        "The conditioned cohort was subsampled to the number of real records ",
        count(settings["subgroup_replicates"]),
        " times, and each subsample was tested against those records. The last column is the share of tests that ",
        "found no difference, which at these sizes does not show equivalence. ",
        Tex("$n$"),
        " counts the complete patients that the generator saw.",
    )
    if (table.patients_with_records > table.patients).any():
        caption = join(caption, " The real records include those of patients who missed a visit.")
    return Table(
        title="Mann–Whitney tests of each subgroup, by feature.",
        caption=caption,
        align="llcc",
        headings=["Condition", "Feature", "MRE", Tex(r"Frac.\ $p > 0.05$")],
        rows=separated(blocks),
        note=join(
            f"The median share over the {len(table)} pairs is ",
            fixed(table.not_detected.median(), 3),
            f". Italics mark a share under {_RARELY_DETECTED:.2f} ({below} of {len(table)}).",
        ),
    )
