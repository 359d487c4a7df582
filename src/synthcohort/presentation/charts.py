"""The charts that both reports draw."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from synthcohort.presentation import style


def correlations(matrices: pd.DataFrame, residual_limit: float = 1.0, norms: bool = False) -> Figure:
    """Panels in rows of three. A second row holds differences. Positive is blue, as in the paper."""
    groups = list(matrices.groupby("panel", sort=False))
    rows = len(groups) // 3
    figure, axes = style.grid(rows, 3, 2.3 * rows + 0.45)
    for row, limit, meaning in zip(
        range(rows), (1.0, residual_limit), ("Pearson correlation", "Difference"), strict=False
    ):
        for panel, (name, part) in zip(axes[row], groups[3 * row : 3 * row + 3], strict=True):
            image = panel.imshow(
                part.filter(regex=r"^c\d+$"), cmap="RdBu", vmin=-limit, vmax=limit, interpolation="nearest"
            )
            visits = part.visit.to_numpy()
            starts = np.flatnonzero(np.append(True, visits[1:] != visits[:-1]))
            middles = [(a + b - 1) / 2 for a, b in pairwise([*starts, len(visits)])]
            for edge in starts[1:] - 0.5:
                panel.axhline(edge, color="black", linewidth=0.5)
                panel.axvline(edge, color="black", linewidth=0.5)
            panel.set_xticks(middles, visits[starts], rotation=90 if len(starts) > 4 else 0)
            panel.set_yticks(middles, visits[starts])
            panel.tick_params(length=0, labelleft=panel is axes[row, 0])
            panel.spines[:].set_visible(True)
            panel.set(title=f"{name} (norm {part.norm.iloc[0]:.1f})" if norms and row else name)
            panel.set_xlabel("Assays, by visit" if row == rows - 1 else "")
        axes[row, 0].set_ylabel("Assays, by visit")
        figure.colorbar(image, ax=axes[row], shrink=0.8, pad=0.02, label=meaning)
    return figure


def trajectories(means: pd.DataFrame) -> Figure:
    groups = means.groupby("assay", sort=False)
    visits = list(means.visit.unique())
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
