"""The migration of format version 1, which release 0.2.0 wrote. It marked each value with its class, under "is"."""

from typing import Any

# The "type" that later versions give each of that release's classes, where they give one.
_TYPES = {
    "Timing": "timing",
    "Redcap": "redcap",
    "Results": "results",
    "SampleIds": "sample ids",
    "Transposed": "transposed",
    "Formula": "formula",
    "Shares": "shares",
    "Schedule": "schedule",
    "OneOf": "one of",
    "Restriction": "restriction",
    "Absorbing": "absorbing",
    "Leaving": "leaving",
    "Bands": "bands",
    "GroupedBands": "grouped bands",
    "EitherBand": "either band",
    "Applies": "applies",
    "Ordering": "ordering",
    "Monotone": "monotone",
    "Progression": "progression",
    "Clock": "clock",
    "Model": "cell copula",
    "Pairs": "pairs",
}


def migrate(stored: Any) -> Any:
    """The content as version 2 holds it. What is not well formed is passed on, for the schema to refuse."""
    match stored:
        case list():
            return [migrate(part) for part in stored]
        case {"is": "float", "value": value}:
            return {"float": value}
        case {"is": "array", "shape": shape, "values": list(values)}:
            return {"shape": shape, "values": [{"float": x} if isinstance(x, str) else x for x in values]}
        case {"is": "map", "entries": dict(entries)}:
            return {key: migrate(part) for key, part in entries.items()}
        case {"is": str(kind), **parts}:
            tag = {"type": _TYPES[kind]} if kind in _TYPES else {}
            return tag | {name: migrate(part) for name, part in parts.items()}
    return stored
