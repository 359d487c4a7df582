"""The evaluation report's own pictures."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from synthcohort.presentation import style

_Z_95 = 1.96
_MOST_TICKS = 8  # visits that are each labelled
_MOST_LEVEL_TICKS = 4  # labels that fit side by side without being turned
_MOST_TERMS = 40  # of a forest plot; the table below it has them all


def distributions(bars: pd.DataFrame) -> Figure:
    """One panel a column: the share of values in each bin or level."""
    groups = bars.groupby("assay", sort=False)
    figure, axes = style.panels(groups.ngroups, 4, 1.7, 9.0)
    for panel, (name, part) in zip(axes, groups, strict=True):
        if part.level.notna().all():
            for shift, source in ((-0.2, "Real"), (0.2, "Synthetic")):
                panel.bar(np.arange(len(part)) + shift, part[source], 0.4, color=style.SOURCES[source])
            style.label_ticks(panel, list(part.level))
        else:
            edges = [*part.left, part.right.iloc[-1]]
            panel.stairs(part.Real, edges, fill=True, color=style.BLUE, alpha=0.45)
            panel.stairs(part.Synthetic, edges, color=style.ORANGE, linewidth=1.3)
        panel.set(title=style.wrap(name, 32), ylabel="Share of values")
    style.legend(figure, {source: style.swatch(style.SOURCES[source]) for source in ("Real", "Synthetic")})
    return figure


def closeness(distances: pd.DataFrame) -> Figure:
    figure, [panel] = style.panels(1, 1, 2.3)
    keys = {}
    for source, part in distances.groupby("source", sort=False):
        name = "Real patient to the nearest other" if source == "Real" else "Synthetic patient to the nearest real"
        keys[name] = panel.ecdf(part.distance, color=style.SOURCES[source], linestyle="-" if source == "Real" else "--")
    panel.set(xlabel="Distance (z units)", ylabel="Share of patients", xlim=(0, None))
    style.legend(figure, keys)
    return figure


def _group_colours(levels: pd.Series) -> dict[str, Any]:
    names = sorted(levels.dropna().unique())
    return dict(zip(names, (style.GREY,) if len(names) == 1 else style.GROUP_COLOURS, strict=False))


def _band(panel: Axes, band: pd.DataFrame, colour: Any, line: str = "-") -> None:
    panel.fill_between(band.time, band.low, band.high, color=colour, alpha=0.2, linewidth=0)
    if len(band) == 1:
        panel.vlines(band.time, band.low, band.high, color=colour, alpha=0.3, linewidth=8)
    panel.plot(band.time, band.value, color=colour, linestyle=line, linewidth=1.6, marker="o" if len(band) == 1 else "")


def _label_times(panel: Axes, rows: pd.DataFrame) -> None:
    visits = rows.dropna(subset="visit").drop_duplicates("time").sort_values("time")
    if len(visits) and pd.to_numeric(visits.visit, errors="coerce").isna().any():
        shown = visits.iloc[:: math.ceil(len(visits) / _MOST_TICKS)]
        rotation = 45 if len(shown) > _MOST_LEVEL_TICKS else 0
        panel.set_xticks(shown.time, [style.wrap(visit, 12) for visit in shown.visit], rotation=rotation)
    panel.set_xlabel(style.wrap(rows["axis"].iloc[0], 40))


def trajectories(table: pd.DataFrame) -> Figure:
    """A row a column: the real bands, the synthetic ones, and the size of a patient's steps in each."""
    columns = table.groupby("variable", sort=False)
    figure, axes = style.grid(columns.ngroups, 3, 1.9 * columns.ngroups + 0.4, 9.0)
    colours = _group_colours(table.level[table.part != "step band"])
    for (real, synthetic, steps), (name, rows) in zip(axes, columns, strict=True):
        synthetic.sharey(real)
        for panel, source in ((real, "Real"), (synthetic, "Synthetic")):
            own = rows[rows.source == source]
            for (_, level), line in own[own.part == "line"].groupby(["patient", "level"]):
                panel.plot(line.time, line.value, color=colours[level], linewidth=0.5, alpha=0.7)
            for level, band in own[own.part == "value band"].groupby("level"):
                _band(panel, band, colours[level])
            band = own[own.part == "step band"]
            if len(band):
                _band(steps, band, style.SOURCES[source], "-" if source == "Real" else "--")
            panel.set_title(source)
        real.set_ylabel(style.wrap(name, 28))
        steps.set(title="Size of a patient's steps", ylim=(0, None))
        for panel in (real, synthetic, steps):
            _label_times(panel, rows)
        synthetic.sharex(real)
    keys = {style.wrap(level, 30): style.swatch(colour) for level, colour in colours.items()}
    keys["Real steps"] = style.swatch(style.SOURCES["Real"], "", "-")
    keys["Synthetic steps"] = style.swatch(style.SOURCES["Synthetic"], "", "--")
    style.legend(figure, keys)
    return figure


