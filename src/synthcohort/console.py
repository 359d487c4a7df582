"""What the commands that make patients print: a short summary, with like warnings grouped and the gravest last.

The library logs everything, a line at a time. A line that is marked as `DETAIL` is printed only with --verbose. No
warning is hidden: one that belongs to no group below is printed as it is.
"""

import logging
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple

from synthcohort.errors import listing

DETAIL = {"is_detail": True}  # as the `extra` of a line of the log

_MOST_NAMED = 8  # columns in a group's line
_MOST_ALIKE = 2  # warnings that differ only in their names and numbers, and are still each printed
_TABLE = r"(?:.*?: )?"  # the name of a table, in a study that has several
_RARE_LEVEL = r"('.*?'): fewer than \d+ patients have .*"
_RARE_LEVEL_OF_EVENTS = r"fewer than \d+ patients have .* in ('.*?')"


class Gravity(IntEnum):
    READING = 1  # how a file was understood
    WITHHELD = 2
    NOT_KEPT = 3
    DISCLOSED = 4


class Group(NamedTuple):
    gravity: Gravity
    pattern: str  # of the start of a warning; its first part in brackets holds the names, in quotes
    summary: str = ""  # for two warnings or more, with {} for their names; with none, each is printed


GROUPS = (
    Group(
        Gravity.READING,
        _TABLE + "The table was read as one row a result: ('.*?') names",
        "The tables were read as one row a result, with the tests named by {}.",
    ),
    Group(Gravity.READING, _TABLE + "('.*?') is worked out from", "{} are worked out from other columns."),
    Group(Gravity.READING, _TABLE + "('.*?'): read '.*' as missing", "Codes or words in {} were read as missing."),
    Group(Gravity.WITHHELD, _TABLE + "written empty, ('.*'): ", "Written empty: {}."),
    Group(Gravity.WITHHELD, "Left out ('.*'): "),
    Group(Gravity.WITHHELD, _TABLE + r"\d+ (?:unscheduled visits|results were left out)"),
    Group(
        Gravity.WITHHELD, _TABLE + "('.*?') is verbatim text", "The verbatim text of {} is replaced by the coded term."
    ),
    Group(
        Gravity.WITHHELD,
        _TABLE + r"\d+ terms of ('.*?'), in",
        "Terms that too few patients have became 'Other' or, with --made-up-terms, a made-up name, in {}.",
    ),
    Group(
        Gravity.WITHHELD,
        _TABLE + r"(?:\d+ values of ('.*?') are not generated|('.*?'): \d+ of its values belong to fewer)",
        "Values that too few patients have, or that hold a date or a real id, are withheld from {}.",
    ),
    Group(
        Gravity.WITHHELD,
        r"(?:.*: ('.*') is in a rare level or band|A rule on ('.*') would tie together)",
        "The parts of rules that rest on too few patients are not kept, for {}.",
    ),
    Group(
        Gravity.DISCLOSED,
        _TABLE + f"(?:{_RARE_LEVEL}|{_RARE_LEVEL_OF_EVENTS}), and the output shows",
        "Very few patients have some level of {}, and the output shows that someone does. To prevent that, merge such "
        "levels with others, or use --min-patients.",
    ),
    Group(Gravity.DISCLOSED, "This method memorises|So few patients match|The smallest group of"),
)


def printable(text: str) -> str:
    """A control character from a user's file must not reach the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


class LineFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        label = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        return label + printable(record.getMessage())


def _without_repeats(warnings: list[str]) -> Iterator[str]:
    """Of many that differ only in their names and numbers, the first stands for all."""
    by_form = defaultdict(list)
    for warning in warnings:
        by_form[re.sub(r"'[^']*'(, '[^']*')*|\d+", "", warning)].append(warning)
    for first, *others in by_form.values():
        if len(others) < _MOST_ALIKE:
            yield from (first, *others)
        else:
            yield f"{first} There are {len(others)} more like this."


def _names_in(group: Group, warnings: list[str]) -> list[str]:
    matches = filter(None, (re.match(group.pattern, warning) for warning in warnings))
    quoted = " ".join(part for match in matches for part in match.groups() if part)
    return list(dict.fromkeys(re.findall(r"'(.*?)'(?=, | |$)", quoted)))


def summarised(warnings: list[str]) -> list[str]:
    """The warnings in groups, from the least grave to the gravest."""
    others = Group(Gravity.NOT_KEPT, "")
    members: dict[Group, list[str]] = defaultdict(list)
    for warning in dict.fromkeys(warnings):
        members[next((own for own in GROUPS if re.match(own.pattern, warning)), others)].append(warning)

    lines: list[str] = []
    for group, own in sorted(members.items(), key=lambda entry: entry[0].gravity):
        if group.summary and len(own) > 1:
            lines.append(group.summary.format(listing(_names_in(group, own), _MOST_NAMED)))
        else:
            lines += _without_repeats(own)
    return lines


@contextmanager
def brief(verbose: bool) -> Iterator[None]:
    """Unless `verbose`, hold back the details and the warnings, and print the warnings' summary at the end."""
    warnings: list[str] = []
    n_details = 0

    def is_printed_now(record: logging.LogRecord) -> bool:
        nonlocal n_details
        if verbose:
            return True
        if record.levelno == logging.WARNING:
            warnings.append(record.getMessage())
            return False
        is_detail = getattr(record, "is_detail", False)
        n_details += is_detail
        return not is_detail

    handlers = logging.getLogger("synthcohort").handlers
    for handler in handlers:
        handler.addFilter(is_printed_now)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_printed_now)
        lines = summarised(warnings)
        if n_details or len(lines) < len(set(warnings)):
            print("--verbose lists the kinds of the columns, the rules found, and each warning.", file=sys.stderr)
        for line in lines:
            print(f"Warning: {printable(line)}", file=sys.stderr)
