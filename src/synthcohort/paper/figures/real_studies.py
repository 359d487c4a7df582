"""Real studies' group effects, beside those that each method's output gives."""

import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style

_COLOURS = {"development": style.BLUE, "set aside": style.BLUE, "held out": style.ORANGE}
_LIMIT = 12  # standard errors; an effect beyond is drawn on the edge


def real_against_synthetic(estimates: pd.DataFrame) -> Figure:
    effects = estimates[estimates.kind == "effect"]
    methods = list(estimates.method.unique())
    columns = min(len(methods), 3)
    figure, axes = style.panels(len(methods), columns, 2.7, min(0.6 + 2.8 * columns, style.WIDTH))
    for panel, method in zip(axes, methods, strict=True):
        panel.fill_between([-_LIMIT, _LIMIT], [-_LIMIT - 1, _LIMIT - 1], [1 - _LIMIT, _LIMIT + 1], color="0.9")
        for part, colour in _COLOURS.items():
            rows = effects[(effects.method == method) & (effects.part == part)]
            real, synthetic = ((rows[name] / rows.se).clip(-_LIMIT, _LIMIT) for name in ("real", "synthetic"))
            panel.plot(real, synthetic, ".", color=colour, markersize=4, **style.ON_THE_EDGE)
        panel.set(
            title=method, xlim=(-_LIMIT, _LIMIT), ylim=(-_LIMIT, _LIMIT), xlabel="Real effect, in standard errors"
        )
    for panel in axes[::columns]:
        panel.set_ylabel("Synthetic effect, in real standard errors")
    labels = {"development": "Studies used in development", "held out": "Studies held out"}
    keys = {labels[part]: style.swatch(_COLOURS[part], ".") for part in labels}
    style.legend(figure, keys | {"Within one standard error": style.swatch("0.9")}, columns=columns)
    return figure
