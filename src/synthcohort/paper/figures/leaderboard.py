"""Generators side by side, and the privacy dial."""

import math

import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style


def standings(table: pd.DataFrame) -> Figure:
    groups = table.groupby("measure", sort=False)
    methods = list(table.method.unique())
    columns = 5 if groups.ngroups > 6 else 3
    rows = math.ceil(groups.ngroups / columns)
    figure, axes = style.grid(rows, columns, (0.115 * len(methods) + 0.85) * rows + 0.3, sharey=True)
    looks = {
        methods[0]: (style.ORANGE, "D"),
        "better": (style.BLUE, "o"),
        "other": (style.GREY, "x"),
    }
    for panel, (measure, part) in zip(axes.flat, groups, strict=False):
        for row in part.itertuples():
            colour, marker = looks.get(row.method) or looks.get(row.against_default, looks["other"])
            at = methods.index(row.method)
            panel.plot([row.low, row.high], [at, at], color=colour)
            panel.plot(row.mean, at, marker, color=colour, markersize=3.5)
        panel.set_title(style.wrap(measure, 90 // columns), fontsize=7)
        scored_on = style.wrap(part.scored_on.iloc[0].capitalize(), 100 // columns)
        panel.set_xlabel(f"{scored_on};\nbest {part.best.iloc[0]}", fontsize=style.SMALL_TEXT)
        panel.locator_params(axis="x", nbins=3)
        panel.grid(axis="y", linewidth=0.3)
    for spare in axes.flat[groups.ngroups :]:
        spare.remove()
    axes[0, 0].set_yticks(range(len(methods)), methods)
    axes[0, 0].invert_yaxis()
    names = (f"{methods[0]}, the default", "Better than the default", "Worse, or unclear")
    keys = {name: style.swatch(*look) for name, look in zip(names, looks.values(), strict=True)}
    style.legend(figure, keys | {"95% interval of the mean": style.swatch(style.GREY, "none", "-")})
    return figure


def dial(intervals: pd.DataFrame, board: pd.DataFrame) -> Figure:
    figure, axes = style.panels(2, 2, 2.8)
    auc = intervals[intervals.measure == "auc"]
    paper = board[board.method == "sa"].set_index("measure")["mean"]
    measures = {
        "correlation_error": "In-sample correlation error",
        "held_out_energy": "Held-out energy score",
    }
    for panel, (measure, label) in zip(axes, measures.items(), strict=True):
        part = intervals[intervals.measure == measure]
        spread = {
            "xerr": auc.high - auc["mean"],
            "yerr": part.high - part["mean"],
            "elinewidth": 0.5,
            "ecolor": "0.7",
        }
        line = panel.errorbar(auc["mean"], part["mean"], marker="o", color=style.ORANGE, **spread)
        points = list(zip(part.privacy, auc["mean"], part["mean"], strict=True))
        # The energy score hardly moves, so only its ends have room for a label.
        for privacy, x, y in dict.fromkeys((points[0], points[-1])) if measure == "held_out_energy" else points:
            panel.annotate(
                f"{privacy:g}",
                (x, y),
                xytext=(2, 4) if measure == "held_out_energy" else (-3, -8),
                textcoords="offset points",
                fontsize=style.SMALL_TEXT,
                ha="left" if measure == "held_out_energy" else "right",
            )
        [point] = panel.plot(paper["Membership AUC"], paper[label], "s", color=style.BLUE)
        panel.set(
            xlabel="Membership AUC by distance (0.5 is chance)", ylabel=f"{label} (lower is better)", xlim=(0.48, 1.03)
        )
    style.legend(figure, {"The default at each privacy setting, with 95% intervals": line, "sa": point})
    return figure
