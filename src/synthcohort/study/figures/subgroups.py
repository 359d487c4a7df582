"""Conditioned cohorts beside the real subgroups."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from synthcohort.presentation import style
from synthcohort.study.figures.joint import axis_labels, oriented


def features(table: pd.DataFrame) -> Figure:
    groups = table.groupby("subgroup", sort=False)
    figure, axes = style.grid(1, groups.ngroups, 3.9, width=max(3.2 * groups.ngroups, 6.4), sharey=True)
    tops = np.fmax(table.real_mean + table.real_sd, table.synthetic_mean + table.synthetic_sd)
    for panel, colour, (name, part) in zip(axes[0], cycle(style.SUBGROUP_COLOURS), groups):
        x = np.arange(len(part))
        for shift, source, alpha in ((-0.2, "real", 1.0), (0.2, "synthetic", 0.35)):
            bars = {
                "color": colour,
                "alpha": alpha,
                "yerr": part[f"{source}_sd"],
                "error_kw": {"lw": 0.6, "capsize": 1.5},
            }
            panel.bar(x + shift, part[f"{source}_mean"], 0.4, **bars)
        for at, top, error, share in zip(x, tops[part.index], part.mre, part.not_detected, strict=True):
            place = {"xy": (at, top), "textcoords": "offset points", "ha": "center", "fontsize": 6.5}
            panel.annotate(f"{error:.0%}", xytext=(0, 3), color=style.GREY, **place)
            low = share < 0.9
            panel.annotate(f"{share:.2f}" + "*" * low, xytext=(0, 11), color=style.RED if low else "black", **place)
        style.label_ticks(panel, list(part.assay))
        first = part.iloc[0]
        panel.set(
            title=style.wrap(f"{name} (n = {first.patients})", 45)
            + f"\nReal bars: {first.records} records of {first.patients_with_records} patients",
            ylim=(None, 1.14 * tops.max()),
        )
    axes[0, 0].set_ylabel("Mean ± SD over visits, in each assay's unit")
    keys = {
        "Real": Patch(color=style.GREY),
        "SA": Patch(color=style.GREY, alpha=0.35),
        "Above the bars: share of tests that detect no difference (* below 0.9), then MRE": Patch(visible=False),
    }
    style.legend(figure, keys)
    return figure


def projections(points: pd.DataFrame, signs: Sequence[int] = (1, 1)) -> Figure:
    groups = oriented(points, signs).groupby("visit", sort=False)
    figure, axes = style.panels(groups.ngroups, 3, *((3.8, 5.0) if groups.ngroups == 1 else (2.5, style.WIDTH)))
    looks = dict(zip(points.subgroup.unique(), zip(cycle(style.SUBGROUP_COLOURS), cycle(style.MARKERS)), strict=False))
    for panel, (visit, part) in zip(axes, groups, strict=True):
        for (subgroup, source), cloud in part.groupby(["subgroup", "source"], sort=False):
            style.scatter(panel, cloud.x, cloud.y, looks[subgroup][0], source == "Real", looks[subgroup][1])
        panel.set(title=visit, **axis_labels(part))
    style.legend(figure, {name: style.swatch(*look) for name, look in looks.items()} | style.point_keys({}))
    return figure
