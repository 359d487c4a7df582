"""The authors' workbook, fetched from their repository when a user asks for it."""

import sys
import time
from collections.abc import Mapping
from pathlib import Path

import pooch

from synthcohort.errors import InputError

CACHE = Path("resources", "authors_records.xlsx")  # in the working folder, where its user can see it and delete it
_PASSING_FAULTS = (429, 500, 502, 503, 504)  # the HTTP statuses of a server that is busy or restarting
_PAUSES = (1, 2, 4)  # seconds before each further try


def _how_to_supply(source: Mapping[str, str]) -> str:
    return (
        f"Get the workbook from {source['url']} or from the paper's corresponding author, and save it as "
        f"{CACHE.resolve()}. Or give its path as 'records'."
    )


def _status(error: OSError) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _cause(error: OSError) -> str:
    if status := _status(error):
        return f"the server answered {status}"
    return error.strerror or "there was no connection, or it broke off"


def _download(source: Mapping[str, str]) -> None:
    """pooch checks a download in a scratch file, so the cache is whole or absent."""
    pooch.get_logger().setLevel("WARNING")
    for pause in (*_PAUSES, None):
        try:
            pooch.retrieve(source["url"], f"sha256:{source['sha256']}", CACHE.name, CACHE.parent)
            return
        except OSError as error:
            if pause is None or _status(error) not in _PASSING_FAULTS:
                raise
            time.sleep(pause)


def fetch(source: Mapping[str, str]) -> Path:
    """The cached workbook, downloaded first unless it is there. `source` is the config's `authors`."""
    if CACHE.exists():
        if CACHE.is_file() and pooch.file_hash(str(CACHE)) == source["sha256"]:
            return CACHE
        raise InputError(
            f"{CACHE.resolve()} is not the authors' workbook as they published it: its SHA-256 differs. It is left as "
            "it is. To use it, give its path as 'records'; to fetch theirs, move it away."
        )
    print(
        f"Fetching the authors' de-identified records from {source['url']}. Their paper asks readers to request "
        "the data from its corresponding author; please do so.",
        file=sys.stderr,
    )
    try:
        _download(source)
    except OSError as error:  # which every error of the requests package is
        raise InputError(f"The workbook could not be fetched ({_cause(error)}). {_how_to_supply(source)}") from error
    except ValueError as error:
        raise InputError(
            f"The download was not kept, as its SHA-256 is not {source['sha256']}. {_how_to_supply(source)}"
        ) from error
    return CACHE
