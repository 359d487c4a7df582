"""A section of a description, which knows which of its keys are stated and which are left out."""

from collections.abc import Collection
from copy import deepcopy
from typing import Any

from pydantic import BaseModel, ConfigDict


class DescriptionSection(BaseModel):
    """A mapping in the YAML. It takes no key that it does not declare, and checks the type of each value it is set."""

    model_config = ConfigDict(extra="forbid", defer_build=True, validate_assignment=True)

    def states(self, *keys: str) -> bool:
        """Whether all these keys are stated, by the user or by a guess, if only as null or as an empty list."""
        return all(key in self.model_fields_set or _has_entries(getattr(self, key)) for key in keys)

    @property
    def stated_keys(self) -> list[str]:
        fields = type(self).model_fields
        return [key for key, field in fields.items() if not field.exclude and self.states(key)]

    def forget(self, key: str) -> Any:
        """Leave the key out. Returns the value that it had."""
        value = getattr(self, key)
        self.__dict__[key] = type(self).model_fields[key].get_default(call_default_factory=True)
        self.model_fields_set.discard(key)
        return value

    def copy_from(self, other: "DescriptionSection", keys: Collection[str] | None = None) -> None:
        """State here what `other` states: all of it, or only those `keys`."""
        for key in other.stated_keys:
            if keys is None or key in keys:
                setattr(self, key, deepcopy(getattr(other, key)))

    def statements(self) -> dict[str, Any]:
        """What is stated, as the plain dicts and lists of the YAML."""
        fields = type(self).model_fields
        return {fields[key].alias or key: _plain(getattr(self, key)) for key in self.stated_keys}


def _has_entries(value: Any) -> bool:
    if isinstance(value, DescriptionSection):
        return bool(value.stated_keys)
    return isinstance(value, dict | list) and bool(value)


def _plain(value: Any) -> Any:
    if isinstance(value, DescriptionSection):
        return value.statements()
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_plain(part) for part in value]
    return value
