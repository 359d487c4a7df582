"""Every generator and peer on patients that it never saw."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style

# Each score's title, its ideal, and the range shown.
_PANELS = {
    "skill": ("Skill: population's correlations recovered", 1, (-1.5, 1.1)),
    "strong": ("Strong correlations kept", 1, (-0.1, 1.8)),
    "forecast": ("Forecast R² on unseen patients", None, (-1.2, 0.9)),
    "exposure": ("Exposure: extra R² on members", 0, (-0.2, 1.8)),
    "auc": ("Membership AUC", 0.5, (0.42, 1.03)),
    "margins": ("Margins: CRPS against the members'", 1, (0.95, 1.5)),
}


def scores(table: pd.DataFrame) -> Figure:
    table = table.dropna(subset="value")
    methods = list(table.method.unique())
    figure, axes = style.grid(2, 3, 0.5 * len(methods) + 1.6, sharey=True)
    for panel, (score, (title, ideal, limits)) in zip(axes.flat, _PANELS.items(), strict=True):
        for at, method in enumerate(methods):
            part = table[(table.score == score) & (table.method == method)]
            each = part[part.cohort != "median"]
            median = part[part.cohort == "median"]
            rows = at + np.linspace(-0.33, 0.33, len(each))
            colour = style.BLUE if at else style.ORANGE
            panel.hlines(rows, each.low, each.high, color=colour, linewidth=0.4, alpha=0.6)
            panel.plot(each.value.clip(*limits), rows, ".", color=colour, markersize=2.5, **style.ON_THE_EDGE)
            panel.vlines(median.value.clip(*limits), at - 0.42, at + 0.42, color="black", **style.ON_THE_EDGE)
        if ideal is not None:
            panel.axvline(ideal, **style.GUIDE)
        panel.set(title=style.wrap(title, 24), xlim=limits)
    axes[0, 0].set_yticks(range(len(methods)), methods)
    axes[0, 0].invert_yaxis()
    keys = {
        "A cohort, with its 95% interval over splits (on the edge if beyond it)": style.swatch(style.BLUE, ".", "-"),
        "Median": style.swatch("black", "|"),
        "Ideal": style.swatch(style.GREY, "none", "--"),
    }
    style.legend(figure, keys)
    return figure
