"""What every rule's script does around its own work."""

import gc
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from synthcohort.errors import InputError
from synthcohort.study.workflow.recovery import mark_job_alive


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Send messages, warnings and any traceback to the rule's log. Progress also goes to the terminal."""
    mark_job_alive()
    logging.basicConfig(filename=path, filemode="w", encoding="utf-8", format="%(asctime)s %(levelname)s %(message)s")
    logging.captureWarnings(True)
    log = logging.getLogger("synthcohort")
    log.setLevel(logging.INFO)
    logging.getLogger("synthcohort.progress").addHandler(logging.StreamHandler())
    gc.set_threshold(100_000)  # with the freeze below, this saves about a fifth of a short job
    log.info("Started")
    try:
        yield
    except InputError as error:
        log.error(error)
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    except Exception:
        log.exception("Failed")
        raise
    log.info("Finished")
    gc.freeze()


def function(name: str) -> Any:
    """The library function that the catalogue calls `package.module:function`."""
    module, attribute = name.split(":")
    return getattr(import_module(f"synthcohort.{module}"), attribute)
