"""The Description type: how a study is built. description_keys.py declares its keys, and docs/files.md explains them.

A user's config is a description with parts left out. `guess` fills those in, and every later stage only reads it.
"""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from pydantic import Field, SkipValidation

from synthcohort.cohort.description_document import DescriptionDocument, Evidence, Place
from synthcohort.cohort.description_keys import (
    ColumnKeys,
    DeclaredRuleKeys,
    EndpointKeys,
    StudyKeys,
    TableKeys,
    TableShapeKeys,
)
from synthcohort.cohort.description_section import DescriptionSection
from synthcohort.cohort.disclosure import DisclosurePolicy
from synthcohort.errors import InputError

FORMAT_VERSION = 1
NONE = "none"  # as the id or the visit: the table has no such column
TABLE_KEYS = tuple(TableShapeKeys.model_fields)


class Description(StudyKeys):
    """The statements about a study, with the line of each that the user made and the evidence for each guess."""

    source: str = Field(default="config", exclude=True)  # the user's file, for messages
    lines: SkipValidation[dict[Place, int]] = Field(default_factory=dict, exclude=True)  # in that file
    evidence: SkipValidation[dict[Place, Evidence]] = Field(default_factory=dict, exclude=True)
    remarks: list[str] = Field(default_factory=list, exclude=True)  # on what the guesses could not do
    event_columns: list[str] = Field(default_factory=list, exclude=True)  # which a misspelt name may have meant

    @property
    def policy(self) -> DisclosurePolicy:
        return DisclosurePolicy.asked_for(self.min_patients)

    @policy.setter
    def policy(self, policy: DisclosurePolicy) -> None:
        if policy.is_strict:
            self.min_patients = policy.min_patients
        else:
            self.forget("min_patients")

    def table(self, name: str) -> TableKeys:
        """What is stated of a table, which may be nothing."""
        return self.tables.get(name) or TableKeys()

    def column(self, name: str | None) -> ColumnKeys:
        """What is stated of a column, which may be nothing."""
        return self.columns.get(name or "") or ColumnKeys()

    def part(self, *keys: str) -> "Description":
        """A new description with only those of its statements."""
        part = Description()
        part.copy_from(self, keys)
        return part

    def document(self) -> DescriptionDocument:
        return DescriptionDocument(self.statements(), self.evidence, self.remarks)

    # Guesses

    def shape_at(self, place: Place) -> TableShapeKeys:
        """A table's own statements, to be changed. Those of a study's only table are at the top, whose place is ()."""
        return self.tables.setdefault(str(place[1]), TableKeys()) if place else self

    def _section(self, place: Place) -> DescriptionSection:
        match place:
            case ("columns", str(name)):
                return self.columns.setdefault(name, ColumnKeys())
            case ("tables", str(name), "time"):
                return self.tables.setdefault(name, TableKeys()).time
            case ("time",):
                return self.time
            case ("rules",):
                return self.rules
        return self.shape_at(place)

    def guess(self, place: Place, value: Any, why: str = "", is_close: bool = False) -> Any:
        """State the value, unless the user has stated another. Returns whichever holds."""
        section, key = self._section(place[:-1]), str(place[-1])
        if not section.states(key):
            setattr(section, key, value)
            self.evidence[place] = Evidence(why, is_close)
        return getattr(section, key)

    def guess_rule(self, rule: str | Mapping[str, Any], why: str) -> None:
        self.evidence["rules", "declare", len(self.rules.declare)] = Evidence(why, is_close=False)
        self.rules.declare.append(rule if isinstance(rule, str) else DeclaredRuleKeys.model_validate(rule))

    def guess_endpoint(self, time: str, status: str, why: str, is_close: bool) -> None:
        self.evidence["endpoints", len(self.endpoints)] = Evidence(why, is_close)
        self.endpoints.append(EndpointKeys(time=time, status=status))

    def why(self, *place: Any) -> str:
        return self.evidence[place].text if place in self.evidence else ""

    # Errors

    def blamed(self, *place: Any) -> AbstractContextManager[None]:
        return self.blamed_together(place)

    @contextmanager
    def blamed_together(self, *places: Place) -> Iterator[None]:
        """Start the message of an InputError with the lines that have these statements, if the user wrote them."""
        try:
            yield
        except InputError as error:
            lines = [str(self.lines[place]) for place in places if place in self.lines]
            if not lines or str(error).startswith(f"{self.source}, line"):
                raise
            raise InputError(f"{self.source}, line {' or '.join(lines)}: {error}") from error


def plain(number: float) -> float | int:
    """A number as a description writes it: 4 and not 4.0."""
    return int(number) if float(number).is_integer() else float(number)
