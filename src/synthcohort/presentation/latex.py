"""LaTeX tables. They need the packages booktabs, graphicx and longtable, and compile under pdfLaTeX."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from synthcohort.presentation.formatting import as_text

_SPECIAL = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, a bracket or a star would be read as its argument
    "*": "{*}",
    '"': "''",
    "`": r"\`{}",
    "−": "$-$",
    "±": r"$\pm$",
    "·": r"$\cdot$",
    "×": r"$\times$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "µ": r"$\mu$",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
_SPECIAL |= {chr(0x3B1 + at): f"$\\{name}$" for at, name in enumerate(_GREEK.split()) if name != "-"} | {
    "Δ": r"$\Delta$"
}
_SAFE = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝčćšžłńőřśūČĆŠŽŁ°²³–—‘’“”")
_LONG = 48  # rows past which a table runs over pages
_WRAPPED = 55  # characters from which a column of text is wrapped
_MOST_DECIMALS = 5  # in a column whose rounding is chosen from its values


class Tex(str):
    """LaTeX markup, which is written as it is. Every plain string is escaped, so users' text is safe by default."""

    __slots__ = ()


@dataclass(frozen=True)
class Span:
    """A cell that covers several columns."""

    text: str
    columns: int
    align: str = "c"


Cell = str | Span
Row = list[Cell] | Tex  # cells, or a line between rows such as RULE

RULE = Tex(r"\midrule")
SPACE = Tex(r"\addlinespace")
MISSING = Tex("--")


@dataclass(frozen=True)
class Table:
    """A table ready to print. `align` is the column specification of LaTeX's tabular."""

    caption: str
    align: str
    headings: Sequence[Cell]
    rows: Sequence[Row]
    title: str = ""  # the caption's opening words, in bold
    note: str = ""  # printed under the table
    size: str = "normalsize"


def escape(text: str) -> str:
    """Text that LaTeX prints as it is. A character that pdfLaTeX lacks is shown by its code point."""
    return "".join(
        _SPECIAL.get(char) or (char if " " <= char <= "~" or char in _SAFE else f"{{[}}U+{ord(char):04X}]")
        for char in unicodedata.normalize("NFC", " ".join(text.split()))
    )


def join(*parts: str) -> Tex:
    """Markup and plain text, one after the other. A space at either end of a plain part is kept."""
    pieces = []
    for part in parts:
        if isinstance(part, Tex):
            pieces.append(str(part))
            continue
        before = " " if part[:1].isspace() else ""
        after = " " if part[-1:].isspace() and part.strip() else ""
        pieces.append(before + escape(part) + after)
    return Tex("".join(pieces))


def bold(text: str) -> Tex:
    return Tex(rf"\textbf{{{join(text)}}}")


def italic(text: str) -> Tex:
    return Tex(rf"\textit{{{join(text)}}}")


def fixed(value: float, decimals: int) -> Tex:
    """A number to so many decimals. One that is undefined is a dash, and a positive one never prints as zero."""
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return Tex(r"$\infty$" if value > 0 else r"$-\infty$")
    rounded = round(float(value), decimals)
    if rounded == 0 and value > 0 and decimals > 0:
        return Tex(f"$<${10**-decimals:.{decimals}f}")
    sign = "$-$" if rounded < 0 else ""
    return Tex(f"{sign}{abs(rounded):.{decimals}f}")


def render(content: Table, labels: Sequence[str], mark: str = "") -> str:
    """The table's LaTeX. It can be referred to by any of `labels`, and its caption ends in `mark`."""
    caption = str(join(content.caption))
    if content.title:
        caption = f"{bold(content.title)} {caption}"
    if mark:
        caption += f" ({escape(mark)})"
    caption = rf"\caption{{{caption}}}" + "".join(rf"\label{{{label}}}" for label in labels)
    head = [r"\toprule", _line(list(content.headings)), RULE]
    body = [*map(_line, content.rows), r"\bottomrule"]
    note = []
    if content.note:
        note = [rf"\par\smallskip\noindent\parbox{{0.95\linewidth}}{{\small {join(content.note)}}}"]

    if len(content.rows) > _LONG:
        lines = [
            rf"\begingroup\{content.size}\setlength{{\tabcolsep}}{{3pt}}",
            rf"\begin{{longtable}}{{{content.align}}}",
            caption + r" \\",
            *head,
            r"\endfirsthead",
            *head,
            r"\endhead",
            *body,
            r"\end{longtable}\endgroup",
            *note,
        ]
    else:
        lines = [
            r"\begin{table}[htbp]",
            rf"\centering\{content.size}",
            caption,
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",  # shrinks only what is too wide
            rf"\begin{{tabular}}{{{content.align}}}",
            *head,
            *body,
            r"\end{tabular}}",
            *note,
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _line(row: Row) -> str:
    if isinstance(row, Tex):
        return row
    cells = []
    for cell in row:
        if isinstance(cell, Span):
            cells.append(rf"\multicolumn{{{cell.columns}}}{{{cell.align}}}{{{join(cell.text)}}}")
        else:
            cells.append(join(cell))
    return " & ".join(cells) + r" \\"


def _decimals(column: pd.Series) -> int:
    """Enough for three significant digits in the column's median, or fewer if they show every value exactly.

    A column may mix large and small measures, so its smallest value keeps two digits, as far as three decimals allow.
    """
    sizes = column.dropna().astype(float).abs()
    sizes = sizes[(sizes > 0) & (sizes < math.inf)]
    if sizes.empty:
        return 0
    for_median = 2 - math.floor(math.log10(sizes.median()))
    for_smallest = min(1 - math.floor(math.log10(sizes.min())), 3)
    wanted = min(max(for_median, for_smallest, 0), _MOST_DECIMALS)
    for decimals in range(wanted):
        if (sizes.round(decimals) == sizes).all():
            return decimals
    return wanted


def from_frame(frame: pd.DataFrame, caption: str, headings: Mapping[str, str] | None = None) -> Table:
    """A data frame as it stands, with one number of decimals in each column."""
    text = as_text(frame, headings)
    rows = text["rows"]
    align = ""
    for at, numeric in enumerate(text["numeric"]):
        column = frame.iloc[:, at]
        if numeric and not pd.api.types.is_bool_dtype(column):
            align += "r"
            decimals = _decimals(column)
            for row, value in zip(rows, column, strict=True):
                if row[at]:  # a missing value or a repeated label stays blank
                    row[at] = fixed(value, decimals)
        else:
            longest = max(len(row[at]) for row in [text["headings"], *rows])
            align += "l" if longest < _WRAPPED else "p{7cm}"
    return Table(caption, align, text["headings"], rows, size="tiny" if len(rows) > _LONG else "small")


def table(frame: pd.DataFrame, caption: str, label: str, headings: Mapping[str, str] | None = None) -> str:
    """The LaTeX of a data frame as it stands."""
    return render(from_frame(frame, caption, headings), [f"tab:{label}"])
