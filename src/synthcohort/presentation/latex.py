"""LaTeX tables. They need the packages booktabs, graphicx and longtable, and compile under pdfLaTeX."""

import unicodedata
from collections.abc import Mapping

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


def escape(text: str) -> str:
    """Text that LaTeX prints as it is. A character that pdfLaTeX lacks is shown by its code point."""
    return "".join(
        _SPECIAL.get(char) or (char if " " <= char <= "~" or char in _SAFE else f"{{[}}U+{ord(char):04X}]")
        for char in unicodedata.normalize("NFC", " ".join(text.split()))
    )


def table(frame: pd.DataFrame, caption: str, label: str, headings: Mapping[str, str] | None = None) -> str:
    text = as_text(frame, headings)
    widths = [max(map(len, column)) for column in zip(text["headings"], *text["rows"], strict=True)]
    layout = "".join(
        "r" if numeric else "l" if width < 55 else "p{7cm}"
        for numeric, width in zip(text["numeric"], widths, strict=True)
    )
    head, *body = (" & ".join(map(escape, row)) + r" \\" for row in (text["headings"], *text["rows"]))
    title = rf"\caption{{{escape(caption)}}}\label{{tab:{label}}}"
    if len(body) > _LONG:
        lines = [
            rf"\begingroup\tiny\setlength{{\tabcolsep}}{{3pt}}\begin{{longtable}}{{{layout}}}",
            title + r" \\",
            r"\toprule",
            head,
            r"\midrule\endfirsthead",
        ]
        lines += [r"\toprule", head, r"\midrule\endhead", *body, r"\bottomrule", r"\end{longtable}\endgroup"]
    else:
        lines = [
            r"\begin{table}[htbp]",
            r"\centering\small",
            title,
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        ]
        lines += [
            rf"\begin{{tabular}}{{{layout}}}",
            r"\toprule",
            head,
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"
