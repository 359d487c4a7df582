"""Tables S4, S11 and S12: the coagulation model."""

from typing import NamedTuple

import pandas as pd

from synthcohort.paper.manuscript.cells import (
    TIMES,
    Column,
    Settings,
    complete_patients,
    count,
    headings,
    in_bold,
    interval,
    numbers,
    separated,
    significant,
)
from synthcohort.presentation.latex import RULE, Row, Table, Tex, fixed, join


class _Constant(NamedTuple):
    name: str
    role: str
    default_digits: int  # significant digits, as in the manuscript
    calibrated_digits: int
    unit: Tex = Tex(" s$^{-1}$")
    symbol: Tex = Tex(r" $k_{\mathrm{cat}}$")


_CONSTANTS = {
    "k31": _Constant("prothrombinase", "Thrombin burst", 3, 4),
    "k22": _Constant("intrinsic Xase", "Amplification Xa", 2, 3),
    "k10": _Constant("extrinsic Xase", "Initiation Xa", 2, 3),
    "k47": _Constant("PC activation", "Protein C activation", 2, 3),
    "k32": _Constant("mIIa conversion", Tex(r"mIIa$\to$IIa"), 2, 3, unit=Tex(""), symbol=Tex(" $k$")),
}
# The manuscript's names for the features of a thrombin generation assay (TGA).
_FEATURES = {
    "Lag time (min)": "Lagtime",
    "Peak (nM)": "Peak",
    "Time to peak (min)": "T.Peak",
    "Max rate (nM/min)": "Max Rate",
    "ETP (nM·min)": "ETP",
}


def tableS4_calibration(table: pd.DataFrame, cohort_counts: pd.DataFrame, settings: Settings) -> Table:
    default = table[table.fit == "Literature"].iloc[0]
    refitted = table[(table.fit == "Refitted") & (table.run == "best")].iloc[0]
    rows: list[Row] = []
    for key, constant in _CONSTANTS.items():
        scale = refitted[key] / default[key]
        rows.append(
            [
                join(constant.name, constant.symbol),
                constant.role,
                join(significant(default[key], constant.default_digits), constant.unit),
                join(significant(refitted[key], constant.calibrated_digits), constant.unit),
                join(significant(scale, 3 if scale >= 1 else 2), TIMES),
            ]
        )

    note = Tex("The constant of mIIa conversion is in M$^{-1}$s$^{-1}$.")
    if not pd.isna(refitted["flags"]):
        flags = refitted["flags"]
        for key, constant in _CONSTANTS.items():
            flags = flags.replace(key, constant.name)
        note = join(note, f" Cautions: {flags}.")
        if "not identified" in flags:
            note = join(note, " Not identified means that the loss stays within 5% of its least over a tenfold range.")
    if refitted.converged != "yes":
        note = join(note, " The best start had not converged.")
    search = settings["calibration"]
    conditions = " and ".join(condition["name"] for condition in settings["coagulation"]["conditions"])
    return Table(
        title="Calibration of the coagulation model.",
        caption=f"The constants were fitted to the first visit of the {complete_patients(cohort_counts)} real "
        f"patients, under {conditions}. Calibrated is the best of {count(search['starts'])} starts of at most "
        f"{count(search['iterations'])} iterations. Scale is its ratio to the literature's default.",
        align="llrrl",
        headings=["Rate constant", "Role", "Default", "Calibrated", "Scale"],
        rows=rows,
        note=note,
    )


def tableS11_mechanistic(table: pd.DataFrame, settings: Settings) -> Table:
    columns = [
        Column("overlap", "Cloud overlap", 2),
        Column("ks_d", Tex("KS $D$"), 3),
        Column("ks_p", Tex("KS $p$"), 2),
    ]
    features = table.iloc[:-1]
    pooled = table.iloc[-1]
    blocks = []
    note = Tex("")
    for condition, part in features.groupby("condition", sort=False):
        block: list[Row] = [
            [str(condition), _FEATURES[row.feature], *numbers(row, columns)] for _, row in part.iterrows()
        ]
        blocks.append(block)
        note = join(note, f"Overlap under {condition}: ", interval(part.overlap.min(), part.overlap.max(), 2), ". ")
    note = join(note, "Pooled overlap: ", fixed(pooled.overlap, 3), ". ")
    note = join(note, Tex("KS $D$: "), interval(features.ks_d.min(), features.ks_d.max(), 3), ". ")
    note = join(note, Tex("Smallest $p$: "), fixed(features.ks_p.min(), 2), ".")
    if undefined := features.no_result.sum():
        note = join(note, f" Undefined ratios, which are left out: {count(undefined)}.")
    return Table(
        title="Real and synthetic patients under the coagulation model.",
        caption="Each record gives a ratio of the predicted to the recorded feature. Cloud overlap is the share of "
        "synthetic ratios within the real ones' 5th to 95th percentiles, and KS is the two-sample "
        f"Kolmogorov–Smirnov test of those ratios. The rate constants are the {settings['calibration']['rates']} ones.",
        align="llccc",
        headings=["Condition", "TGA Feature", *headings(columns)],
        rows=separated(blocks),
        note=note,
    )


def tableS12_downstream_utility(table: pd.DataFrame) -> Table:
    columns = [Column("real_error", "Real-cal MRE", 3), Column("synthetic_error", "Synth-cal MRE", 3)]

    def cells(label: str, row: pd.Series) -> list[str]:
        return [label, *numbers(row, columns), join(fixed(row.ratio, 2), TIMES)]

    overall = table.iloc[-1]
    rows: list[Row] = [[*cells(_FEATURES[row.feature], row)] for _, row in table.iloc[:-1].iterrows()]
    return Table(
        title="Prediction of the real patients' later visits.",
        caption="Median relative error of the coagulation model, after calibration on real or on synthetic first "
        "visits. A ratio under 1 favors the synthetic patients.",
        align="lccc",
        headings=["TGA Feature", *headings(columns), "Synth/Real"],
        rows=[*rows, RULE, in_bold(cells("Overall median", overall))],
        note=join(
            "The overall ratio has a 95% interval of ",
            interval(overall.ratio_low, overall.ratio_high, 2),
            ", from resampling patients with both fits held fixed.",
        ),
    )
