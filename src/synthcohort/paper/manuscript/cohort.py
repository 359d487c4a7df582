"""Table 1: the patients."""

import math
from collections.abc import Sequence

import pandas as pd

from synthcohort.paper.manuscript.cells import Settings, mean_and_sd, separated, subheading
from synthcohort.presentation.latex import RULE, SPACE, Cell, Row, Table, Tex, fixed, join

# The manuscript's names for the covariates of `cohort: pregnancy`, and for their levels.
_PREGNANCY_NAMES = {
    "Condition": "Enrollment condition",
    "DevelopedPE": "Pregnancy outcome",
    "DevelopedHTN": "Developed hypertension",
    "Healthy": "Healthy nulliparous",
}
# Its covariates that have no rows of their own in the manuscript. The CSV has them.
_PREGNANCY_UNLISTED = ("PCOS", "DevelopedPE", "DevelopedHTN")
_COLUMNS = 4


def table1_characteristics(table: pd.DataFrame, settings: Settings) -> Table:
    is_pregnancy = settings["cohort"] == "pregnancy"
    names = _PREGNANCY_NAMES if is_pregnancy else {}
    total = int(table.patients.iloc[0])
    listed = table.iloc[1:].drop_duplicates()  # a `cross_table` of one covariate repeats that covariate's rows
    covariates = dict(list(listed.groupby("characteristic", sort=False)))

    crossed = settings["cross_table"]
    cross_rows: list[Row] = []
    columns = _COLUMNS
    if len(crossed) == 2:
        counts = _cross_counts(covariates.pop(" by ".join(crossed)), list(covariates[crossed[0]].level))
        columns = max(columns, counts.shape[1] + 2)
        cross_rows = _cross_rows(counts, settings, names, columns)

    blocks = []
    for name, levels in covariates.items():
        if not (is_pregnancy and name in _PREGNANCY_UNLISTED):
            blocks.append(_covariate_rows(str(name), levels, names))
    rows = separated([separated(blocks, SPACE), cross_rows])
    return Table(
        title=f"The {total} patients with a complete record at every visit.",
        caption="Only the characteristics that the records hold are shown. Percentages are of these patients.",
        align="l" + "c" * (columns - 1),
        headings=["Characteristic", "Mean ± SD", "Median (Range)", Tex(r"$n$ (\%)")],
        rows=rows or [["All patients", "", "", f"{total} (100)"]],
    )


def _covariate_rows(name: str, levels: pd.DataFrame, names: dict[str, str]) -> list[Row]:
    heading = " by ".join(names.get(covariate, covariate) for covariate in name.split(" by "))
    if "mean" in levels and levels["mean"].notna().all():
        return [[heading, *_continuous_cells(levels.iloc[0]), ""]]
    rows: list[Row] = [[heading, "", "", ""]]
    for _, row in levels.iterrows():
        level = str(row.level)
        share = join(f"{row.patients} (", fixed(row.percent, 0), ")")
        rows.append([join(Tex(r"\quad "), names.get(level, level)), "", "", share])
    return rows


def _continuous_cells(row: pd.Series) -> list[str]:
    """Mean ± SD, and median (range). They have one decimal, or more if the SD needs them for two digits."""
    decimals = 1
    if row["std"] > 0:
        decimals = max(1 - math.floor(math.log10(row["std"])), 1)
    order_statistics = row[["median", "min", "max"]]
    are_whole = all(float(value).is_integer() for value in order_statistics)
    median, lowest, highest = (fixed(value, 0 if are_whole else decimals) for value in order_statistics)
    dash = " to " if row["min"] < 0 else "–"
    return [mean_and_sd(row["mean"], row["std"], decimals, decimals), join(median, " (", lowest, dash, highest, ")")]


def _cross_counts(pairs: pd.DataFrame, first_levels: Sequence[str]) -> pd.DataFrame:
    """Patients by two covariates, largest row first. The analysis joins the two levels with a comma."""
    cells = {}
    for pair, patients in zip(pairs.level, pairs.patients, strict=True):
        # A level may hold a comma itself, so the pair is split after a known level where there is one.
        known = [str(level) for level in first_levels if pair.startswith(f"{level}, ")]
        first = max(known, key=len, default=pair.partition(", ")[0])
        second = pair.removeprefix(f"{first}, ")
        cells[_recorded(first), _recorded(second)] = patients
    counts = pd.Series(cells).unstack(fill_value=0)
    return counts.loc[counts.sum(axis=1).sort_values(ascending=False, kind="stable").index]


def _recorded(level: str) -> str:
    return "not recorded" if level in ("nan", "<NA>") else level


def _cross_rows(counts: pd.DataFrame, settings: Settings, names: dict[str, str], columns: int) -> list[Row]:
    """The two-way table with its totals. A column that is one of the subgroups takes that subgroup's name."""
    down, across = settings["cross_table"]
    subgroups = {str(group["value"]): group["name"] for group in settings["subgroups"] if group["column"] == across}

    def line(label: str, values: pd.Series) -> list[Cell]:
        return [label, *map(str, values), str(values.sum())]

    header: list[Cell] = ["", *(subgroups.get(level, level) for level in counts.columns), "Total"]
    return [
        subheading(f"{names.get(down, down)} × {names.get(across, across)}", columns),
        RULE,
        header,
        RULE,
        *(line(names.get(str(level), str(level)), values) for level, values in counts.iterrows()),
        RULE,
        line("Total", counts.sum()),
    ]
