"""Spectra and projections."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style

_FLOOR = 1e-14
_MOST_COLUMNS = 4  # of panels, beyond which their labels do not fit


def spectra(eigenvalues: pd.DataFrame) -> Figure:
    figure, [panel] = style.panels(1, 1, 3.0, width=5.4)
    keys = {}
    for marker, (source, part) in zip(style.MARKERS, eigenvalues.groupby("source", sort=False), strict=False):
        look = {"marker": marker, "color": style.SOURCES[source], "markersize": 3, "markerfacecolor": "none"}
        [keys[source]] = panel.semilogy(range(1, len(part) + 1), part.eigenvalue.clip(lower=_FLOOR), **look)
    kept, rank = eigenvalues.kept.iloc[0], eigenvalues["rank"].iloc[0]
    keys[f"SA keeps {kept}"] = panel.axvline(kept + 0.5, **style.GUIDE)
    keys[f"Real rank is at most {rank}"] = panel.axvline(rank + 0.5, color=style.GREY, linestyle=":", linewidth=0.8)
    style.plain_log(panel.yaxis)
    panel.set(xlabel="Component", ylabel=f"Eigenvalue of the correlation matrix (floor {_FLOOR:g})")
    style.legend(figure, keys, 3)
    return figure


def axis_labels(points: pd.DataFrame) -> dict[str, str]:
    first = points.iloc[0]
    return {"xlabel": f"PC1 ({first.x_percent:.1f}% of variance)", "ylabel": f"PC2 ({first.y_percent:.1f}%)"}


def oriented(points: pd.DataFrame, signs: Sequence[int]) -> pd.DataFrame:
    """A component has no direction of its own. With a sign of 1, its largest loading is positive."""
    return points.assign(x=signs[0] * points.x, y=signs[1] * points.y)


def projections(points: pd.DataFrame, signs: Sequence[int] = (1, 1)) -> Figure:
    points = oriented(points, signs)
    colours = style.visit_colours(points.visit)
    columns = min(len(colours), _MOST_COLUMNS)
    bands = math.ceil(len(colours) / columns)  # each is a row of SA above a row of MVN
    figure, axes = style.grid(2 * bands, columns, 4.5 * bands + 0.3)
    upper, lower = axes[0::2].ravel(), axes[1::2].ravel()
    for above, below in zip(upper, lower, strict=True):
        below.sharex(above)
        below.sharey(above)
    for row, method, marker in ((upper, "SA", "o"), (lower, "MVN", "D")):
        for spare in row[len(colours) :]:
            spare.remove()
        for panel, (visit, colour) in zip(row, colours.items(), strict=False):
            for source in ("Real", method):
                cloud = points[(points.source == source) & (points.visit == visit)]
                style.scatter(panel, cloud.x, cloud.y, colour, source == "Real", marker if source == method else "o")
            panel.set(title=style.wrap(f"{method}: {visit}", 26), **axis_labels(points))
    style.legend(figure, style.point_keys({}) | {"MVN": style.swatch(style.GREY, "D", filled=False)})
    return figure
