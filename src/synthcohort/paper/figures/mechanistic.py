"""Predictions of the coagulation model against recorded thrombin features."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from synthcohort.presentation import style


def _identity(panel: Axes) -> None:
    """Equal axes, with the line y = x."""
    ends = [*panel.get_xlim(), *panel.get_ylim()]
    limits = min(ends), max(ends)
    panel.plot(limits, limits, **style.GUIDE)
    panel.set(xlim=limits, ylim=limits)
    panel.set_box_aspect(1)
    panel.locator_params(nbins=3)


def _bare(feature: str) -> str:
    return feature.split(" (")[0]


def agreement(predictions: pd.DataFrame, diagnostics: pd.DataFrame, condition: int) -> Figure:
    name = predictions.condition.unique()[condition]
    colours = style.visit_colours(predictions.visit)
    scores = diagnostics[diagnostics.condition == name].set_index("feature")
    figure, axes = style.grid(2, 5, 3.9)
    for (top, bottom), (feature, part) in zip(
        axes.T, predictions[predictions.condition == name].groupby("feature", sort=False), strict=True
    ):
        for (source, visit), cloud in part.groupby(["source", "visit"], sort=False):
            style.scatter(top, cloud.recorded, cloud.predicted, colours[visit], source == "Real")
        _identity(top)
        top.set_title(feature, fontsize=7)
        top.set_xlabel("Recorded")
        bins = np.histogram_bin_edges(part.ratio.dropna(), 20)
        for source, cloud in part.dropna().groupby("source", sort=False):
            look = {"alpha": 0.4} if source == "Real" else {"histtype": "step", "linewidth": 1.2}
            bottom.hist(cloud.ratio, bins, density=True, color=style.SOURCES[source], **look)
        bottom.axvline(1, **style.GUIDE)
        score = scores.loc[feature]
        bottom.set_title(f"Overlap {score.overlap:.2f}\nD = {score.ks_d:.3f}, p = {score.ks_p:.2f}", fontsize=7)
        bottom.set_xlabel("Predicted / recorded", fontsize=7)
    axes[0, 0].set_ylabel(f"Predicted, {name}")
    axes[1, 0].set_ylabel("Density")
    ratios = {
        "Real ratios": style.swatch((style.BLUE, 0.4)),
        "SA ratios": style.swatch(style.ORANGE, filled=False),
    }
    style.legend(figure, style.point_keys(colours) | ratios, 7)
    return figure


def ratios_by_visit(predictions: pd.DataFrame) -> Figure:
    real = predictions[predictions.source == "Real"]
    colours = style.visit_colours(real.visit)
    roles = [f"{style.wrap(visit, 20)} ({'test' if at else 'train'})" for at, visit in enumerate(colours)]
    conditions = real.condition.unique()
    figure, axes = style.grid(len(conditions), 5, 1.7 * len(conditions) + 1.2, sharex=True)
    for panel, ((condition, feature), part) in zip(
        axes.flat, real.groupby(["condition", "feature"], sort=False), strict=True
    ):
        boxes = panel.boxplot(
            [part.ratio[part.visit == visit].dropna() for visit in colours],
            patch_artist=True,
            widths=0.6,
            medianprops={"color": "black"},
            flierprops={"markersize": 2.5},
        )
        for box, colour in zip(boxes["boxes"], colours.values(), strict=True):
            box.set(facecolor=colour, linewidth=0.6)
        panel.axhline(1, **style.GUIDE)
        panel.set_xticks(range(1, len(roles) + 1), roles, rotation=90)
        panel.set_title(f"{_bare(feature)}\n{style.wrap(condition, 18)}")
    for panel in axes[:, 0]:
        panel.set_ylabel("Predicted / recorded")
    return figure


def rank_correlations(table: pd.DataFrame) -> Figure:
    groups = table.groupby("condition", sort=False)
    figure, axes = style.grid(1, groups.ngroups, 2.9, sharey=True)
    for panel, (condition, part) in zip(axes[0], groups, strict=True):
        features = list(part.feature.unique())
        for shift, (source, bars) in zip((-0.2, 0.2), part.groupby("source", sort=False), strict=True):
            panel.bar(bars.feature.map(features.index) + shift, bars.spearman, 0.4, color=style.SOURCES[source])
        panel.axhline(0, color="black", linewidth=0.6)
        panel.set_xticks(range(len(features)), [style.wrap(_bare(feature), 8) for feature in features])
        panel.set_title(condition)
    axes[0, 0].set_ylabel("Spearman ρ, predicted with recorded\n(mean over visits)")
    style.legend(figure, {source: style.swatch(style.SOURCES[source]) for source in table.source.unique()})
    return figure


def utility(points: pd.DataFrame, errors: pd.DataFrame) -> Figure:
    figure, axes = style.grid(1, 5, 2.3)
    later = list(points.visit.unique())
    colours, errors = (
        style.visit_colours(["", *later]),
        errors.set_index("feature"),
    )  # the first visit keeps its colour
    for panel, (feature, part) in zip(axes[0], points.groupby("feature", sort=False), strict=True):
        for visit, cloud in part.groupby("visit", sort=False):
            style.scatter(panel, cloud["real"], cloud.synthetic, colours[visit], True)
        _identity(panel)
        error = errors.loc[feature]
        panel.set_title(
            f"{feature}\nReal error {error.real_error:.3f}\nSA error {error.synthetic_error:.3f}", fontsize=7
        )
        panel.set_xlabel("Calibrated on real")
    axes[0, 0].set_ylabel("Calibrated on SA")
    style.legend(figure, {visit: style.swatch(colours[visit], "o") for visit in later})
    return figure


def profile_loss(curves: pd.DataFrame) -> Figure:
    figure, axes = style.grid(1, 5, 2.5, sharey=True)
    for panel, (name, part) in zip(axes[0], curves.groupby("constant", sort=False), strict=True):
        first = part.iloc[0]
        keys = {
            "Least loss with this constant fixed": panel.loglog(
                part.scale, part.loss, "o-", color=style.BLUE, markersize=2.5
            )[0],
            "Refitted": panel.axvline(first.fitted, color=style.ORANGE),
            "Published": panel.axvline(first.published_scale, color=style.PURPLE, linestyle=":"),
            "5% above the refitted loss": panel.axhline(first.nearly_best, **style.GUIDE),
        }
        style.plain_log(panel.xaxis)
        panel.set_title(f"{name}\n{style.wrap(first.role, 20)}", fontsize=7)
        panel.set(xlabel="Multiple of\nliterature value", xticks=[0.01, 1, 100])
    is_tall = curves.loss.max() > 20 * curves.loss.min()  # then there is room for fewer ticks in each decade
    axes[0, 0].yaxis.set_major_locator(LogLocator(subs=(1, 3) if is_tall else (1, 1.5, 2, 3, 5, 7)))
    style.plain_log(axes[0, 0].yaxis)
    axes[0, 0].set_ylabel("Mean squared relative error")
    style.legend(figure, keys)
    return figure


def links(table: pd.DataFrame) -> Figure:
    """A panel for each model and feature. The first source is the real patients, whose interval is shaded."""
    groups = table.groupby(["model", "feature"], sort=False)
    sources = list(table.source.unique())
    figure, axes = style.grid(1, groups.ngroups, 0.2 * len(sources) + 1.0, sharex=True, sharey=True)
    for panel, ((model, feature), part) in zip(axes[0], groups, strict=True):
        real, made = part.iloc[:1], part.iloc[1:]
        panel.axvspan(real.low.item(), real.high.item(), color=style.BLUE, alpha=0.15, linewidth=0)
        panel.axvline(0, **style.GUIDE)
        for colour, rows in ((style.BLUE, real), (style.ORANGE, made)):
            panel.hlines(rows.source.map(sources.index), rows.low, rows.high, color=colour)
            panel.plot(rows.link, rows.source.map(sources.index), "o", color=colour)
        panel.set(title=f"{_bare(feature)}\nunder {model}", xlabel="Link")
    axes[0, 0].set_yticks(range(len(sources)), sources)
    axes[0, 0].invert_yaxis()
    return figure
