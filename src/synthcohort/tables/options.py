"""A user's overrides for what the reader guesses."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from synthcohort.schema import check, read_yaml

Options = Mapping[str, Any]
OptionSource = Options | str | Path | None

SCHEMA = read_yaml(Path(__file__).with_name("options.schema.yaml"))


def load_options(source: OptionSource = None, **overrides: str | None) -> dict[str, Any]:
    """Checked options from a YAML file or a mapping. Overrides that are not None win."""
    options = read_yaml(source) if isinstance(source, str | Path) else dict(source or {})
    options |= {key: value for key, value in overrides.items() if value is not None}
    check(options, SCHEMA, str(source) if isinstance(source, str | Path) else "config")
    return options
