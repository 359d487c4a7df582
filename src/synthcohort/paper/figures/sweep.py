"""The validation measures over the points of a sweep."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style

_TITLES = {
    "mre_percent": "Median relative error\nof the means (%)",
    "sd_ratio": "Median SD,\nsynthetic over real",
    "correlation_error": "Error of the\ncorrelation matrix",
    "cross_visit_slope": "Slope of the cross-visit\ncorrelations on the real",
    "overlap": "Mechanistic overlap",
    "novelty": "Median novelty",
    "share_novel": "Share of novel patients",
    "dcr": "Median distance to the\nclosest real patient",
}
_SERIES_WIDTH = 0.4  # of the step between ticks, over which series are set side by side


def _label(value: object) -> str:
    """Only sa.beta can be empty, and it is then the fit's own."""
    if isinstance(value, str):
        return value
    return "β*" if pd.isna([value])[0] else f"{value:.12g}"


def measures(table: pd.DataFrame) -> Figure:
    """A panel for each measure, and a point for each cohort.

    The axis has the swept setting with the most values, or the seed if no setting is swept. A line joins the cohorts
    of one seed, and each combination of the other swept settings has its own colour and marker.
    """
    keys = [column for column in table.columns if column.startswith("sa.")]
    table = table.assign(**{key: table[key].map(_label) for key in ["seed", *keys]})
    swept = [key for key in keys if table[key].nunique() > 1]
    across = max(swept, key=lambda key: table[key].nunique(), default="seed")
    others = [key for key in swept if key != across]
    ticks = list(table[across].unique())
    table["series"] = [", ".join(f"{key} = {row[key]}" for key in others) for row in table.to_dict("records")]
    series = list(table.series.unique())
    colours = style.visit_colours(series)
    markers = dict(zip(series, cycle(style.MARKERS)))

    shown = [name for name in _TITLES if name in set(table.measure)]
    figure, panels = style.panels(len(shown), columns=4, row_height=2.0)
    for axes, measure in zip(panels, shown, strict=True):
        for (name, _), line in table[table.measure == measure].groupby(["series", "seed"], sort=False):
            shift = _SERIES_WIDTH * ((series.index(str(name)) + 0.5) / len(series) - 0.5)
            x = [ticks.index(value) + shift for value in line[across]]
            axes.plot(x, line.value, color=colours[str(name)], marker=markers[name], linewidth=0.7, alpha=0.8)
        style.label_ticks(axes, ticks)
        axes.set(title=_TITLES[measure], xlabel=across, xlim=(-0.5, len(ticks) - 0.5))
    if others:
        style.legend(figure, {name: style.swatch(colours[name], markers[name]) for name in series}, columns=2)
    elif swept:
        style.legend(figure, {"One line for each seed": style.swatch(style.BLUE, "o", "-")})
    return figure
