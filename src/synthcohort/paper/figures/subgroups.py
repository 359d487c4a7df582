"""Conditioned cohorts beside the real subgroups."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from synthcohort.paper.figures.joint import axis_labels, oriented
from synthcohort.presentation import style

_PAIRS_IN_A_ROW = 24  # of bars, across the figure: more would leave no room for the numbers above them
_SINGLE_PANEL_WIDTH = 0.65 * style.WIDTH  # the manuscript prints Figure S3 at 0.65 of its text width


def features(table: pd.DataFrame) -> Figure:
    groups = table.groupby("subgroup", sort=False)
    columns = min(max(_PAIRS_IN_A_ROW // table.assay.nunique(), 1), 3)
    figure, axes = style.panels(groups.ngroups, columns, 3.7)
    tops = np.fmax(table.real_mean + table.real_sd, table.synthetic_mean + table.synthetic_sd)
    bottoms = np.fmin(table.real_mean - table.real_sd, table.synthetic_mean - table.synthetic_sd)
    for panel, colour, (name, part) in zip(axes, cycle(style.SUBGROUP_COLOURS), groups):
        x = np.arange(len(part))
        for shift, source, alpha in ((-0.2, "real", 1.0), (0.2, "synthetic", 0.35)):
            bars = {
                "color": colour,
                "alpha": alpha,
                "yerr": part[f"{source}_sd"],
                "error_kw": {"lw": 0.6, "capsize": 1.5},
            }
            panel.bar(x + shift, part[f"{source}_mean"], 0.4, **bars)
        for at, error, share in zip(x, part.mre, part.not_detected, strict=True):
            place: dict[str, Any] = {
                "xy": (at, tops.max()),
                "textcoords": "offset points",
                "ha": "center",
                "fontsize": style.SMALL_TEXT,
            }
            panel.annotate(f"{error:.0%}", xytext=(0, 3), color=style.GREY, **place)
            low = share < 0.9
            panel.annotate(f"{share:.2f}", xytext=(0, 11), color=style.RED if low else "black", **place)
            if low:
                panel.annotate("*", xytext=(0, 16), color=style.RED, **place)
        panel.set_xticks(x, [style.wrap(assay, 24) for assay in part.assay], rotation=90)
        first = part.iloc[0]
        title = style.wrap(f"{name} (n = {first.patients})", 34)
        panel.set_title(f"{title}\nReal: {first.records} records of {first.patients_with_records} patients", fontsize=7)
        panel.set(xlim=(-0.55, len(part) - 0.45), ylim=(min(bottoms.min(), 0), 1.16 * tops.max()))
        if panel in axes[::columns]:
            panel.set_ylabel("Mean ± SD over visits, in each assay's unit")
        else:
            panel.tick_params(labelleft=False)
    keys = {
        "Real": Patch(color=style.GREY),
        "SA": Patch(color=style.GREY, alpha=0.35),
        "Above the bars: share of tests that detect no difference (* below 0.9), then MRE": Patch(visible=False),
    }
    style.legend(figure, keys)
    return figure


def projections(points: pd.DataFrame, signs: Sequence[int] = (1, 1)) -> Figure:
    groups = oriented(points, signs).groupby("visit", sort=False)
    figure, axes = style.panels(
        groups.ngroups, 3, *((3.6, _SINGLE_PANEL_WIDTH) if groups.ngroups == 1 else (2.5, style.WIDTH))
    )
    looks = dict(zip(points.subgroup.unique(), zip(cycle(style.SUBGROUP_COLOURS), cycle(style.MARKERS)), strict=False))
    for panel, (visit, part) in zip(axes, groups, strict=True):
        for (subgroup, source), cloud in part.groupby(["subgroup", "source"], sort=False):
            style.scatter(panel, cloud.x, cloud.y, looks[subgroup][0], source == "Real", looks[subgroup][1])
        panel.set(title=visit, **axis_labels(part))
    keys = {name: style.swatch(*look) for name, look in looks.items()} | style.point_keys({})
    style.legend(figure, keys, 5)
    return figure
