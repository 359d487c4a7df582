"""The migration of format version 2, which release 0.3.0 wrote. It had no description and no notations."""

from typing import Any


def _censored(name: Any, below: dict[str, Any]) -> dict[str, Any]:
    limit = below.get("limit")
    bottom = {"text": below.get("text"), "limit": limit, "held": limit / 2 if isinstance(limit, int | float) else None}
    rest = {key: value for key, value in below.items() if key not in ("text", "limit")}
    return {"type": "censored", "column": name, "bottom": bottom, "top": None, **rest}


def _with_notations(stored: Any) -> Any:
    match stored:
        case list():
            return [_with_notations(part) for part in stored]
        case {"type": "pairs", "pairs": list(pairs)} if all(isinstance(pair, dict) for pair in pairs):
            return {"type": "notated", "notations": [{"type": "pair", **pair} for pair in pairs]}
        case {"name": _, "kind": _, "below_limit": below, **rest}:
            limit = {"limit": below.get("limit")} if isinstance(below, dict) else {}
            return {"name": stored["name"], "kind": stored["kind"], **rest, **limit}
        case {"columns": list(columns), "id_prefix": _}:
            form = {key: _with_notations(part) for key, part in stored.items()}
            limited = [own for own in columns if isinstance(own, dict) and isinstance(own.get("below_limit"), dict)]
            if limited and isinstance(form.setdefault("layouts", []), list):
                notations = [_censored(own.get("name"), own["below_limit"]) for own in limited]
                form["layouts"].append({"type": "notated", "notations": notations})
            return form
        case {"shape": _, "values": _}:
            return stored
        case dict():
            return {key: _with_notations(part) for key, part in stored.items()}
    return stored


def migrate(stored: Any) -> Any:
    """The content as version 3 holds it. What is not well formed is passed on, for the schema to refuse."""
    return {"description": None, **_with_notations(stored)} if isinstance(stored, dict) else stored
