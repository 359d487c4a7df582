"""What a layout's reader returns. Its counterpart, which writes the shape back, is cohort.form.Layout."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from synthcohort.cohort.form import Layout
from synthcohort.cohort.labels import fold
from synthcohort.cohort.sheet import Sheet


class Unpacked(NamedTuple):
    sheet: Sheet  # a step nearer to one row for each patient and visit
    layout: Layout
    options: dict[str, Any]  # what the layout settles, such as the id column


def fresh_name(wanted: str, taken: Iterable[str]) -> str:
    folded = set(map(fold, taken))
    while fold(wanted) in folded:
        wanted += "_"
    return wanted
