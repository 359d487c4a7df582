"""Self-contained HTML pages: no script, and no request to any other file."""

import base64
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from synthcohort.presentation.formatting import as_text, show


def _data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def render(package: str, template: str, **context: Any) -> str:
    """Fill one of a package's templates. Every value is escaped."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("synthcohort.presentation")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"show": show, "as_text": as_text, "data_url": _data_url}
    return environment.get_template(template).render(**context)