def survival(table: pd.DataFrame) -> Figure:
    """A panel for each endpoint and group: the real band, under the synthetic curve."""
    groups = table.groupby(["variable", "level"], sort=False)
    figure, axes = style.panels(groups.ngroups, min(table.level.nunique(), 3), 2.3)
    for panel, ((name, level), rows) in zip(axes, groups, strict=True):
        for (part, source), own in rows.groupby(["part", "source"]):
            if part == "band":
                panel.fill_between(own.time, own.low, own.high, color=style.SOURCES[source], alpha=0.25, linewidth=0)
            else:
                panel.step(own.time, own.value, where="post", color=style.SOURCES[source])
        panel.set(title=style.wrap(level, 36), xlabel=style.wrap(rows["axis"].iloc[0], 36))
        panel.set(ylabel=style.wrap(name, 36), ylim=(0, 1.02))
    keys = {
        "Real, 95% band": style.swatch(style.SOURCES["Real"]),
        "Synthetic": style.swatch(style.SOURCES["Synthetic"], "", "-"),
    }
    style.legend(figure, keys)
    return figure


def mechanism(table: pd.DataFrame) -> Figure:
    """A panel for each output: both tables' bands, over the points."""
    outputs = table.groupby("variable", sort=False)
    figure, axes = style.panels(outputs.ngroups, 2, 2.8)
    for panel, (name, rows) in zip(axes, outputs, strict=True):
        for source, own in rows[rows.part == "point"].groupby("source"):
            panel.scatter(own.predicted, own.value, s=5, color=style.SOURCES[source], alpha=0.4, linewidths=0)
        for source, own in rows[rows.part == "band"].groupby("source"):
            _band(panel, own.assign(time=own.predicted), style.SOURCES[source], "-" if source == "Real" else "--")
        panel.set(title=style.wrap(name, 48), xlabel="Predicted by the model", ylabel="Measured")
    lines = {"Real": "-", "Synthetic": "--"}
    style.legend(figure, {source: style.swatch(style.SOURCES[source], "", line) for source, line in lines.items()})
    return figure


def predictive_check(bands: pd.DataFrame) -> Figure:
    """A panel for each output and arm: both tables' medians and quartiles over time."""
    groups = bands.groupby(["variable", "arm"], sort=False)
    figure, axes = style.panels(groups.ngroups, 2, 2.4)
    lines = {"Real": "-", "Synthetic": "--"}
    for panel, ((name, arm), rows) in zip(axes, groups, strict=True):
        for source, own in rows.groupby("source"):
            _band(panel, own, style.SOURCES[source], lines[source])
        title = f"{name}: {arm}" if arm else str(name)
        panel.set(title=style.wrap(title, 48), xlabel=style.wrap(rows["axis"].iloc[0], 40), ylabel="Measured")
    style.legend(figure, {source: style.swatch(style.SOURCES[source], "", line) for source, line in lines.items()})
    return figure


def forest(terms: pd.DataFrame) -> Figure:
    """Each term's two intervals, about the real estimate and in its standard errors, so that all share one axis."""
    terms = terms.head(_MOST_TERMS)
    figure, [panel] = style.panels(1, 1, 0.3 * len(terms) + 0.7)
    rows = np.arange(len(terms))
    panel.axvline(0, **style.GUIDE)
    real = panel.errorbar(np.zeros(len(terms)), rows - 0.15, xerr=_Z_95, fmt="o", color=style.SOURCES["Real"])
    margins = _Z_95 * terms.synthetic_se / terms.se
    synthetic = panel.errorbar(terms.difference, rows + 0.15, xerr=margins, fmt="s", color=style.SOURCES["Synthetic"])
    panel.set_yticks(rows, [style.wrap(term, 44) for term in terms.term])
    panel.set(xlabel="Difference from the real estimate, in real standard errors", ylim=(len(terms) - 0.4, -0.6))
    overlaps = panel.secondary_yaxis("right")
    overlaps.set_yticks(rows, [f"{overlap:.0%} overlap" for overlap in terms.overlap])
    overlaps.tick_params(length=0)
    overlaps.spines["right"].set_visible(False)
    style.legend(figure, {"Real, 95% interval": real, "Synthetic, at the real sample's size": synthetic})
    return figure
