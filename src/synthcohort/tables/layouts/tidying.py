"""The one list of layouts: from a table in any of them to a row for each patient and visit."""

from typing import Any

from synthcohort.cohort.form import Layout
from synthcohort.cohort.sheet import Sheet
from synthcohort.tables.layouts import redcap, results, row_order, samples, transposed
from synthcohort.tables.layouts.base import Unpacked
from synthcohort.tables.options import Options
from synthcohort.tables.schedule import without_unscheduled

# In the order in which they can lie within each other. Sample ids may be inside any of the others.
_SHAPES = {
    "transposed": transposed.unpack,
    "redcap": redcap.unpack,
    "results": results.unpack,
    "samples": samples.unpack,
}


def tidy(sheet: Sheet, given: Options, like: tuple[Layout, ...] | None) -> tuple[Sheet, Options, tuple[Layout, ...]]:
    """The sheet, the options with what its layouts settled, and the steps back. A wide table is left as it is."""
    options: dict[str, Any] = dict(given)
    layouts: list[Layout] = []

    def take(step: Unpacked | None) -> Sheet:
        if step is None:
            return sheet
        layouts.append(step.layout)
        options.update(step.options | {"columns": step.options.get("columns", {}) | options.get("columns", {})})
        return step.sheet

    for name, unpack in _SHAPES.items():
        if (name == "samples" and layouts) or (not layouts and options.get("layout", name) == name):
            sheet = take(unpack(sheet, options))
    if layouts:
        options["layout"] = "long"
    if not options.get("windows"):
        sheet = without_unscheduled(sheet)
        for step in row_order.steps(sheet, options, like):
            sheet = take(step)
    return sheet, options, tuple(layouts)
