"""The authors' workbook, fetched from their repository when a user asks for it."""

import sys
from collections.abc import Mapping
from pathlib import Path

from synthcohort.errors import InputError

CACHE = Path("resources", "authors_records.xlsx")  # in the working folder, where its user can see it and delete it


def _how_to_supply(source: Mapping[str, str]) -> str:
    return (
        f"Get the workbook from {source['url']} or from the paper's corresponding author, and save it as "
        f"{CACHE.resolve()}. Or give its path as 'records'."
    )


def _cause(error: OSError) -> str:
    response = getattr(error, "response", None)
    if response is not None:
        return f"the server answered {response.status_code}"
    return error.strerror or "there was no connection, or it broke off"


def fetch(source: Mapping[str, str]) -> Path:
    """The cached workbook, downloaded first unless it is there with the right checksum.

    `source` is the config's `authors`. pooch checks a download in a scratch file, so the cache is whole or absent.
    """
    import pooch

    if CACHE.is_file() and pooch.file_hash(str(CACHE)) == source["sha256"]:
        return CACHE
    print(
        f"Fetching the authors' de-identified records from {source['url']}. Their paper asks readers to request "
        "the data from its corresponding author; please do so.",
        file=sys.stderr,
    )
    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(source["url"], f"sha256:{source['sha256']}", CACHE.name, CACHE.parent)
    except OSError as error:  # which every error of the requests package is
        raise InputError(f"The workbook could not be fetched ({_cause(error)}). {_how_to_supply(source)}") from error
    except ValueError as error:
        raise InputError(
            f"The download was not kept, as its SHA-256 is not {source['sha256']}. {_how_to_supply(source)}"
        ) from error
    return CACHE
