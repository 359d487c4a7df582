"""Real studies' group effects, beside those that each method's output gives."""

import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style

_COLOURS = {"development": style.BLUE, "set aside": style.BLUE, "held out": style.ORANGE}
_LIMIT = 12  # standard errors; an effect beyond is drawn on the edge


def real_against_synthetic(estimates: pd.DataFrame) -> Figure:
    effects = estimates[estimates.kind == "effect"]
    methods = list(estimates.method.unique())
    figure, axes = style.grid(1, len(methods), 3.4, 0.6 + 2.8 * len(methods), sharey=True)
    for panel, method in zip(axes.flat, methods, strict=True):
        panel.fill_between([-_LIMIT, _LIMIT], [-_LIMIT - 1, _LIMIT - 1], [1 - _LIMIT, _LIMIT + 1], color="0.9")
        for part, colour in _COLOURS.items():
            rows = effects[(effects.method == method) & (effects.part == part)]
            real, synthetic = ((rows[name] / rows.se).clip(-_LIMIT, _LIMIT) for name in ("real", "synthetic"))
            panel.plot(real, synthetic, ".", color=colour, markersize=4, clip_on=False)
        panel.set(
            title=method, xlim=(-_LIMIT, _LIMIT), ylim=(-_LIMIT, _LIMIT), xlabel="Real effect, in standard errors"
        )
    axes.flat[0].set_ylabel("Synthetic effect, in real standard errors")
    labels = {"development": "Studies used in development", "held out": "Studies held out"}
    keys = {labels[part]: style.swatch(_COLOURS[part], ".") for part in labels}
    style.legend(figure, keys | {"Within one standard error": style.swatch("0.9")}, columns=len(methods))
    return figure
