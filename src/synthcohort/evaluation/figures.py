"""The evaluation report's own pictures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style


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
