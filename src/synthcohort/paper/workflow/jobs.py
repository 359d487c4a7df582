"""What every rule's script does around its own work."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from synthcohort.errors import InputError
from synthcohort.garbage import collect_seldom
from synthcohort.paper.workflow.lock import mark_job_alive

collect_seldom()  # scripts import this module first, and it imports neither pandas nor Matplotlib


@contextmanager
def logged(job: Any) -> Iterator[None]:
    """Send the versions, messages, warnings and any traceback to the rule's log. `job` is Snakemake's object.

    Progress also goes to the terminal.
    """
    from synthcohort.paper.workflow import versions

    [path] = job.log
    mark_job_alive()
    logging.basicConfig(filename=path, filemode="w", encoding="utf-8", format="%(asctime)s %(levelname)s %(message)s")
    logging.captureWarnings(True)
    log = logging.getLogger("synthcohort")
    log.setLevel(logging.INFO)
    logging.getLogger("synthcohort.progress").addHandler(logging.StreamHandler())
    log.info("Started")
    log.info(versions.log_line())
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
