"""How a class's stored names are written down."""


def stored(same_in_python: str, /, **renamed: str) -> dict[str, str]:
    """The stored name of each field, by its name in Python. The first argument lists those that are the same."""
    return {name: name for name in same_in_python.split()} | renamed
