"""Recovery on simulated populations, and on subsets of the cohort."""

import numpy as np
import pandas as pd
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from synthcohort.presentation import style


def recovery(low_rank: pd.DataFrame, subsets: pd.DataFrame) -> Figure:
    figure, [[heat, line]] = style.grid(1, 2, 3.1, width_ratios=[1.35, 1])
    ratios = low_rank.pivot(index="p", columns="n", values="ratio")
    reach = max(np.abs(ratios.to_numpy() - 1).max(), 0.01)
    image = heat.imshow(ratios, cmap="RdBu", norm=TwoSlopeNorm(1, 1 - reach, 1 + reach), origin="lower", aspect="auto")
    for (row, column), ratio in np.ndenumerate(ratios):
        heat.text(
            column,
            row,
            f"{ratio:.2f}",
            ha="center",
            va="center",
            color="white" if abs(ratio - 1) > 0.6 * reach else "black",
        )
    edges = np.searchsorted(ratios.columns, ratios.index) - 0.5
    steps = np.repeat(np.arange(len(ratios) + 1), 2)[1:-1] - 0.5
    [boundary] = heat.plot(np.repeat(edges, 2), steps, color="black", linestyle="--")
    heat.set_xticks(range(ratios.shape[1]), ratios.columns)
    heat.set_yticks(range(ratios.shape[0]), ratios.index)
    heat.set(xlabel="Training profiles, n", ylabel="Values in a profile, p")
    heat.set_title("A  Low-rank populations", loc="left")
    figure.colorbar(image, label="Covariance error, Gaussian / SA")

    whole, parts = subsets.iloc[0], subsets.iloc[1:]
    bars = line.errorbar(
        parts.patients,
        parts.correlation_error,
        parts.correlation_error_sd,
        marker="o",
        color=style.BLUE,
        capsize=2,
    )
    [star] = line.plot(whole.patients, whole.correlation_error, "*", color=style.ORANGE, markersize=11)
    line.axhline(whole.correlation_error, **style.GUIDE)
    line.set(xlabel="Training patients", ylabel="Correlation error against all patients")
    line.locator_params(axis="x", integer=True)
    line.set_title("B  Subsets of the cohort", loc="left")
    style.legend(figure, {"n = p": boundary, "Subsets, mean ± SD": bars, "All patients": star})
    return figure


def s_curve(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(2, 2, 2.6)
    looks, keys = {"sa": ("SA", style.ORANGE, "s"), "gaussian": ("Gaussian", style.GREEN, "^")}, {}
    for panel, measure, label in zip(
        axes,
        ("distance", "covariance_error"),
        ("Mean distance from the curve", "Covariance error"),
        strict=True,
    ):
        for method, part in table.groupby("method"):
            name, colour, marker = looks[method]
            keys[f"{name}, mean ± SD"] = panel.errorbar(
                part.curvature, part[measure], part[f"{measure}_sd"], color=colour, marker=marker, capsize=2
            )
        panel.set(xlabel="Curvature", ylabel=label, ylim=(0, None))
    style.legend(figure, keys)
    return figure
