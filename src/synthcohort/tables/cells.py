"""What a single cell says: a number, a date, or nothing."""

import re
from calendar import monthrange
from collections.abc import Iterable, Sequence

from synthcohort.cohort.labels import Cell, label

_MISSING = re.compile(r"|n/?a|n\.a\.?|n\.d\.?|nan|null|<na>|\\n|\?|\.|-{2,}|[–—]+|#[a-z/0]+[!?]?", re.IGNORECASE)
# REDCap's missing data codes, which are HL7's "null flavors". In a category they stay levels.
MISSING_CODES = {"NI", "INV", "UNK", "NASK", "ASKU", "NAV", "NAVU", "MSK", "NP", "OTH", "[not completed]"}
_DASHES = re.compile(r"[-–—]+")
_GRADE = re.compile(r"\d?\++")
_MOST_SIGNS = 3  # of a pattern: the dash, and one or two marks
_BELOW_LIMIT = re.compile(
    r"(<=?|≤|below|under|less than|lt)?[ _]?(the )?(b?l?lo[dq]|b?[lm]?dl|llq|llod|lql|mql|bql|blq|bld|bel|"
    r"((lower )?limit( of (detection|quanti\w+))?|(detection|quanti\w+) limit)(?<=.{8}))|"
    r"(not|non|un)[- ]?(detect(ed|able)|quantifiable)|tnd",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.])\d\d?\2(\d{4}|\d\d)|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}"
    r"|[a-z]{3,9} \d\d?, \d{4}|\d\d[a-z]{3}\d{4})([ t]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")
_DIGIT = re.compile(r"\d")
NUMBER = re.compile(
    r"(?P<censor>[<>≤≥]=?)?\s*(?P<sign>[-+−–]?)[$€£]?\s?(?P<digits>[.,]?\d(?:[\d.,'’ ]*\d)?\.?)"
    r"(?P<exponent>[eE][-+]?\d+)?\s?(?P<unit>[%$€£]?)"
)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit() and _MISSING.fullmatch(cell) is not None


def gaps_among(labels: Iterable[str]) -> set[str]:
    """Those of a category's labels that stand for no value.

    Dashes are a level where the other levels are written in signs too: patterns such as --XX, or grades such as ++.
    """
    distinct = set(labels)
    missing = set(filter(is_missing, distinct))
    levels = distinct - missing

    def is_a_level(dashes: str) -> bool:
        are_patterns = all(len(level) == len(dashes) for level in levels) and len(set("".join(levels))) <= _MOST_SIGNS
        return any(map(_GRADE.fullmatch, levels)) or (are_patterns and any(dashes[0] in level for level in levels))

    return missing - {text for text in missing if _DASHES.fullmatch(text) and is_a_level(text)}


def is_below_limit(cell: Cell) -> bool:
    """Whether the cell is a word for a result too low to measure. 'ND' is not, as it also means 'not done'."""
    return isinstance(cell, str) and not cell[:1].isdigit() and _BELOW_LIMIT.fullmatch(cell) is not None


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and _DATE.fullmatch(cell) is not None


def _is_whole_date(cell: Cell) -> bool:
    """Also one such as 20230109. That may be a number too, so one such cell does not make a column one of dates."""
    return is_date(cell) or _COMPACT_DATE.fullmatch(label(cell)) is not None


def is_compact_date(text: str) -> bool:
    """Whether it is such as 20230109, and a day of the calendar. A serial number may run on to 20230132."""
    if not _COMPACT_DATE.fullmatch(text):
        return False
    year, month, day = int(text[:4]), int(text[4:6]), int(text[6:])
    return 1 <= day <= monthrange(year, month)[1]


def has_a_digit(text: str) -> bool:
    return _DIGIT.search(text) is not None


def is_plain(text: str) -> bool:
    """Whether the text is only digits and at most one point, as nearly every cell of a large table is."""
    return text.isascii() and text.replace(".", "", 1).isdigit()


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or is_plain(cell) or (NUMBER.fullmatch(cell) is not None and not is_date(cell))


def holds_dates(cells: Sequence[Cell]) -> bool:
    """Whether most cells that say anything are dates. A code for a missing value, such as UNK, says nothing."""
    n_dates = sum(map(_is_whole_date, cells))
    if not n_dates:
        return False
    n_given = sum(not (is_missing(cell) or cell in MISSING_CODES) for cell in cells)
    return n_dates > n_given / 2
