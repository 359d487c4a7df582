"""Keeping the study's results, which can hold real records, out of any git repository that they lie in."""

from pathlib import Path

from synthcohort.errors import InputError

IGNORE_FILE = ".gitignore"
_EVERYTHING = b"# What is in this folder can hold real patients' records, so git must not commit it.\n*\n"


def hide_from_git(folder: Path) -> None:
    """Give the folder a .gitignore of its own, which holds wherever the folder is, and when it is moved or copied.

    The lines of an existing one are kept. The last line that matches a file decides, so ours go at the end.
    """
    path = folder / IGNORE_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        existing = path.read_bytes() if path.exists() else b""
        if not existing.endswith(_EVERYTHING):
            with path.open("ab") as handle:
                handle.write(b"\n" + _EVERYTHING if existing else _EVERYTHING)
    except OSError as error:
        raise InputError(f"Cannot write {path.absolute()}: {error.strerror}. Choose a writable folder.") from error
