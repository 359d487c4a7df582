"""One look for every figure: Okabe-Ito colours, journal widths, and labels that stay plain text."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

BLUE, GREEN, ORANGE, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#009E73",
    "#E69F00",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#555555",
)
SOURCES = {"Real": BLUE, "SA": ORANGE, "Synthetic": ORANGE, "MVN": GREEN, "MVN, Ledoit-Wolf": PURPLE}
SUBGROUP_COLOURS = (BLUE, ORANGE, PURPLE, GREEN, RED, SKY)
GROUP_COLOURS = (GREEN, PURPLE, RED, SKY, GREY, "#000000")  # none of which stands for real or synthetic
MARKERS = "os^Dv<>"
WIDTH = 7.2  # inches: two journal columns. No figure of the study is wider, or its text would print too small.
SMALL_TEXT = 6.7  # points: still 6 when a figure of WIDTH is shrunk to the manuscript's text width of 6.5 inches
GUIDE: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.8}
# For marks that may lie on a panel's edge. They stay out of the layout, which an empty set of them would collapse.
ON_THE_EDGE: dict[str, Any] = {"clip_on": False, "in_layout": False}

_SETTINGS: Any = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": SMALL_TEXT,
    "ytick.labelsize": SMALL_TEXT,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "figure.labelsize": 7.5,
    "figure.constrained_layout.w_pad": 0.07,
    "figure.constrained_layout.h_pad": 0.06,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",  # so that labels can be edited as text
    "svg.hashsalt": "synthcohort",  # or else each run gives the elements other ids
    "text.parse_math": False,  # an assay may be called $x$
}
_NO_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def context() -> AbstractContextManager[None]:
    """Draw and save inside this."""
    return matplotlib.rc_context(_SETTINGS)


def grid(rows: int, columns: int, height: float, width: float = WIDTH, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def panels(count: int, columns: int, row_height: float, width: float = WIDTH) -> tuple[Figure, list[Axes]]:
    """`count` panels that fill rows of at most `columns`."""
    rows = math.ceil(count / columns)
    figure, axes = grid(rows, min(columns, count), row_height * rows + 0.3, width)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def visit_colours(visits: Iterable[str]) -> dict[str, Any]:
    names = list(dict.fromkeys(visits))
    few = (BLUE, GREEN, ORANGE, PURPLE, RED, SKY)
    if len(names) <= len(few):
        return dict(zip(names, few, strict=False))
    return {name: matplotlib.colormaps["viridis"](at / len(names)) for at, name in enumerate(names)}


def scatter(axes: Axes, x: Any, y: Any, colour: Any, real: bool, marker: str = "o") -> None:
    """Real patients are filled and on top; synthetic ones are open."""
    look: dict[str, Any] = (
        {"s": 16, "facecolors": [colour], "edgecolors": "black", "zorder": 3}
        if real
        else {"s": 9, "facecolors": "none", "edgecolors": [colour], "alpha": 0.75}
    )
    axes.scatter(x, y, marker=marker, linewidths=0.45, **look)


def swatch(colour: Any, marker: str = "s", line: Any = "none", filled: bool = True) -> Line2D:
    return Line2D([], [], color=colour, marker=marker, linestyle=line, markerfacecolor=colour if filled else "none")


def point_keys(colours: Mapping[str, Any], synthetic: str = "SA") -> dict[str, Any]:
    keys = {name: swatch(colour) for name, colour in colours.items()}
    return keys | {"Real": swatch(GREY, "o"), synthetic: swatch(GREY, "o", filled=False)}


def legend(figure: Figure, keys: Mapping[str, Any], columns: int = 6) -> None:
    figure.legend(
        list(keys.values()),
        list(keys),
        loc="outside upper center",
        ncols=columns,
        columnspacing=1.2,
        handletextpad=0.5,
    )


def plain_log(axis: Axis) -> None:
    """Label a log axis without math text."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def wrap(text: str, width: int) -> str:
    return textwrap.fill(str(text), width, max_lines=3, placeholder="…")


def label_ticks(axes: Axes, labels: Sequence[str], width: int = 10, start: int = 0) -> None:
    """One tick a label, slanted if there are many."""
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if len(labels) > 4 else {}
    axes.set_xticks(range(start, start + len(labels)), [wrap(text, 24 if slant else width) for text in labels], **slant)


def save(figure: Figure, target: Path | IO[bytes], kind: str, mark: str = "", dpi: int = 200) -> None:
    """Write a PDF, SVG or PNG with no date in it, and with `mark` in its corner."""
    if figure.get_constrained_layout():  # lay out once, however many formats are written
        if mark:
            figure.supxlabel(mark, x=0.995, ha="right", color=RED, fontweight="bold")
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)
    figure.savefig(target, format=kind, dpi=dpi, metadata=_NO_DATE.get(kind))
