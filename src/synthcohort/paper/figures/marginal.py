"""Pairs of assays."""

import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style


def pairs(points: pd.DataFrame) -> Figure:
    groups = points.groupby(["column", "row"], sort=False)
    colours = style.visit_colours(points.visit)
    figure, axes = style.panels(groups.ngroups, 2, 2.6)
    for panel, ((x, y), part) in zip(axes, groups, strict=True):
        for (source, visit), cloud in part.groupby(["source", "visit"], sort=False):
            style.scatter(panel, cloud.x, cloud.y, colours[visit], source == "Real")
        panel.set(xlabel=style.wrap(x, 45), ylabel=style.wrap(y, 40))
    style.legend(figure, style.point_keys(colours))
    return figure
