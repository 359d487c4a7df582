"""Pairs of assays, and trajectories across visits."""

import pandas as pd
from matplotlib.figure import Figure

from synthcohort.figures import style


def pairs(points: pd.DataFrame) -> Figure:
    groups, colours = points.groupby(["column", "row"], sort=False), style.visit_colours(points.visit)
    figure, axes = style.panels(groups.ngroups, 2, 2.6)
    for panel, ((x, y), part) in zip(axes, groups, strict=True):
        for (source, visit), cloud in part.groupby(["source", "visit"], sort=False):
            style.scatter(panel, cloud.x, cloud.y, colours[visit], source == "Real")
        panel.set(xlabel=style.wrap(x, 45), ylabel=style.wrap(y, 40))
    style.legend(figure, style.point_keys(colours))
    return figure


def trajectories(means: pd.DataFrame) -> Figure:
    groups, visits = means.groupby("assay", sort=False), list(means.visit.unique())
    figure, axes = style.panels(groups.ngroups, 3, 2.0)
    looks = dict(zip(means.source.unique(), (("o", "-"), ("s", "--")), strict=False))
    for panel, (assay, part) in zip(axes, groups, strict=True):
        for source, line in part.groupby("source", sort=False):
            x, colour, (marker, dashes) = line.visit.map(visits.index), style.SOURCES[source], looks[source]
            panel.plot(x, line["mean"], marker=marker, linestyle=dashes, color=colour)
            if len(visits) > 1:
                panel.fill_between(x, line["mean"] - line.sd, line["mean"] + line.sd, color=colour, alpha=0.18, lw=0)
            else:
                panel.errorbar(x, line["mean"], line.sd, color=colour, capsize=4)
        style.label_ticks(panel, visits)
        panel.set_ylabel(style.wrap(assay, 28))
    style.legend(
        figure,
        {f"{source}, mean ± SD": style.swatch(style.SOURCES[source], *look) for source, look in looks.items()},
    )
    return figure
