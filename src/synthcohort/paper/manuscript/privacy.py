"""Tables S9, S14 and S15: how near synthetic patients lie to real ones."""

import pandas as pd

from synthcohort.paper.manuscript.cells import (
    NOVELTY,
    Settings,
    complete_patients,
    count,
    out_of,
    percent,
    sample_size,
    separated,
    subheading,
)
from synthcohort.presentation.latex import Cell, Row, Span, Table, Tex, fixed, join

MOST_LEFT_OUT = 200  # the hull analysis leaves out no more real patients than this, each in turn


def tableS9_proximity(table: pd.DataFrame) -> Table:
    value = table.set_index("quantity").value
    labels = {
        "Mean novelty": join("Mean novelty score, ", NOVELTY),
        "Median distance, synthetic to real record": "Median synth–real nearest-neighbor distance (std. units)",
        "Median distance, real to real record": "Median real–real nearest-neighbor distance (std. units)",
        "Ratio of the distances": "Distance ratio (synth–real / real–real)",
    }
    return Table(
        title="Nearness of synthetic to real patients.",
        caption="Novelty compares a whole profile's direction with that of the nearest stored one. Distances are "
        "between single visits' records, with each feature standardized.",
        align="lc",
        headings=["Metric", "Value"],
        rows=[[label, fixed(value[quantity], 2)] for quantity, label in labels.items()],
    )


def tableS14_hull(table: pd.DataFrame, cohort_counts: pd.DataFrame, settings: Settings) -> Table:
    table = table.set_index("quantity")
    synthetic = table.synthetic
    size = settings["patients"]

    def both(label: str, quantity: str, decimals: int) -> list[Cell]:
        return [label, fixed(synthetic[quantity], decimals), fixed(table.real[quantity], decimals)]

    compared: list[Row] = [
        both("Fraction inside hull", "Share inside the hull", 2),
        both("Median distance to hull", "Median distance to the hull", 1),
        both(Tex("Median radial overshoot $1/t^{*}$"), "Median radial overshoot", 1),
    ]
    geometry: list[Row] = [
        subheading("Hull geometry of the real cohort", 3),
        _spanning("Median patient radius", fixed(table.real["Median patient radius"], 1)),
        _spanning(
            "Median hull extent, generic direction",
            fixed(synthetic["Median hull extent toward a synthetic patient"], 1),
        ),
        _spanning(
            Tex("Largest $t^{*}$ attained on the unit sphere"),
            fixed(synthetic["Largest t* of a synthetic unit direction"], 3),
        ),
    ]
    left_out = min(complete_patients(cohort_counts), MOST_LEFT_OUT)
    return Table(
        title="The real patients' convex hull, and the plausibility of synthetic patients.",
        caption=Tex(
            "A real profile is compared with the hull of the other real ones, and a synthetic profile with the hull "
            "that omits its nearest real one. The ray from the hull's center to a profile leaves the hull at the "
            "fraction $t^{*}$ of the way."
        ),
        align="lcc",
        headings=["Quantity", sample_size("Synthetic", size), sample_size("Real, leave-one-out", left_out)],
        rows=separated([compared, geometry, _plausibility_rows(synthetic, size)]),
        note=join(
            Tex("Mann--Whitney $p$, with the synthetic profiles taken as independent: "),
            fixed(table.p["Median distance to the hull"], 2),
            " for distance, and ",
            fixed(table.p["Median radial overshoot"], 4),
            " for overshoot. Profiles with a negative value in a feature that has none in the real patients: ",
            out_of(synthetic["Profiles with any negative assay"], size),
            ".",
        ),
        size="small",
    )


def _spanning(label: str, value: str) -> list[Cell]:
    return [label, Span(value, 2)]


def _plausibility_rows(synthetic: pd.Series, size: int) -> list[Row]:
    """The biological check runs only with the setting `plausibility`, and the mechanistic ones with `coagulation`."""
    rows: list[Row] = []
    if "Pass the biological check" in synthetic:
        rows.append(_spanning("Biological constraints satisfied", out_of(synthetic["Pass the biological check"], size)))
    if "Pass both checks" in synthetic:
        lowest = fixed(100 * synthetic["Lowest share in a feature's band"], 0)
        highest = percent(synthetic["Highest share in a feature's band"], 0)
        strict = out_of(synthetic["Pass the strict mechanistic check"], size)
        rows += [
            _spanning("Mechanistic band, per feature", join(lowest, " to ", highest)),
            _spanning("Mechanistic band, all features and visits", strict),
            _spanning("Both biological and strict mechanistic criteria", out_of(synthetic["Pass both checks"], size)),
        ]
    if not rows:
        return []
    return [subheading("Plausibility of the synthetic patients", 3), *rows]


def tableS15_membership(table: pd.DataFrame) -> Table:
    value = table.set_index("quantity").value
    splits = value["Splits"]
    distances: list[Row] = [
        subheading("Median nearest-neighbor distance", 2),
        ["Memory-matrix member to nearest synthetic", fixed(value["Median distance, member to synthetic"], 1)],
        ["Held-out non-member to nearest synthetic", fixed(value["Median distance, non-member to synthetic"], 1)],
        ["Real to nearest real, leave-one-out", fixed(value["Median distance, real to real"], 1)],
        ["Synthetic to nearest real", fixed(value["Median distance, synthetic to real"], 1)],
    ]
    discrimination: list[Row] = [
        subheading(f"Membership-inference AUC over {count(splits)} random splits", 2),
        ["Mean", fixed(value["Mean AUC"], 2)],
        ["Standard deviation", fixed(value["SD of AUC"], 2)],
        ["Median", fixed(value["Median AUC"], 2)],
        ["Minimum", fixed(value["Lowest AUC"], 2)],
        ["Maximum", fixed(value["Highest AUC"], 2)],
        ["Splits reaching perfect separation", out_of(value["Splits with AUC of 1"], splits)],
        ["Splits with AUC above 0.9", out_of(value["Splits with AUC above 0.9"], splits)],
    ]
    return Table(
        title="Membership inference.",
        caption="Each split fits the generator to some of the patients, the members, and holds out the rest. A patient "
        "is scored by the distance from their standardized profile to the nearest synthetic one. The AUC is the "
        "chance that a member is nearer than a non-member, so 0.5 means that the two cannot be told apart.",
        align="lc",
        headings=["Quantity", "Value"],
        rows=separated([distances, discrimination]),
    )
