"""Names and helpers that the stages share."""

from synthcohort.errors import InputError
from synthcohort.paper.workflow import own_process
from synthcohort.paper.workflow.config import AUTHORS
from synthcohort.paper.workflow.config import PACKAGED
from synthcohort.paper.workflow.config import part
from synthcohort.paper.workflow.own_process import Job
from synthcohort.paper.workflow.own_process import ONE_THREAD
from synthcohort.paper.workflow.sources import digest

shell.prefix("set -euo pipefail; " + "".join(f"export {key}={value}; " for key, value in ONE_THREAD.items()))

# Jobs in Snakemake's own process take turns, so they go first: beside the long analyses, and not after them.
OWN_PROCESS_FIRST = 10
ENVIRONMENT = str(ROOT / "envs" / ("deep.yaml" if SETTINGS["deep"] else "study.yaml"))
CAPTION = str(ROOT / "workflow" / "report" / "caption.rst")
COHORT = "results/cohort/clean.json"
ORIGIN = "results/cohort/origin.json"
SIMULATED = "results/cohort/simulated_records.xlsx"
EXPORTED = "results/cohort/packaged_records.csv"
RETRIEVED = "results/cohort/authors_records.xlsx"

GIVEN = SETTINGS["records"]
if GIVEN is None:
    RECORDS = SIMULATED
elif GIVEN == AUTHORS:
    RECORDS = RETRIEVED
elif GIVEN.startswith(PACKAGED):
    RECORDS = EXPORTED
else:
    RECORDS = GIVEN

# What reading, cleaning and their checks depend on.
INTAKE = part(
    SETTINGS,
    *("records", "cohort", "reading", "max_missing", "traits", "labels", "cross_table"),
    *("featured", "subgroups", "plausibility", "coagulation", "held_out.train_size"),
)


def code(*parts):
    """As a parameter, this reruns a rule when its script, or a library file that it needs, has other content."""
    return digest(ROOT, *parts)


def run_here(work, job):
    try:
        own_process.run(work, job)
    except InputError as error:
        raise WorkflowError(str(error)) from None  # which Snakemake prints with no traceback


def two_threads_if_spare(wildcards):
    """A second thread gains less than a second job, so it is used only where cores are to spare."""
    return 2 if (workflow.resource_settings.cores or 4) > 3 else 1
