"""Finding the columns of a table that has one row a result."""

import re
from dataclasses import dataclass

from synthcohort.cohort.labels import fold, words
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.tables import keys
from synthcohort.tables.layouts.transposed import ASSAY_WORDS
from synthcohort.tables.number_reader import looks_numeric
from synthcohort.tables.options import Options

# Names in order of preference. The two free letters are an SDTM domain's.
_TESTS = ("..testcd", "paramcd", "..test")
_VALUES = (
    "..stresn",
    "aval",
    "..orres",
    "..stresc",
    "npx",
    "(result|value|val)s?",
    ".*(value|result|conc|intensity|abundance).*",
)
_QUALIFIERS = "..(tpt|tptnum|pos|loc|lat|spec|cat|method)|olinkid|panel|replicate|side|position"
_UNITS = {"stresn": "..stresu", "stresc": "..stresu", "orres": "..orresu"}


@dataclass(frozen=True)
class ResultKeys:
    id: str
    visit: str | None
    tests: tuple[str, ...]  # the columns that together name a test
    value: str
    twin: str | None
    unit: str | None

    def test_names(self, sheet: Sheet) -> list[str]:
        return [
            " ".join(filter(None, parts)) or "(no test)"
            for parts in zip(*(keys.labels_of(sheet, name) for name in self.tests), strict=True)
        ]


def _matching(sheet: Sheet, *patterns: str) -> list[str]:
    return [name for pattern in patterns for name in sheet.columns if re.fullmatch(pattern, fold(name))]


def _distinct(sheet: Sheet, id_name: str, *names: str) -> int:
    return len(
        set(zip(keys.labels_of(sheet, id_name, carry_down=True), *(sheet.columns[name] for name in names), strict=True))
    )


def _ask(sheet: Sheet, what: str, candidates: list[str]) -> InputError:
    return InputError(
        f"{sheet.source} seems to have one row a result, but which column holds the {what} is unclear. Set '{what}' in "
        f"the config, or --layout long if it has not. The candidates are {listing(candidates or sheet.columns)}."
    )


def find_result_keys(sheet: Sheet, options: Options) -> ResultKeys | None:
    """The keys, if a patient has several rows at a visit and a column of test names tells those apart."""
    declared = options.get("layout") == "results" or "test" in options or "value" in options
    ids = [options["id"]] if "id" in options else keys.id_columns(sheet) or _matching(sheet, "sample.?(id|name)?")
    if not ids or not sheet.find(ids[0]):
        if declared:
            raise InputError(f"{sheet.source}: name the column of patient ids with --id.")
        return None
    id_name, rows = sheet.require(ids[0]), len(sheet.row_numbers)
    visits = sorted(keys.visit_columns(sheet), key=lambda name: (keys.is_time(name), "num" not in fold(name)))
    visits = visits or keys.changing_dates(sheet, id_name)[:1]
    visit = sheet.find(options["visit"]) if "visit" in options else next(iter(visits), None)
    base = [visit] if visit else []
    samples = _distinct(sheet, id_name, *base)
    if not declared and rows < 1.5 * samples:
        return None

    others = [name for name in sheet.columns if name not in (id_name, *visits, visit)]
    named = _matching(sheet, *_TESTS) + [
        name for name in others if set(words(name)) & (ASSAY_WORDS | {"name", "measure", "item"})
    ]
    # With no visit column, a column that tells a patient's rows apart is more likely the visit.
    unnamed = [name for name in others if not looks_numeric(sheet.columns[name])] if visit or declared else []
    if "test" in options:
        tests = [
            sheet.require(name) for name in ([options["test"]] if isinstance(options["test"], str) else options["test"])
        ]
    else:
        few = [name for name in dict.fromkeys(named + unnamed) if 1 < len(set(sheet.columns[name])) <= rows / 3]
        telling = [
            name for name in few if _distinct(sheet, id_name, *base, name) >= (1.5 * samples if name in named else rows)
        ]
        if not telling and not declared:
            return None
        if len(telling) > 1 and telling[0] not in named and not declared:
            return None  # a second factor, perhaps, which the search for keys tells from its synonyms
        if not telling or (len(telling) > 1 and telling[0] not in named):
            raise _ask(sheet, "test", telling)
        tests = telling[:1]
        for name in _matching(sheet, _QUALIFIERS):
            tests += [name] * (
                _distinct(sheet, id_name, *base, *tests, name) > _distinct(sheet, id_name, *base, *tests)
            )

    values = (
        [options["value"]] if "value" in options else [name for name in _matching(sheet, *_VALUES) if name not in tests]
    )
    if not values:
        varying = [
            name for name in others if name not in tests and _distinct(sheet, id_name, *base, name) > 1.2 * samples
        ]
        values = [name for name in varying if looks_numeric(sheet.columns[name])]
        if not values or (len(values) > 1 and (options.get("layout") == "results" or tests[0] in named)):
            raise _ask(sheet, "value", values)
    value = sheet.require(values[0])
    twin = next(
        iter(_matching(sheet, "..stresc" if fold(value).endswith("stresn") else "avalc" * (fold(value) == "aval"))),
        None,
    )
    unit = next(iter(_matching(sheet, _UNITS.get(fold(value)[2:], "units?"))), None)
    return ResultKeys(id_name, visit, tuple(tests), value, twin, unit)
