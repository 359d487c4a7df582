"""Finding the columns of a table that has one row a result.

Such a table has several rows for a patient's visit, and a column of test names that tells those rows apart. Standard
names, such as SDTM's, are tried first.
"""

from dataclasses import dataclass
from functools import cached_property

from synthcohort.cohort.labels import fold, words
from synthcohort.cohort.limits import MIN_PATIENTS
from synthcohort.cohort.sheet import Sheet
from synthcohort.errors import InputError, listing
from synthcohort.guess import names
from synthcohort.guess.layouts.result_columns import guess_follows, matching
from synthcohort.guess.layouts.transposed import ASSAY_WORDS
from synthcohort.tables.number_reader import looks_numeric
from synthcohort.tables.options import Options
from synthcohort.tables.reading import Reading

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
_TEST_WORDS = ASSAY_WORDS | {"name", "measure", "item"}
_ROWS_A_SAMPLE = 1.5  # from which repeated rows are the design; with two tests and some gaps there are fewer than 2
_VALUES_A_SAMPLE = 1.2  # from which a column differs between a sample's rows, and not just by a few typing errors


@dataclass(frozen=True)
class _Samples:
    """A sheet whose patients and visits are known. A sample is one patient's visit."""

    sheet: Sheet
    id: str
    visit: str | None
    others: list[str]  # the columns that are neither

    @cached_property
    def n_samples(self) -> int:
        return self.count()

    def count(self, *others: str) -> int:
        """The distinct samples; or with `others`, the distinct combinations of a sample and those columns."""
        columns = [self.sheet.columns[name] for name in (self.visit, *others) if name]
        return len(set(zip(self.sheet.ids(self.id), *columns, strict=True)))


def _ask(sheet: Sheet, what: str, candidates: list[str]) -> InputError:
    return InputError(
        f"{sheet.source} seems to have one row a result, but which column holds the {what} is unclear. Set '{what}' in "
        f"the config, or --layout long if it has not. The candidates are {listing(candidates or sheet.columns)}."
    )


def _find_samples(sheet: Sheet, options: Options) -> _Samples | None:
    ids = [options["id"]] if "id" in options else names.id_columns(sheet) or matching(sheet, "sample.?(id|name)?")
    if not ids or not sheet.find(ids[0]):
        return None
    id_name = sheet.require(ids[0])
    # A visit's number is surer than its name, and either is surer than its time.
    visits = sorted(names.visit_columns(sheet), key=lambda name: (names.is_time(name), "num" not in fold(name)))
    visits = visits or names.changing_dates(sheet, id_name)[:1]
    visit = sheet.find(options["visit"]) if "visit" in options else next(iter(visits), None)
    return _Samples(sheet, id_name, visit, [name for name in sheet.columns if name not in (id_name, *visits, visit)])


def _named_as_tests(samples: _Samples) -> list[str]:
    return matching(samples.sheet, *_TESTS) + [name for name in samples.others if set(words(name)) & _TEST_WORDS]


def _telling_columns(samples: _Samples, declared: bool) -> list[str]:
    """Those that tell a sample's rows apart. One that is not named like a test must tell all of them apart."""
    sheet = samples.sheet
    named = _named_as_tests(samples)
    n_rows = len(samples.sheet.row_numbers)
    candidates = list(named)
    if samples.visit or declared:  # with no visit column, one that tells a patient's rows apart is more likely that
        candidates += [name for name in samples.others if not looks_numeric(sheet.columns[name])]
    telling = []
    for name in dict.fromkeys(candidates):
        has_few_labels = 1 < len(set(sheet.columns[name])) <= n_rows / MIN_PATIENTS
        if has_few_labels and samples.count(name) >= (_ROWS_A_SAMPLE * samples.n_samples if name in named else n_rows):
            telling.append(name)
    return telling


def _find_tests(samples: _Samples, declared: bool) -> list[str]:
    """The columns that together name a test. There are none if the table is not of this layout."""
    sheet = samples.sheet
    telling = _telling_columns(samples, declared)
    is_clear = len(telling) == 1 or (len(telling) > 1 and telling[0] in _named_as_tests(samples))
    if not is_clear and declared:
        raise _ask(sheet, "test", telling)
    if not is_clear:
        return []  # a second factor, perhaps, which the search for keys tells from its synonyms
    tests = telling[:1]
    for qualifier in matching(sheet, _QUALIFIERS):
        if samples.count(*tests, qualifier) > samples.count(*tests):
            tests.append(qualifier)
    return tests


def _find_value(samples: _Samples, tests: list[str], options: Options) -> str:
    sheet = samples.sheet
    if named := [name for name in matching(sheet, *_VALUES) if name not in tests]:
        return named[0]
    others = [name for name in samples.others if name not in tests]
    varying = [name for name in others if samples.count(name) > _VALUES_A_SAMPLE * samples.n_samples]
    numbers = [name for name in varying if looks_numeric(sheet.columns[name])]
    # Under a second factor, such as the eye, several numbers are all results, and any may come first.
    expects_one = options.get("layout") == "results" or tests[0] in _named_as_tests(samples)
    if not numbers or (len(numbers) > 1 and expects_one):
        raise _ask(sheet, "value", numbers)
    return numbers[0]


def recognise(reading: Reading) -> str:
    sheet, shape, place, guess = reading.sheet, reading.shape, reading.place, reading.description.guess
    if not shape.keys() >= {"id", "test", "value"}:
        declared = not shape.keys().isdisjoint({"layout", "test", "value"})
        samples = _find_samples(sheet, shape)
        if samples is None and declared:
            raise InputError(f"{sheet.source}: name the column of patient ids with --id.")
        if samples is None or (not declared and len(sheet.row_numbers) < _ROWS_A_SAMPLE * samples.n_samples):
            return ""
        if not (tests := shape.get("test") or _find_tests(samples, declared)):
            return ""
        tests = [tests] if isinstance(tests, str) else tests
        if "value" not in shape:
            guess(
                (*place, "value"),
                _find_value(samples, tests, shape),
                "by its name, or as the number that differs by test",
            )
        guess((*place, "test"), tests, "it tells the rows of a visit apart")
        guess((*place, "id"), samples.id, "it is named as an id")
    if "visit" not in shape and (samples := _find_samples(sheet, shape)) and samples.visit:
        guess((*place, "visit"), samples.visit, "it is named as a visit, or holds dates")
    guess_follows(reading)
    return "a row a result: a patient's visit has several"
